"""Partition crossover (Whitley, Hains and Howe, 2009): of two trees, the better parts.

A region is a set of sites that only one of the trees opens, and that no node joins to
another such set. So the regions' savings add up, and any choice of them is a tree.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..._typing import Floats, Ints, Mask
from .core import Core

MOST_SURPLUS = 256  # centers, while regions are chosen; it bounds the memory


class Selection(NamedTuple):
    """A tree on a core."""

    is_open: Mask
    root: int
    sites: Ints  # each node's cheapest, or one past the last
    costs: Floats
    cost: float


def select(core: Core, is_open: Mask, root: int) -> Selection:
    """Return the tree of some open sites and a root."""
    sites = np.full(len(core.caps), len(is_open))
    costs = core.most_penalties.copy()
    _serve(core, is_open, sites, costs)
    cost = float(costs.sum() + core.fixed_costs[root, is_open].sum())
    return Selection(is_open, root, sites, costs, cost)


def combine(core: Core, left: Selection, right: Selection) -> Selection:
    """Return the cheaper tree, with those regions of the other that make it cheaper."""
    base, other = (left, right) if left.cost < right.cost else (right, left)
    regions = np.arange(len(base.is_open) + 1)
    savings, surpluses = np.zeros(len(regions)), np.zeros(len(regions), np.int64)
    _compare(core, base, other, regions, savings, surpluses)
    held = regions[core.root_sites[base.root]]  # the root stays where it is
    savings[held] = surpluses[held] = 0
    is_taken = savings > 0
    if not is_taken.any():
        return base
    if core.n_open:
        uneven = np.flatnonzero(surpluses)
        is_taken[uneven] = _balanced(surpluses[uneven], savings[uneven])
    is_open = np.where(is_taken[regions[:-1]], other.is_open, base.is_open)
    has_center = is_open.sum() > core.n_open_roots
    return select(core, is_open, base.root) if has_center else base


def _balanced(surpluses: Ints, savings: Floats) -> Mask:
    """Choose the regions that save most and together keep the number of centers."""
    width = 2 * min(int(np.abs(surpluses).sum()), MOST_SURPLUS) + 1
    is_taken = np.zeros(len(savings), bool)
    helps = np.zeros((len(savings), width), bool)
    _balance(surpluses, savings, np.full((2, width), -math.inf), helps, is_taken)
    return is_taken


@kernel
def _serve(core: Core, is_open: Mask, sites: Ints, costs: Floats) -> None:
    starts, nodes, lengths = core.by_site
    for site in range(len(is_open)):
        if is_open[site]:
            for entry in range(starts[site], starts[site + 1]):
                if lengths[entry] < costs[nodes[entry]]:
                    sites[nodes[entry]] = site
                    costs[nodes[entry]] = lengths[entry]


@helper
def _find(regions: Ints, site: int) -> int:
    while regions[site] != site:
        regions[site] = regions[regions[site]]
        site = regions[site]
    return site


@kernel
def _compare(
    core: Core,
    base: Selection,
    other: Selection,
    regions: Ints,
    savings: Floats,
    surpluses: Ints,
) -> None:
    """Name each site's region by one of its sites, and add up what `other` changes."""
    for site in range(len(base.is_open)):
        surpluses[site] = int(other.is_open[site]) - int(base.is_open[site])
        savings[site] = -surpluses[site] * core.fixed_costs[base.root, site]
    for node in range(len(base.sites)):
        old, new = base.sites[node], other.sites[node]
        savings[old if surpluses[old] else new] += base.costs[node] - other.costs[node]
        if surpluses[old] and surpluses[new]:
            regions[_find(regions, old)] = _find(regions, new)
    for site in range(len(regions)):
        region = regions[site] = _find(regions, site)
        if region != site:
            savings[region] += savings[site]
            surpluses[region] += surpluses[site]
            savings[site] = surpluses[site] = 0


@kernel
def _balance(
    surpluses: Ints, savings: Floats, best: Floats, helps: Mask, is_taken: Mask
) -> None:
    """A knapsack, by the best saving for each surplus so far. The middle one is 0."""
    width = best.shape[1]
    best[0, width // 2] = 0.0
    for region in range(len(savings)):
        old, new = best[region % 2], best[1 - region % 2]
        for total in range(width):
            before = total - surpluses[region]
            trial = old[before] + savings[region] if 0 <= before < width else -math.inf
            helps[region, total] = trial > old[total]
            new[total] = max(trial, old[total])
    total = width // 2
    for region in range(len(savings) - 1, -1, -1):
        is_taken[region] = helps[region, total]
        total -= surpluses[region] * is_taken[region]
