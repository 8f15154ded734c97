"""The last step of objective="clusters": lower the paper's cost within the clusters.

The search before it has used the strict cost, under which no row links to the root.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._distances.pairs import nearest
from .._effort import MOST_TABLE_ENTRIES, Effort
from .._model.blocks import Layout, make_layout
from .._model.pace import affordable_links, tabulated
from .._model.placement import price
from .._model.problem import Problem
from .._model.root import rooted, rooted_in, trunk_lengths, trunk_sums
from .._model.sample import Sample, effort_on_all_nodes
from .._model.sites import CLIENT
from .._model.solution import Solution
from .._relax.around import measure_tree
from .._runtime.workers import Workers
from .._search.roots import sites_by_root
from .._search.sites import likely_sites
from .._search.stage import Run, Stage, State
from .._search.stages.nearest import is_single_tree, run_rounds
from .._typing import Floats
from .ruled import Mover

_MIN_MOVED_CENTERS = 8  # how many centers near the root may move at effort 0
_MOVED_CENTERS_PER_EFFORT = 120  # and how many more for each unit of effort
_MAX_ROTATIONS = 6  # of the order in which they move; each is also tried in reverse
_ORDERS_TIMES_CENTERS = 18  # the number of orders tried is this over that of centers

# The table of links to candidate sites, if links are measured on demand
_SITES_PER_CENTER = 4  # wanted
_MIN_SITES_PER_CENTER = 2  # if fewer fit, the step is skipped
_MIN_SITES, _MIN_EXPENSIVE_SITES = 160, 60  # wanted, however few the centers
_MAX_WIDE_LINKS = 1 << 20


class PaperStep(Stage):
    """Take the last step on all nodes, and choose the root by the paper's rule."""

    def supports(self, state: State, run: Run) -> bool:
        return _has_papers_cost(state.problem) and is_single_tree(state, run)

    def improve(self, state: State, run: Run) -> None:
        sample, tree = state.sample, state.trees[0]
        problem, effort = sample.problem, run.effort
        if tree.violation:  # there is no strict tree, but the root may serve the rest
            sample = replace(sample, problem=replace(problem, follows_rule=False))
            state.tree = run_rounds(sample, [tree], effort, run)
            return
        state.tree = _recentered(sample, tree, effort, run.rng, run.workers)
        # Recentering has already chosen the root. Choose again if links may be missing:
        # their large penalties make its sums inexact.
        is_rooted = state.tree is not tree and not problem.may_lack_links
        if not (is_rooted or run.stop.is_time_up()):
            state.tree = rooted(problem, state.tree.centers, run.workers)


class PaperStepOnSample(Stage):
    """Take the last step on the sample, if only polishing will follow on all nodes."""

    def supports(self, state: State, run: Run) -> bool:
        if state.sample.is_whole or not _has_papers_cost(state.problem):
            return False
        further = effort_on_all_nodes(state.problem, state.sample.share, run.effort)
        return further is None and is_single_tree(state, run)

    def improve(self, state: State, run: Run) -> None:
        sample, tree = state.sample, state.trees[0]
        state.trees = [_recentered(sample, tree, run.effort, run.rng, run.workers)]


def _has_papers_cost(problem: Problem) -> bool:
    return problem.as_searched() is not problem


