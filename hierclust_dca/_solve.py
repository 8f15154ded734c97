"""The whole search, from a problem to its tree."""

from typing import NamedTuple

import numpy as np

from ._dca.run import Stage
from ._input.settings import Settings
from ._problem.nodes import Problem
from ._problem.sample import draw_sample
from ._problem.tree import Tree, by_cost, price, price_all
from ._restart import make_plan, run_restart
from ._runtime.progress import Report
from ._runtime.workers import Workers
from ._search.finish import carry_over, conclude, sweep
from ._search.rounds import evolve, is_settled
from ._typing import Floats, Ints


class Solution(NamedTuple):
    """Nodes are the problem's, and costs and lengths are in its units."""

    slots: Ints
    restart_costs: Floats
    history: list[Stage]
    relaxed_scale: float


def solve(
    problem: Problem,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
    report: Report | None,
) -> Solution:
    """Search for the tree. `report` gets the user's cost of each intermediate one."""
    effort = settings.effort
    size = (
        effort.sample_size(problem.size)
        * settings.refine
        * problem.source.promises.coordinates
    )
    sample, drawn = (
        draw_sample(problem, size, rng, workers) if size else (problem, None)
    )
    plan = make_plan(sample, settings, rng, workers.stop)
    task, layout = plan.task, plan.task.layout
    nodes = layout.nodes if drawn is None else drawn[layout.nodes]

    def announce(tree: Tree) -> None:
        if report:
            report(problem.user_cost(price(layout, tree.slots).cost))

    calls = [(plan, own, workers.stop) for own in rng.spawn(settings.n_init)]
    restarts = workers.distribute(run_restart, calls)
    snapped = [tree for restart in restarts for tree in restart.snapped]
    costs = [tree.cost for tree in snapped]
    if size:
        costs = price_all(problem, [nodes[tree.slots] for tree in snapped], workers)
    restart_costs = np.reshape(costs, (settings.n_init, -1))
    history = min(restarts, key=lambda restart: restart.tree.cost).history
    trees = by_cost(restart.tree for restart in restarts)
    if not settings.refine:
        return Solution(
            nodes[trees[0].slots], restart_costs, history, layout.relaxed_scale
        )

    n_kicks = 0 if is_settled(trees) else effort.kicks_per_round(layout.size)
    for _ in range(effort.n_rounds):
        if n_kicks:
            searched = evolve(
                task, [tree.slots for tree in trees], n_kicks, rng, workers
            )
            trees = by_cost(searched + trees[len(searched) :])
        announce(trees[0])
    trees[0] = sweep(task, trees[0], workers)
    if size:
        slots = carry_over(problem, task, nodes, trees, rng, workers)
    else:
        slots = nodes[conclude(task, trees[0].slots, workers)]
    return Solution(slots, restart_costs, history, layout.relaxed_scale)
