from ..._relax.relaxation import Iterate
from ..._runtime.stop import Stop
from ..._typing import Mask
from .core import Core
from .crossover import Crossover
from .trials import Cooling

def run_chain(
    core: Core,
    is_open: Mask,
    iterate: Iterate,
    n_trials: int,
    cooling: Cooling,
    seed: int,
    stop: Stop,
) -> Crossover: ...
