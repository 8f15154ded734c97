from .._typing import Floats
from .routing import Routes, Routing

def offer_routes(
    lengths: Floats, first: int, trunks: Floats, routing: Routing, routes: Routes
) -> None: ...
