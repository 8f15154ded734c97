"""The exact stage, with what it takes from the search: multipliers, and more rounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._effort import Effort
from .._exact.ascent import Ascent
from .._exact.dual import Start
from .._exact.exists import any_tree
from .._exact.forest.levels import (
    flow_share,
    is_lower_level,
    least_root_cost,
    split_levels,
)
from .._exact.forest.model import any_forest, solve_forests
from .._exact.forest.proof import WIDE_GAP, ForestProof
from .._exact.forest.tables import can_branch, make_tables
from .._exact.incumbent import Incumbent
from .._exact.milp import Allowance
from .._exact.proof import Proof
from .._exact.start import Prepared, begin, prepare
from .._input.settings import Settings
from .._model.levels import Levels
from .._model.problem import Problem, budget_of, upper_of
from .._model.solution import Solution
from .._runtime.workers import Workers
from .._typing import Ints
from .assigned.assignment import at_nearest, judged
from .assigned.rounds import AssignedRounds
from .nearest.rounds import NearestRounds
from .round import SEARCH_SHARE, Rounds
from .upper.moves import under

Show = Callable[[float], None]  # takes a bound

_SMALL_MAP_PAIRS = 40_000  # of a problem whose contiguity HiGHS may well prove
_TINY_PAIRS = 400  # links from a node to a site, of a problem that HiGHS always tries


@dataclass
class Prover:
    """Proves the `whole` problem of a fit, or one of its lower levels."""

    settings: Settings
    effort: Effort
    whole: Problem
    rng: np.random.Generator
    workers: Workers

    def bound(
        self,
        problem: Problem,
        best: Incumbent,
        is_exact: bool,
        show: Show = lambda bound: None,
    ) -> float:
        """Return a bound. A hard proof pauses once, for more rounds on all nodes."""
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
        """Return a bound, from the problem in which a new center has some price."""
        budget = budget_of(problem)
        price = min(price, best.cost / max(budget.most, 1) / 2)  # far below any penalty
        shift, costs = (
            price * budget.most,
            problem.opening_costs + price * budget.is_new,
        )
        priced = replace(
            problem, opening_costs=costs, budget=budget._replace(price=price)
        )
        start = replace(best.tree, cost=best.tree.cost + shift)
        own = Incumbent(start, best.cost + shift, 0.0, 0.0)
        own.gap = best.gap / 2  # of a cost that is larger by a half at most
        bound = self.bound(priced, own, is_exact, lambda bound: show(bound - shift))
        if own.tree is not start:
            best.offer(replace(own.tree, cost=own.tree.cost - shift))
        return best.bound(bound - shift)

    def _of_territories(
        self, problem: Problem, best: Incumbent, is_exact: bool, show: Show
    ) -> float:
        """Only HiGHS knows contiguity. Without it, the bound may need no limits."""
        loose, bound = problem.without_contiguity(), 0.0
        if not (is_exact and (loose.limits or problem.n_pairs <= _SMALL_MAP_PAIRS)):
            tree = best.tree
            tree = judged(loose, tree) if loose.limits else loose.objective.price(tree)
            own = best.beside(tree, best.cost)
            with self.workers.stop.sharing(SEARCH_SHARE if is_exact else 1.0):
                bound = self.bound(loose, own, is_exact, show)
        if not is_exact or bound >= best.goal or self.workers.stop.is_time_up():
            return bound
        found = self._branch_and_bound(
            problem, best, True, lambda own: show(max(own, bound))
        )
        return max(found, bound)

    def _branch_and_bound(
        self, problem: Problem, best: Incumbent, is_exact: bool, show: Show
    ) -> float:
        if problem.upper:
            return self._of_forest(problem, best, is_exact, show)
        prepared = prepare(problem, best.tree, self.workers)
        # The loosest of a forest's many lower levels sets its bound.
        wide_gap = WIDE_GAP if self.whole.upper else math.inf
        proof = Proof(*self._begin(prepared, best), is_exact, show, wide_gap)
        favoured = proof.run()
        if favoured is not None and not (problem.contiguity or problem.budget):
            rounds = self._rounds_on(prepared, favoured[: 4 * len(best.tree.centers)])
            with self.workers.stop.sharing(SEARCH_SHARE):
                found = rounds.run(rounds.start(best.tree), self.settings.effort)
                best.offer(found.tree)
        if favoured is not None:
            proof.run()
        return proof.bound

    def _of_forest(
        self, problem: Problem, best: Incumbent, is_exact: bool, show: Show
    ) -> float:
        """Branch on the roots or, among too many, bound each level by itself."""
        beneath = partial(self._beneath, Levels(problem), best, is_exact)
        is_fixed = upper_of(problem).n_roots == len(problem.fixed_roots) > 0
        if can_branch(problem, is_exact) and not (is_fixed and is_lower_level(problem)):
            proof = ForestProof(problem, best, beneath, is_exact, self.workers, show)
            return proof.run()
        if is_fixed:
            return best.bound(beneath(problem.fixed_roots))
        # The roots are paid for by their own level, if that has a share.
        bound = 0.0 if flow_share(problem) else least_root_cost(problem)
        for share, level, start in split_levels(problem, best.tree):
            start = level.objective.price(start)
            if 0 < start.cost < math.inf and not self.workers.stop.is_time_up():
                own = Incumbent(start, start.cost, 0.0, 0.0)
                with self.workers.stop.sharing(SEARCH_SHARE):
                    bound += share * self.bound(level, own, is_exact=False)
        return best.bound(bound)

    def _beneath(
        self, levels: Levels, best: Incumbent, is_exact: bool, roots: Ints
    ) -> float:
        """Bound the forests under some roots, whatever those hold. Offer the best."""
        problem = levels.problem
        start = best.tree.moved_to(best.tree.slots)
        if problem.any_count:  # then no center need make way
            spare = start.centers[~np.isin(start.centers, roots)]
            start = Solution(spare if len(spare) else start.centers[:1], start.roots)
        if (tree := under(problem, start, roots)) is None:
            return math.inf
        level = levels.under(roots, len(tree.centers))
        lower, cost = level.problem, best.cost - level.root_cost
        tree = level.lowered(tree)
        if cost <= 0 or self.workers.stop.is_time_up():
            return level.root_cost
        tree = at_nearest(lower, tree) if lower.limits else lower.objective.price(tree)
        own = best.beside(tree, cost)
        own.offer(tree)
        bound = self._branch_and_bound(lower, own, is_exact, lambda bound: None)
        if own.cost < cost and not problem.total_limits:
            best.offer(level.lifted(own.tree))
        return bound + level.root_cost

    def forest_by_highs(self, problem: Problem, tree: Solution) -> Solution:
        """Give HiGHS a counted turn at a tiny forest under limits."""
        n_roots = np.count_nonzero(upper_of(problem).is_site) + len(problem.fixed_roots)
        is_tiny = problem.n_pairs * n_roots <= 4 * _TINY_PAIRS
        allowance = Allowance(2e5 * min(self.effort.level, 10))
        has_turn = is_tiny and self.settings.refine and allowance.left
        if not has_turn or self.workers.stop.is_time_up():
            return tree
        if tree.violation:
            tree = any_forest(problem, tree, self.workers, allowance)
        if tree.violation or not 0 < tree.cost < math.inf:
            return tree
        best = Incumbent(tree, tree.cost, 0.0, self.whole.grain)
        tables = make_tables(problem, best.cost)
        solve_forests(tables, best, self.workers.stop, allowance=allowance)
        return best.tree

    def by_highs(
        self, problem: Problem, tree: Solution, long_work: float
    ) -> tuple[Solution, bool]:
        """Give HiGHS a counted turn, and tell whether it has proved its tree optimal.

        It gets a fifth of the time of any long rounds. In a tiny problem one node
        decides much, most of all if some are left out, so there it always gets a turn.
        """
        allowance = Allowance(1e-3 * long_work)
        if self.settings.refine and problem.n_pairs <= _TINY_PAIRS:
            is_scarce = (tree.assigned.labels[problem.needs_center] < 0).any()
            allowance.left += (2e5 if is_scarce else 4e4) * min(self.effort.level, 10)
        if not allowance.left or self.workers.stop.is_time_up():
            return tree, False
        if tree.violation:
            tree = any_tree(problem, tree, self.workers, allowance)
        if tree.violation or not 0 < tree.cost < math.inf:
            return tree, False
        best = Incumbent(tree, tree.cost, 0.0, self.whole.grain)
        proof = Proof(*self._begin(prepare(problem, tree, self.workers), best), True)
        is_optimal = proof.run_outright(allowance)
        return best.tree, is_optimal

    def _begin(self, prepared: Prepared, best: Incumbent) -> tuple[Ascent, Start]:
        """Under limits a proof begins with the search's multipliers."""
        relaxed = None
        if prepared.problem.limits:
            rounds = AssignedRounds(prepared.problem, self.rng, self.workers)
            relaxed = rounds.relax(Effort(), rounds.start(best.tree))
        return begin(prepared, best, relaxed, self.rng, self.workers)

    def _rounds_on(self, prepared: Prepared, known: Ints) -> Rounds:
        problem, layout, _ = prepared
        if problem.limits:
            return AssignedRounds(problem, self.rng, self.workers)
        return NearestRounds(problem, layout, known, self.rng, self.workers)
