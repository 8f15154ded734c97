"""Restarts for rows of many features: seeding, a few DCA steps, and snapping.

Each stage takes one accelerated step in the full space, on a fresh sample. On the same
rows the steps would stall, because with many features a row stays nearest to any mean
that includes it. Only a node's own link is smoothed, since the usual μ would smooth all
pairs. λ is 0, and the trunk is left to the swaps.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._distances.measuring import Routine
from ..._distances.wide import Wide, free_vectors, wide_source
from ..._input.settings import Settings
from ..._model.groups import least_of_each, weighted_choice, without
from ..._model.problem import Problem
from ..._model.sample import draw_evenly
from ..._model.sites import FIXED
from ..._model.solution import Solution
from ..._relax.around import measure_tree
from ..._relax.steps import subproblem_values
from ..._runtime.workers import Workers, draw_seeds
from ..._typing import Floats, Ints
from ..ratings import open_in_order
from ..restarts import RESTARTS_PER_BATCH
from .swaps import needs_relaxation
from .tuning import TUNING


class WideRestart(NamedTuple):
    """The tree of one restart, and its stages for `history_`."""

    tree: Solution
    history: list[dict[str, Any]]


class WideStart(NamedTuple):
    """All restarts' trees at the searched cost, the best first, and what to report."""

    trees: list[Solution]
    restart_costs: Floats
    history: list[dict[str, Any]]


def restarts_on_samples(problem: Problem, settings: Settings) -> bool:
    """Tell whether these restarts apply, instead of the usual ones on a sample.

    They do not if the user has set any of the paper's parameters.
    """
    is_unsuited = bool(problem.limits or problem.budget)
    if problem.is_forest:  # roots and centers alternate, so roots must not pull hard
        depends_on_trunk = problem.prices.routing.depends_on_trunk
        is_unsuited |= depends_on_trunk or needs_relaxation(problem)
    is_large = len(problem.points) >= TUNING.fewest_nodes
    is_usual = settings.has_default_dca and not is_unsuited
    return problem.source.is_wide and is_large and is_usual


def run_wide_restarts(
    problem: Problem,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
    announce: Callable[[float], None],
) -> WideStart:
    """Run all restarts or, when the time is up, at least the first."""
    searched = problem.as_searched()
    per_restart = problem
    if settings.n_init > 1:  # run the restarts in parallel, each on a single thread
        source = wide_source(problem.source).on(workers.serial())
        per_restart = replace(problem, source=source)
    restarts: list[WideRestart] = []
    costs: list[float] = []
    for first in range(0, settings.n_init, RESTARTS_PER_BATCH):
        seeds = draw_seeds(rng, min(RESTARTS_PER_BATCH, settings.n_init - first))
        calls = [(per_restart, first + i, seed) for i, seed in enumerate(seeds)]
        with workers.stop.sharing(TUNING.stepping_share):
            ends = workers.distribute(_run_restart, calls, lambda restart: None)
        for tree, history in filter(None, ends):
            if restarts and workers.stop.is_time_up():
                break
            measured = measure_tree(searched, None, tree)
            restarts.append(WideRestart(measured.tree, history))
            costs.append(measured.tree.cost)
            if searched is not problem:  # the reported cost lets the root serve
                near = measured.around.near
                costs[-1] -= ((near - measured.to_root).clip(0) * problem.weights).sum()
            announce(costs[-1])
        if workers.stop.is_time_up():
            break
    restarts.sort(key=lambda restart: restart.tree)
    trees = [restart.tree for restart in restarts]
    return WideStart(trees, problem.user_cost(np.c_[costs]), restarts[0].history)


