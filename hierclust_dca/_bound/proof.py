"""Branch and bound: take the lowest case, and tune it, split it or give it to HiGHS."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from .._effort import ASCENT_SHARE, SEARCH_SHARE, Effort
from .._effort.proof import (
    BRANCH_TUNING,
    HARD_EPOCHS,
    MOST_BRANCHED_CENTERS,
    MOST_CASE_ENTRIES,
    PASSES_PER_EPOCH,
    ROOT_TUNING,
    SPLITTING_EPOCHS,
    count_epochs,
)
from .._problem.blocks import Layout
from .._problem.nodes import Problem
from .._problem.tree import price
from .._runtime.workers import Workers
from .ascent import Ascent, narrowed
from .dual import Case, Start
from .ledger import Ledger
from .model import solve_case
from .roots import Roots
from .start import begin, prepare
from .trees import rounded, searched_on

Show = Callable[[float], None]  # takes the bound


def prove(
    problem: Problem,
    ledger: Ledger,
    is_exact: bool,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
    show: Show,
) -> float:
    """Return a bound on a problem that has all its copies, and note cheaper trees.

    If `is_exact` it goes on to the ledger's goal, and else while a budget lasts. A
    hard proof gives the search more rounds, at some `effort`.
    """
    if workers.stop.is_due() or not ledger.cost:
        return 0.0
    problem, layout, measured = prepare(problem, ledger.tree.slots, workers)
    if not (first := begin(problem, measured, ledger.tree, ledger, rng, workers)):
        return 0.0
    return _Prover(*first, layout, is_exact, effort, show).run()


class _Prover:
    """Every tree is in a waiting case, under a root without one, or set aside."""

    def __init__(
        self,
        ascent: Ascent,
        start: Start,
        layout: Layout | None,
        is_exact: bool,
        effort: Effort,
        show: Show,
    ) -> None:
        self._ascent, self._dual, self._ledger = ascent, ascent.dual, ascent.ledger
        self._layout, self._is_exact, self._report = layout, is_exact, show
        self._roots = Roots(ascent.dual, start)
        self._cases: list[Case] = []  # by bound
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
        roots, cases, ledger = self._roots, self._cases, self._ledger
        # The best tree's root comes first, since the first bids were made for it.
        first = roots.place_of(int(ledger.tree.slots[-1]))
        if roots.bounds[first] < ledger.goal:
            self._tune_root(first)
        while not self._dual.workers.stop.is_due() and self._spare_epochs > 0:
            lowest, place = cases[0].bound if cases else math.inf, roots.bounds.argmin()
            if min(lowest, roots.bounds[place]) >= ledger.goal:
                break
            if roots.bounds[place] <= lowest:
                self._tune_root(int(place))
            else:
                # The highest cases end soonest, and so free their memory.
                is_full = len(cases) * len(self._dual.loads) > MOST_CASE_ENTRIES
                self._settle(cases.pop(-1 if is_full else 0))
            self._show(math.inf)
        return self._bound(math.inf)

    @property
    def _spare_epochs(self) -> int:
        return self._budget - (0 if self._is_exact else self._ascent.n_epochs)

    def _bound(self, present: float) -> float:
        """Return the bound on all trees, given that of the case at work."""
        lowest = self._cases[0].bound if self._cases else math.inf
        others = min(self._in_hand, lowest, self._roots.bounds.min())
        return self._ledger.bound(min(present, others))

    def _show(self, present: float) -> None:
        self._report(self._bound(present))

    def _tune_root(self, place: int) -> None:
        ascent, roots, ledger = self._ascent, self._roots, self._ledger
        case = roots.take(place)
        is_last = roots.bounds.min() >= ledger.goal
        with self._dual.workers.stop.sharing(1.0 if is_last else ASCENT_SHARE):
            case = ascent.tune(case, ROOT_TUNING, self._spare_epochs, narrows=is_last)
        self._keep(narrowed(self._dual, case, ledger))
        n_links = roots.lift(case, ledger.goal)
        ascent.n_epochs += round(n_links / self._pass_links / PASSES_PER_EPOCH)

    def _keep(self, case: Case) -> None:
        """Queue a tuned case, unless it needs no more work."""
        if case.bound < self._ledger.goal and not self._dual.room:
            self._ledger.offer(rounded(self._dual.problem, case))
        if case.bound < self._ledger.goal:
            bisect.insort(self._cases, case, key=lambda own: own.bound)
        else:
            self._ledger.set_aside(case.bound)

    def _settle(self, case: Case) -> None:
        """Split a case with few centers in doubt, and give any other to HiGHS."""
        dual, ledger = self._dual, self._ledger
        case = narrowed(dual, case, ledger)
        free = np.flatnonzero(~case.is_open)
        n_epochs = self._ascent.n_epochs
        splits = len(free) and case.openings[free].sum() <= MOST_BRANCHED_CENTERS
        splits = splits and (self._is_exact or n_epochs < SPLITTING_EPOCHS)
        if case.bound >= ledger.goal:
            ledger.set_aside(case.bound)
        elif not len(free) and not dual.room:
            tree = price(dual.problem, case.slots(case.is_open))
            ledger.offer(tree)
            ledger.set_aside(tree.cost)
        elif self._may_search and not (splits and n_epochs < HARD_EPOCHS):
            self._search_on(case)
        elif splits:
            self._split(case, int(free[np.abs(case.openings[free] - 0.5).argmin()]))
        elif self._is_exact:
            self._solve(case)
        else:
            ledger.set_aside(case.bound)

    def _search_on(self, case: Case) -> None:
        self._may_search = False
        problem, workers, rng = self._dual.problem, self._dual.workers, self._ascent.rng
        tree, effort = self._ledger.tree, self._effort
        with workers.stop.sharing(SEARCH_SHARE):
            tree = searched_on(problem, self._layout, tree, case, effort, rng, workers)
        self._ledger.offer(tree)
        self._keep(case)

    def _split(self, case: Case, place: int) -> None:
        is_site = np.arange(len(case.sites)) == place
        opened = case._replace(is_open=case.is_open | is_site)
        shut = case.select(~is_site)
        for half, other_bound in (opened, case.bound), (shut, math.inf):
            self._in_hand = other_bound
            self._keep(self._ascent.tune(half, BRANCH_TUNING, self._spare_epochs))

    def _solve(self, case: Case) -> None:
        ledger, cost = self._ledger, self._ledger.cost
        bound = solve_case(self._dual, case, ledger, self._show)
        if ledger.cost < cost / 2:  # then the solver's tolerances were too wide
            return self._keep(case)
        return ledger.set_aside(bound)
