from .._typing import Floats
from .links import Links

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
