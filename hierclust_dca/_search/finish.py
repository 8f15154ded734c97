"""From the best trees of the search, perhaps on a sample, to the problem's tree."""

from dataclasses import replace

import numpy as np

from .._problem.blocks import make_layout
from .._problem.nodes import Problem
from .._problem.tree import Tree, by_cost, with_ruled_root
from .._runtime.workers import Workers
from .._typing import Ints
from .polish import polish
from .recenter import recenter
from .rounds import run_rounds
from .search import Search, Task


def conclude(task: Task, slots: Ints, workers: Workers) -> Ints:
    """Turn a tree found under the search's rules into one under the layout's."""
    if task.rules.root_serves:
        return slots
    if task.layout.rules.root_serves:
        return recenter(task, slots, workers.stop)
    return with_ruled_root(task.layout, slots[:-1])


def carry_over(
    problem: Problem,
    task: Task,
    nodes: Ints,
    trees: list[Tree],
    rng: np.random.Generator,
    workers: Workers,
) -> Ints:
    """Finish on all nodes from a sample's trees, cheapest first.

    `nodes` holds the problem's number for each node of the sample.
    """
    effort, by_rule = task.effort, not task.rules.root_serves
    close = {tree.cost: tree for tree in trees if tree.cost <= 1.01 * trees[0].cost}
    leaders = [tree.slots for tree in close.values()][
        : effort.count_polished(problem.size)
    ]
    further = effort.on_all_nodes(problem.size)
    if further is None or workers.stop.is_due():
        starts = [nodes[conclude(task, slots, workers)] for slots in leaders]
        return _polish_best(problem, starts, by_rule, task, workers)

    rules = problem.rules._replace(root_serves=task.rules.root_serves)
    starts = [nodes[tree.slots] for tree in trees]
    if effort.polishes_first(problem.size):
        searched, found = (
            replace(problem, rules=rules),
            [nodes[slots] for slots in leaders],
        )
        starts[0] = _polish_best(searched, found, by_rule, task, workers)
    return _search_all_nodes(
        Task(make_layout(problem), rules, further), starts, rng, workers
    )


def _polish_best(
    problem: Problem, starts: list[Ints], by_rule: bool, task: Task, workers: Workers
) -> Ints:
    polished: list[Tree] = []
    for slots in starts:
        if not (polished and workers.stop.is_due()):
            polished.append(polish(problem, slots, by_rule, task.effort, workers))
    return by_cost(polished)[0].slots


def _search_all_nodes(
    task: Task, starts: list[Ints], rng: np.random.Generator, workers: Workers
) -> Ints:
    """Descend from the first start, and search on with the others as donors."""
    places = task.layout.places()
    best = Search(task, places[starts[0]], workers.stop).descend()
    others = [Tree(places[slots], np.inf) for slots in starts[1:]]
    best = run_rounds(task, [best, best, *others], rng, workers)[0]
    return task.layout.nodes[conclude(task, best.slots, workers)]
