"""The search of a core: short annealing trials, combined by partition crossover."""

from typing import NamedTuple

import numpy as np

from ..._relax.relaxation import Iterate
from ..._runtime.workers import Workers, draw_seeds
from ..._typing import Mask
from ..round import N_CHAINS
from .chain import run_chain
from .core import Core
from .crossover import Crossover


class Cooling(NamedTuple):
    """The length and the starting values of one annealing trial."""

    n_sweeps: int
    temperature: float
    count_dual: float  # the price of opening one more center


def search_core(
    core: Core,
    is_open: Mask,
    iterate: Iterate,
    n_trials: int,
    cooling: Cooling,
    rng: np.random.Generator,
    workers: Workers,
    is_brief: bool,
) -> tuple[Mask, int]:
    """Return the open sites and the root's index of the best tree found.

    Each chain starts from `is_open` and the core's first root.
    """

    def chain(seed: int) -> Crossover:
        return run_chain(core, is_open, iterate, n_trials, cooling, seed, workers.stop)

    best, *others = workers.map(chain, draw_seeds(rng, N_CHAINS), is_brief)
    for other in others:
        best.offer(*other.tree()[:2])
    return best.tree()[:2]
