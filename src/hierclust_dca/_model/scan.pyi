from .._distances.links import Links
from .._typing import Floats, Ints
from .blocks import Layout

def list_within(
    layout: Layout, radii: Floats, maxima: Floats, places: Ints, batch: Links
) -> int: ...
