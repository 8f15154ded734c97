"""The order of the stages, from a problem to its tree."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ._dca.run import Stage
from ._effort import (
    COUNTING_SHARE,
    FIRST_COUNT_GUESS,
    SEARCH_SHARE,
    UNLIMITED_SHARE,
    Effort,
)
from ._input.settings import Settings
from ._limits.assign import Assignment
from ._limits.possible import count_range
from ._limits.stages import LimitedSearch
from ._problem.nodes import Problem
from ._problem.sample import stand_in
from ._problem.tree import Tree, by_cost, price, price_all
from ._restart import Restart, make_plan, run_restarts, warm_tree
from ._runtime.progress import Report
from ._runtime.workers import Workers
from ._search.count import estimate_count, settle_count
from ._search.finish import finish
from ._search.rounds import run_rounds
from ._typing import Floats, Ints


class Solution(NamedTuple):
    """Nodes are the problem's, and costs are in its units."""

    slots: Ints
    assignment: Assignment | None  # under limits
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
    if settings.n_clusters is None:
        with workers.stop.sharing(COUNTING_SHARE):
            count = _count_centers(problem, settings, rng, workers)
        problem = problem.with_count(count)
    sample, drawn = stand_in(problem, settings.effort, settings.refine, rng, workers)
    is_whole = len(drawn) == len(problem.points)
    effort = settings.effort
    effort = effort if is_whole else effort.on_a_sample(problem.source.is_compiled)
    plan = make_plan(sample, replace(settings, effort=effort), rng, workers.stop)
    task, layout = plan.task, plan.task.layout
    nodes = drawn[layout.nodes]

    def announce(tree: Tree) -> None:
        if report:
            report(sample.user_cost(price(layout, tree.slots).cost))

    share = UNLIMITED_SHARE if problem.limits else 1.0 if is_whole else SEARCH_SHARE
    with workers.stop.sharing(share):
        restarts = run_restarts(plan, rng, workers, announce)
        costs = _snapped_costs(None if is_whole else problem, nodes, restarts, workers)
        trees = by_cost(restart.tree for restart in restarts)
        if settings.refine:
            trees += warm_tree(plan, sample.rows[layout.nodes], workers.stop)
            trees = run_rounds(task, trees, rng, workers, announce)
        if settings.refine and task.any_count and not problem.limits:
            trees = settle_count(task, trees, rng, workers)

    task, assignment = task._replace(effort=settings.effort), None
    finished = partial(finish, problem, task, nodes, trees, rng, workers)
    if problem.limits:
        search = LimitedSearch(task.effort, task.any_count, rng, workers)
        starts = [layout.nodes[tree.slots] for tree in trees]
        assignment = search.solve(problem, sample, drawn, starts, finished)
        slots = assignment.slots
    else:
        slots = finished() if settings.refine else nodes[trees[0].slots]
    history = min(restarts, key=lambda restart: restart.tree.cost).history
    return Solution(slots, assignment, costs, history, layout.relaxed_scale)


def _count_centers(
    problem: Problem, settings: Settings, rng: np.random.Generator, workers: Workers
) -> int:
    """Estimate the best number of centers, on a sample that is large enough for it."""
    quick = replace(settings, effort=Effort(0.0), n_init=1, n_radii=None, radial=False)
    count, most = problem.rules.n_clusters, FIRST_COUNT_GUESS
    while True:
        sample, drawn = stand_in(problem.with_count(most), Effort(), True, rng, workers)
        most = len(drawn) if len(drawn) == len(problem.points) else most
        plan = make_plan(sample.with_count(count), quick, rng, workers.stop)
        (restart,) = run_restarts(plan, rng, workers, lambda tree: None)
        task = plan.task._replace(effort=Effort(0.1))
        count = len(estimate_count(task, restart.tree.slots, most, workers).slots) - 1
        if count < most or workers.stop.is_due():
            break
        most = 4 * count
    if problem.limits:
        fewest, most, _ = count_range(problem.limits, problem.roles)
        count = min(max(count, fewest), most)
    return count


def _snapped_costs(
    problem: Problem | None, nodes: Ints, restarts: list[Restart], workers: Workers
) -> Floats:
    """Return each start's cost, on all nodes of `problem` while time allows."""
    if problem is None:
        return np.array([[tree.cost for tree in own.snapped] for own in restarts])
    rows: list[list[float]] = []
    for restart in restarts:
        if not (rows and workers.stop.is_due()):
            trees = [nodes[tree.slots] for tree in restart.snapped]
            rows.append(price_all(problem, trees, workers))
    return np.array(rows)
