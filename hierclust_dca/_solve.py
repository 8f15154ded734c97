"""The whole search, from a problem to its tree."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ._blocks import Layout, make_layout
from ._dca import MODELS
from ._dca.run import Solver, Stage
from ._metrics.base import LONGEST
from ._metrics.pairs import nearest
from ._problem import Problem, Rules
from ._refine.polish import polish
from ._refine.recenter import recenter
from ._refine.search import N_ROUNDS, Search, evolve, kicks_per_search
from ._restart import Plan, run_restart
from ._sample import draw_sample, sample_size
from ._settings import Settings
from ._snap import with_ruled_root
from ._starts import spread_start
from ._tree import Tree, price, price_all
from ._typing import Floats, Ints
from ._workers import StopFlag, Workers

_by_cost = attrgetter("cost")
Report = Callable[[float], None]


class Solution(NamedTuple):
    """Nodes are the problem's, and costs and lengths are in its units."""

    slots: Ints
    restart_costs: Floats
    history: list[Stage]


def count_reports(settings: Settings) -> int:
    """Return how often `solve` reports its progress."""
    return settings.n_init + (N_ROUNDS if settings.refine else 0)


def solve(
    problem: Problem,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
    report: Report | None,
) -> Solution:
    """Search for the tree. `report` gets the user's cost of each intermediate tree."""
    size = sample_size(problem) if settings.refine else None
    sample, nodes = (
        draw_sample(problem, size, rng, workers) if size else (problem, None)
    )
    layout = workers.run(make_layout, sample)
    nodes = layout.nodes if nodes is None else nodes[layout.nodes]
    # "clusters" is searched by the strict cost, and reported by the paper's.
    rules = problem.rules._replace(root_serves=settings.objective == "network")

    def announce(tree: Tree) -> None:
        if report:
            report(problem.user_cost(price(layout, tree.slots).cost))

    plan = workers.run(_make_plan, sample, layout, settings, rules, rng, workers.stop)
    calls = [(layout, plan, own, workers.stop) for own in rng.spawn(settings.n_init)]
    restarts = []
    for restart in workers.distribute(run_restart, calls):
        restarts.append(restart)
        announce(restart.tree)
    winner = min(restarts, key=lambda restart: restart.tree.cost)
    costs = [
        price_all(problem, nodes[tree.slots], workers) if size else tree.cost
        for restart in restarts
        for tree in restart.snapped
    ]

    slots = nodes[winner.tree.slots]
    if settings.refine:
        trees = sorted((restart.tree for restart in restarts), key=_by_cost)
        n_kicks = kicks_per_search(layout)
        for _ in range(N_ROUNDS):
            searched = evolve(
                layout, rules, [tree.slots for tree in trees], n_kicks, rng, workers
            )
            trees = sorted(searched + trees[len(searched) :], key=_by_cost)
            announce(trees[0])
        if size and _is_searchable(problem):
            found = [nodes[tree.slots] for tree in trees]
            slots = _search_all_nodes(problem, rules, found, rng, workers)
        else:
            slots = nodes[_finish(layout, rules, trees[0].slots, workers)]
            if size:
                slots = polish(problem, slots, not rules.root_serves, workers)
    return Solution(slots, np.reshape(costs, (settings.n_init, -1)), winner.history)


def _is_searchable(problem: Problem) -> bool:
    """Tell whether a sample's tree is worth finishing by swaps among all nodes."""
    cluster_size = len(problem.points) / problem.rules.n_clusters
    return cluster_size <= 1000 and problem.points.size <= 1 << 20


def _search_all_nodes(
    problem: Problem,
    rules: Rules,
    found: list[Ints],
    rng: np.random.Generator,
    workers: Workers,
) -> Ints:
    """Carry the trees found on a sample, cheapest first, over to all nodes."""
    best = polish(
        replace(problem, rules=rules), found[0], not rules.root_serves, workers
    )
    layout = workers.run(make_layout, problem)
    places = layout.places()
    trees = [places[slots] for slots in (best, *found[1:])]
    searched = evolve(layout, rules, trees, kicks_per_search(layout) // 2, rng, workers)
    return layout.nodes[
        _finish(layout, rules, min(searched, key=_by_cost).slots, workers)
    ]


def _make_plan(
    problem: Problem,
    layout: Layout,
    settings: Settings,
    search_rules: Rules,
    rng: np.random.Generator,
    stop: StopFlag,
) -> Plan:
    blocks = layout.relaxed
    seeds = spread_start(layout, rng, stop)
    _, lengths = nearest(blocks.gauge, blocks.points, seeds)
    typical = float(np.average(lengths, weights=blocks.weights.ravel()))
    stages = settings.schedule.stages(typical, blocks.gauge.scale)
    # Model I ties the root to the centroid, which a fixed root overrules.
    model = MODELS["II" if layout.rules.root_is_fixed else settings.model]
    start = settings.start
    if start is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            start = problem.metric.embed(problem.points).place(start)
        start = np.nan_to_num(start).clip(-LONGEST, LONGEST)
    return Plan(
        Solver(model, stages, settings.accelerated, settings.max_iter, settings.tol),
        start,
        settings.radial,
        settings.n_radii,
        search_rules if settings.refine else None,
    )


def _finish(
    layout: Layout,
    rules: Rules,
    slots: Ints,
    workers: Workers,
) -> Ints:
    """Make the last swaps under the search's rules, then turn to the layout's."""
    slots = Search(layout, rules, slots, workers.stop).sweep(workers).slots
    if rules.root_serves:
        return slots
    if layout.rules.root_serves:
        return workers.run(recenter, layout, slots, workers.stop)
    return workers.run(with_ruled_root, layout, slots[:-1])
