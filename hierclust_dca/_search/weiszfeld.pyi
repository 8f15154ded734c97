from .._model.problem import Problem
from .._runtime.views import Arena
from .._typing import Floats, Ints, Mask

class Cluster(Arena):
    def __init__(
        self, problem: Problem, here: int, nodes: Ints, weights: Floats
    ) -> None: ...
    def free_median(self) -> Floats: ...
    def price_options(self, options: Mask, n_sites: int) -> tuple[Ints, Floats]: ...
