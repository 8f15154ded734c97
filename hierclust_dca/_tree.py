"""A tree and its cost."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ._blocks import Layout
from ._metrics.gauge import Gauge
from ._metrics.pairs import distances, nearest
from ._problem import Problem, Rules
from ._typing import Floats, Ints
from ._workers import Workers


class Tree(NamedTuple):
    """The nodes in the k + 1 slots, the root last, and what they cost."""

    slots: Ints
    cost: float


def by_cost(trees: Iterable[Tree]) -> list[Tree]:
    """Return the trees, cheapest first."""
    return sorted(trees, key=lambda tree: tree.cost)


def servers(rules: Rules, slots: Ints) -> Ints:
    """Return the nodes that other nodes may link to."""
    return slots if rules.root_serves else slots[:-1]


def trunk_length(gauge: Gauge, points: Floats, slots: Ints) -> float:
    """Return the summed distance from the centers to the root."""
    return float(distances(gauge, points[slots[:-1]], points[slots[-1:]]).sum())


def price(layout: Layout, slots: Ints) -> Tree:
    """Return a tree of the layout's nodes, with its cost."""
    gauge, points, rules = layout.exact.gauge, layout.exact.points, layout.rules
    _, lengths = nearest(gauge, points, points[servers(rules, slots)])
    access = float(np.einsum("i,i->", lengths, layout.exact.weights.ravel()))
    return Tree(slots, access + rules.trunk_weight * trunk_length(gauge, points, slots))


def price_all(problem: Problem, slots: Ints, workers: Workers) -> float:
    """Return the cost of a tree of the problem's nodes, using all threads."""
    gauge, points, rules = problem.metric.gauge, problem.points, problem.rules
    centers = points[servers(rules, slots)]

    def access(part: slice) -> float:
        _, lengths = problem.metric.nearest(points[part], centers)
        return float(np.einsum("i,i->", lengths, problem.weights[part]))

    parts = workers.map_rows(access, points.shape)
    return sum(parts) + rules.trunk_weight * trunk_length(gauge, points, slots)
