"""The Lagrangian relaxation of "each node is served once", on a table of links.

Each node has a multiplier u. A site's subproblem takes the nodes whose multipliers
exceed their links, and has that surplus as its value. Its reduced cost is its fixed
cost less that value. No tree costs less than Σ u plus the least reduced costs.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._distances.links import Links
from .._model.sites import Budget
from .._typing import Floats, Ints, Mask

STEP_SCALE_SHARE = 0.25  # a step scale is at least this share of u less its floor
LEAST_OPENING = 0.02  # a site that the relaxation opens less is no candidate


class Relaxation(NamedTuple):
    """What the relaxation chooses from. The lengths of its links are costs."""

    links: Links  # an ascent reorders each site's links
    fixed_costs: Floats
    is_fixed: Mask
    n_open: int  # 0 if the number is free
    floors: Floats  # what each node pays now
    caps: Floats  # no multiplier is higher
    step_scales: Floats  # of each multiplier; they grow as it leaves its floor
    budget: Budget | None = None


class Iterate(NamedTuple):
    """The state of an ascent."""

    multipliers: Floats
    openings: Floats  # how far each site was open in the last steps
    reduced_costs: Floats = np.empty(0)
    count_dual: float = 0.0  # the price of one more center
    budget_dual: float = 0.0  # the extra price of a new center


class StepSizes(NamedTuple):
    """The number of an ascent's steps, and their first and last size in step scales."""

    n_steps: int
    first: float
    last: float
    favour: float = 0.0  # an open site's bonus at the end, in a cluster's cost scale


def bound(relaxation: Relaxation, iterate: Iterate) -> float:
    """Return a lower bound on the trees of the relaxation's sites."""
    costs, is_fixed = iterate.reduced_costs, relaxation.is_fixed
    rebate = 0.0
    if budget := relaxation.budget:
        costs = costs + iterate.budget_dual * budget.is_new
        rebate = iterate.budget_dual * budget.most
    free, n_free = costs[~is_fixed], relaxation.n_open - np.count_nonzero(is_fixed)
    chosen = np.sort(free)[:n_free] if relaxation.n_open else free[free < 0]
    return float(
        iterate.multipliers.sum() + costs[is_fixed].sum() + chosen.sum() - rebate
    )


class SolvedRelaxation(NamedTuple):
    """A relaxation after its ascent. The servers of the tree are its first sites."""

    sites: Ints
    relaxation: Relaxation
    iterate: Iterate
    bound: float  # for these sites and links, and the tree's root
    cost_scale: float  # the part of the cost that a choice of sites can change

    def core(self, k: int, count: int, favoured: Any, noise: Any = 0.0) -> Ints:
        """Return the places of the `count` most promising sites.

        The tree's `k` sites rank first, then the `favoured`, then those that the
        relaxation opens, and then those of the lowest reduced costs.
        """
        _, openings, reduced_costs, *_ = self.iterate
        merits = np.where(openings > LEAST_OPENING, openings, 0.0)
        merits[favoured], merits[:k] = 2.0, math.inf
        return np.sort(np.lexsort((reduced_costs + noise, -merits))[:count])
