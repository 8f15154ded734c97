from .._distances.links import Links
from .._runtime.stop import Stop
from .._typing import Ints

class Cover:
    def __init__(
        self, by_site: Links, by_node: Links, opened: Ints, n_fixed: int, seed: int
    ) -> None: ...
    def run(self, most_work: float, stop: Stop) -> bool: ...
