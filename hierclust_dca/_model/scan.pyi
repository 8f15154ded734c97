from .._distances.links import Links
from .._typing import Floats, Ints, Mask
from .blocks import Blocks, Layout

def list_within(
    layout: Layout, radii: Floats, maxima: Floats, places: Ints, batch: Links
) -> int: ...
def take_nearest(normed: Blocks, places: Floats, free: Mask) -> Ints: ...
