from ..._model.blocks import Layout
from ..._model.solution import Solution
from ..._runtime.stop import Stop

N_STEPS: int

def descend(
    layout: Layout, tree: Solution, stop: Stop, holds_roots: bool = False
) -> Solution: ...
