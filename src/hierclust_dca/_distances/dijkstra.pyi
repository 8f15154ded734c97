from .._runtime.views import Arena
from .._typing import Floats, Ints
from .links import Links
from .paths import Forest

class Frontier(Arena):
    def __init__(
        self, graph: Links, levels: Floats, places: Ints, n_wanted: int
    ) -> None: ...
    def grow(
        self, origins: Ints, head_starts: Floats
    ) -> tuple[Floats, Ints, Ints, Ints]: ...
    def list_paths(self, target_radii: Floats, origins: Ints, batch: Links) -> int: ...

def add_up_subtrees(forest: Forest, amounts: Floats) -> None: ...
