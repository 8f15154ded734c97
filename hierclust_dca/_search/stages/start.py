"""The stages up to the first trees: the number of centers, the sample, the restarts."""

from collections.abc import Callable
from dataclasses import replace

from ..._effort import Effort
from ..._model.levels import Levels
from ..._model.sample import Sample, searched_sample
from ..._model.solution import Solution
from ..._model.sums import count_range
from ..hints import covering_hint, hinted_tree
from ..restarts import history_of, quick_tree, run_restarts, snapped_costs, warm_trees
from ..round import SEARCH_SHARE
from ..stage import Run, Stage, State
from ..upper.choose import first_roots
from ..wide.restarts import restarts_on_samples, run_wide_restarts
from .nearest import run_rounds
from .tuning import TUNING

FIRST_COUNT_GUESS = 64  # a sample for fewer centers would be no smaller


class CountCenters(Stage):
    """Estimate a free number of centers, by opening them on a sample while they pay."""

    def supports(self, state: State, run: Run) -> bool:
        return state.problem.any_count and not state.problem.budget

    def improve(self, state: State, run: Run) -> None:
        problem = state.problem
        with run.stop.sharing(TUNING.counting_time):
            count = self._count_without_limits(state, run)
        if problem.limits:
            fewest, most, _ = count_range(problem)
            count = min(max(count, fewest), most)
        state.problem = problem.with_count(min(count, problem.most_centers))

    def _count_without_limits(self, state: State, run: Run) -> int:
        """Count on ever larger samples, until one has enough nodes for the result."""
        count, guess = state.problem.n_clusters, FIRST_COUNT_GUESS
        while True:
            problem = state.problem.with_count(guess)
            sample = searched_sample(problem, Effort(), True, run.rng, run.workers)
            problem = sample.problem.with_count(count).without_limits()
            sample, _ = _with_single_root(replace(sample, problem=problem), run)
            start = quick_tree(sample, run.settings, run.rng, run.workers)
            effort = run.effort.at(TUNING.counting_effort)
            count = len(run_rounds(sample, [start], effort, run).centers)
            is_large_enough = count < TUNING.count_tolerance * guess
            if is_large_enough or sample.is_whole or run.stop.is_time_up():
                return count
            guess = TUNING.count_growth * count


class DrawSample(Stage):
    """Draw a weighted sample of a large problem, and tabulate distances if needed."""

    def supports(self, state: State, run: Run) -> bool:
        return not restarts_on_samples(state.problem, run.settings)

    def improve(self, state: State, run: Run) -> None:
        state.sample = searched_sample(
            state.problem, run.effort, run.settings.refine, run.rng, run.workers
        )


class Restarts(Stage):
    """Run the DCA from several starts, snap each result to sites, and descend."""

    def supports(self, state: State, run: Run) -> bool:
        return not restarts_on_samples(state.problem, run.settings)

    def improve(self, state: State, run: Run) -> None:
        problem, sample, settings = state.problem, state.sample, run.settings
        rng, workers, stop = run.rng, run.workers, run.stop
        share = 1.0 if sample.is_whole else SEARCH_SHARE
        with stop.sharing(TUNING.unlimited_time if problem.limits else share):
            with stop.sharing(SEARCH_SHARE if settings.refine else 1.0):
                given = state.restricted or sample
                single, lifted = _with_single_root(given, run)
                announce = run.announce if single is given else lambda cost: None
                restarts = run_restarts(single, settings, rng, workers, announce)
                snapped = [[*map(lifted, restart.snapped)] for restart in restarts]
                is_priced = sample.is_whole and single is given
                state.restart_costs = snapped_costs(
                    problem, sample, snapped, settings, workers, is_priced
                )
            trees = [restart.tree for restart in restarts]
            trees += warm_trees(single, settings, stop)
            for hint in settings.hints if settings.refine else ():
                trees.append(hinted_tree(problem, single, hint, rng, workers))
            state.trees = sorted(map(lifted, trees))
        state.history = history_of(single, restarts)


class WideRestarts(Stage):
    """Run the restarts for many features, whose trees are priced on all nodes."""

    def supports(self, state: State, run: Run) -> bool:
        is_wide = restarts_on_samples(state.problem, run.settings)
        return is_wide and not state.problem.is_forest

    def improve(self, state: State, run: Run) -> None:
        problem, settings = state.problem, run.settings
        rng, workers = run.rng, run.workers
        state.sample = Sample.whole(problem)
        with run.stop.sharing(TUNING.wide_restart_time):
            start = run_wide_restarts(problem, settings, rng, workers, run.announce)
        trees, state.restart_costs, state.history = start
        for hint in settings.hints:
            trees.append(hinted_tree(problem, state.sample, hint, rng, workers))
        state.trees = sorted(trees)


class CoveringHint(Stage):
    """Start from a hint that serves all nodes, at the least maximum distance.

    Few trees are feasible there, so a sample's trees are unlikely to be.
    """

    def supports(self, state: State, run: Run) -> bool:
        is_plain = not (state.restricted or state.problem.is_forest)
        return run.settings.seeks_reach and is_plain and not state.sample.is_whole

    def improve(self, state: State, run: Run) -> None:
        if tree := covering_hint(state.problem, run.settings.hints, run.workers):
            state.sample, state.trees = Sample.whole(state.problem), [tree]


def _with_single_root(
    sample: Sample, run: Run
) -> tuple[Sample, Callable[[Solution], Solution]]:
    """Return a sample that the DCA can run on, and a function that converts its trees.

    The DCA handles one root. For a forest it runs beneath a first guess at the roots.
    """
    problem = sample.problem
    if not problem.is_forest:
        return sample, lambda tree: tree
    roots = first_roots(problem, run.rng, run.workers)
    level = Levels(problem.strict).under(roots, problem.n_clusters)
    return level.of(sample), level.lifted
