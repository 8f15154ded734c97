"""The order of the stages, from a problem to its tree."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._dca.run import Stage
from .._effort import (
    COUNTING_LEVEL,
    COUNTING_SHARE,
    FIRST_COUNT_GUESS,
    ROUNDING_SHARE,
    SEARCH_SHARE,
    STARTS_PER_PASS,
    UNLIMITED_SHARE,
    Effort,
    is_trunk_dear,
)
from .._effort.proof import RACING_SHARE
from .._exact.incumbent import Incumbent
from .._exact.milp import Allowance
from .._exact.outright import solve_outright
from .._input.settings import Settings
from .._model.problem import Problem
from .._model.sample import stand_in
from .._model.solution import Tree, by_cost, price_all
from .._model.sums import count_range
from .._runtime.progress import Report
from .._runtime.stop import Stop
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .assigned.assignment import Assignment
from .assigned.stages import Draft, Limiter
from .nearest.stages import Ground, Refiner
from .restarts import Plan, Restart, make_plan, run_restarts, warm_tree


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
    refute: Callable[[], None],
) -> Solution:
    """Search for the tree. `report` gets the user's cost of each intermediate one.

    `refute` is called before a repair, and raises if it proves that no tree exists.
    """
    effort, stop = settings.effort, workers.stop

    def announce(cost: float) -> None:
        if report:
            report(problem.user_cost(cost))

    # 1. The DCA needs a number of centers, and a large problem a sample.
    if problem.any_count:
        with stop.sharing(COUNTING_SHARE):
            count = _count_centers(problem, settings, rng, workers)
        problem = problem.with_count(count)
    sample, drawn = stand_in(problem, effort, settings.refine, rng, workers)
    is_whole = len(drawn) == len(problem.points)
    plan = make_plan(sample, settings, rng, stop)
    ground = _ground(sample, drawn, plan)
    refiner = Refiner(rng, workers, announce, refute)

    rounds = effort if is_whole else effort.on_a_sample()
    share = UNLIMITED_SHARE if problem.limits else 1.0 if is_whole else SEARCH_SHARE
    with stop.sharing(share):
        # 2. Each restart runs the DCA, snaps to sites and descends.
        with stop.sharing(SEARCH_SHARE if settings.refine else 1.0):
            restarts = run_restarts(plan, rng, workers, announce)
            nodes = drawn[plan.layout.nodes]
            costs = _snapped_costs(
                None if is_whole else problem,
                nodes,
                restarts,
                settings.n_radii or 1,
                workers,
            )
        trees = _ranked_trees(plan, restarts, sample.rows, stop)
        best, starts = trees[0], [tree.slots for tree in trees]

        # 3. Prices point to a core of sites, which is searched.
        search = partial(refiner.search, ground)
        if settings.refine and (effort.level or sample.is_broken(best.cost)):
            best = search(starts, rounds.before_limits() if problem.limits else rounds)

    # 4. The tree is finished on all nodes, or brought within the limits.
    finish = partial(refiner.finish, problem, ground, effort=effort)
    assignment = None
    if problem.limits:
        starts = [best.slots, *_uncrowded_start(sample, settings, rng, workers)]
        limiter = Limiter(effort.under_limits(len(drawn)), refute, rng, workers)
        draft = limiter.draft(
            problem, sample, drawn, starts, lambda: finish(search(starts[:1], rounds))
        )
        assignment = limiter.finish(_raced(draft, rng, workers))
        slots = assignment.slots
    else:
        slots = finish(best) if settings.refine else drawn[best.slots]
    history = min(restarts, key=lambda restart: restart.tree.cost).history
    return Solution(slots, assignment, costs, history, plan.layout.relaxed_scale)


def _raced(draft: Draft, rng: np.random.Generator, workers: Workers) -> Draft:
    """Before long rounds on a small problem, see whether HiGHS is quicker."""
    if not draft.search.long_work:
        return draft
    incumbent = Incumbent(draft.tree, draft.tree.cost, 0.0, 0.0)
    allowance = Allowance(RACING_SHARE * draft.search.long_work)
    with workers.stop.sharing(ROUNDING_SHARE):
        is_proved = solve_outright(
            draft.search.problem, incumbent, allowance, rng, workers
        )
    if is_proved and isinstance(incumbent.tree, Assignment):
        return draft._replace(tree=incumbent.tree, effort=None)
    return draft


def _ranked_trees(
    plan: Plan, restarts: list[Restart], rows: Ints, stop: Stop
) -> list[Tree]:
    """Return the trees of the restarts and `init` in the sample's nodes, by cost."""
    trees = [restart.tree for restart in restarts]
    trees += warm_tree(plan, rows, stop) if plan.settings.refine else []
    return [Tree(plan.layout.nodes[slots], cost) for slots, cost in by_cost(trees)]


