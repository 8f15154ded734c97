"""A core of sites, and a tree on it that knows each node's two cheapest links."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._distances.links import Links
from ..._model.problem import Problem
from ..._model.rows import SITE
from ..._relax.costs import Costs
from ..._runtime.compiling import helper, inline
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


class TwoCheapest(NamedTuple):
    """A site one past the last stands for none, at the cost of the node's penalty."""

    is_open: Mask
    first: NDArray[np.uint32]
    second: NDArray[np.uint32]
    near: Floats
    far: Floats
    penalties: Floats
    losses: Floats  # what each site's nodes would pay more without it
    trunks: Floats  # the fixed costs of all open sites, for each root


def make_core(
    problem: Problem,
    costs: Costs,
    sites: Ints,
    roots: Ints,
    n_open: int,
    margins: Floats,
    may_leave: Mask,
) -> Core:
    """Return the core of some sites and roots. `n_open` is 0 for any number.

    A node that `may_leave` pays its cap for that, and no more. One whose links are all
    listed pays at least a margin above the dearest.
    """
    objective, by_site = problem.objective, costs.links(sites)
    by_node = by_site.transposed(len(problem.points))
    dearest = np.maximum.reduceat(np.append(by_node.lengths, 0.0), by_node.starts[:-1])
    caps = np.where(costs.caps < math.inf, costs.caps, dearest * (1 + 1e-9) + margins)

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
        root_sites=places[roots],
        is_fixed=problem.roles[sites] != SITE,
        n_open_roots=problem.n_serving_roots,
        n_open=n_open,
        penalty=penalty,
    )


def make_two_cheapest(core: Core, penalties: Floats) -> TwoCheapest:
    """Return the service with no site open."""
    n_roots, n_sites = core.fixed_costs.shape
    return TwoCheapest(
        is_open=np.zeros(n_sites, bool),
        first=np.full(len(core.caps), n_sites, np.uint32),
        second=np.full(len(core.caps), n_sites, np.uint32),
        near=penalties.copy(),
        far=penalties.copy(),
        penalties=penalties,
        losses=np.zeros(n_sites + 1),
        trunks=np.zeros(n_roots),
    )


@inline
def _offer(now: TwoCheapest, node: int, site: int, cost: float) -> None:
    if cost < now.near[node]:
        now.second[node], now.far[node] = now.first[node], now.near[node]
        now.first[node], now.near[node] = site, cost
    elif cost < now.far[node]:
        now.second[node], now.far[node] = site, cost


@inline
def _is_unserved(core: Core, now: TwoCheapest, node: int) -> bool:
    is_out = now.first[node] == len(now.is_open)
    return bool(is_out and core.most_penalties[node] > core.caps[node])


@helper
def flip(core: Core, now: TwoCheapest, site: int) -> tuple[int, int]:
    """Open or close a site. Return how many more nodes are unserved, and the work."""
    none, is_opening = len(now.is_open), not now.is_open[site]
    now.is_open[site] = is_opening
    for root in range(len(now.trunks)):
        now.trunks[root] += core.fixed_costs[root, site] * (1.0 if is_opening else -1.0)
    n_more = n_links = 0
    span = slice(core.by_site.starts[site], core.by_site.starts[site + 1])
    nodes, costs = core.by_site.ends[span], core.by_site.lengths[span]
    for entry in range(len(nodes)):
        node = nodes[entry]
        if costs[entry] > now.far[node]:
            continue
        now.losses[now.first[node]] -= now.far[node] - now.near[node]
        n_more -= int(_is_unserved(core, now, node))
        if is_opening:
            _offer(now, node, site, costs[entry])
        else:
            now.first[node] = now.second[node] = none
            now.near[node] = now.far[node] = now.penalties[node]
            span = slice(core.by_node.starts[node], core.by_node.starts[node + 1])
            others, lengths = core.by_node.ends[span], core.by_node.lengths[span]
            n_links += len(others)
            for link in range(len(others)):
                if now.is_open[others[link]]:
                    _offer(now, node, others[link], lengths[link])
        now.losses[now.first[node]] += now.far[node] - now.near[node]
        n_more += int(_is_unserved(core, now, node))
    return n_more, n_links + len(nodes)


@inline
def refresh(core: Core, now: TwoCheapest, n_unserved: int, is_urgent: bool) -> float:
    """Adapt the penalties, add up the losses anew, and return the cost of access.

    An unserved node's rises until serving it beats serving others. That leads off the
    plateaus of a plain count. While all are served, all penalties fall.
    """
    none, access = len(now.is_open), 0.0
    growth = 1.5 if is_urgent else 1.05
    for site in range(none + 1):
        now.losses[site] = 0.0
    for node in range(len(now.near)):
        if now.first[node] == none:
            raised = now.penalties[node] * growth
            now.penalties[node] = min(raised, core.most_penalties[node])
            now.near[node] = now.penalties[node]
        elif now.second[node] == none and not n_unserved:
            now.penalties[node] = max(now.penalties[node] * 0.97, core.caps[node])
        if now.second[node] == none:
            now.far[node] = now.penalties[node]
        now.losses[now.first[node]] += now.far[node] - now.near[node]
        access += now.near[node]
    return access
