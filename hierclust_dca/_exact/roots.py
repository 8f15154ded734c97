"""Bounds for the roots without a branch node. Any multipliers bound all roots."""

import math

import numpy as np

from .._effort import COLUMN_ENTRIES
from .._model.sites import FIXED
from .._typing import Floats, Ints
from .dual import SAFETY, BranchNode, Dual, Start
from .tuning import TUNING


class Roots:
    """The bound of each possible root, and the multipliers that gave it."""

    def __init__(self, dual: Dual, start: Start) -> None:
        self._dual = dual
        # A root's bound becomes inf once it has a branch node.
        self.bounds = self._bounds(start, dual.roots, 0).clip(0)
        self._starts = [start] * len(dual.roots)
        self._first = start

    def place_of(self, root: int) -> int:
        """Return the place of a root, or of its copy."""
        originals = self._dual.originals
        return int(np.argmax(originals[self._dual.roots] == originals[root]))

    def take(self, place: int) -> BranchNode:
        """Remove a root from the waiting ones, and return its branch node."""
        branch = self._dual.branch(int(self._dual.roots[place]), self._starts[place])
        branch = branch._replace(bound=float(self.bounds[place]))
        self.bounds[place], self._starts[place] = math.inf, self._first
        return branch

    def lift(self, branch: BranchNode, goal: float) -> int:
        """Raise the bounds below `goal` with a branch node's multipliers.

        Return the number of trunk links that were measured.
        """
        dual = self._dual
        low = np.flatnonzero(self.bounds < goal)
        rated = dual.values(dual.sites, branch.multipliers) if len(low) else None
        if rated is None:
            return 0
        values, openings = np.zeros((2, len(branch.multipliers)))
        values[dual.sites], openings[branch.sites] = rated, branch.openings
        start = Start(branch.multipliers, branch.step_scales, values, openings)
        n_sites = most_trunk_links(dual.problem.source.link_work) // len(low)
        n_sites = min(n_sites, self._count_contenders(start))
        bounds = self._bounds(start, dual.roots[low], n_sites)
        for place, bound in zip(low, bounds, strict=True):
            if bound > self.bounds[place]:
                # A pruned root must not keep these arrays in memory.
                self._starts[place] = start if bound < goal else self._first
                self.bounds[place] = bound
        return n_sites * len(low)

    def _count_contenders(self, start: Start) -> int:
        """Count the sites that a short trunk link could bring among the chosen."""
        dual, problem = self._dual, self._dual.problem
        if not problem.objective.trunk_pull:
            return 0
        if problem.any_count or problem.may_lack_links:
            return len(dual.sites)
        reduced_costs = problem.opening_costs - start.values + dual.own_links
        ranked = np.sort(reduced_costs[dual.sites[problem.is_site[dual.sites]]])
        last = ranked[: dual.counts[0] + 1].max(initial=-math.inf)
        longest = problem.source.extent(problem.points).longest
        return int(np.sum(ranked <= last + problem.objective.trunk_pull * longest))

    def _bounds(self, start: Start, roots: Ints, n_sites: int) -> Floats:
        """Return a bound for each of some roots.

        Only the `n_sites` sites of the lowest reduced costs have their trunk links
        measured. The other trunk links count as free.
        """
        dual, problem = self._dual, self._dual.problem
        gains = start.values - dual.own_links
        reduced_costs = problem.opening_costs - gains
        fixed = np.flatnonzero(problem.roles == FIXED)
        sites = dual.sites[problem.is_site[dual.sites]]
        sites = sites[np.argsort(reduced_costs[sites], kind="stable")]
        count = max(dual.counts[0] - len(fixed), 0)
        savings = np.append(reduced_costs[sites].clip(max=0)[::-1].cumsum()[::-1], 0.0)

        def least_sums(part: Ints) -> Floats:
            n_measured = 0 if dual.workers.stop.is_time_up() else n_sites
            # Of the unmeasured sites only the first few can fill the count. Under a
            # free count, `savings` adds the negative reduced costs of the rest.
            kept = np.append(fixed, sites[: n_measured + count + 1])
            values = np.tile(np.append(reduced_costs[kept], math.inf), (len(part), 1))
            if n_measured:
                near = kept[: len(fixed) + n_measured]
                costs = problem.objective.site_costs(part, near)
                values[:, : len(near)] = costs - gains[near]
            if problem.root_is_separate:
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
        if problem.n_serving_roots:
            sums -= start.values[dual.originals[roots]]
        terms = np.abs(start.multipliers).sum() + start.values.clip(0).sum()
        return sums + dual.total(start.multipliers) - SAFETY * terms


def most_trunk_links(link_work: float) -> int:
    """Return how many trunk links may be measured to bound all roots."""
    return int(TUNING.trunk_work / (5 + link_work))
