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

_MOST_WIDE_LINKS = 1 << 20


class PaperStep(Stage):
    """Take the last step on all nodes, and give the tree the root of the paper's rule."""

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
    """Return a tree after the last step, or the same tree if the time is up."""
    problem = sample.problem
    if workers.stop.is_time_up():
        return tree
    if sample.layout:
        return _in_layout(problem, sample.layout, tree, effort, workers)
    return _on_demand(problem.with_count(len(tree.centers)), tree, effort, rng, workers)


def _in_layout(
    problem: Problem, layout: Layout, tree: Solution, effort: Effort, workers: Workers
) -> Solution:
    """Move centers near the root inside their clusters while the paper's cost falls.

    The root follows the paper's rule, so a move is priced with the root it brings.
    The centers nearest to the root bring nearly all of the gain. If they are few, the
    order of their moves matters, so several are tried.
    """
    # In the problem's order, so that the search's history does not set the order.
    n_fixed, centers, stop = problem.n_fixed, tree.centers.copy(), workers.stop
    centers[n_fixed:].sort()
    summed = partial(trunk_sums, layout, centers := layout.places[centers])
    sums = np.concatenate(workers.map_rows(summed, layout.exact.points.shape))
    start = price(layout, rooted_in(layout, centers, sums))
    from_root = trunk_sums(layout, start.roots, centers)[n_fixed:]
    closest = from_root.argsort(kind="stable")[: 8 + round(120 * effort.level)]
    free = tuple(np.sort(n_fixed + closest).tolist())
    rotations = [free[first:] + free[:first] for first in range(min(len(free), 6))]
    orders = list(dict.fromkeys([*rotations, *(order[::-1] for order in rotations)]))
    n_orders = max(round(18 * min(effort.level, 1)) // len(centers), 1)
    mover = _make_mover(problem, layout, start, sums)
    found = (
        mover.descend(start, np.array(order, np.int64), stop)
        for order in orders[:n_orders]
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
    sites, (n_blocks, width) = np.flatnonzero(strict.is_site), blocks.weights.shape
    pairs = np.unique(labels[sites] * n_blocks + sites // width)
    starts = pairs.searchsorted(np.arange(len(tree.centers) + 1) * n_blocks)
    sums = np.where(strict.is_site, sums, np.inf)
    missing = float(trunk_lengths(blocks.prices, np.array(np.inf)))
    is_metric, homes = (
        problem.source.properties.triangle_inequality,
        (starts, pairs % n_blocks),
    )
    return Mover(strict, tree, labels, homes, sums, missing, is_metric)


def _on_demand(
    problem: Problem,
    tree: Solution,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Solution:
    """Recenter on a table of the links to some sites near the tree's, if that fits."""
    (m, _, k), stop, is_expensive = (
        problem.size,
        workers.stop,
        problem.source.caches_links,
    )
    most = min(MOST_TABLE_ENTRIES / 4, affordable_links(problem, stop)) / m
    if problem.source.is_wide:  # its gain falls with the nodes, and a table is slow
        most = min(most, _MOST_WIDE_LINKS * min(effort.level, 1) / m)
    if (count := int(min(max(4 * k, 60 if is_expensive else 160), most - k))) < 2 * k:
        return tree
    strict = problem.as_searched()
    measured = measure_tree(strict, None, tree)
    n_near = count // 3 if is_expensive else count
    sites = [tree.slots, likely_sites(strict, measured, n_near, rng)]
    sites.append(sites_by_root(strict, measured, count // 3, rng))
    roles, kept = np.full_like(problem.roles, CLIENT), np.concatenate(sites)
    roles[kept] = problem.roles[kept]
    table = tabulated(problem.with_lower(roles=roles), workers, exact=True)
    moved = _in_layout(table, make_layout(table), tree, effort, workers)
    if stop.is_time_up():
        return moved
    # The table may lack the root that the rule picks, which can undo the gain.
    trees = [rooted(problem, each.centers, workers) for each in (moved, tree)]
    return min(problem.price_all(trees, workers))
