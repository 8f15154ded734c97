from .._model.blocks import Layout
from .._model.placement import Placement
from .._model.solution import Solution
from .._runtime.stop import Stop
from .._typing import Floats, Ints

class Mover(Placement):
    def __init__(
        self,
        strict: Layout,
        tree: Solution,
        labels: Ints,
        homes: tuple[Ints, Ints],
        sums: Floats,
        missing: float,
        is_metric: bool,
    ) -> None: ...
    def descend(
        self, start: Solution, turns: Ints, stop: Stop
    ) -> tuple[Ints, float]: ...
