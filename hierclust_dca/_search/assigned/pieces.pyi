from typing import Any

from ..._typing import Ints

def nodes_cut_off(
    neighbours: Any, labels: Ints, node: int, center: int, most: int
) -> Ints: ...
