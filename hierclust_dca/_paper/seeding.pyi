from .._model.blocks import Layout
from .._runtime.stop import Stop
from .._typing import Floats, Ints

def spread_nodes(
    layout: Layout, site_costs: Floats, n_trials: int, seed: int, stop: Stop
) -> tuple[Ints, float]: ...
