from ..._typing import Floats, Ints
from .flips import Bordered

class ConnectedWalk(Bordered):
    def run(self, is_split: bool) -> list[tuple[float, float, Ints, Floats, int]]: ...
