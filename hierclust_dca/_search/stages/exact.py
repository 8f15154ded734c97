"""The stage that solves a tiny problem with HiGHS, where one node can matter much."""

import math

from ..._exact.forest.tables import make_tables
from ..._exact.incumbent import Incumbent
from ..._exact.milp import Allowance
from ..._exact.whole import any_whole, is_tiny, solve_whole
from ..._model.problem import Problem
from ..assigned.assignment import judged
from ..stage import Run, Stage, State
from .tuning import TUNING


class SolveTiny(Stage):
    """Find a valid tree if the search has none, and then the cheapest."""

    def supports(self, state: State, run: Run) -> bool:
        problem = run.problem
        if _is_plain(problem) or not run.settings.refine or run.stop.is_time_up():
            return False
        return is_tiny(problem)

    def improve(self, state: State, run: Run) -> None:
        problem, tree = run.problem, state.best
        level = min(run.effort.level, TUNING.most_exact_effort)
        # Earlier stages have priced the tree in other problems.
        tree = (
            judged(problem, tree) if problem.limits else problem.objective.price(tree)
        )
        if tree.violation:  # a repair is made whatever the effort
            allowance = Allowance(TUNING.exact_work * max(level, 1))
            tree = any_whole(problem, tree, run.stop, allowance)
        if level and not tree.violation and 0 < tree.cost < math.inf:
            best = Incumbent(tree, tree.cost, 0.0, problem.cost_unit)
            allowance = Allowance(TUNING.exact_work * level)
            tables = make_tables(problem, best.cost)
            solve_whole(tables, best, run.stop, allowance=allowance)
            tree = best.tree
        state.tree = tree


def _is_plain(problem: Problem) -> bool:
    """Tell whether the plain rounds can reach every tree, so HiGHS is not needed."""
    # The rounds never put a free root on a center's node, even where the model may.
    is_narrowed = problem.root_takes_site and not problem.root_is_separate
    has_unseen_roots = is_narrowed and not len(problem.fixed_roots)
    return not (
        problem.limits or problem.budget or problem.is_forest or has_unseen_roots
    )
