"""A core of sites, on which a round anneals."""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.links import Links
from ..._model.problem import Problem
from ..._model.sites import SITE
from ..._typing import Floats, Ints, Mask


class Core(NamedTuple):
    """Some sites, with the links that matter. Their lengths are costs."""

    by_site: Links
    by_node: Links
    caps: Floats  # a node's least penalty while it is unserved; 0 without weight
    most_penalties: Floats  # the penalty if it must be served, and else its cap
    fixed_costs: Floats  # (n_roots, n_sites)
    root_sites: Ints  # the site of each root, or -1 if it is none
    is_fixed: Mask
    n_open_roots: int  # a root that serves is among the open sites, another is closed
    n_open: int  # 0 for any number
    penalty: float  # more than any tree costs

    @property
    def sweep_work(self) -> int:
        """About the links' worth of time that a look at every site takes."""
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

    `by_site` has the costs of the sites' links, of which none below `caps` is left out.
    A node may do without a listed link for the length in `exits`, if that is finite.
    Otherwise one whose links are all listed pays at least a margin above the dearest.
    """
    objective = problem.objective
    by_node = by_site.transposed(len(problem.points))
    dearest, is_linked = np.zeros(len(margins)), np.diff(by_node.starts) > 0
    firsts = by_node.starts[:-1][is_linked]
    dearest[is_linked] = np.maximum.reduceat(by_node.lengths, firsts)
    caps = np.where(caps < math.inf, caps, dearest * (1 + 1e-9) + margins)
    may_leave = exits < math.inf
    caps[may_leave] = exits[may_leave] * problem.weights[may_leave]

    fixed_costs, places = objective.site_costs(roots, sites), np.full(len(caps), -1)
    places[sites] = np.arange(len(sites))
    serving = places[objective.serving(roots)]
    fixed_costs[np.arange(len(serving)), serving] = 0.0
    dearest_site = fixed_costs[objective.is_whole(fixed_costs)].max(initial=0.0)
    # The problem's own penalty may be so large that it would round all gains away.
    penalty = 2.0 * float(caps.sum() + (n_open or len(sites)) * dearest_site)
    return Core(
        by_site=by_site,
        by_node=by_node,
        caps=caps,
        most_penalties=np.where(may_leave | (caps == 0), caps, penalty),
        fixed_costs=np.minimum(fixed_costs, penalty),
        root_sites=places[roots]
        if problem.root_takes_site
        else np.full(len(roots), -1),
        is_fixed=problem.roles[sites] != SITE,
        n_open_roots=problem.n_serving_roots,
        n_open=n_open,
        penalty=penalty,
    )
