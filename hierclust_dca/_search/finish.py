"""From the best trees of the search, perhaps on a sample, to the problem's tree."""

from dataclasses import replace

import numpy as np

from .._effort import Effort
from .._problem.blocks import make_layout
from .._problem.nodes import Problem
from .._problem.tree import Tree, by_cost, with_ruled_root
from .._runtime.workers import Workers
from .._typing import Ints
from .polish import polish
from .pools import PoolSearch
from .recenter import recenter
from .resume import search_from
from .search import Task


def finish(
    problem: Problem,
    task: Task,
    nodes: Ints,
    trees: list[Tree],
    rng: np.random.Generator,
    workers: Workers,
) -> Ints:
    """Finish on all nodes from the task's trees, cheapest first.

    `nodes` holds the problem's number for each node of the task's layout.
    """
    if task.layout.n_nodes == len(problem.points):
        return nodes[_conclude(task, trees[0].slots, workers)]
    problem, starts = (
        problem.with_count(len(trees[0].slots) - 1),
        [nodes[tree.slots] for tree in trees],
    )
    if not problem.source.is_compiled:
        return PoolSearch(problem, task, rng, workers).finish(starts)

    effort, size = task.effort, problem.size
    close = {
        tree.cost: tree.slots for tree in trees if tree.cost <= 1.01 * trees[0].cost
    }
    leaders = list(close.values())[: effort.count_polished(size)]
    rules = problem.rules._replace(root_serves=task.rules.root_serves)
    further = None if workers.stop.is_due() else effort.on_all_nodes(size)
    if further is None:
        best = _polish_best(
            problem,
            [nodes[_conclude(task, own, workers)] for own in leaders],
            task,
            workers,
        )
        if not rules.penalty or best.cost < rules.penalty:
            return best.slots
    elif effort.polishes_first(size):
        starts[0] = _polish_best(
            replace(problem, rules=rules),
            [nodes[own] for own in leaders],
            task,
            workers,
        ).slots

    # Only this search can reach the nodes that a sample's tree leaves unserved.
    further = Effort(effort.level / 4) if rules.penalty or further is None else further
    task = task._replace(layout=make_layout(problem), rules=rules, effort=further)
    best = search_from(task, starts, rng, workers)[0]
    return task.layout.nodes[_conclude(task, best.slots, workers)]


def _conclude(task: Task, slots: Ints, workers: Workers) -> Ints:
    """Turn a tree found under the search's rules into one under the layout's."""
    if task.rules.root_serves:
        return slots
    if task.layout.rules.root_serves:
        return recenter(task, slots, workers.stop)
    return with_ruled_root(task.layout, slots[:-1])


def _polish_best(
    problem: Problem, starts: list[Ints], task: Task, workers: Workers
) -> Tree:
    polished: list[Tree] = []
    for slots in starts:
        if not (polished and workers.stop.is_due()):
            polished.append(
                polish(problem, slots, not task.rules.root_serves, task.effort, workers)
            )
    return by_cost(polished)[0]
