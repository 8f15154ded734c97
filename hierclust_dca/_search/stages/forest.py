"""The stages for a forest, which choose the roots together with the centers.

Under given roots, the lower level is a problem with a single root (see `Levels`). So
these stages search among sets of roots, and leave the rest to those for a single root.
"""

from dataclasses import replace

import numpy as np

from ..._effort import MOST_EXACT_LINKS, Effort
from ..._exact.forest.levels import check_spread
from ..._model.groups import ranks_within
from ..._model.levels import Level, Levels
from ..._model.problem import Problem, limits_of
from ..._model.sample import (
    Sample,
    SampleNeeds,
    coarse_size,
    effort_on_all_nodes,
    searched_sample,
)
from ..._model.solution import Solution
from ..._model.sums import can_hold
from ..._typing import Ints
from ..assigned.assignment import at_nearest, limits_bind
from ..assigned.tuning import TUNING as LOAD_TUNING
from ..polish import Polish, polishing
from ..round import SEARCH_SHARE
from ..stage import Run, Stage, State
from ..upper.assigned import AssignedRootSearch
from ..upper.choose import first_roots, with_best_roots, with_recentered_roots
from ..upper.nearest import NearestRootSearch
from ..upper.whole import with_whole_nodes
from ..wide.restarts import restarts_on_samples
from .loads import within_limits
from .nearest import needs_improving, run_rounds
from .start import WideRestarts
from .tuning import TUNING


class ChooseRoots(Stage):
    """Search among sets of roots on the sample, without regard to load limits."""

    def supports(self, state: State, run: Run) -> bool:
        return state.problem.is_forest and state.tree is None

    def improve(self, state: State, run: Run) -> None:
        tree = with_best_roots(
            state.sample.problem, state.trees[0], run.rng, run.workers
        )
        state.trees = [tree]
        if not needs_improving(state, run):
            return
        is_only_a_start = limits_bind(state.sample.problem, tree)
        share = TUNING.unlimited_time if is_only_a_start else SEARCH_SHARE
        reduced = TUNING.first_roots_effort
        with run.stop.sharing(share):
            effort = reduced if is_only_a_start else 1.0
            state.trees = [search_roots(state.sample, tree, effort, run)]
            for _ in range(TUNING.most_samples):
                if not _finds_hard_nodes(state, state.sample, state.trees[0], run):
                    break
                state.sample, tree = _resampled(state, state.best, run)
                state.trees = [search_roots(state.sample, tree, reduced, run)]
        state.limits_bind = limits_bind(state.sample.problem, state.trees[0])


class ForestRounds(Stage):
    """Run rounds beneath the best roots, on the sample and then on all nodes."""

    def supports(self, state: State, run: Run) -> bool:
        is_free = state.problem.is_forest and not state.limits_bind
        return is_free and needs_improving(state, run)

    def improve(self, state: State, run: Run) -> None:
        problem, sample = state.problem, state.sample
        effort = run.effort.scaled(1.0 if sample.is_whole else TUNING.sample_effort)
        with run.stop.sharing(1.0 if sample.is_whole else SEARCH_SHARE):
            tree = _rounds_beneath(_unlimited(sample), state.trees[0], effort, run)
        state.trees = [tree]
        if not sample.is_whole:
            tree = _on_all_nodes(problem, state.best, sample.share, run)
        state.tree = at_nearest(problem, tree) if problem.limits else tree


class WideForest(Stage):
    """Choose centers and roots by turns, for many features and a light trunk."""

    def supports(self, state: State, run: Run) -> bool:
        return state.problem.is_forest and restarts_on_samples(
            state.problem, run.settings
        )

    def improve(self, state: State, run: Run) -> None:
        problem, rng, workers = state.problem, run.rng, run.workers
        roots = first_roots(problem, rng, workers)
        level = Levels(problem).under(roots, problem.n_clusters)
        lower, beneath = State(level.problem, state.sample), _beneath(level, run)
        WideRestarts().improve(lower, beneath)
        tree = run_rounds(lower.sample, lower.trees, run.effort, beneath)
        tree = problem.objective.price(level.lifted(tree))
        effort = run.effort.scaled(TUNING.wide_turn_effort)
        for _ in range(TUNING.n_wide_turns):
            before, tree = tree, with_best_roots(problem, tree, rng, workers)
            if tree.is_like(before) or not effort.level:
                break
            tree = _rounds_beneath(Sample.whole(problem), tree, effort, run)
        state.tree, state.history = tree, lower.history
        state.restart_costs = lower.restart_costs + problem.user_cost(level.root_cost)


