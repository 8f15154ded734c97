"""Branch and bound on the roots. Once they are settled, the lower level's goes on."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.objective import weighed
from ..._model.problem import Problem
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints, Mask
from ..incumbent import Incumbent
from ..whole import solve_whole
from .dual import ForestDual, Multipliers
from .levels import is_lower_level
from .tables import RouteTables, make_tables, step_work

# The softness of each climb, in the nodes' scales, and its steps
_FIRST_CLIMBS = (1.0, 100), (0.3, 150), (0.1, 150), (0.03, 100)
_LATER_CLIMBS = (0.15, 60), (0.04, 60)
# Without a target: the work of some 5 seconds, and of 20 while the gap is wide
_BUDGET, _LONG_BUDGET = 1e10, 4e10
WIDE_GAP = 0.01
_LEAF_WORK = 5e4  # for each link of a lower level that is bounded
_MOST_ENTRIES = 1 << 24  # of the multipliers that wait


class RootBranch(NamedTuple):
    """The forests whose roots are among some, and their multipliers."""

    bound: float
    tables: RouteTables
    multipliers: Multipliers
    openings: Floats


class ForestProof:
    """`beneath` bounds the forests under given roots, and offers the best of them."""

    def __init__(
        self,
        problem: Problem,
        incumbent: Incumbent,
        beneath: Callable[[Ints], float],
        is_exact: bool,
        workers: Workers,
        show: Callable[[float], None],
    ) -> None:
        self._problem, self._incumbent, self._beneath = problem, incumbent, beneath
        self._is_exact, self._stop, self._show = is_exact, workers.stop, show
        self._tables = make_tables(problem, 2 * incumbent.cost)
        self._costs, self._scales = self._first_scales()
        self._branches: list[RootBranch] = []  # by bound
        self._work = 0.0

    def run(self) -> float:
        """Work until the goal is reached, or the time or the budget is spent."""
        branches, incumbent, tables = self._branches, self._incumbent, self._tables
        first = self._dual(tables).first(self._costs, incumbent.tree)
        self._tune(
            RootBranch(0.0, tables, first, np.zeros(len(tables.roots))), _FIRST_CLIMBS
        )
        while branches and branches[0].bound < incumbent.goal:
            self._show(incumbent.bound(branches[0].bound))
            is_wide = branches[0].bound < (1 - WIDE_GAP) * incumbent.cost
            is_spent = self._work > (_LONG_BUDGET if is_wide else _BUDGET)
            if self._stop.is_time_up() or (is_spent and not self._is_exact):
                break
            is_full = len(branches) * first.routes.size > _MOST_ENTRIES
            branch = branches.pop(-1 if is_full else 0)
            if branch.bound >= incumbent.goal:
                incumbent.set_aside(branch.bound)
            elif branch.tables.is_forced.all():
                incumbent.set_aside(max(branch.bound, self._settle(branch)))
            else:
                self._split(branch)
        return incumbent.bound(branches[0].bound if branches else math.inf)

    def _first_scales(self) -> tuple[Floats, Floats]:
        """Return what each node pays now, and about how much more its multiplier is."""
        problem, tables, tree = self._problem, self._tables, self._incumbent.tree
        objective, nodes, cost = problem.objective, tables.nodes, self._incumbent.cost
        paid = (
            tree.assigned.lengths[nodes]
            if tree.assignment
            else objective.cheapest(tree, nodes)[1]
        )
        costs = objective.link_costs(paid, nodes).clip(max=cost)
        weights = problem.weights[nodes]
        links = tables.lengths[np.isin(tables.sites, tree.centers)].min(
            axis=0, initial=math.inf
        )
        access = np.minimum(weighed(links, weights), costs).sum()
        spread = access / 2 + objective.upper_cost(tree) / 2 + 0.02 * cost
        shares = weights / weights.sum()
        if problem.limits and problem.limits.loads.any():
            shares = (
                shares + problem.limits.loads[nodes] / problem.limits.loads.sum()
            ) / 2
        return costs, spread * np.maximum(shares, 1e-6 / len(nodes))

    def _dual(self, tables: RouteTables) -> ForestDual:
        return ForestDual(tables, self._scales, len(self._incumbent.tree.centers))

    def _tune(self, branch: RootBranch, climbs: tuple[tuple[float, int], ...]) -> None:
        """Climb, settle the roots that the bound decides, and queue what is left."""
        incumbent, best, top = self._incumbent, branch.multipliers, -math.inf
        for softness, n_steps in (*climbs, (0.0, 0)):
            tables = branch.tables
            dual = self._dual(tables)
            value, opened, shut = dual.bound(branch.multipliers)
            if value > top:
                best, top = branch.multipliers, value
            branch = branch._replace(bound=max(branch.bound, value))
            if branch.bound >= incumbent.goal:
                incumbent.set_aside(branch.bound)
                return
            is_kept, is_forced = opened < incumbent.goal, shut >= incumbent.goal
            incumbent.set_aside(np.append(opened[~is_kept], shut[is_forced]))
            if (is_forced & ~is_kept).any() or not is_kept.any():
                return
            branch, best = _among(branch, is_kept, is_forced), best.among(is_kept)
            if not n_steps or self._stop.is_time_up():
                break
            dual, most = self._dual(branch.tables), 4 * incumbent.cost
            climbed, openings = dual.climb(
                branch.multipliers, softness, n_steps, most, self._stop
            )
            branch = branch._replace(multipliers=climbed, openings=openings)
            sizes = len(tables.nodes), len(tables.sites), len(branch.tables.roots)
            self._work += n_steps * step_work(*sizes)
        branch = branch._replace(multipliers=best)
        bisect.insort(self._branches, branch, key=lambda waiting: waiting.bound)

    def _split(self, branch: RootBranch) -> None:
        is_forced = branch.tables.is_forced
        doubts = np.where(is_forced, math.inf, np.abs(branch.openings - 0.6))
        is_root = np.arange(len(is_forced)) == doubts.argmin()
        is_kept = np.ones(len(is_forced), bool)
        self._tune(_among(branch, is_kept, is_forced | is_root), _LATER_CLIMBS)
        if len(is_forced) > branch.tables.root_counts[0]:
            self._tune(_among(branch, ~is_root, is_forced), _LATER_CLIMBS)

    def _settle(self, branch: RootBranch) -> float:
        """Return a bound on the forests of one set of roots."""
        problem, incumbent, bound = self._problem, self._incumbent, branch.bound
        if not problem.upper.limits:
            bound = max(bound, self._beneath(branch.tables.roots))
            self._work += _LEAF_WORK * problem.n_pairs
        if self._is_exact and not is_lower_level(problem) and bound < incumbent.goal:
            dual = self._dual(branch.tables)
            margin = incumbent.goal - dual.bound(branch.multipliers)[0]

            def may_pay(root: int) -> Mask:
                return dual.losses(branch.multipliers, root) < margin

            bound = max(
                bound,
                min(
                    solve_whole(branch.tables, incumbent, self._stop, may_pay),
                    incumbent.goal,
                ),
            )
        return bound


def _among(branch: RootBranch, is_kept: Mask, is_forced: Mask) -> RootBranch:
    """Return a part of a branch. If the count allows no more roots, the rest go."""
    bound, tables, multipliers, openings = branch
    fewest, most = tables.root_counts
    is_kept = is_forced if np.count_nonzero(is_forced) == most else is_kept
    is_forced = is_kept if np.count_nonzero(is_kept) == fewest else is_forced
    return RootBranch(
        bound,
        tables.among(is_kept, is_forced),
        multipliers.among(is_kept),
        openings[is_kept],
    )
