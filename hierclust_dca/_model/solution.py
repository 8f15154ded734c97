"""A tree of some nodes, and its cost."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._effort import CHUNK_ENTRIES
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .blocks import Layout
from .objective import access_costs, servers, trunk_costs, trunk_lengths
from .problem import Problem

Nodes = Problem | Layout  # in the order of either
_ALL = slice(None)


class Tree(NamedTuple):
    """The nodes in the k + 1 slots, the root last, and what they cost."""

    slots: Ints
    cost: float

    def is_like(self, slots: Ints) -> bool:
        """Tell whether some slots hold the same tree, in any order."""
        return slots[-1] == self.slots[-1] and not len(np.setxor1d(slots, self.slots))


def by_cost(trees: Iterable[Tree]) -> list[Tree]:
    """Return the trees, cheapest first."""
    return sorted(trees, key=lambda tree: tree.cost)


def upper_cost(nodes: Nodes, slots: Ints) -> float:
    """Return the cost of a tree's trunk and of opening its centers."""
    ends = nodes.points[slots]
    trunk = trunk_costs(nodes.rules, nodes.source.lengths(ends[:-1], ends[-1:]))
    return float(trunk.sum() + nodes.opening_costs[slots[:-1]].sum())


def access_cost(nodes: Nodes, slots: Ints, part: slice = _ALL) -> float:
    """Return what some nodes pay for their links into a tree."""
    centers = nodes.points[servers(nodes.rules, slots)]
    _, lengths = nodes.source.nearest(nodes.points[part], centers)
    weights, unserved_costs = nodes.weights[part], nodes.unserved_costs[part]
    return float(access_costs(nodes.rules, lengths, weights, unserved_costs).sum())


def price(nodes: Nodes, slots: Ints) -> Tree:
    """Return a tree with its cost."""
    return Tree(slots, access_cost(nodes, slots) + upper_cost(nodes, slots))


def price_all(problem: Problem, trees: list[Ints], workers: Workers) -> list[float]:
    """Return the costs of some trees, on all threads and reading the nodes once."""
    parts = problem.source.map_rows(
        workers,
        lambda part: [access_cost(problem, slots, part) for slots in trees],
        problem.points.shape,
    )
    return list(np.sum(parts, axis=0) + [upper_cost(problem, own) for own in trees])


def site_fixed_costs(problem: Problem, root: int) -> Floats:
    """Return what each node would pay as a center: its trunk link and its opening."""
    if not problem.rules.trunk_weight:
        return problem.opening_costs
    trunks = problem.source.lengths(problem.points, problem.points[[root]])[0]
    return trunk_costs(problem.rules, trunks) + problem.opening_costs


def trunk_sums(
    nodes: Nodes,
    centers: Ints,
    part: slice | Ints = _ALL,
    longest: Floats | None = None,
) -> Floats:
    """Return what the paper's rule minimises: each node's links from all centers.

    A center's link counts up to its `longest`.
    """
    roots = nodes.points[part]
    sums, step = np.zeros(len(roots)), max(1, CHUNK_ENTRIES // len(roots))
    for first in range(0, len(centers), step):
        batch = slice(first, first + step)
        lengths = nodes.source.lengths_from(nodes.points[centers[batch]], roots)
        lengths = trunk_lengths(nodes.rules, lengths)
        if longest is not None:
            lengths = np.minimum(lengths, longest[batch, np.newaxis])
        sums += lengths.sum(axis=0)
    return sums


def with_ruled_root(layout: Layout, centers: Ints) -> Ints:
    """Append the fixed root, or else the one that the paper's rule gives."""
    if layout.rules.root_is_fixed:
        return np.append(centers, layout.fixed[-1])
    return np.append(centers, _least(layout, centers, trunk_sums(layout, centers)))


def ruled_root(
    problem: Problem, centers: Ints, workers: Workers, counted: Ints | None = None
) -> int:
    """Return the root that the paper's rule gives, on all threads.

    In a hurry, only the links from some `counted` centers are measured.
    """
    source, counted = problem.source, centers if counted is None else counted
    if source.is_searched:  # each center takes a search, however few the nodes
        sites, sums = np.flatnonzero(problem.is_site), np.zeros(len(problem.points))
        job = partial(trunk_sums, problem, part=sites)
        sums[sites] = np.sum(workers.map(job, np.array_split(counted, 8)), axis=0)
        return _least(problem, centers, sums)
    parts = workers.map_rows(
        partial(trunk_sums, problem, counted), problem.points.shape
    )
    return _least(problem, centers, np.concatenate(parts))


def _least(nodes: Nodes, centers: Ints, sums: Floats) -> int:
    """Return the remaining site of the least sum."""
    sums[~nodes.is_site] = sums[centers] = np.inf
    return int(sums.argmin())
