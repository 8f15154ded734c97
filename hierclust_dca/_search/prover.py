"""Lower bounds and proofs for a whole fit: `_exact`, with help from the search."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._effort import Effort
from .._exact.ascent import Ascent
from .._exact.dual import Start
from .._exact.forest.levels import (
    flow_share,
    is_lower_level,
    least_root_cost,
    split_levels,
)
from .._exact.forest.proof import WIDE_GAP, ForestProof
from .._exact.forest.tables import can_branch, make_tables
from .._exact.incumbent import Incumbent
from .._exact.leaves import any_tree
from .._exact.milp import Allowance
from .._exact.proof import Proof
from .._exact.start import ProofSetup, begin, prepare
from .._exact.whole import any_whole, is_tiny, solve_whole
from .._model.levels import Levels
from .._model.problem import Problem, budget_of
from .._model.solution import Solution
from .._runtime.workers import Workers
from .._typing import Ints
from .assigned.assignment import at_nearest, judged
from .assigned.rounds import AssignedRounds
from .nearest.rounds import NearestRounds
from .round import SEARCH_SHARE, Rounds
from .stage import Run, SearchResult
from .upper.moves import with_other_roots

Show = Callable[[float], None]  # reports a bound

_SMALL_MAP_PAIRS = 40_000  # with no more links, HiGHS gets the contiguity at once
_HIGHS_WORK = 1e-3  # for each unit of a long round's work: about a fifth of its time
_FAVOURED_PER_CENTER = 4  # sites that a paused proof passes on to the rounds


def prove(
    problem: Problem, searched: SearchResult, cost: float, run: Run
) -> tuple[Solution, float]:
    """Return a tree and a lower bound. With a `target_gap` the tree may improve.

    The bound and the `cost` to beat are in the user's units.
    """
    tree, target = searched.tree, run.settings.target_gap
    if not cost or run.stop.is_time_up():
        return tree, 0.0
    best = Incumbent(tree, problem.from_user(cost), target or 0.0, problem.cost_unit)

    def show(bound: float) -> None:
        if run.report:
            shown = cost if target is None else problem.user_cost(best.cost)
            run.report(shown, problem.user_cost(bound))

    prover, is_exact = Prover(run), target is not None
    if problem.budget:
        bound = prover.within_budget(
            problem, searched.budget_dual, best, is_exact, show
        )
    else:
        bound = prover.bound(problem, best, is_exact, show)
    bound = float(problem.user_cost(bound))
    return best.tree if is_exact else tree, round(bound, 0) if best.cost_unit else bound


def find_valid_tree(problem: Problem, broken: Solution, workers: Workers) -> Solution:
    """Have HiGHS find a valid tree, whatever its cost, or raise `NoTree`.

    If the problem is too large, the broken tree is returned.
    """
    if problem.is_forest:
        return any_whole(problem, broken, workers.stop)
    return any_tree(problem, broken, workers)


def solve_if_quick(
    problem: Problem, tree: Solution, long_work: float, run: Run
) -> tuple[Solution, bool]:
    """Give HiGHS a part of the work that long rounds would take from a valid tree.

    Return the best tree, and whether it is proved optimal.
    """
    if not (long_work and 0 < tree.cost < math.inf) or run.stop.is_time_up():
        return tree, False
    best = Incumbent(tree, tree.cost, 0.0, run.problem.cost_unit)
    start = Prover(run).begin(prepare(problem, tree, run.workers), best)
    is_optimal = Proof(*start, True).run_outright(Allowance(_HIGHS_WORK * long_work))
    return best.tree, is_optimal


@dataclass
class Prover:
    """The choice of a bounding method for a run's problem, or for a subproblem.

    If `is_exact`, a method branches until it reaches the goal of the incumbent `best`,
    and offers it any cheaper tree.
    """

    run: Run

    def bound(
        self,
        problem: Problem,
        best: Incumbent,
        is_exact: bool,
        show: Show = lambda bound: None,
    ) -> float:
        """Return a lower bound on the problem's cost."""
        if problem.contiguity:
            return self._of_territories(problem, best, is_exact, show)
        return self._branch_and_bound(problem, best, is_exact, show)

    def within_budget(
        self,
        problem: Problem,
        price: float,
        best: Incumbent,
        is_exact: bool,
        show: Show,
    ) -> float:
        """Return a bound under a budget, with `price` as the budget's multiplier."""
        budget = budget_of(problem)
        price = min(price, best.cost / max(budget.most, 1) / 2)  # far below any penalty
        shift = price * budget.most  # what the price adds to every tree
        costs = problem.opening_costs + price * budget.is_new
        budget = budget._replace(price=price)
        priced = problem.with_lower(opening_costs=costs, budget=budget)
        start = replace(best.tree, cost=best.tree.cost + shift)
        own = Incumbent(start, best.cost + shift, 0.0, 0.0)
        own.gap = best.gap / 2  # the shift raises the cost by a half at most
        bound = self.bound(priced, own, is_exact, lambda bound: show(bound - shift))
        if own.tree is not start:
            best.offer(replace(own.tree, cost=own.tree.cost - shift))
        return best.bound(bound - shift)

    def _of_territories(
        self, problem: Problem, best: Incumbent, is_exact: bool, show: Show
    ) -> float:
        """Bound the problem without contiguity, then with it if a proof is wanted.

        Only HiGHS handles contiguity. The first step is skipped in a proof if the
        problem is small, or has load limits as well.
        """
        loose, bound = problem.without_contiguity(), 0.0
        if not (is_exact and (loose.limits or problem.n_pairs <= _SMALL_MAP_PAIRS)):
            tree = best.tree
            tree = judged(loose, tree) if loose.limits else loose.objective.price(tree)
            own = best.beside(tree, best.cost)
            with self.run.stop.sharing(SEARCH_SHARE if is_exact else 1.0):
                bound = self.bound(loose, own, is_exact, show)
        if not is_exact or bound >= best.goal or self.run.stop.is_time_up():
            return bound
        found = self._branch_and_bound(
            problem, best, True, lambda own: show(max(own, bound))
        )
        return max(found, bound)

    def _branch_and_bound(
        self, problem: Problem, best: Incumbent, is_exact: bool, show: Show
    ) -> float:
        """Return a bound. A hard proof pauses once, for more rounds on all nodes."""
        if problem.is_forest:
            return self._of_forest(problem, best, is_exact, show)
        prepared = prepare(problem, best.tree, self.run.workers)
        # A forest's bound is only as good as the weakest among its many lower levels.
        wide_gap = WIDE_GAP if self.run.problem.is_forest else math.inf
        proof = Proof(*self.begin(prepared, best), is_exact, show, wide_gap)
        favoured = proof.run()
        # The rounds cannot handle contiguity, a budget, or a serving root on a center.
        is_shared = np.isin(problem.taken(best.tree.roots), best.tree.centers).any()
        has_rounds = not (problem.contiguity or problem.budget or is_shared)
        if favoured is not None and has_rounds:
            count = _FAVOURED_PER_CENTER * len(best.tree.centers)
            rounds = self._rounds_on(prepared, favoured[:count])
            with self.run.stop.sharing(SEARCH_SHARE):
                found = rounds.run(rounds.start(best.tree), self.run.settings.effort)
                best.offer(found.tree)
        if favoured is not None:
            proof.run()
        return proof.bound

    def _of_forest(
        self, problem: Problem, best: Incumbent, is_exact: bool, show: Show
    ) -> float:
        """Branch on the roots or, if they are too many, bound each level by itself."""
        if is_exact and is_tiny(problem):  # many sets of roots may tie
            tables = make_tables(problem, 2 * best.cost)
            if (bound := solve_whole(tables, best, self.run.stop)) >= best.goal:
                return best.bound(bound)
        beneath = partial(self._beneath, Levels(problem), best, is_exact)
        is_fixed = problem.upper.is_all_fixed
        if can_branch(problem, is_exact) and not (is_fixed and is_lower_level(problem)):
            proof = ForestProof(
                problem, best, beneath, is_exact, self.run.workers, show
            )
            return proof.run()
        if is_fixed:
            return best.bound(beneath(problem.fixed_roots))
        # If the upper level has a share of the bound, it counts the roots' costs.
        bound = 0.0 if flow_share(problem) else least_root_cost(problem)
        for share, level, start in split_levels(problem, best.tree):
            start = level.objective.price(start)
            if 0 < start.cost < math.inf and not self.run.stop.is_time_up():
                own = Incumbent(start, start.cost, 0.0, 0.0)
                with self.run.stop.sharing(SEARCH_SHARE):
                    bound += share * self.bound(level, own, is_exact=False)
        return best.bound(bound)

    def _beneath(
        self, levels: Levels, best: Incumbent, is_exact: bool, roots: Ints
    ) -> float:
        """Bound the forests with given roots, ignoring the roots' capacities."""
        problem = levels.problem
        start = best.tree.moved_to(best.tree.slots)
        if problem.any_count:  # a center on a root's node can simply close
            spare = start.centers[~np.isin(start.centers, problem.taken(roots))]
            start = Solution(spare if len(spare) else start.centers[:1], start.roots)
        if (tree := with_other_roots(problem, start, roots)) is None:
            return math.inf
        level = levels.under(roots, len(tree.centers), may_share=True)
        lower, cost = level.problem, best.cost - level.root_cost
        tree = level.lowered(tree)
        if cost <= 0 or self.run.stop.is_time_up():
            return level.root_cost
        tree = at_nearest(lower, tree) if lower.limits else lower.objective.price(tree)
        own = best.beside(tree, cost)
        own.offer(tree)
        bound = self._branch_and_bound(lower, own, is_exact, lambda bound: None)
        if own.cost < cost and not problem.upper.limits:
            best.offer(level.lifted(own.tree))
        return bound + level.root_cost

    def begin(self, prepared: ProofSetup, best: Incumbent) -> tuple[Ascent, Start]:
        """Set up a proof. Under limits it starts from the search's multipliers."""
        relaxed = None
        if prepared.problem.limits:
            rounds = AssignedRounds(prepared.problem, self.run.rng, self.run.workers)
            relaxed = rounds.relax(Effort(), rounds.start(best.tree))
        return begin(prepared, best, relaxed, self.run.rng, self.run.workers)

    def _rounds_on(self, prepared: ProofSetup, known: Ints) -> Rounds:
        problem, layout, _ = prepared
        if problem.limits:
            return AssignedRounds(problem, self.run.rng, self.run.workers)
        return NearestRounds(problem, layout, known, self.run.rng, self.run.workers)
