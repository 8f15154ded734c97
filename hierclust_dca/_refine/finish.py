"""From the best trees of the search, perhaps on a sample, to the problem's tree."""

from dataclasses import replace

import numpy as np

from .._blocks import Layout, make_layout
from .._metrics.gauge import FEW_FEATURES
from .._problem import Problem, Rules
from .._sample import sample_size
from .._snap import with_ruled_root
from .._tree import Tree, by_cost
from .._typing import Ints
from .._workers import Workers
from .polish import polish
from .recenter import recenter
from .rounds import N_LANES, evolve, kicks_per_round
from .search import Search

_MOST_SWEEPS = 5


def sweep(layout: Layout, rules: Rules, tree: Tree, workers: Workers) -> Tree:
    """Swap any center for any site while that gains."""
    search = Search(layout, rules, tree.slots, workers.stop)
    return workers.run(search.sweep, _MOST_SWEEPS, workers.map)


def conclude(layout: Layout, rules: Rules, slots: Ints, workers: Workers) -> Ints:
    """Turn a tree found under the search's rules into one under the layout's."""
    if rules.root_serves:
        return slots
    if layout.rules.root_serves:
        return workers.run(recenter, layout, slots, workers.stop)
    return workers.run(with_ruled_root, layout, slots[:-1])


def carry_over(
    problem: Problem,
    sample: Layout,
    nodes: Ints,
    rules: Rules,
    trees: list[Tree],
    rng: np.random.Generator,
    workers: Workers,
) -> Ints:
    """Finish on all nodes from a sample's trees, cheapest first.

    `nodes` holds the problem's number for each node of the sample.
    """
    m, n = problem.points.shape
    if m <= 1000 * rules.n_clusters and m * n <= 1 << 20:
        found = [nodes[tree.slots] for tree in trees]
        return _search_all_nodes(problem, rules, found, rng, workers)

    # With many features polishing soon sticks, at a cost that the sample cannot
    # foretell. So the runners-up get a chance too, unless that takes long.
    n_tried = N_LANES if n > FEW_FEATURES and m * n <= 1 << 24 else 1
    close = {tree.cost: tree for tree in trees if tree.cost <= 1.01 * trees[0].cost}
    polished = []
    for tree in list(close.values())[:n_tried]:
        slots = nodes[conclude(sample, rules, tree.slots, workers)]
        polished.append(polish(problem, slots, not rules.root_serves, workers))
    return by_cost(polished)[0].slots


def _search_all_nodes(
    problem: Problem,
    rules: Rules,
    found: list[Ints],
    rng: np.random.Generator,
    workers: Workers,
) -> Ints:
    searched, ruled_root = replace(problem, rules=rules), not rules.root_serves
    polished = [
        polish(searched, slots, ruled_root, workers).slots for slots in found[:N_LANES]
    ]
    layout = workers.run(make_layout, problem)
    places = layout.places()
    starts = [places[slots] for slots in polished + found[N_LANES:]]
    # Kicks grow dearer with the nodes, so their number falls in proportion.
    n_kicks = kicks_per_round(layout) * sample_size(problem) // len(places)
    trees = evolve(layout, rules, starts, n_kicks, rng, workers)
    best = sweep(layout, rules, by_cost(trees)[0], workers)
    return layout.nodes[conclude(layout, rules, best.slots, workers)]
