from ..._runtime.stop import Stop
from ..._runtime.views import Arena
from ..._typing import Floats
from .assign import Auction
from .options import NearCenters

def keep_cheapest(
    table: Floats,
    first: int,
    reach: float,
    node_load_ratios: Floats,
    duals: Floats,
    kept: NearCenters,
    paid: Floats,
) -> None: ...

class Bidding(Arena):
    def __init__(self, auction: Auction) -> None: ...
    def run(self, step: float, n_bids: int, stop: Stop) -> None: ...
