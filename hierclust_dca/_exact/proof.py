"""Branch and bound: take the lowest branch node, and tune it, split it or give it to HiGHS."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from .._effort import ASCENT_SHARE, SEARCH_SHARE, Effort
from .._effort.proof import (
    BRANCH_TUNING,
    HARD_EPOCHS,
    MOST_BRANCH_ENTRIES,
    MOST_BRANCHED_CENTERS,
    PASSES_PER_EPOCH,
    ROOT_TUNING,
    SPLITTING_EPOCHS,
    count_epochs,
)
from .._model.blocks import Layout
from .._model.problem import Problem
from .._model.solution import price
from .._runtime.workers import Workers
from .ascent import Ascent, fix_by_reduced_costs
from .dual import BranchNode, Start
from .incumbent import Incumbent
from .model import solve_branch
from .roots import Roots
from .start import begin, prepare
from .trees import rounded, searched_on

Show = Callable[[float], None]  # takes the bound


def prove(
    problem: Problem,
    incumbent: Incumbent,
    is_exact: bool,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
    show: Show,
) -> float:
    """Return a bound on a problem that has all its copies, and note cheaper trees.

    If `is_exact` it goes on to the incumbent's goal, and else while a budget lasts. A
    hard proof gives the search more rounds, at some `effort`.
    """
    if workers.stop.is_time_up() or not incumbent.cost:
        return 0.0
    problem, layout, measured = prepare(problem, incumbent.tree.slots, workers)
    if not (first := begin(problem, measured, incumbent.tree, incumbent, rng, workers)):
        return 0.0
    return _Prover(*first, layout, is_exact, effort, show).run()


class _Prover:
    """Every tree is in a waiting branch node, under a root without one, or set aside."""

    def __init__(
        self,
        ascent: Ascent,
        start: Start,
        layout: Layout | None,
        is_exact: bool,
        effort: Effort,
        show: Show,
    ) -> None:
        self._ascent, self._dual, self._incumbent = (
            ascent,
            ascent.dual,
            ascent.incumbent,
        )
        self._layout, self._is_exact, self._report = layout, is_exact, show
        self._roots = Roots(ascent.dual, start)
        self._branches: list[BranchNode] = []  # by bound
        self._in_hand = math.inf  # the bound of the half of a split that has to wait
        self._effort, self._may_search = effort, is_exact
        self._pass_links = len(self._dual.sites) * ascent.links_per_site
        problem = self._dual.problem
        self._budget = count_epochs(
            len(problem.points),
            self._pass_links,
            problem.source.link_work,
            bool(problem.limits),
        )
        ascent.show = self._show

    def run(self) -> float:
        """Work until the goal is reached, or the time or the budget is spent."""
        roots, branches, incumbent = self._roots, self._branches, self._incumbent
        # The best tree's root comes first, since the first multipliers were made for it.
        first = roots.place_of(int(incumbent.tree.slots[-1]))
        if roots.bounds[first] < incumbent.goal:
            self._tune_root(first)
        while not self._dual.workers.stop.is_time_up() and self._spare_epochs > 0:
            lowest, place = (
                branches[0].bound if branches else math.inf,
                roots.bounds.argmin(),
            )
            if min(lowest, roots.bounds[place]) >= incumbent.goal:
                break
            if roots.bounds[place] <= lowest:
                self._tune_root(int(place))
            else:
                # The highest branch nodes end soonest, and so free their memory.
                is_full = len(branches) * len(self._dual.loads) > MOST_BRANCH_ENTRIES
                self._settle(branches.pop(-1 if is_full else 0))
            self._show(math.inf)
        return self._bound(math.inf)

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
        with self._dual.workers.stop.sharing(1.0 if is_last else ASCENT_SHARE):
            branch = ascent.tune(branch, ROOT_TUNING, self._spare_epochs, fixes=is_last)
        self._keep(fix_by_reduced_costs(self._dual, branch, incumbent))
        n_links = roots.lift(branch, incumbent.goal)
        ascent.n_epochs += round(n_links / self._pass_links / PASSES_PER_EPOCH)

    def _keep(self, branch: BranchNode) -> None:
        """Queue a tuned branch node, unless it needs no more work."""
        if branch.bound < self._incumbent.goal and not self._dual.capacities:
            self._incumbent.offer(rounded(self._dual.problem, branch))
        if branch.bound < self._incumbent.goal:
            bisect.insort(self._branches, branch, key=lambda own: own.bound)
        else:
            self._incumbent.set_aside(branch.bound)

    def _settle(self, branch: BranchNode) -> None:
        """Split a branch node with few centers in doubt, and give any other to HiGHS."""
        dual, incumbent = self._dual, self._incumbent
        branch = fix_by_reduced_costs(dual, branch, incumbent)
        free = np.flatnonzero(~branch.is_open)
        n_epochs = self._ascent.n_epochs
        splits = len(free) and branch.openings[free].sum() <= MOST_BRANCHED_CENTERS
        splits = splits and (self._is_exact or n_epochs < SPLITTING_EPOCHS)
        if branch.bound >= incumbent.goal:
            incumbent.set_aside(branch.bound)
        elif not len(free) and not dual.capacities:
            tree = price(dual.problem, branch.slots(branch.is_open))
            incumbent.offer(tree)
            incumbent.set_aside(tree.cost)
        elif self._may_search and not (splits and n_epochs < HARD_EPOCHS):
            self._search_on(branch)
        elif splits:
            self._split(branch, int(free[np.abs(branch.openings[free] - 0.5).argmin()]))
        elif self._is_exact:
            self._solve(branch)
        else:
            incumbent.set_aside(branch.bound)

    def _search_on(self, branch: BranchNode) -> None:
        self._may_search = False
        problem, workers, rng = self._dual.problem, self._dual.workers, self._ascent.rng
        tree, effort = self._incumbent.tree, self._effort
        with workers.stop.sharing(SEARCH_SHARE):
            tree = searched_on(
                problem, self._layout, tree, branch, effort, rng, workers
            )
        self._incumbent.offer(tree)
        self._keep(branch)

    def _split(self, branch: BranchNode, place: int) -> None:
        is_site = np.arange(len(branch.sites)) == place
        opened = branch._replace(is_open=branch.is_open | is_site)
        shut = branch.select(~is_site)
        for half, other_bound in (opened, branch.bound), (shut, math.inf):
            self._in_hand = other_bound
            self._keep(self._ascent.tune(half, BRANCH_TUNING, self._spare_epochs))

    def _solve(self, branch: BranchNode) -> None:
        incumbent, cost = self._incumbent, self._incumbent.cost
        bound = solve_branch(self._dual, branch, incumbent, self._show)
        if incumbent.cost < cost / 2:  # then the solver's tolerances were too wide
            return self._keep(branch)
        return incumbent.set_aside(bound)
