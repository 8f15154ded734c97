"""The whole search, from a problem to its tree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._dca.run import Stage
from ._problem import Problem
from ._refine.finish import carry_over, conclude, sweep
from ._refine.rounds import N_ROUNDS, evolve, is_settled, kicks_per_round
from ._restart import make_plan, run_restart
from ._sample import draw_sample, sample_size
from ._settings import Settings
from ._tree import Tree, by_cost, price, price_all
from ._typing import Floats, Ints
from ._workers import Workers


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
    size = sample_size(problem) if settings.refine else 0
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
    trees[0] = sweep(layout, rules, trees[0], workers)
    if size:
        slots = carry_over(problem, layout, nodes, rules, trees, rng, workers)
    else:
        slots = nodes[conclude(layout, rules, trees[0].slots, workers)]
    return Solution(slots, restart_costs, history)
