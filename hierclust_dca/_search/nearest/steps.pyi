from ..._model.blocks import Layout
from ..._model.placement import Placement
from ..._model.solution import Solution
from ..._typing import Floats, Ints

class Steps(Placement):
    def __init__(self, layout: Layout, tree: Solution, size: int) -> None: ...
    def gains_of(self, slot: int, sites: Ints) -> Floats: ...
