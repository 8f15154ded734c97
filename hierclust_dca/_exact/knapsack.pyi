from .._distances.links import Links
from .._relax.capacitated import Capacities
from .._typing import Floats

def pack(
    profits: Floats, loads: Floats, least: float, most: float, is_whole: bool = True
) -> tuple[float, Floats]: ...
def pack_sites(
    site_links: Links, capacities: Capacities, multipliers: Floats, rebate: float
) -> tuple[Floats, Floats, Floats]: ...
