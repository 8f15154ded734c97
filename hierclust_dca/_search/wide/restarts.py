"""The restarts: each is a seeding, a few steps of the DCA, and snapping.

The steps are the accelerated ones, in the full space. Each stage takes one, on a fresh
sample. On the same rows they would stall, because among many features a row stays
nearest to any mean that it is part of. Only a node's own link is smoothed, since the
bumps of a usual μ would reach all pairs. λ is 0, and the trunk is left to the swaps.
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

_FEWEST_NODES = 1000  # fewer are searched on a table of all links
# A sample's size, in nodes for each cluster. The last stage's also gives the sites.
_SEEDED_PER_CLUSTER = 12
_STAGED_PER_CLUSTER = (16, 32, 64, 256)
_FEWEST_CLUSTERS = 40  # the samples for fewer are as large, since they cost little
_STEPPING_SHARE = 0.5  # of the time left: the restarts must also be priced


class WideRestart(NamedTuple):
    """Where a restart ended."""

    tree: Solution
    history: list[dict[str, Any]]


class WideStart(NamedTuple):
    """The restarts' trees at the searched cost, the best first, and their report."""

    trees: list[Solution]
    restart_costs: Floats
    history: list[dict[str, Any]]


def restarts_on_samples(problem: Problem, settings: Settings) -> bool:
    """Tell whether a problem gets these restarts. Others run on a sample's table.

    So do those for which the user has set any of the paper's parameters.
    """
    has_terms = bool(problem.limits or problem.budget)
    if problem.is_forest:  # its roots are chosen by turns, so they must not pull hard
        has_terms |= problem.prices.routing.depends_on_trunk or needs_relaxation(
            problem
        )
    is_large = len(problem.points) >= _FEWEST_NODES
    is_usual = settings.has_default_dca and not has_terms
    return problem.source.is_wide and is_large and is_usual


def run_wide_restarts(
    problem: Problem,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
    announce: Callable[[float], None],
) -> WideStart:
    """Run all restarts or, when the time is up, at least the first."""
    searched, own = problem.as_searched(), problem
    if settings.n_init > 1:  # then the threads share the restarts, and not each step
        own = replace(problem, source=wide_source(problem.source).on(workers.serial()))
    restarts: list[WideRestart] = []
    costs: list[float] = []
    for first in range(0, settings.n_init, RESTARTS_PER_BATCH):
        seeds = draw_seeds(rng, min(RESTARTS_PER_BATCH, settings.n_init - first))
        calls = [(own, first + i, seed) for i, seed in enumerate(seeds)]
        with workers.stop.sharing(_STEPPING_SHARE):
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
    centers, history = _first_centers(problem, rng), []
    for stage, per_cluster in enumerate(_STAGED_PER_CLUSTER, start=1):
        count = per_cluster * max(problem.n_clusters, _FEWEST_CLUSTERS)
        if stage < len(_STAGED_PER_CLUSTER):  # leave rows that are fresh for the next
            count = min(count, len(problem.points) // 2)
        nodes, weights = _draw(problem, count, rng)
        step = _take_step(problem, nodes, weights, centers)
        history.append(step.stage)
        if stop.is_time_up():
            break
    return WideRestart(_snap(problem, nodes, step, centers), history)


def _draw(
    problem: Problem, count: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Return about a count of nodes, and the weights that they stand for.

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
    size = _SEEDED_PER_CLUSTER * max(problem.n_clusters, _FEWEST_CLUSTERS)
    nodes, weights = _draw(problem, min(size, len(points) // 2), rng)
    nodes, weights = nodes[weights > 0], weights[weights > 0]
    count = problem.n_clusters - len(fixed)
    if 0 < count < len(nodes):
        nodes = nodes[spread_points(source, points[nodes], weights, fixed, count, rng)]
    return source.coordinates(np.vstack([fixed, points[np.resize(nodes, count)]]))


class Step(NamedTuple):
    """What a step of the DCA found."""

    labels: Ints
    gaps: Floats  # each node's length to its center, after that has moved
    stage: dict[str, Any]  # as in `history_`


def _take_step(problem: Problem, nodes: Ints, weights: Floats, centers: Floats) -> Step:
    """Assign some nodes, and move the free centers in place by Weiszfeld's step."""
    source, points = wide_source(problem.source), problem.points[nodes]
    fixed, parents = centers[: problem.n_fixed].copy(), free_vectors(centers)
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
    objective = problem.user_cost(
        (np.minimum(links + bumps, unserved_costs) * weights).sum(axis=1)
    )
    stage = {
        "lambda": 0.0,
        "mu": mu,
        "n_steps": 1,
        "n_passes": 1,
        "objective": objective,
    }
    return Step(labels, gaps, stage)


def _snap(problem: Problem, nodes: Ints, step: Step, centers: Floats) -> Solution:
    """Return the tree of each cluster's site nearest to its center, not yet priced."""
    source, m = wide_source(problem.source), len(problem.points)
    is_option = problem.is_site[nodes]
    options = np.flatnonzero(is_option & (step.labels >= problem.n_fixed))
    if len(options):
        options = options[least_of_each(step.labels[options], step.gaps[options])]
    chosen = np.append(np.flatnonzero(problem.roles == FIXED), nodes[options])
    # A cluster without a site leaves its slot to the sites that are served worst.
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


_RANDOM_SHARE = 1 / 16  # of the centers: before those, every link would be listed
_FEWEST_FOR_RANDOM = 128  # centers; for fewer, listing every link takes little time
_TRIALS_PER_CENTER, _FEWEST_TRIALS = 3, 16
_OVERLAP = 0.5  # of a candidate's saving: if its batch has taken more, it is dropped


def spread_points(
    source: Wide,
    points: Floats,
    weights: Floats,
    fixed: Floats,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """Return the places of a count of points that spread out beside some fixed ones.

    Each batch draws candidates by what they pay, and takes those that save the
    most. The last batches are small, because the last groups are the hardest to find.
    """
    # Random centers may share a group, so they are used only where they save time.
    n_random = 1 if count < _FEWEST_FOR_RANDOM else math.ceil(_RANDOM_SHARE * count)
    chosen = weighted_choice(weights, n_random, rng)
    near = source.nearest(points, np.vstack([fixed, points[chosen]]))[1]
    while (n_left := count - len(chosen)) > 0:
        n_taken = min(math.ceil(n_left / 2), 2 * len(chosen))
        odds = weights * (near / (near.max() or 1.0)) + 1e-300
        odds[chosen] = 0.0
        drawn = weighted_choice(
            odds, max(_TRIALS_PER_CENTER * n_taken, _FEWEST_TRIALS), rng
        )
        links = source.links_within(points, near, True, drawn)
        costs = links.weighed(weights)
        order = np.argsort(-subproblem_values(costs, near * weights), kind="stable")
        is_taken = open_in_order(costs, near * weights, order, _OVERLAP)
        taken = order[is_taken[order]][:n_taken]
        shorter = links.select(taken)
        np.minimum.at(near, shorter.ends, shorter.lengths)
        chosen = np.append(chosen, drawn[taken])
    return chosen
