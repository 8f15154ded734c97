"""Branch and bound on the roots. Each leaf goes to the lower level's proof or HiGHS."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.objective import weighed
from ..._model.problem import Problem
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints, Mask
from ..dual import MOST_MULTIPLIER
from ..incumbent import Incumbent
from ..tuning import TUNING, Climbs
from ..whole import solve_whole
from .dual import ForestDual, Multipliers
from .levels import is_lower_level
from .tables import RouteTables, make_tables, step_work

WIDE_GAP = 0.01  # without a target gap, a wider one gets more work
_MOST_ENTRIES = 1 << 24  # of the multipliers of all waiting branches


class RootBranch(NamedTuple):
    """A node of the branch and bound: the forests with some allowed roots."""

    bound: float
    tables: RouteTables
    multipliers: Multipliers
    openings: Floats


class ForestProof:
    """The state of one branch and bound on the roots.

    `beneath` bounds the forests under given roots, and offers the incumbent the best.
    """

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
        self._branches: list[RootBranch] = []  # sorted by bound
        self._work = 0.0

    def run(self) -> float:
        """Return the bound once the goal is reached, or the time or budget is spent."""
        branches, incumbent, tables = self._branches, self._incumbent, self._tables
        first = self._dual(tables).first(self._costs, incumbent.tree)
        openings = np.zeros(len(tables.roots))
        self._tune(RootBranch(0.0, tables, first, openings), TUNING.first_climbs)
        while branches and branches[0].bound < incumbent.goal:
            self._show(incumbent.bound(branches[0].bound))
            is_wide = branches[0].bound < (1 - WIDE_GAP) * incumbent.cost
            budget = TUNING.wide_gap_work if is_wide else TUNING.forest_work
            is_spent = self._work > budget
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
        is_center = np.isin(tables.sites, tree.centers)
        links = tables.lengths[is_center].min(axis=0, initial=math.inf)
        access = np.minimum(weighed(links, weights), costs).sum()
        spread = (
            access / 2 + objective.upper_cost(tree) / 2 + TUNING.least_spread * cost
        )
        shares = weights / weights.sum()
        if problem.limits and problem.limits.loads.any():
            loads = problem.limits.loads
            shares = (shares + loads[nodes] / loads.sum()) / 2
        return costs, spread * np.maximum(shares, 1e-6 / len(nodes))

    def _dual(self, tables: RouteTables) -> ForestDual:
        return ForestDual(tables, self._scales, len(self._incumbent.tree.centers))

    def _tune(self, branch: RootBranch, climbs: Climbs) -> None:
        """Raise a branch's bound, fix roots by reduced costs, and queue or prune it."""
        incumbent = self._incumbent
        best, best_value = branch.multipliers, -math.inf
        # The last iteration does not climb. It only evaluates the climb before it.
        for softness, n_steps in (*climbs, (0.0, 0)):
            tables = branch.tables
            dual = self._dual(tables)
            value, opened, closed = dual.bound(branch.multipliers)
            if value > best_value:
                best, best_value = branch.multipliers, value
            branch = branch._replace(bound=max(branch.bound, value))
            if branch.bound >= incumbent.goal:
                incumbent.set_aside(branch.bound)
                return
            is_kept, is_forced = opened < incumbent.goal, closed >= incumbent.goal
            incumbent.set_aside(np.append(opened[~is_kept], closed[is_forced]))
            if (is_forced & ~is_kept).any() or not is_kept.any():
                return
            branch, best = _restricted(branch, is_kept, is_forced), best.among(is_kept)
            if not n_steps or self._stop.is_time_up():
                break
            dual = self._dual(branch.tables)
            most = MOST_MULTIPLIER * incumbent.cost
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
        distances = np.abs(branch.openings - TUNING.split_opening)
        distances[is_forced] = math.inf
        is_root = np.arange(len(is_forced)) == distances.argmin()
        is_kept = np.ones(len(is_forced), bool)
        opened = _restricted(branch, is_kept, is_forced | is_root)
        self._tune(opened, TUNING.later_climbs)
        if len(is_forced) > branch.tables.root_counts[0]:
            self._tune(_restricted(branch, ~is_root, is_forced), TUNING.later_climbs)

    def _settle(self, branch: RootBranch) -> float:
        """Return a bound on the forests of one set of roots."""
        problem, incumbent, bound = self._problem, self._incumbent, branch.bound
        if not problem.upper.limits:
            bound = max(bound, self._beneath(branch.tables.roots))
            self._work += TUNING.lower_level_work * problem.n_pairs
        if self._is_exact and not is_lower_level(problem) and bound < incumbent.goal:
            dual = self._dual(branch.tables)
            margin = incumbent.goal - dual.bound(branch.multipliers)[0]

            def is_useful(root: int) -> Mask:
                return dual.losses(branch.multipliers, root) < margin

            solved = solve_whole(branch.tables, incumbent, self._stop, is_useful)
            bound = max(bound, min(solved, incumbent.goal))
        return bound


def _restricted(branch: RootBranch, is_kept: Mask, is_forced: Mask) -> RootBranch:
    """Drop and force some of a branch's roots, and others if the count requires it."""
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
