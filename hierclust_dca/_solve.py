"""The order of the stages, from a problem to its tree."""

from typing import NamedTuple

import numpy as np

from ._dca.run import Stage
from ._input.settings import Settings
from ._problem.nodes import Problem
from ._problem.sample import stand_in
from ._problem.tree import Tree, by_cost, price, price_all
from ._restart import Restart, make_plan, run_restarts
from ._runtime.progress import Report
from ._runtime.workers import Workers
from ._search.finish import carry_over, conclude
from ._search.rounds import run_rounds
from ._typing import Floats, Ints


class Solution(NamedTuple):
    """Nodes are the problem's, and costs are in its units."""

    slots: Ints
    restart_costs: Floats
    history: list[Stage]
    relaxed_scale: float  # lengths in the history are the user's times this


def solve(
    problem: Problem,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
    report: Report | None,
) -> Solution:
    """Search for the tree. `report` gets the user's cost of each intermediate one."""
    sample, drawn = stand_in(problem, settings.effort, settings.refine, rng, workers)
    is_whole = len(drawn) == len(problem.points)
    plan = make_plan(sample, settings, rng, workers.stop)
    task, layout = plan.task, plan.task.layout
    nodes = drawn[layout.nodes]

    def announce(tree: Tree) -> None:
        if report:
            report(sample.user_cost(price(layout, tree.slots).cost))

    with workers.stop.sharing(1.0 if is_whole else 0.7):
        restarts = run_restarts(plan, rng, workers, announce)
        costs = _snapped_costs(problem, sample, nodes, restarts, workers)
        trees = by_cost(restart.tree for restart in restarts)
        if settings.refine:
            trees = run_rounds(task, trees, rng, workers, announce)
    if not settings.refine:
        slots = nodes[trees[0].slots]
    elif is_whole:
        slots = nodes[conclude(task, trees[0].slots, workers)]
    else:
        slots = carry_over(problem, task, nodes, trees, rng, workers)
    history = min(restarts, key=lambda restart: restart.tree.cost).history
    return Solution(slots, costs, history, layout.relaxed_scale)


def _snapped_costs(
    problem: Problem,
    sample: Problem,
    nodes: Ints,
    restarts: list[Restart],
    workers: Workers,
) -> Floats:
    """Return each start's cost on all nodes, for as many restarts as time allows."""
    if sample is problem:
        return np.array([[tree.cost for tree in own.snapped] for own in restarts])
    rows: list[list[float]] = []
    for restart in restarts:
        if not (rows and workers.stop.is_due()):
            rows.append(
                price_all(
                    problem, [nodes[tree.slots] for tree in restart.snapped], workers
                )
            )
    return np.array(rows)
