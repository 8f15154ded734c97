"""Where a proof begins: a problem that is quick to measure, and a guess at the bids."""

from dataclasses import replace

import numpy as np

from .._core.around import Measured, measure_tree
from .._core.scales import find_scales
from .._effort import MEASURING_SHARE, MOST_TABLE_ENTRIES, N_PROBED, Effort, most_links
from .._effort.proof import FIRST_BOUND_PACE, LEEWAY
from .._limits.assignment import Assignment
from .._limits.search import LimitedSearch
from .._limits.sums import implied_limits
from .._problem.blocks import Layout, make_layout
from .._problem.nodes import Problem, limits_of
from .._problem.pace import affordable_links
from .._problem.roles import CLIENT
from .._problem.tables import tabulated
from .._problem.tree import Tree
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .ascent import Ascent
from .dual import Dual, Start
from .ledger import Ledger


def prepare(
    problem: Problem, slots: Ints, workers: Workers
) -> tuple[Problem, Layout | None, Measured]:
    """Return the problem on a table if that pays, its layout, and a tree measured."""
    problem = problem.with_count(len(slots) - 1)
    source = problem.source
    stop = workers.stop
    n_sites = int(np.count_nonzero(problem.roles != CLIENT))
    most = min(MOST_TABLE_ENTRIES, affordable_links(problem, stop))
    most = min(most, MEASURING_SHARE * stop.seconds_left * 1e9 / source.link_work)
    is_slow = not source.is_compiled or Effort().tabulates(problem.size, n_sites)
    if is_slow and n_sites * len(problem.points) <= most:
        problem = tabulated(problem, workers, exact=True)
    if problem.limits:
        problem = replace(problem, limits=implied_limits(problem))
    layout = make_layout(problem) if problem.source.is_compiled else None
    return problem, layout, measure_tree(problem, layout, slots)


def begin(
    problem: Problem,
    measured: Measured,
    tree: Tree | Assignment,
    ledger: Ledger,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Ascent, Start] | None:
    """Guess the bids from a good tree. Return None if the time is up."""
    scales = find_scales(problem, measured, None)
    weights = problem.weights
    centers = tree.slots[:-1]
    bids, strides, rebate = scales.levels * weights, scales.strides * weights, 0.0
    if isinstance(tree, Assignment):
        bids, strides, rebate = _under_limits(problem, tree, rng, workers)
    dual = Dual(problem, measured, rebate, workers)
    bids = bids.clip(-4 * ledger.cost, 4 * ledger.cost) * dual.is_needy
    bids = np.minimum(bids, dual.forfeits)
    strides = np.minimum(strides, ledger.cost)
    if (rated := dual.worths(dual.sites, bids)) is None:
        return None
    worths, openings = np.zeros((2, len(weights)))
    worths[dual.sites], openings[centers] = rated, 1.0
    costs_to = dual.lister(dual.caps(bids + LEEWAY * FIRST_BOUND_PACE * strides))
    probe = dual.in_parts(rng.permutation(dual.sites)[:N_PROBED])[0]
    links_per_site = 1 + len(costs_to(probe).ends) / len(probe)
    ascent = Ascent(dual, ledger, scales.floors * weights, links_per_site, rng)
    return ascent, Start(bids, strides, worths, openings)


def _under_limits(
    problem: Problem, tree: Assignment, rng: np.random.Generator, workers: Workers
) -> tuple[Floats, Floats, float]:
    """Return the search's bids and strides, and a rebate that few sites will reach."""
    search, limits = LimitedSearch(problem, False, rng, workers), limits_of(problem)
    relaxed = search.relax(Effort(), search.place(tree))
    rebate, m = 0.0, len(limits.loads)
    if limits.least:
        stake = m * tree.cost if m * m <= most_links(0) else 4 * relaxed.stake
        rebate = stake / limits.loads.sum() - 2 * min(tree.prices.min(), 0.0)
    return relaxed.prices.bids, relaxed.market.strides, rebate