def _ground(sample: Problem, drawn: Ints, plan: Plan) -> Ground:
    """Under limits the number of centers is left to the search that knows them."""
    any_count = sample.any_count and not sample.limits
    return Ground(
        replace(sample, rules=plan.rules, any_count=any_count), plan.layout, drawn
    )


def _quick_start(
    problem: Problem, settings: Settings, rng: np.random.Generator, workers: Workers
) -> tuple[Plan, Ints]:
    """Return the plan of a single restart, and the slots of its tree."""
    quick = replace(settings, n_init=1, n_radii=None, radial=False, refine=True)
    plan = make_plan(problem, quick, rng, workers.stop)
    (restart,) = run_restarts(plan, rng, workers, lambda cost: None)
    return plan, plan.layout.nodes[restart.tree.slots]


def _uncrowded_start(
    problem: Problem, settings: Settings, rng: np.random.Generator, workers: Workers
) -> list[Ints]:
    """A dear trunk draws spare centers to the root, but tight limits spare none."""
    is_dear = is_trunk_dear(problem.size, problem.rules.trunk_weight)
    if not is_dear or workers.stop.is_time_up():
        return []
    return [_quick_start(problem.without_trunk(), settings, rng, workers)[1]]


def _count_centers(
    problem: Problem, settings: Settings, rng: np.random.Generator, workers: Workers
) -> int:
    """Open centers while they pay, on a sample that is large enough for them."""
    count, most = problem.rules.n_clusters, FIRST_COUNT_GUESS
    while True:
        sample, drawn = stand_in(problem.with_count(most), Effort(), True, rng, workers)
        plan, start = _quick_start(sample.with_count(count), settings, rng, workers)
        ground = _ground(replace(sample, limits=None), drawn, plan)
        tree = Refiner(rng, workers).search(
            ground, [start], settings.effort.at(COUNTING_LEVEL)
        )
        count = len(tree.slots) - 1
        # Half the usual nodes for each center do for an estimate.
        is_enough = count < 2 * most or len(drawn) == len(problem.points)
        if is_enough or workers.stop.is_time_up():
            break
        most = 4 * count
    if problem.limits:
        fewest, most, _ = count_range(problem.limits, problem.roles)
        count = min(max(count, fewest), most)
    return count


def _snapped_costs(
    problem: Problem | None,
    nodes: Ints,
    restarts: list[Restart],
    n_starts: int,
    workers: Workers,
) -> Floats:
    """Return each start's cost, on all nodes of `problem` while time allows."""
    costs = np.full((len(restarts), n_starts), np.inf)
    for row, restart in enumerate(restarts):
        if problem is None:
            costs[row, : len(restart.snapped)] = [tree.cost for tree in restart.snapped]
            continue
        for first in range(0, len(restart.snapped), STARTS_PER_PASS):
            if (row or first) and workers.stop.is_time_up():
                return costs[: row + bool(first)]
            batch = restart.snapped[first : first + STARTS_PER_PASS]
            trees = [nodes[tree.slots] for tree in batch]
            costs[row, first : first + len(trees)] = price_all(problem, trees, workers)
    return costs
