"""The core: the few sites and links on which a round anneals."""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.links import Links
from ..._model.problem import Problem
from ..._model.sites import SITE
from ..._typing import Floats, Ints, Mask


class Core(NamedTuple):
    """Candidate sites and roots, and their links, whose lengths are weighted costs."""

    by_site: Links
    by_node: Links
    caps: Floats  # each node's least penalty for being unserved; 0 if it has no weight
    most_penalties: Floats  # `penalty` for a node that must be served, else its cap
    fixed_costs: Floats  # (n_roots, n_sites)
    root_sites: Ints  # each root's index among the sites, or -1
    is_fixed: Mask
    n_open_roots: int  # 1 if the root serves, and so counts as an open site; else 0
    n_open: int  # 0 for any number
    penalty: float  # more than any tree costs

    @property
    def sweep_work(self) -> int:
        """The approximate work of trying a move at every site, counted in links."""
        return len(self.by_site.ends) + 20 * len(self.is_fixed) + 2 * len(self.caps)


def make_core(
    problem: Problem,
    by_site: Links,
    caps: Floats,
    sites: Ints,
    roots: Ints,
    n_open: int,
    margins: Floats,
    exits: Floats,
) -> Core:
    """Return the core of some sites and roots. `n_open` is 0 for any number.

    `by_site` must hold every link that costs less than its node's cap. A node with a
    finite length in `exits` may pay for that length instead of using a listed link. For
    other nodes, an infinite cap becomes the most expensive link's cost plus the margin.
    """
    objective = problem.objective
    by_node = by_site.transposed(len(problem.points))
    highest, is_linked = np.zeros(len(margins)), np.diff(by_node.starts) > 0
    firsts = by_node.starts[:-1][is_linked]
    highest[is_linked] = np.maximum.reduceat(by_node.lengths, firsts)
    caps = np.where(caps < math.inf, caps, highest * (1 + 1e-9) + margins)
    may_leave = exits < math.inf
    caps[may_leave] = exits[may_leave] * problem.weights[may_leave]

    fixed_costs = objective.site_costs(roots, sites)
    places = np.full(len(caps), -1)
    places[sites] = np.arange(len(sites))
    serving = places[objective.serving(roots)]
    fixed_costs[np.arange(len(serving)), serving] = 0.0
    highest_fixed = fixed_costs[objective.is_whole(fixed_costs)].max(initial=0.0)
    # The problem's own penalty may be so large that it would round all gains away.
    penalty = 2.0 * float(caps.sum() + (n_open or len(sites)) * highest_fixed)
    root_sites = places[roots] if problem.root_takes_site else np.full(len(roots), -1)
    return Core(
        by_site=by_site,
        by_node=by_node,
        caps=caps,
        most_penalties=np.where(may_leave | (caps == 0), caps, penalty),
        fixed_costs=np.minimum(fixed_costs, penalty),
        root_sites=root_sites,
        is_fixed=problem.roles[sites] != SITE,
        n_open_roots=problem.n_serving_roots,
        n_open=n_open,
        penalty=penalty,
    )
