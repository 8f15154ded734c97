from .._typing import Floats, Ints
from .measuring import Routine
from .vectors import Vectors

def survey_rows(rows: Vectors, sums: Floats, products: Floats) -> None: ...
def move_to_means(
    routine: Routine,
    rows: Vectors,
    cuts: Ints,
    pulls: Floats,
    centers: Floats,
    gaps: Floats,
) -> None: ...
