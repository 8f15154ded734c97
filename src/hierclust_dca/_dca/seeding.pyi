from .._model.blocks import Layout
from .._runtime.stop import Stop
from .._typing import Floats, Ints

def seed(
    layout: Layout, site_costs: Floats, lots: Floats, stop: Stop
) -> tuple[Ints, float]: ...
