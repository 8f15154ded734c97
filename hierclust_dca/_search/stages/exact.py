"""The stage that gives a tiny problem to HiGHS. There one node can decide much."""

import math

from ..._exact.forest.tables import make_tables
from ..._exact.incumbent import Incumbent
from ..._exact.milp import Allowance
from ..._exact.whole import any_whole, is_tiny, solve_whole
from ..._model.problem import Problem
from ..assigned.assignment import judged
from ..stage import Run, Stage, State

_WORK = 5e5  # for each unit of effort; see `Allowance`
_HIGHEST_EFFORT = 10


class SolveTiny(Stage):
    """Find a valid tree if the search has none, and then the cheapest."""

    def supports(self, state: State, run: Run) -> bool:
        problem = run.problem
        if _is_plain(problem) or not run.settings.refine or run.stop.is_time_up():
            return False
        return is_tiny(problem)

    def improve(self, state: State, run: Run) -> None:
        problem, tree, level = run.problem, state.best, run.effort.level
        # Earlier stages have priced the tree in other problems.
        tree = (
            judged(problem, tree) if problem.limits else problem.objective.price(tree)
        )
        if tree.violation:  # a repair is made whatever the effort
            allowance = Allowance(_WORK * min(max(level, 1), _HIGHEST_EFFORT))
            tree = any_whole(problem, tree, run.stop, allowance)
        if level and not tree.violation and 0 < tree.cost < math.inf:
            best = Incumbent(tree, tree.cost, 0.0, problem.cost_unit)
            allowance = Allowance(_WORK * min(level, _HIGHEST_EFFORT))
            solve_whole(
                make_tables(problem, best.cost), best, run.stop, allowance=allowance
            )
            tree = best.tree
        state.tree = tree


def _is_plain(problem: Problem) -> bool:
    """Tell whether the rounds alone see every tree of a problem, as they mostly do."""
    is_narrowed = problem.root_takes_site and not problem.root_is_separate
    has_unseen_roots = is_narrowed and not len(problem.fixed_roots)
    return not (
        problem.limits or problem.budget or problem.is_forest or has_unseen_roots
    )
