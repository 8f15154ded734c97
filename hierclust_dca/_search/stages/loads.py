"""The stage that brings a tree with a single root within its load limits."""

import math
from dataclasses import replace

from ..._model.problem import Problem, limits_of
from ..._model.root import rooted
from ..._model.sample import Sample
from ..._model.solution import Solution
from ..assigned.assignment import at_nearest, cluster_size
from ..assigned.draft import Draft
from ..assigned.repair import repaired
from ..assigned.rounds import AssignedRounds
from ..assigned.tuning import TUNING as LOAD_TUNING
from ..prover import solve_if_quick
from ..restarts import quick_tree
from ..stage import Run, Stage, State
from .nearest import Lift
from .tuning import TUNING


class LoadLimits(Stage):
    """Meet the load limits, starting from the best tree that ignores them."""

    def supports(self, state: State, run: Run) -> bool:
        return bool(state.problem.limits) and not state.problem.is_forest

    def improve(self, state: State, run: Run) -> None:
        start, unlimited = state.trees[0], state.tree
        state.tree = within_limits(state.problem, state.sample, start, run, unlimited)


def within_limits(
    problem: Problem,
    sample: Sample,
    start: Solution,
    run: Run,
    unlimited: Solution | None = None,
) -> Solution:
    """Return the best tree found under the limits, with all nodes assigned.

    The `start` is a tree of the sample, and any `unlimited` tree is one of all nodes.
    """
    problem = sample.problem if sample.is_whole else problem  # it may be on a table
    rounds, stop = AssignedRounds(problem, run.rng, run.workers), run.stop
    share = min(TUNING.full_effort_nodes / len(sample.nodes), 1) ** 0.5
    effort = run.effort.scaled(share)
    draft = Draft(rounds, sample, effort)
    needs_rounds = False

    # 1. Find a first assignment.
    tree = at_nearest(problem, unlimited) if unlimited else start.moved_to(start.slots)
    if tree.violation and problem.lower.is_all_fixed and limits_of(problem).are_equal:
        tree = draft.at_fixed_centers(start)
    elif tree.violation:
        flow = draft.dive([start, *_start_without_trunk(sample, run)])
        if flow.tree.violation:
            run.check_possible()
        tree = draft.settle(flow)
        needs_rounds = cluster_size(tree) <= LOAD_TUNING.max_searched_cluster
        if tree.n_missing and draft.is_sampled and not needs_rounds:
            unlimited = unlimited or _on_all_nodes(problem, sample, start, run)
            tree = min(tree, draft.balanced(unlimited))

    # 2. Repair it. The first attempt is made whatever the effort.
    if (tree := repaired(rounds, tree, 1.0)).violation:
        run.check_possible()
        if effort.level > 1 and not stop.is_time_up():
            tree = repaired(rounds, tree, effort.level - 1)
    if tree.violation or stop.is_time_up():
        return tree

    # 3. Improve it. A small problem may turn out easy, or quicker for HiGHS.
    if draft.is_sampled:  # the larger the clusters, the less a sample misleads
        effort = effort.scaled(len(sample.nodes) / len(problem.points))
    if needs_rounds:
        tree = rounds.probe(effort, tree)
        with stop.sharing(LOAD_TUNING.draft_time_share):
            tree, is_optimal = solve_if_quick(problem, tree, rounds.long_work, run)
        if is_optimal or stop.is_time_up():
            return tree
        most = max(math.ceil(TUNING.limited_rounds * effort.level), 1)
        tree = rounds.run(rounds.start(tree), effort, most=most).tree
    if stop.is_time_up():
        return tree
    best = rooted(problem, tree.centers, run.workers)
    return problem.objective.evaluate(best, tree.assigned)


def _start_without_trunk(sample: Sample, run: Run) -> list[Solution]:
    """Return a second start that ignores the trunk cost, if the trunk is expensive.

    Such a trunk pulls centers toward the root, where tight capacities cannot use them.
    """
    if not sample.problem.has_expensive_trunk or run.stop.is_time_up():
        return []
    free = replace(sample, problem=sample.problem.without_trunk())
    return [quick_tree(free, run.settings, run.rng, run.workers)]


def _on_all_nodes(
    problem: Problem, sample: Sample, tree: Solution, run: Run
) -> Solution:
    """Return a sample's tree on all nodes, with its missing links repaired."""
    state = State(problem, sample, [tree])
    Lift().improve(state, run)
    return state.best
