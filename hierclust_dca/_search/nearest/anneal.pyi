from ..._runtime.stop import Stop
from ..._typing import Mask
from .cheapest import TwoCheapest
from .core import Core
from .trials import Cooling

class Annealer(TwoCheapest):
    def __init__(self, core: Core, seed: int) -> None: ...
    def run(
        self, is_open: Mask, root: int, cooling: Cooling, stop: Stop
    ) -> tuple[Mask, int] | None: ...
    def rate(self, site: int) -> tuple[float, float, int]: ...
