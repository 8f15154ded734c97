"""From the best trees of the search, perhaps on a sample, to the problem's tree."""

from dataclasses import replace

import numpy as np

from .._effort import FEW_FEATURES, N_SEARCHES
from .._problem.blocks import make_layout
from .._problem.nodes import Problem
from .._problem.tree import Tree, by_cost, with_ruled_root
from .._runtime.workers import Workers
from .._typing import Ints
from .polish import polish
from .recenter import recenter
from .rounds import evolve
from .search import Search, Task


def sweep(task: Task, tree: Tree, workers: Workers) -> Tree:
    """Swap any center for any site while that gains."""
    search = Search(task, tree.slots, workers.stop)
    return search.sweep(task.effort.most_sweeps, workers.map)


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
    m, n = problem.points.shape
    rules = task.rules
    if m <= 1000 * rules.n_clusters and m * n <= 1 << 20:
        found = [nodes[tree.slots] for tree in trees]
        return _search_all_nodes(problem, task, found, rng, workers)

    n_tried = N_SEARCHES if n > FEW_FEATURES and m * n <= 1 << 24 else 1
    close = {tree.cost: tree for tree in trees if tree.cost <= 1.01 * trees[0].cost}
    polished = []
    for tree in list(close.values())[:n_tried]:
        slots = nodes[conclude(task, tree.slots, workers)]
        polished.append(
            polish(problem, slots, not rules.root_serves, task.effort, workers)
        )
    return by_cost(polished)[0].slots


def _search_all_nodes(
    problem: Problem,
    task: Task,
    found: list[Ints],
    rng: np.random.Generator,
    workers: Workers,
) -> Ints:
    rules, effort = task.rules, task.effort
    searched, ruled_root = replace(problem, rules=rules), not rules.root_serves
    polished = [
        polish(searched, slots, ruled_root, effort, workers).slots
        for slots in found[:N_SEARCHES]
    ]
    layout = make_layout(problem)
    task, places = task._replace(layout=layout), layout.places()
    starts = [places[slots] for slots in polished + found[N_SEARCHES:]]
    # Kicks grow dearer with the nodes, so their number falls in proportion.
    n_kicks = (
        effort.kicks_per_round(layout.size)
        * effort.sample_size(problem.size)
        // len(places)
    )
    best = sweep(task, by_cost(evolve(task, starts, n_kicks, rng, workers))[0], workers)
    return layout.nodes[conclude(task, best.slots, workers)]