def _run_restart(problem: Problem, number: int, seed: int) -> WideRestart | None:
    """Run one restart. It may run in another process."""
    source, rng = wide_source(problem.source), np.random.default_rng(seed)
    stop = source.workers.stop
    if number and stop.is_time_up():
        return None
    centers = _first_centers(problem, rng)
    history = []
    sizes = TUNING.stage_nodes_per_cluster
    for stage, per_cluster in enumerate(sizes, start=1):
        count = per_cluster * max(problem.n_clusters, TUNING.fewest_clusters)
        if stage < len(sizes):  # leave fresh rows for the next stage
            count = min(count, len(problem.points) // 2)
        nodes, weights = _draw_sample(problem, count, rng)
        step = _take_step(problem, nodes, weights, centers)
        history.append(step.stage)
        if stop.is_time_up():
            break
    return WideRestart(_snap(problem, nodes, step, centers), history)


def _draw_sample(
    problem: Problem, count: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Draw about `count` nodes, and return them with the weights that they represent.

    Sites without demand are drawn too, with weight 0.
    """
    weights, has_demand = problem.weights, problem.weights > 0
    # Half of the chances go by weight, so that a heavy node is seldom missed.
    shares = weights / weights.sum() + has_demand / np.count_nonzero(has_demand)
    chances = has_demand.astype(np.float64)
    if count < len(shares):
        chances = np.minimum(0.5 * count * shares, chances)
    nodes = draw_evenly(chances, rng.random())
    weights = weights[nodes] / chances[nodes]
    if (problem.is_site != has_demand).any():
        sites = without(np.flatnonzero(problem.is_site), nodes, len(has_demand))
        sites = rng.permutation(sites)[:count]
        nodes, weights = np.append(nodes, sites), np.pad(weights, (0, len(sites)))
    return nodes, weights


def _first_centers(problem: Problem, rng: np.random.Generator) -> Floats:
    """Return the coordinates of the fixed centers, and then of spread-out nodes."""
    source, points = wide_source(problem.source), problem.points
    fixed = points[problem.roles == FIXED]
    n_clusters = max(problem.n_clusters, TUNING.fewest_clusters)
    size = min(TUNING.seeding_nodes_per_cluster * n_clusters, len(points) // 2)
    nodes, weights = _draw_sample(problem, size, rng)
    nodes, weights = nodes[weights > 0], weights[weights > 0]
    count = problem.n_clusters - len(fixed)
    if 0 < count < len(nodes):
        nodes = nodes[_spread_points(source, points[nodes], weights, fixed, count, rng)]
    return source.coordinates(np.vstack([fixed, points[np.resize(nodes, count)]]))


class _DcaStep(NamedTuple):
    """The outcome of one step of the DCA."""

    labels: Ints
    gaps: Floats  # each node's distance to its center after the step
    stage: dict[str, Any]  # as in `history_`


def _take_step(
    problem: Problem, nodes: Ints, weights: Floats, centers: Floats
) -> _DcaStep:
    """Assign some nodes, and move the free centers in place by Weiszfeld's step."""
    source, points = wide_source(problem.source), problem.points[nodes]
    fixed = centers[: problem.n_fixed].copy()
    parents = free_vectors(centers)
    if source.routine == Routine.ANGLES:  # only a center's direction counts
        sizes = np.sqrt(np.einsum("kf,kf->k", centers, centers))
        parents = parents._replace(factors=1 / np.maximum(sizes, 1e-100))
    labels, lengths = source.nearest_vectors(points, parents)
    unserved_costs = problem.unserved_costs[nodes]
    pulls, mu = source.pulls(lengths, weights * (lengths <= unserved_costs))
    gaps = source.move_to_means(points, labels, pulls, centers)
    centers[: len(fixed)] = fixed
    gaps = np.where(labels < len(fixed), lengths, gaps)
    links = np.array([lengths, gaps])
    bumps = (mu - links).clip(0) ** 2 / (2 * mu) if mu else 0.0
    costs = (np.minimum(links + bumps, unserved_costs) * weights).sum(axis=1)
    stage = {"lambda": 0.0, "mu": mu, "n_steps": 1, "n_passes": 1}
    return _DcaStep(labels, gaps, stage | {"objective": problem.user_cost(costs)})


def _snap(problem: Problem, nodes: Ints, step: _DcaStep, centers: Floats) -> Solution:
    """Move each center to the nearest site of its cluster, and add a root.

    The tree is not priced. A free root is the unused site nearest to the centroid.
    """
    source, m = wide_source(problem.source), len(problem.points)
    is_option = problem.is_site[nodes]
    options = np.flatnonzero(is_option & (step.labels >= problem.n_fixed))
    if len(options):
        options = options[least_of_each(step.labels[options], step.gaps[options])]
    chosen = np.append(np.flatnonzero(problem.roles == FIXED), nodes[options])
    # The slots of clusters without a site go to the sites that are served worst.
    is_option[options] = False
    spare = nodes[is_option]
    if (n_lacking := problem.n_clusters - len(chosen)) > 0 or not len(spare):
        spare = spare[np.argsort(-step.gaps[is_option], kind="stable")]
        others = without(np.flatnonzero(problem.is_site), np.append(chosen, spare), m)
        spare = np.append(spare, others[: n_lacking + 1])
        chosen, spare = np.append(chosen, spare[:n_lacking]), spare[n_lacking:]
    if len(problem.fixed_roots):
        return Solution(chosen, problem.fixed_roots)
    spare = spare if len(spare) else chosen  # the root may share a center's place
    centroid = free_vectors(centers.mean(axis=0, keepdims=True))
    to_centroid = source.nearest_vectors(problem.points[spare], centroid)[1]
    return Solution(chosen, spare[[to_centroid.argmin()]])


def _spread_points(
    source: Wide,
    points: Floats,
    weights: Floats,
    fixed: Floats,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """Return the indices of `count` seeds, chosen by greedy k-means++ in batches.

    The `fixed` points are centers already. Each batch draws candidates by their current
    cost, and takes those that save the most. The last batches are small, because the
    last groups are the hardest to find.
    """
    # Without some random centers first, a batch would list nearly every link. They may
    # fall into the same group, so they are used only where they save much time.
    n_random = 1
    if count >= TUNING.fewest_for_random:
        n_random = math.ceil(TUNING.random_share * count)
    chosen = weighted_choice(weights, n_random, rng)
    near = source.nearest(points, np.vstack([fixed, points[chosen]]))[1]
    while (n_left := count - len(chosen)) > 0:
        n_taken = min(math.ceil(n_left / 2), 2 * len(chosen))
        odds = weights * (near / (near.max() or 1.0)) + 1e-300
        odds[chosen] = 0.0
        n_drawn = max(TUNING.trials_per_center * n_taken, TUNING.fewest_trials)
        drawn = weighted_choice(odds, n_drawn, rng)
        links = source.links_within(points, near, True, drawn)
        costs = links.weighed(weights)
        order = np.argsort(-subproblem_values(costs, near * weights), kind="stable")
        is_taken = open_in_order(costs, near * weights, order, TUNING.overlap)
        taken = order[is_taken[order]][:n_taken]
        shorter = links.select(taken)
        np.minimum.at(near, shorter.ends, shorter.lengths)
        chosen = np.append(chosen, drawn[taken])
    return chosen
