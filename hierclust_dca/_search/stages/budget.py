"""The stages for a budget of new centers. They choose which current centers stay.

With those fixed, every tree is within the budget, so later stages need not know of it.
"""

import numpy as np

from ..._model.levels import Level, Levels
from ..._model.limits import surrogate
from ..._model.problem import Problem, budget_of, limits_of
from ..._model.sample import Sample
from ..kept import KeptCenters, KeptSearch, first_count, first_kept
from ..stage import Run, Stage, State
from .forest import search_roots
from .tuning import TUNING


class CountWithinBudget(Stage):
    """Start a free number of centers at the most that the budget allows."""

    def supports(self, state: State, run: Run) -> bool:
        return state.problem.any_count and state.problem.budget is not None

    def improve(self, state: State, run: Run) -> None:
        state.problem = state.problem.with_count(first_count(state.problem))


class HoldCurrentCenters(Stage):
    """Fix enough of the current centers for the restarts."""

    def supports(self, state: State, run: Run) -> bool:
        return state.problem.budget is not None

    def improve(self, state: State, run: Run) -> None:
        kept = first_kept(state.sample.problem)
        state.restricted = state.sample.keeping(kept, state.problem.n_clusters)


class ChooseKept(Stage):
    """Search for the best current centers to keep, and fix them for later stages."""

    def supports(self, state: State, run: Run) -> bool:
        return state.problem.budget is not None

    def improve(self, state: State, run: Run) -> None:
        sample, state.restricted = state.sample, None
        best = KeptCenters(state.trees[0], first_kept(sample.problem))
        if run.settings.refine:
            choose = _in_forest if sample.problem.is_forest else _with_single_root
            with run.stop.sharing(TUNING.keeping_time):
                best, state.budget_dual = choose(sample, best, run)
        tree, kept = best
        k = len(tree.centers)
        state.problem = state.problem.keeping(sample.nodes[kept], k)
        state.sample = sample.keeping(kept, k)
        problem = state.sample.problem
        state.trees = [problem.objective.price(problem.tree(tree.centers, tree.roots))]


def _with_single_root(
    sample: Sample, start: KeptCenters, run: Run
) -> tuple[KeptCenters, float]:
    """Return the best choice found, and the budget's dual."""
    search = KeptSearch(sample, run.rng, run.workers)
    return search.run(start, run.effort), search.budget_dual


def _in_forest(
    sample: Sample, start: KeptCenters, run: Run
) -> tuple[KeptCenters, float]:
    """Choose roots that suit the start's centers, and then the kept centers."""
    tree, kept = start
    k = len(tree.centers)
    tree = search_roots(sample.keeping(kept, k), tree, TUNING.first_roots_effort, run)
    level = Levels(_within_root_capacities(sample.problem)).beneath(tree)
    lowered = level.lowered(tree)
    lowered = level.problem.keeping(kept, k).tree(lowered.centers, lowered.roots)
    best, dual = _with_single_root(level.of(sample), KeptCenters(lowered, kept), run)
    return _lifted(level, best), dual


def _within_root_capacities(problem: Problem) -> Problem:
    """Limit each cluster to the largest root capacity, so that enough centers stay."""
    if not (problem.any_count and problem.upper.limits):
        return problem
    parts = []
    for own, above in zip(
        limits_of(problem).each, problem.upper.limits.each, strict=True
    ):
        largest = above.capacities[problem.upper.may_open].max()
        needed = np.maximum(own.loads, own.least)  # so that every site stays usable
        capacities = np.minimum(own.capacities, np.maximum(largest, needed))
        parts.append(own._replace(capacities=capacities))
    return problem.with_lower(limits=surrogate(parts))


def _lifted(level: Level, keeping: KeptCenters) -> KeptCenters:
    """Turn a level's tree into a forest, which may open a center if roots serve all.

    With a budget of zero, that center must be among the kept ones.
    """
    tree, budget = level.lifted(keeping.tree), budget_of(level.problem)
    if budget.most:
        return KeptCenters(tree, keeping.kept)
    centers = tree.centers[level.problem.is_site[tree.centers]]
    return KeptCenters(tree, np.sort(centers[~budget.is_new[centers]]))
