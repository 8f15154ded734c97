from .._typing import Floats, Ints
from .links import Links

def settle_nearest(
    points: Floats, parents: Floats, scores: Floats, rounding: float, offset: float
) -> tuple[Ints, Floats]: ...
def gappy_squares(
    children: tuple[Floats, Floats], parents: tuple[Floats, Floats]
) -> Floats: ...
def sparse_sums(
    rows: Links,
    by_feature: Links,
    sizes: Floats,
    others: Links,
    other_sizes: Floats,
    is_squared: bool,
) -> Floats: ...
