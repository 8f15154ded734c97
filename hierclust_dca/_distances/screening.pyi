from .._typing import Floats, Ints
from .links import Links
from .measuring import Routine
from .vectors import Vectors

class Parents:
    def __init__(
        self,
        routine: Routine,
        vectors: Vectors,
        unit: float,
        n_children: int,
        is_exact: bool,
    ) -> None: ...

def find_nearest(
    parents: Parents, children: Vectors, wants_two: bool, places: Ints, table: Floats
) -> None: ...
def list_links(
    parents: Parents, children: Vectors, limits: Floats, is_rough: bool, batch: Links
) -> int: ...
def bound_sums(parents: Parents, children: Vectors) -> tuple[Floats, Floats]: ...
def measure_all(parents: Parents, children: Vectors, table: Floats) -> None: ...