def _recentered(
    sample: Sample,
    tree: Solution,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Solution:
    """Return the tree after the last step, or the same object if the time is up."""
    problem = sample.problem
    if workers.stop.is_time_up():
        return tree
    if sample.layout:
        return _recenter_in_layout(problem, sample.layout, tree, effort, workers)
    problem = problem.with_count(len(tree.centers))
    return _recenter_on_table(problem, tree, effort, rng, workers)


def _recenter_in_layout(
    problem: Problem, layout: Layout, tree: Solution, effort: Effort, workers: Workers
) -> Solution:
    """Move centers near the root inside their clusters while the paper's cost falls.

    The root follows the paper's rule, so each move is priced with its resulting root.
    The centers nearest to the root bring nearly all of the gain. If they are few, the
    order of their moves matters, so several are tried.
    """
    n_fixed, stop = problem.n_fixed, workers.stop
    centers = tree.centers.copy()
    centers[n_fixed:].sort()  # so that the result does not depend on the slots' order
    centers = layout.places[centers]
    summed = partial(trunk_sums, layout, centers)
    sums = np.concatenate(workers.map_rows(summed, layout.exact.points.shape))
    start = price(layout, rooted_in(layout, centers, sums))
    from_root = trunk_sums(layout, start.roots, centers)[n_fixed:]
    n_moved = _MIN_MOVED_CENTERS + round(_MOVED_CENTERS_PER_EFFORT * effort.level)
    closest = from_root.argsort(kind="stable")[:n_moved]
    free = tuple(np.sort(n_fixed + closest).tolist())
    firsts = range(min(len(free), _MAX_ROTATIONS))
    rotations = [free[first:] + free[:first] for first in firsts]
    orders = list(dict.fromkeys([*rotations, *(order[::-1] for order in rotations)]))
    n_orders = round(_ORDERS_TIMES_CENTERS * min(effort.level, 1)) // len(centers)
    mover = _make_mover(problem, layout, start, sums)
    found = (
        mover.descend(start, np.array(order, np.int64), stop)
        for order in orders[: max(n_orders, 1)]
    )
    slots, cost = min(found, key=lambda end: end[1], default=(start.slots, start.cost))
    stop.check()
    return layout.objective.priced(start.moved_to(slots), cost).renumbered(layout.nodes)


def _make_mover(
    problem: Problem, layout: Layout, tree: Solution, sums: Floats
) -> Mover:
    strict = layout.at(problem.as_searched().prices)
    blocks = strict.exact
    labels, _ = nearest(blocks.metric, blocks.points, blocks.points[tree.centers])
    labels[~strict.is_site] = -1
    # List the blocks that hold each cluster's sites, in CSR form.
    sites = np.flatnonzero(strict.is_site)
    n_blocks, width = blocks.weights.shape
    pairs = np.unique(labels[sites] * n_blocks + sites // width)
    starts = pairs.searchsorted(np.arange(len(tree.centers) + 1) * n_blocks)
    sums = np.where(strict.is_site, sums, np.inf)
    missing = float(trunk_lengths(blocks.prices, np.array(np.inf)))
    is_metric = problem.source.properties.triangle_inequality
    homes = starts, pairs % n_blocks
    return Mover(strict, tree, labels, homes, sums, missing, is_metric)


def _recenter_on_table(
    problem: Problem,
    tree: Solution,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Solution:
    """Recenter on a table of the links to some sites near the tree's, if that fits."""
    m, _, k = problem.size
    stop, is_expensive = workers.stop, problem.source.caches_links
    most = min(MOST_TABLE_ENTRIES / 4, affordable_links(problem, stop)) / m
    if problem.source.is_wide:  # the table is slow, and more nodes mean less gain
        most = min(most, _MAX_WIDE_LINKS * min(effort.level, 1) / m)
    least = _MIN_EXPENSIVE_SITES if is_expensive else _MIN_SITES
    count = int(min(max(_SITES_PER_CENTER * k, least), most - k))
    if count < _MIN_SITES_PER_CENTER * k:
        return tree
    strict = problem.as_searched()
    measured = measure_tree(strict, None, tree)
    n_near = count // 3 if is_expensive else count
    sites = [tree.slots, likely_sites(strict, measured, n_near, rng)]
    sites.append(sites_by_root(strict, measured, count // 3, rng))
    roles, kept = np.full_like(problem.roles, CLIENT), np.concatenate(sites)
    roles[kept] = problem.roles[kept]
    table = tabulated(problem.with_lower(roles=roles), workers, exact=True)
    moved = _recenter_in_layout(table, make_layout(table), tree, effort, workers)
    if stop.is_time_up():
        return moved
    # The table may lack the root that the rule picks, which can undo the gain.
    trees = [rooted(problem, each.centers, workers) for each in (moved, tree)]
    return min(problem.price_all(trees, workers))
