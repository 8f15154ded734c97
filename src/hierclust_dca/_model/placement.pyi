from .._runtime.views import Arena
from .._typing import Floats, Ints
from .blocks import Layout
from .solution import Solution

class Placement(Arena):
    def __init__(self, layout: Layout, tree: Solution) -> None: ...
    def move_to(self, slots: Ints) -> float: ...

def two_nearest(layout: Layout, tree: Solution) -> tuple[Ints, Floats, Floats]: ...