class ForestLoadLimits(Stage):
    """Search among sets of roots by flows on a coarse sample, and finish the best."""

    def supports(self, state: State, run: Run) -> bool:
        is_valid = state.tree is not None and not state.tree.violation
        return state.problem.is_forest and bool(state.problem.limits) and not is_valid

    def improve(self, state: State, run: Run) -> None:
        problem, coarse, tree = state.problem, state.sample, state.trees[0]
        is_large = coarse_size(problem.with_count(len(tree.centers)).size) > 0
        for _ in range(TUNING.most_samples):
            if is_large:
                tree = tree.renumbered(coarse.nodes)
                coarse, tree = _resampled(state, tree, run, is_coarse=True)
            search = AssignedRootSearch(
                coarse.problem, run.effort, run.rng, run.workers
            )
            with run.stop.sharing(LOAD_TUNING.draft_time_share):
                if search.start(search.first_flow(tree)).violation:
                    run.check_possible()
                tree = search.run()
            if not _finds_hard_nodes(state, coarse, tree, run):
                break
        if problem.upper.limits:
            state.tree = _under_total_capacities(problem, coarse, search, run)
        elif coarse.is_whole:
            state.tree = _finished(state, state.sample, search.finalists(), run)
        else:
            sample, tree = _resampled(state, tree.renumbered(coarse.nodes), run)
            state.tree = _finished(state, sample, [tree], run)


def search_roots(sample: Sample, tree: Solution, share: float, run: Run) -> Solution:
    """Return the best forest of a search among roots, with a share of the effort."""
    problem, effort = _unlimited(sample).problem, run.effort.scaled(share)
    search = NearestRootSearch(problem, effort, run.rng, run.workers)
    if search.start(tree).violation:
        check_spread(run.problem.without_contiguity())
        if run.problem.n_pairs <= MOST_EXACT_LINKS:  # otherwise a repair is quicker
            run.check_possible()
    tree = search.run((lambda cost: None) if sample.problem.limits else run.announce)
    if tree.violation:
        run.check_possible()
    return tree


def _unlimited(sample: Sample) -> Sample:
    """Drop any load limits from a sample. If it had some, fix its number of centers."""
    if not sample.problem.limits:
        return sample
    problem = sample.problem.without_limits().with_lower(any_count=False)
    return replace(sample, problem=problem)


def _beneath(level: Level, run: Run) -> Run:
    """Return a run that adds the cost of a level's roots to the costs that it shows."""
    if not (report := run.report):
        return run
    root_cost = run.problem.user_cost(level.root_cost)
    return replace(run, report=lambda cost, *_, **__: report(cost + root_cost))


def _rounds_beneath(
    sample: Sample, tree: Solution, effort: Effort, run: Run
) -> Solution:
    """Improve a forest's centers by rounds, while its roots stay fixed."""
    level = Levels(sample.problem).beneath(tree)
    start = [level.lowered(tree)]
    best = run_rounds(level.of(sample), start, effort, _beneath(level, run))
    return level.lifted(best)


def _on_all_nodes(problem: Problem, tree: Solution, share: float, run: Run) -> Solution:
    """Improve a sample's forest on all nodes, alternating between the levels."""
    problem = problem.with_count(len(tree.centers)).without_limits()
    effort, rng, workers = run.effort, run.rng, run.workers
    further = effort_on_all_nodes(problem, share, effort)
    (tree,) = problem.price_all([tree], workers)
    tree = with_recentered_roots(problem, tree, rng, workers)
    if problem.source.has_medians:
        tree = Polish(problem, workers).run(tree, polishing(effort))
        tree = with_recentered_roots(problem, tree, rng, workers)
    if not tree.violation and (further is None or run.stop.is_time_up()):
        return tree
    tree = _rounds_beneath(Sample.whole(problem), tree, further or effort.at(0.0), run)
    return with_recentered_roots(problem, tree, rng, workers)


