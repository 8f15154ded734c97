"""A tree of some nodes, and its cost."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._distances.metric import Metric
from .._distances.pairs import distances, nearest
from .._effort import CHUNK_ENTRIES
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .blocks import Layout
from .cost import Rules, access_costs, servers, trunk_costs, trunk_lengths
from .nodes import Problem
from .roles import SITE


class Tree(NamedTuple):
    """The nodes in the k + 1 slots, the root last, and what they cost."""

    slots: Ints
    cost: float


def by_cost(trees: Iterable[Tree]) -> list[Tree]:
    """Return the trees, cheapest first."""
    return sorted(trees, key=lambda tree: tree.cost)


def price(layout: Layout, slots: Ints) -> Tree:
    """Return a tree of the layout's nodes, with its cost."""
    blocks, rules = layout.exact, layout.rules
    metric, points, ends = blocks.metric, blocks.points, blocks.points[slots]
    _, lengths = nearest(metric, points, servers(rules, ends))
    access = access_costs(rules, lengths, blocks.weights.ravel()).sum()
    trunk = trunk_costs(rules, distances(metric, ends[:-1], ends[-1:])).sum()
    return Tree(slots, float(access + trunk + blocks.fees[slots[:-1]].sum()))


def upper_cost(problem: Problem, slots: Ints) -> float:
    """Return the cost of a tree's trunk and of opening its centers."""
    ends = problem.points[slots]
    trunk = trunk_costs(problem.rules, problem.source.lengths(ends[:-1], ends[-1:]))
    return float(trunk.sum() + problem.fees[slots[:-1]].sum())


def site_fees(problem: Problem, root: int) -> Floats:
    """Return what each node would pay as a center: its trunk link and its opening."""
    if not problem.rules.trunk_weight:
        return problem.fees
    trunks = problem.source.lengths(problem.points, problem.points[[root]])[0]
    return trunk_costs(problem.rules, trunks) + problem.fees


def price_all(problem: Problem, trees: list[Ints], workers: Workers) -> list[float]:
    """Return the costs of trees of the problem's nodes, reading the nodes once."""
    source, points, rules = problem.source, problem.points, problem.rules
    centers = [points[servers(rules, slots)] for slots in trees]

    def access(part: slice) -> list[float]:
        lengths = (source.nearest(points[part], own)[1] for own in centers)
        return [
            access_costs(rules, own, problem.weights[part]).sum() for own in lengths
        ]

    uppers = [upper_cost(problem, slots) for slots in trees]
    return list(np.sum(source.map_rows(workers, access, points.shape), axis=0) + uppers)


def trunk_sums(metric: Metric, rules: Rules, centers: Floats, roots: Floats) -> Floats:
    """Return what the paper's rule minimises: each root's links from all centers."""
    step = max(256, CHUNK_ENTRIES // (2 * len(centers)))
    parts = (
        distances(metric.reversed(), roots[start : start + step], centers)
        for start in range(0, len(roots), step)
    )
    return np.concatenate([trunk_lengths(rules, part).sum(axis=0) for part in parts])


def with_ruled_root(layout: Layout, centers: Ints) -> Ints:
    """Append the remaining site with the least sum of distances from the centers."""
    if layout.rules.root_is_fixed:
        return np.append(centers, layout.fixed[-1])
    metric, points = layout.exact.metric, layout.exact.points
    sums = trunk_sums(metric, layout.rules, points[centers], points)
    sums[~layout.is_site] = sums[centers] = np.inf
    return np.append(centers, sums.argmin())


def root_sums(problem: Problem, centers: Ints, workers: Workers) -> Floats:
    """Return `trunk_sums` of all nodes of a problem."""
    source, points = problem.source, problem.points

    def add_up(part: slice) -> Floats:
        def batch(first: int) -> Floats:
            lengths = source.lengths_from(
                points[centers[first : first + step]], points[part]
            )
            return trunk_lengths(problem.rules, lengths).sum(axis=0)

        step, sums = (
            max(1, CHUNK_ENTRIES // len(points[part])),
            np.zeros(len(points[part])),
        )
        for first in range(0, len(centers), 2 * step):
            firsts = range(first, min(first + 2 * step, len(centers)), step)
            sums += sum(workers.map(batch, firsts, brief=not source.is_searched))
        return sums

    return np.concatenate(source.map_rows(workers, add_up, points.shape))


def ruled_root(
    problem: Problem, centers: Ints, workers: Workers, counted: Ints | None = None
) -> int:
    """Return the root that `with_ruled_root` would append, among all nodes.

    In a hurry, only the links from some `counted` centers are measured.
    """
    sums = root_sums(problem, centers if counted is None else counted, workers)
    sums[problem.roles != SITE] = sums[centers] = np.inf
    return int(sums.argmin())
