from ..._runtime.views import Arena
from ..._typing import Mask
from .core import Core

LEAST_SAVING: float

class Crossover(Arena):
    def __init__(self, core: Core, is_open: Mask, root: int) -> None: ...
    def offer(self, is_open: Mask, root: int) -> None: ...
    def tree(self) -> tuple[Mask, int, float]: ...
