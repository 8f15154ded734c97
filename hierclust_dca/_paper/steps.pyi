from .._model.blocks import Layout
from .._runtime.stop import Stop
from .._typing import Floats, Ints, Mask
from .dca import Solver
from .models import Inverse
from .objective import Smoothed

class Stepper(Smoothed):
    def __init__(
        self,
        layout: Layout,
        hub: Floats,
        is_site: Floats,
        any_site: int,
        free: Mask,
        solver: Solver,
        variable: Floats,
    ) -> None: ...
    def nearest_sites(self) -> Ints: ...
    def take_steps(
        self, penalty: float, mu: float, inverse: Inverse, most: int, stop: Stop
    ) -> tuple[Floats, int, bool]: ...
