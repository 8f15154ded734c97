"""The stages for a single root, in which each node takes its cheapest center."""

import numpy as np

from ..._effort import Effort
from ..._model.root import rooted
from ..._model.sample import Sample, effort_on_all_nodes
from ..._model.solution import Solution
from ..assigned.assignment import limits_bind
from ..nearest.rivals import count_rivals, try_rivals
from ..nearest.rounds import NearestRounds
from ..polish import Polish, polishing
from ..round import SEARCH_SHARE
from ..stage import Run, Stage, State
from ..wide.swaps import Swaps, effort_after_swaps
from .tuning import TUNING


def needs_improving(state: State, run: Run) -> bool:
    """Tell whether the restarts' trees are yet to be improved."""
    return state.tree is None and (run.settings.refine or bool(state.problem.limits))


def is_single_tree(state: State, run: Run) -> bool:
    """Tell whether a tree with one root is being finished without regard to loads."""
    is_free = not (state.problem.is_forest or state.limits_bind)
    return is_free and needs_improving(state, run)


class SampleRounds(Stage):
    """Improve the best restart by rounds on the sample."""

    def supports(self, state: State, run: Run) -> bool:
        return is_single_tree(state, run)

    def improve(self, state: State, run: Run) -> None:
        sample, best = state.sample, state.trees[0]
        effort = run.effort.scaled(1.0 if sample.is_whole else TUNING.sample_effort)
        share = 1.0 if sample.is_whole else SEARCH_SHARE
        state.limits_bind = limits_bind(sample.problem, best)
        if state.limits_bind:
            effort = effort.at(min(effort.level, TUNING.unlimited_effort))
            share = TUNING.unlimited_time
        if effort.level or best.violation or sample.problem.source.is_wide:
            with run.stop.sharing(share):
                state.trees = [run_rounds(sample, state.trees, effort, run)]


class Lift(Stage):
    """Take the tree from the sample to all nodes: polish it, and perhaps run rounds."""

    def supports(self, state: State, run: Run) -> bool:
        return is_single_tree(state, run) and not state.sample.is_whole

    def improve(self, state: State, run: Run) -> None:
        tree, effort = state.best, run.effort
        problem = state.problem.with_count(len(tree.centers))
        further = effort_on_all_nodes(problem, state.sample.share, effort)
        if problem.source.has_medians:
            polish = Polish(problem.as_searched() if further else problem, run.workers)
            tree = polish.run(tree, polishing(effort))
        is_late = run.stop.is_time_up() and not problem.may_lack_links
        if is_late or not (further or tree.violation):
            state.tree = tree
            return
        further = further or effort.at(0.0)
        if problem.any_count and problem.may_lack_links:  # a repair adds centers
            further = effort.at(max(further.level, effort.level / 2))
        whole = Sample.whole(problem)
        tree = run_rounds(whole, [tree], further, run)
        if problem.limits:  # `LoadLimits` starts from the sample again
            state.tree = tree
        else:
            state.sample, state.trees = whole, [tree]


class BestRoot(Stage):
    """Finish a tree of all nodes. Under the strict cost it gets the best root."""

    def supports(self, state: State, run: Run) -> bool:
        return is_single_tree(state, run)

    def improve(self, state: State, run: Run) -> None:
        state.tree = state.trees[0]
        if state.problem.follows_rule and not run.stop.is_time_up():
            state.tree = rooted(state.sample.problem, state.tree.centers, run.workers)


def run_rounds(
    sample: Sample, trees: list[Solution], effort: Effort, run: Run
) -> Solution:
    """Repair the first of some trees, try distant roots, and run the rounds."""
    problem = sample.problem.as_searched()
    if problem.limits:  # only a stage that heeds the limits can choose the count
        problem = problem.with_lower(any_count=False)
    known = np.concatenate([tree.slots for tree in trees])
    rounds = NearestRounds(problem, sample.layout, known, run.rng, run.workers)
    best = rounds.start(trees[0])
    if best.tree.violation:
        repairs = rounds.anew(best.tree, run.rng)
        if (best := repairs.first_repair(best)).tree.violation:
            run.check_possible()
            if (best := repairs.repair(best)).tree.violation:
                return best.tree
    if problem.source.is_wide and not problem.may_lack_links:
        swaps = Swaps(problem, known[len(best.tree.slots) :], run.rng, run.workers)
        tree = swaps.run(best, effort, run.announce)
        if (further := effort_after_swaps(problem, effort)) is None:
            return tree
        best, effort = rounds.start(tree), further
    if n_rivals := count_rivals(problem, best, effort):
        best = rounds.run(best, effort, most=1)
        best = try_rivals(rounds, best, n_rivals, effort)
    return rounds.run(best, effort, run.announce).tree
