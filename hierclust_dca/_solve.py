"""The whole search, from a problem to its tree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._blocks import Layout, make_layout
from ._dca import MODELS
from ._dca.run import Solver, Stage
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
from ._workers import Workers

# Up to here, a tree found on a sample is finished by the swap search on all nodes.
_MOST_NODES_PER_CLUSTER = 1000
_MOST_ENTRIES = 1 << 20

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
    sample, nodes = problem, np.arange(0 if size else len(problem.points))
    if size:
        nodes, weights = draw_sample(problem, size, rng, workers)
        sample = problem.subset(nodes, weights)
    layout = workers.run(make_layout, sample)
    nodes = nodes[layout.nodes]
    rules = problem.rules._replace(root_serves=settings.objective == "network")

    def announce(tree: Tree) -> None:
        if report:
            report(problem.user_cost(price(layout, tree.slots).cost))

    plan = workers.run(_make_plan, sample, layout, settings, rules, rng, workers)
    calls = [(layout, plan, own, workers.stop) for own in rng.spawn(settings.n_init)]
    restarts = []
    for restart in workers.distribute(run_restart, calls):
        restarts.append(restart)
        announce(restart.tree)
    winner = min(restarts, key=lambda restart: restart.tree.cost)
    snapped = [tree for restart in restarts for tree in restart.snapped]
    costs = [
        price_all(problem, nodes[tree.slots], workers) if size else tree.cost
        for tree in snapped
    ]

    slots = nodes[winner.tree.slots]
    if settings.refine:
        trees = [restart.tree for restart in restarts]
        for _ in range(N_ROUNDS):
            trees = evolve(layout, rules, trees, kicks_per_search(layout), rng, workers)
            announce(trees[0])
        m, k = len(problem.points), rules.n_clusters
        if (
            size
            and m <= _MOST_NODES_PER_CLUSTER * k
            and problem.points.size <= _MOST_ENTRIES
        ):
            layout = workers.run(make_layout, problem)
            places = layout.places()
            trees = [Tree(places[nodes[tree.slots]], tree.cost) for tree in trees]
            trees = evolve(
                layout, rules, trees, kicks_per_search(layout) // 2, rng, workers
            )
            size, nodes = None, layout.nodes
        slots = nodes[_finish(layout, rules, trees[0].slots, rng, workers)]
        if size:
            slots = polish(problem, slots, not rules.root_serves, workers).slots
    return Solution(slots, np.reshape(costs, (settings.n_init, -1)), winner.history)


def _make_plan(
    problem: Problem,
    layout: Layout,
    settings: Settings,
    search_rules: Rules,
    rng: np.random.Generator,
    workers: Workers,
) -> Plan:
    blocks = layout.relaxed
    seeds = spread_start(layout, rng, workers.stop)
    _, lengths = nearest(blocks.gauge, blocks.points, seeds)
    typical = float(np.average(lengths, weights=blocks.weights.ravel()))
    stages = settings.schedule.stages(typical, blocks.gauge.scale)
    # Model I ties the root to the centroid, which a fixed root overrules.
    model = MODELS["II" if layout.rules.root_is_fixed else settings.model]
    start = settings.start
    if start is not None:
        start = problem.metric.embed(problem.points).place(start)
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
    rng: np.random.Generator,
    workers: Workers,
) -> Ints:
    """Make the last swaps under the search's rules, then turn to the layout's."""
    slots = Search(layout, rules, slots, workers.stop).sweep(rng, workers).slots
    if rules.root_serves:
        return slots
    if layout.rules.root_serves:
        return workers.run(recenter, layout, slots, workers.stop)
    return workers.run(with_ruled_root, layout, slots[:-1])
