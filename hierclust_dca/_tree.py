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


def price_all(problem: Problem, trees: list[Ints], workers: Workers) -> list[float]:
    """Return the costs of trees of the problem's nodes, reading the nodes once."""
    metric, points, rules = problem.metric, problem.points, problem.rules
    centers = [points[servers(rules, slots)] for slots in trees]

    def access(part: slice) -> list[float]:
        lengths = (metric.nearest(points[part], own)[1] for own in centers)
        return [np.einsum("i,i->", own, problem.weights[part]) for own in lengths]

    trunks = np.array([trunk_length(metric.gauge, points, slots) for slots in trees])
    parts = workers.map_rows(access, points.shape)
    return list(np.sum(parts, axis=0) + rules.trunk_weight * trunks)
