"""The whole search, from a problem to its tree."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._blocks import Layout, make_layout
from ._dca.run import Stage
from ._problem import Problem, Rules
from ._refine.polish import polish
from ._refine.recenter import recenter
from ._refine.rounds import N_LANES, N_ROUNDS, evolve, is_settled, kicks_per_round
from ._refine.search import Search
from ._restart import make_plan, run_restart
from ._sample import draw_sample, sample_size
from ._settings import Settings
from ._snap import with_ruled_root
from ._tree import Tree, by_cost, price, price_all
from ._typing import Floats, Ints
from ._workers import Workers

_MOST_SWEEPS = 5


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
    report: Callable[[float], None] | None,
) -> Solution:
    """Search for the tree. `report` gets the user's cost of each intermediate one."""
    size = sample_size(problem) if settings.refine else None
    sample, drawn = (
        draw_sample(problem, size, rng, workers) if size else (problem, None)
    )
    layout, plan = workers.run(make_plan, sample, settings, rng, workers.stop)
    nodes = layout.nodes if drawn is None else drawn[layout.nodes]

    def announce(tree: Tree) -> None:
        if report:
            report(problem.user_cost(price(layout, tree.slots).cost))

    calls = [(layout, plan, own, workers.stop) for own in rng.spawn(settings.n_init)]
    restarts = []
    for restart in workers.distribute(run_restart, calls):
        restarts.append(restart)
        announce(restart.tree)
    snapped = [tree for restart in restarts for tree in restart.snapped]
    costs = [tree.cost for tree in snapped]
    if size:
        costs = price_all(problem, [nodes[tree.slots] for tree in snapped], workers)
    restart_costs = np.reshape(costs, (settings.n_init, -1))
    history = min(restarts, key=lambda restart: restart.tree.cost).history
    trees, rules = by_cost(restart.tree for restart in restarts), plan.search_rules
    if rules is None:
        return Solution(nodes[trees[0].slots], restart_costs, history)

    n_kicks = 0 if is_settled(trees) else kicks_per_round(layout)
    for _ in range(N_ROUNDS):
        if n_kicks:
            starts = [tree.slots for tree in trees]
            searched = evolve(layout, rules, starts, n_kicks, rng, workers)
            trees = by_cost(searched + trees[len(searched) :])
        announce(trees[0])
    trees[0] = _sweep(layout, rules, trees[0], workers)
    if size and _is_searchable(problem):
        found = [nodes[tree.slots] for tree in trees]
        slots = _search_all_nodes(problem, rules, found, size, rng, workers)
    else:
        slots = nodes[_finish(layout, rules, trees[0].slots, workers)]
        if size:
            slots = polish(problem, slots, not rules.root_serves, workers)
    return Solution(slots, restart_costs, history)


def _is_searchable(problem: Problem) -> bool:
    """Tell whether a sample's tree is worth finishing by swaps among all nodes."""
    cluster_size = len(problem.points) / problem.rules.n_clusters
    return cluster_size <= 1000 and problem.points.size <= 1 << 20


def _search_all_nodes(
    problem: Problem,
    rules: Rules,
    found: list[Ints],
    size: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Ints:
    """Carry the trees found on a sample, cheapest first, over to all nodes."""
    searched, ruled_root = replace(problem, rules=rules), not rules.root_serves
    polished = [
        polish(searched, slots, ruled_root, workers) for slots in found[:N_LANES]
    ]
    layout = workers.run(make_layout, problem)
    places = layout.places()
    starts = [places[slots] for slots in polished + found[N_LANES:]]
    # Kicks grow dearer with the nodes, so their number falls in proportion.
    n_kicks = kicks_per_round(layout) * size // len(places)
    trees = evolve(layout, rules, starts, n_kicks, rng, workers)
    best = _sweep(layout, rules, by_cost(trees)[0], workers)
    return layout.nodes[_finish(layout, rules, best.slots, workers)]


def _sweep(layout: Layout, rules: Rules, tree: Tree, workers: Workers) -> Tree:
    search = Search(layout, rules, tree.slots, workers.stop)
    return workers.run(search.sweep, _MOST_SWEEPS, workers.map)


def _finish(layout: Layout, rules: Rules, slots: Ints, workers: Workers) -> Ints:
    """Turn a tree found under the search's rules into one under the layout's."""
    if rules.root_serves:
        return slots
    if layout.rules.root_serves:
        return workers.run(recenter, layout, slots, workers.stop)
    return workers.run(with_ruled_root, layout, slots[:-1])
