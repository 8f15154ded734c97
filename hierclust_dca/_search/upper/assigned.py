"""The search among roots under load limits, which anneals flows beneath each set."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..._model.groups import without
from ..._model.levels import Levels
from ..._model.problem import limits_of
from ..._model.solution import Solution
from ..._model.sums import can_hold
from ..assigned.assignment import at_nearest
from ..assigned.rounds import AssignedRounds
from .choose import priced_with_roots
from .networks import Annealer
from .search import RootSearch, SearchWidth, map_seeded
from .sharing import rate_with_capacities
from .table import root_table
from .tuning import TUNING


class AssignedRootSearch(RootSearch):
    """A search among roots whose forests are flows, in which a node may be split."""

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self.problem, self.rng, self.workers)

    @property
    def width(self) -> SearchWidth:
        is_small = len(self.problem.points) <= TUNING.small_nodes
        scale = TUNING.flow_widening if is_small else 1
        # Fitting clusters into roots is a packing, which one annealing may miss.
        n_repeated = TUNING.n_repeated_flows if self.problem.upper.limits else 0
        return SearchWidth(
            n_screened=TUNING.n_screened_flows * scale,
            n_optimised=TUNING.n_optimised_flows * scale,
            patience=TUNING.patience,
            n_repeated=n_repeated * scale,
        )

    def screen(self, parent: Solution, trees: list[Solution]) -> list[Solution]:
        core = self._annealer.core([parent, *trees], self.rng)
        work = self._work(TUNING.screening_work, parent)
        job = partial(self._annealer.flow, work, core=core)
        return map_seeded(job, trees, self.rng, self.workers, self.is_brief)

    def optimise(self, tree: Solution, rng: np.random.Generator) -> Solution:
        return self._annealer.flow(self._work(TUNING.optimising_work, tree), tree, rng)

    def first_flow(self, tree: Solution) -> Solution:
        """Return a first assignment, from a forest that ignores the limits."""
        problem, rng, workers = self.problem, self.rng, self.workers
        level = Levels(problem).beneath(tree)
        is_free = limits_of(problem).are_open(problem.may_serve)
        if can_hold(level.problem) and not is_free:
            rounds = AssignedRounds(level.problem, rng, workers, split=True)
            start = rounds.assigner.nearest(level.lowered(tree))
            tree = level.lifted(rounds.dive(self.effort, start).seen.tree)
        else:
            tree = at_nearest(problem, tree)
        if not problem.upper.limits:
            return tree
        table = root_table(problem, tree, rng, workers)
        places = np.arange(len(tree.roots))
        _, (root_labels,) = rate_with_capacities(problem, table, [places])
        return priced_with_roots(problem, tree, tree.roots, root_labels, workers)

    def finalists(self) -> list[Solution]:
        """Return the best flow, and a few that may beat it once nodes are whole."""
        best, *others = self.ranked()
        level = min(self.effort.level, TUNING.most_finalist_effort)
        n_nodes = max(len(self.problem.points), TUNING.least_finalist_nodes)
        count = round(level * TUNING.finalist_nodes / n_nodes)
        limit = replace(best, cost=best.cost * (1 + TUNING.finalist_gap))
        return [best, *[tree for tree in others if tree < limit][:count]]

    def with_more_capacity(self, tight: Solution) -> Solution | None:
        """Return a flow whose roots have twice the spare capacity of `tight`, or None.

        It is the cheapest such flow that is known and feasible. Failing that, if the
        number of roots is free, one root is added, which may give less capacity.
        """
        problem, upper = self.problem, self.problem.upper
        assert upper.limits
        sizes, load = upper.limits.sizes, upper.limits.required_load
        capacity = sizes[tight.roots].sum()
        wanted = max(2 * capacity - load, load * (1 + TUNING.least_spare_capacity))
        for tree in self.ranked():
            if not tree.violation and sizes[tree.roots].sum() > wanted:
                return tree
        free = without(np.flatnonzero(upper.is_site), tight.roots, len(sizes))
        if not upper.any_count or not len(free):
            return None
        large = free[sizes[free] >= min(wanted - capacity, sizes[free].max())]
        roots = np.append(tight.roots, large[upper.opening_costs[large].argmin()])
        tree = priced_with_roots(problem, tight, roots, tight.root_labels, self.workers)
        return self.optimise(tree, self.rng)

    def _work(self, usual: float, tree: Solution) -> float:
        """Scale some work down for a low effort, unless the tree needs a repair."""
        return usual if tree.violation else usual * min(self.effort.level, 1) ** 0.5
