"""The roots that have no case yet. One root's bids bound them all."""

import math

import numpy as np

from .._core.tables import root_fees
from .._effort import COLUMN_ENTRIES
from .._effort.proof import most_trunk_links
from .._problem.roles import FIXED_CENTER
from .._typing import Floats, Ints
from .dual import SAFETY, Case, Dual, Start


class Roots:
    """Each has a bound, and the start that gave it."""

    def __init__(self, dual: Dual, start: Start) -> None:
        self._dual = dual
        # inf once a root has its case
        self.bounds = self._bounds(start, dual.roots, 0).clip(0)
        self._starts = [start] * len(dual.roots)
        self._first = start

    def place_of(self, root: int) -> int:
        """Return the place of a root, or of its copy."""
        originals = self._dual.originals
        return int(np.argmax(originals[self._dual.roots] == originals[root]))

    def take(self, place: int) -> Case:
        """Return a root's case."""
        case = self._dual.case(int(self._dual.roots[place]), self._starts[place])
        case = case._replace(bound=float(self.bounds[place]))
        self.bounds[place], self._starts[place] = math.inf, self._first
        return case

    def lift(self, case: Case, goal: float) -> int:
        """Bound the roots below a goal by a case's bids. Return the links measured."""
        dual, low = self._dual, np.flatnonzero(self.bounds < goal)
        rated = dual.worths(dual.sites, case.bids) if len(low) else None
        if rated is None:
            return 0
        worths, openings = np.zeros((2, len(case.bids)))
        worths[dual.sites], openings[case.sites] = rated, case.openings
        start = Start(case.bids, case.strides, worths, openings)
        n_sites = most_trunk_links(dual.problem.source.link_work) // len(low)
        n_sites = min(n_sites, len(dual.sites)) * bool(dual.problem.rules.trunk_weight)
        bounds = self._bounds(start, dual.roots[low], n_sites)
        for place, bound in zip(low, bounds, strict=True):
            if bound > self.bounds[place]:
                # A root that is ruled out must not keep a start alive.
                self._starts[place] = start if bound < goal else self._first
                self.bounds[place] = bound
        return n_sites * len(low)

    def _bounds(self, start: Start, roots: Ints, n_sites: int) -> Floats:
        """Measure the trunk links of the least keys. The others count as free."""
        dual, problem = self._dual, self._dual.problem
        gains = start.worths - dual.own_links
        keys = problem.fees - gains
        fixed = np.flatnonzero(problem.roles == FIXED_CENTER)
        sites = dual.sites[problem.is_site[dual.sites]]
        sites = sites[np.argsort(keys[sites], kind="stable")]
        count = max(dual.counts[0] - len(fixed), 0)
        savings = np.append(keys[sites].clip(max=0)[::-1].cumsum()[::-1], 0.0)

        def least_sums(part: Ints) -> Floats:
            n_measured = 0 if dual.workers.stop.is_due() else n_sites
            # Of the others only the first few can be chosen, and any that pay.
            kept = np.append(fixed, sites[: n_measured + count + 1])
            values = np.tile(np.append(keys[kept], math.inf), (len(part), 1))
            if n_measured:
                near = kept[: len(fixed) + n_measured]
                values[:, : len(near)] = root_fees(problem, near, part) - gains[near]
            values[:, :-1][kept == part[:, np.newaxis]] = math.inf
            free = values[:, len(fixed) :]
            free.partition(min(count, free.shape[1] - 1), axis=1)
            sums = values[:, : len(fixed) + count].sum(axis=1)
            if problem.any_count:
                sums += free[:, count:].clip(max=0).sum(axis=1)
                sums += savings[len(kept) - len(fixed)]
            return sums

        n_entries = len(roots) * (n_sites + dual.counts[0])
        parts = np.array_split(roots, min(1 + n_entries // COLUMN_ENTRIES, len(roots)))
        sums = np.concatenate(dual.workers.map(least_sums, parts))
        if problem.rules.root_serves:
            sums -= start.worths[dual.originals[roots]]
        terms = np.abs(start.bids).sum() + start.worths.clip(0).sum()
        return sums + dual.total(start.bids) - SAFETY * terms