def _finds_hard_nodes(state: State, sample: Sample, tree: Solution, run: Run) -> bool:
    """Note the nodes that a sample's forest cannot reach, and tell if any are new."""
    if sample.is_whole or tree.violation or not state.problem.may_lack_links:
        return False
    whole, n_known = tree.renumbered(sample.nodes), len(state.hard_nodes)
    lost = _unreached_nodes(state.problem, whole, run)
    state.hard_nodes = np.union1d(state.hard_nodes, lost)
    return len(state.hard_nodes) > n_known


def _resampled(
    state: State, tree: Solution, run: Run, is_coarse: bool = False
) -> tuple[Sample, Solution]:
    """Draw a sample that has the hard nodes and a forest's sites, and return both."""
    problem = state.problem.with_count(len(tree.centers))
    needs = SampleNeeds(tree, state.hard_nodes, is_coarse)
    sample = searched_sample(problem, run.effort, True, run.rng, run.workers, needs)
    slots = sample.nodes.searchsorted(tree.slots)
    return sample, replace(tree.moved_to(slots), root_labels=None)


def _under_total_capacities(
    problem: Problem, sample: Sample, search: AssignedRootSearch, run: Run
) -> Solution:
    """Turn the best flows into a forest of whole nodes.

    Flows may fill their roots so tightly that whole nodes never fit. Then flows with
    more room are tried.
    """
    flows = search.finalists()
    best = with_whole_nodes(problem, sample, flows, run.effort, run.rng, run.workers)
    for _ in range(TUNING.most_looser_flows):
        if not best.violation or not (flow := search.with_more_capacity(flows[0])):
            break
        flows = [flow]
        new = with_whole_nodes(problem, sample, flows, run.effort, run.rng, run.workers)
        best = min(best, new)
    return best


def _finished(
    state: State, sample: Sample, flows: list[Solution], run: Run
) -> Solution:
    """Return the best forest of whole nodes beneath the roots of some flows."""
    problem, (first, *others) = state.problem, flows
    best = _limited_beneath(problem, sample, first, run)
    for flow in others:
        if not run.stop.is_time_up():
            best = min(best, _limited_beneath(problem, sample, flow, run))
    sites = np.flatnonzero(problem.free_sites(best))
    if problem.any_count and not best.keeps_limits and len(sites):
        # Flows may fill the fewest centers so tightly that whole nodes never fit.
        largest = sites[limits_of(problem).sizes[sites].argmax()]
        wider = Solution(np.append(best.centers, largest), best.roots)
        counted = replace(state, problem=problem.with_lower(any_count=False))
        sample, wider = _resampled(counted, wider, run)
        best = min(best, _limited_beneath(counted.problem, sample, wider, run))
    return with_recentered_roots(problem, best, run.rng, run.workers)


def _limited_beneath(
    problem: Problem, sample: Sample, tree: Solution, run: Run
) -> Solution:
    """Meet the lower level's limits, beneath the roots of a sample's forest."""
    whole = tree.renumbered(sample.nodes)
    small = Levels(sample.problem).beneath(tree)
    level = small if sample.is_whole else Levels(problem).beneath(whole)
    if not can_hold(level.problem):
        return at_nearest(problem, whole)
    start = small.lowered(tree)
    return level.lifted(within_limits(level.problem, small.of(sample), start, run))


def _unreached_nodes(problem: Problem, tree: Solution, run: Run) -> Ints:
    """Return the nodes that a forest cannot reach, or some of them if they are many.

    Half of those are the farthest from each center, and half are random.
    """
    objective, source, points = problem.objective, problem.source, problem.points

    def cut_off(part: slice) -> Ints:
        costs = objective.link_costs(objective.cheapest(tree, part)[1], part)
        return part.start + np.flatnonzero(~objective.is_whole(costs))

    lost = np.concatenate(source.map_rows(run.workers, cut_off, points.shape))
    if len(lost) <= TUNING.n_hard_nodes:
        return lost
    labels, lengths = source.nearest(points[lost], points[tree.centers])
    order = np.argsort(ranks_within(labels, lengths), kind="stable")
    half = TUNING.n_hard_nodes // 2
    return np.union1d(lost[order[:half]], run.rng.choice(lost, half))
