"""Branch and bound: take the lowest node, and tune it, split it or give it to HiGHS."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from .._model.problem import Problem
from .._model.solution import Solution
from .._typing import Ints
from .ascent import Ascent, AscentLimits, fix_by_reduced_costs, most_bound_links
from .dual import BranchNode, Start
from .leaves import solve_branch
from .milp import Allowance
from .roots import Roots

_ROOT_TUNING = AscentLimits(100, 4, 0.01)
_BRANCH_TUNING = AscentLimits(50, 1, 0.5)  # a split gains more than a slow ascent
_ASCENT_SHARE = 0.7  # of the time left: one root's multipliers must yet bound all roots
_MOST_BRANCH_ENTRIES = 1 << 22  # nodes times waiting branch nodes, of 50 bytes each
_MOST_BRANCHED_CENTERS = 16  # among more, doubts lie apart, and their splits multiply
_PASSES_PER_EPOCH = 4  # over all links: about what an epoch takes with its steps
_HARD_EPOCHS = 100  # about as long as a search, which may then shorten the rest
_SPLITTING_EPOCHS = 40  # without a target: the first splits lift a bound the most
_LEAST_REPORTS = 4  # of HiGHS, for a model that its first linear program settles


class Proof:
    """Every tree is in a waiting branch node, under a root without one, or set aside.

    If `is_exact` it goes on to the incumbent's goal, and else while a budget lasts.
    Few splits are then made, except to close a `wide_gap`.
    """

    def __init__(
        self,
        ascent: Ascent,
        start: Start,
        is_exact: bool,
        show: Callable[[float], None] = lambda bound: None,
        wide_gap: float = math.inf,
    ) -> None:
        self._wide_gap = wide_gap
        self._ascent, self._dual, self._start = ascent, ascent.dual, start
        self._incumbent, self._is_exact, self._report = ascent.incumbent, is_exact, show
        self._roots = Roots(ascent.dual, start)
        self._branches: list[BranchNode] = []  # by bound
        self._in_hand = math.inf  # the bound of the half of a split that has to wait
        self._may_pause = is_exact
        self._pass_links = len(self._dual.sites) * ascent.links_per_site
        self._budget = count_epochs(self._dual.problem, self._pass_links)
        ascent.show = self._show

    @property
    def bound(self) -> float:
        """No tree costs less."""
        return self._bound(math.inf)

    def run(self) -> Ints | None:
        """Work until the goal is reached, or the time or the budget is spent.

        An exact proof that turns out hard pauses once, since a cheaper tree would
        shorten it. It then returns the sites that it favours, the best first.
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
        """Give each root to HiGHS, and tell whether the work was enough for a proof.

        The multipliers are not tuned: on so few links that takes longer than HiGHS.
        """
        dual, roots, incumbent = self._dual, self._roots, self._incumbent
        roots.lift(dual.branch(int(dual.roots[0]), self._start), incumbent.goal)
        # A link has three entries, and one for each limit.
        n_entries = (3 + len(dual.each_capacities)) * dual.problem.n_pairs
        while roots.bounds.min() < incumbent.goal:
            is_expensive = _LEAST_REPORTS * n_entries > allowance.left
            if is_expensive or dual.workers.stop.is_time_up():
                return False
            branch = roots.take(int(roots.bounds.argmin()))
            if self._solve(branch, allowance) < incumbent.goal:
                return False
        return True

    @property
    def _spare_epochs(self) -> int:
        return self._budget - (0 if self._is_exact else self._ascent.n_epochs)

    def _bound(self, present: float) -> float:
        """Return the bound on all trees, given that of the branch node at work."""
        lowest = self._branches[0].bound if self._branches else math.inf
        others = min(self._in_hand, lowest, self._roots.bounds.min())
        return self._incumbent.bound(min(present, others))

    def _show(self, present: float) -> None:
        self._report(self._bound(present))

    def _tune_root(self, place: int) -> None:
        ascent, roots, incumbent = self._ascent, self._roots, self._incumbent
        branch = roots.take(place)
        is_last = roots.bounds.min() >= incumbent.goal
        with self._dual.workers.stop.sharing(1.0 if is_last else _ASCENT_SHARE):
            branch = ascent.tune(branch, _ROOT_TUNING, self._spare_epochs, is_last)
        self._keep(fix_by_reduced_costs(self._dual, branch, incumbent))
        n_links = roots.lift(branch, incumbent.goal)
        ascent.n_epochs += round(n_links / self._pass_links / _PASSES_PER_EPOCH)

    def _keep(self, branch: BranchNode) -> None:
        """Queue a tuned branch node, unless it needs no more work."""
        if branch.bound < self._incumbent.goal and not self._dual.capacities:
            self._incumbent.offer(_rounded(self._dual.problem, branch))
        if branch.bound < self._incumbent.goal:
            bisect.insort(self._branches, branch, key=lambda waiting: waiting.bound)
        else:
            self._incumbent.set_aside(branch.bound)

    def _settle(self, branch: BranchNode) -> BranchNode | None:
        """Split it if few centers are in doubt, or solve it. Return it for a pause."""
        dual, incumbent, n_epochs = self._dual, self._incumbent, self._ascent.n_epochs
        branch = fix_by_reduced_costs(dual, branch, incumbent)
        free = np.flatnonzero(~branch.is_open)
        splits = len(free) and branch.openings[free].sum() <= _MOST_BRANCHED_CENTERS
        is_wide = branch.bound < (1 - self._wide_gap) * incumbent.cost
        splits = splits and (self._is_exact or is_wide or n_epochs < _SPLITTING_EPOCHS)
        if branch.bound >= incumbent.goal:
            incumbent.set_aside(branch.bound)
        elif not len(free) and not dual.capacities:
            tree = branch.tree(dual.problem, branch.is_open)
            tree = dual.problem.objective.price(tree)
            incumbent.offer(tree)
            incumbent.set_aside(math.inf if tree.violation else tree.cost)
        elif self._may_pause and not (splits and n_epochs < _HARD_EPOCHS):
            self._may_pause = False
            self._keep(branch)
            return branch
        elif splits:
            self._split(branch, int(free[np.abs(branch.openings[free] - 0.5).argmin()]))
        else:
            incumbent.set_aside(self._solve(branch) if self._is_exact else branch.bound)
        return None

    def _split(self, branch: BranchNode, place: int) -> None:
        is_site = np.arange(len(branch.sites)) == place
        opened = branch._replace(is_open=branch.is_open | is_site)
        shut = branch.select(~is_site)
        for half, other_bound in (opened, branch.bound), (shut, math.inf):
            self._in_hand = other_bound
            self._keep(self._ascent.tune(half, _BRANCH_TUNING, self._spare_epochs))

    def _solve(self, branch: BranchNode, allowance: Allowance | None = None) -> float:
        """Return the bound that HiGHS gives."""
        dual, incumbent, cost = self._dual, self._incumbent, math.inf
        while incumbent.cost < cost / 2:  # then the solver's tolerances were too wide
            branch, cost = fix_by_reduced_costs(dual, branch, incumbent), incumbent.cost
            if (bound := branch.bound) < incumbent.goal:
                bound = solve_branch(dual, branch, incumbent, self._show, allowance)
        return bound


def count_epochs(problem: Problem, n_links: float) -> int:
    """Return the epochs of a bound without a target: some 20 seconds', or a dozen.

    All sites together have `n_links`.
    """
    stepped = min(n_links, most_bound_links(len(problem.points), bool(problem.limits)))
    n_measured = problem.n_pairs if problem.source.lists_by_passes else n_links
    work = n_measured * (2 + problem.source.link_work)
    work += stepped * (400 if problem.limits else 40)
    return int(min(max(2e10 / work, 12), 600))


def _rounded(problem: Problem, branch: BranchNode) -> Solution:
    """Return the tree of the sites that a branch node opens most, if loads are free."""
    openings = np.where(branch.is_open, math.inf, branch.openings)
    count = problem.n_clusters + problem.n_serving_roots
    if problem.any_count:
        count = max(int(np.count_nonzero(openings > 0.5)), 1 + problem.n_serving_roots)
    places = np.argsort(-openings, kind="stable")[:count]
    return problem.objective.price(branch.tree(problem, places))
