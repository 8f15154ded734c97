from .._distances.links import Links
from .._typing import Floats, Ints, Mask
from .sites import SwapTerms

def rate_swaps(site_links: Links, tree: SwapTerms) -> Floats: ...
def open_in_order(
    site_links: Links, multipliers: Floats, sites: Ints, overlap: float
) -> Mask: ...
