"""Best-first branch and bound on the sites, for a single root (Beasley, 1985).

The branch node of the lowest bound is split on a site, or handed to HiGHS.
"""

import bisect
import math
from collections.abc import Callable

import numpy as np

from .._model.problem import Problem
from .._model.solution import Solution
from .._typing import Ints
from .ascent import Ascent, fix_by_reduced_costs, most_bound_links
from .dual import BranchNode, Start
from .leaves import solve_branch
from .milp import Allowance
from .roots import Roots
from .tuning import TUNING

_MOST_BRANCH_ENTRIES = 1 << 22  # nodes times waiting branch nodes, of 50 bytes each


class Proof:
    """The state of one branch and bound.

    Every tree is in a waiting branch node, under a root that has none yet, or pruned.
    With `is_exact` it runs until the incumbent's goal is reached. Otherwise it has a
    budget of epochs, and makes few splits unless the gap exceeds `wide_gap`.
    """

    def __init__(
        self,
        ascent: Ascent,
        start: Start,
        is_exact: bool,
        show: Callable[[float], None] = lambda bound: None,
        wide_gap: float = math.inf,
    ) -> None:
        self._ascent, self._dual = ascent, ascent.dual
        self._incumbent = ascent.incumbent
        self._start = start
        self._is_exact, self._wide_gap = is_exact, wide_gap
        self._report = show
        self._roots = Roots(ascent.dual, start)
        self._branches: list[BranchNode] = []  # sorted by bound
        self._sibling_bound = math.inf  # of the half of a split that is not yet queued
        self._may_pause = is_exact
        self._links_per_pass = len(self._dual.sites) * ascent.links_per_site
        self._budget = count_epochs(self._dual.problem, self._links_per_pass)
        ascent.show = self._show

    @property
    def bound(self) -> float:
        """The lower bound on all trees."""
        return self._bound(math.inf)

    def run(self) -> Ints | None:
        """Work until the goal is reached, or the time or the budget is spent.

        An exact proof that turns out hard pauses once, since a cheaper tree would
        shorten it. It then returns the sites, the most open first.
        """
        roots, branches, incumbent = self._roots, self._branches, self._incumbent
        # The best tree's root comes first: the first multipliers were made for it.
        first = roots.place_of(int(incumbent.tree.roots[0]))
        if roots.bounds[first] < incumbent.goal:
            self._tune_root(first)
        while not self._dual.workers.stop.is_time_up() and self._spare_epochs > 0:
            lowest = branches[0].bound if branches else math.inf
            if min(lowest, roots.bounds.min()) >= incumbent.goal:
                break
            if roots.bounds.min() <= lowest:
                self._tune_root(int(roots.bounds.argmin()))
            else:
                # The highest branch nodes end soonest, and so free their memory.
                is_full = len(branches) * len(self._dual.loads) > _MOST_BRANCH_ENTRIES
                if hard := self._settle(branches.pop(-1 if is_full else 0)):
                    return hard.sites[np.argsort(-hard.openings, kind="stable")]
            self._show(math.inf)
        return None

    def run_outright(self, allowance: Allowance) -> bool:
        """Give each root to HiGHS, and tell whether the allowance sufficed for a proof.

        The multipliers are not tuned: on so few links that takes longer than HiGHS.
        """
        dual, roots, incumbent = self._dual, self._roots, self._incumbent
        roots.lift(dual.branch(int(dual.roots[0]), self._start), incumbent.goal)
        # A link has three nonzeros in the MILP, and one more for each load.
        n_entries = (3 + len(dual.each_capacities)) * dual.problem.n_pairs
        while roots.bounds.min() < incumbent.goal:
            is_expensive = TUNING.least_reports * n_entries > allowance.left
            if is_expensive or dual.workers.stop.is_time_up():
                return False
            branch = roots.take(int(roots.bounds.argmin()))
            if self._solve(branch, allowance) < incumbent.goal:
                return False
        return True

    @property
    def _spare_epochs(self) -> int:
        return self._budget - (0 if self._is_exact else self._ascent.n_epochs)

    def _bound(self, current: float) -> float:
        """Return the bound on all trees, given that of the current branch node."""
        lowest = self._branches[0].bound if self._branches else math.inf
        others = min(self._sibling_bound, lowest, self._roots.bounds.min())
        return self._incumbent.bound(min(current, others))

    def _show(self, current: float) -> None:
        self._report(self._bound(current))

    def _tune_root(self, place: int) -> None:
        """Queue a root's branch node, and bound the other roots by its multipliers."""
        ascent, roots, incumbent = self._ascent, self._roots, self._incumbent
        branch = roots.take(place)
        is_last = roots.bounds.min() >= incumbent.goal
        time_share = 1.0 if is_last else TUNING.ascent_time_share
        with self._dual.workers.stop.sharing(time_share):
            branch = ascent.tune(
                branch, TUNING.root_ascent, self._spare_epochs, is_last
            )
        self._queue(fix_by_reduced_costs(self._dual, branch, incumbent))
        n_links = roots.lift(branch, incumbent.goal)
        n_passes = n_links / self._links_per_pass
        ascent.n_epochs += round(n_passes / TUNING.passes_per_epoch)

    def _queue(self, branch: BranchNode) -> None:
        """Queue a tuned branch node, unless it needs no more work."""
        if branch.bound < self._incumbent.goal and not self._dual.capacities:
            self._incumbent.offer(_rounded(self._dual.problem, branch))
        if branch.bound < self._incumbent.goal:
            bisect.insort(self._branches, branch, key=lambda waiting: waiting.bound)
        else:
            self._incumbent.set_aside(branch.bound)

    def _settle(self, branch: BranchNode) -> BranchNode | None:
        """Prune, split or solve a branch node. Return it if the proof should pause."""
        dual, incumbent, n_epochs = self._dual, self._incumbent, self._ascent.n_epochs
        branch = fix_by_reduced_costs(dual, branch, incumbent)
        free = np.flatnonzero(~branch.is_open)
        is_wide = branch.bound < (1 - self._wide_gap) * incumbent.cost
        splits = (
            len(free) > 0
            and branch.openings[free].sum() <= TUNING.most_branched_centers
            and (self._is_exact or is_wide or n_epochs < TUNING.splitting_epochs)
        )
        if branch.bound >= incumbent.goal:
            incumbent.set_aside(branch.bound)
        elif not len(free) and not dual.capacities:
            tree = branch.tree(dual.problem, branch.is_open)
            tree = dual.problem.objective.price(tree)
            incumbent.offer(tree)
            incumbent.set_aside(math.inf if tree.violation else tree.cost)
        elif self._may_pause and not (splits and n_epochs < TUNING.epochs_before_pause):
            self._may_pause = False
            self._queue(branch)
            return branch
        elif splits:
            self._split(branch, int(free[np.abs(branch.openings[free] - 0.5).argmin()]))
        else:
            incumbent.set_aside(self._solve(branch) if self._is_exact else branch.bound)
        return None

    def _split(self, branch: BranchNode, place: int) -> None:
        is_site = np.arange(len(branch.sites)) == place
        opened = branch._replace(is_open=branch.is_open | is_site)
        closed = branch.select(~is_site)
        for half, other_bound in (opened, branch.bound), (closed, math.inf):
            self._sibling_bound = other_bound
            tuned = self._ascent.tune(half, TUNING.branch_ascent, self._spare_epochs)
            self._queue(tuned)

    def _solve(self, branch: BranchNode, allowance: Allowance | None = None) -> float:
        """Return the bound that HiGHS gives."""
        dual, incumbent = self._dual, self._incumbent
        cost = math.inf
        # Tolerances scale with the cost to beat, so solve again if that has halved.
        while incumbent.cost < cost / 2:
            branch = fix_by_reduced_costs(dual, branch, incumbent)
            cost = incumbent.cost
            if (bound := branch.bound) < incumbent.goal:
                bound = solve_branch(dual, branch, incumbent, self._show, allowance)
        return bound


def count_epochs(problem: Problem, n_links: float) -> int:
    """Return the epochs of a bound without a target gap, given all sites' links."""
    stepped = min(n_links, most_bound_links(len(problem.points), bool(problem.limits)))
    n_measured = problem.n_pairs if problem.source.lists_by_passes else n_links
    work = n_measured * (2 + problem.source.link_work)
    link_work = TUNING.knapsack_link_work if problem.limits else TUNING.step_link_work
    work += stepped * link_work
    fewest, most = TUNING.epoch_range
    return int(min(max(TUNING.bound_work / work, fewest), most))


def _rounded(problem: Problem, branch: BranchNode) -> Solution:
    """Return the tree of a branch node's most open sites, without load limits."""
    openings = np.where(branch.is_open, math.inf, branch.openings)
    count = problem.n_clusters + problem.n_serving_roots
    if problem.any_count:
        count = max(int(np.count_nonzero(openings > 0.5)), 1 + problem.n_serving_roots)
    places = np.argsort(-openings, kind="stable")[:count]
    return problem.objective.price(branch.tree(problem, places))
