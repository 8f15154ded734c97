"""A tree with its exact cost, and each node's distances to its servers and root."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._distances.links import Lister, Neighbourhood, list_in_batches
from .._distances.on_demand import OnDemand
from .._model.blocks import Layout
from .._model.placement import two_nearest
from .._model.problem import Problem
from .._model.scan import list_within
from .._model.solution import Solution
from .._typing import Floats


class MeasuredTree(NamedTuple):
    """A priced tree, and each node's distances to it."""

    tree: Solution
    around: Neighbourhood
    to_root: Floats  # each node's link to the root; 0 where it cannot matter
    fixed_costs: Floats  # what each node would pay as a center; 0 for a serving root
    unserved_costs: Floats  # inf where no tree of a similar cost would pay them


def measure_tree(
    problem: Problem, layout: Layout | None, tree: Solution
) -> MeasuredTree:
    """Price a tree by its nearest servers. Without a layout, links come on demand."""
    source, points, objective = problem.source, problem.points, problem.objective
    if layout is None:
        assert isinstance(source, OnDemand)
        around = source.around(points, points[objective.servers(tree)])
    else:
        around = _AmongBlocks(layout.at(problem.prices), tree)
    to_root = np.zeros(len(points))
    if objective.trunk_pull or not len(problem.fixed_roots):
        to_root = source.lengths(points, points[tree.roots]).min(axis=0)
    fixed_costs = objective.trunk_costs(to_root) + problem.opening_costs
    fixed_costs[objective.serving(tree.roots)] = 0.0
    cost = objective.link_costs(around.near).sum() + fixed_costs[tree.centers].sum()
    tree = objective.priced(tree, cost)
    return MeasuredTree(tree, around, to_root, fixed_costs, objective.payable(tree))


class _AmongBlocks(Neighbourhood):
    """A neighbourhood on a layout of blocks. Nodes keep the problem's numbering."""

    def __init__(self, layout: Layout, tree: Solution) -> None:
        self._layout = layout
        self.labels, self.near, self.far = two_nearest(
            layout, tree.renumbered(layout.places)
        )

    def lister(self, radii: Floats) -> Lister:
        layout, blocks = self._layout, self._layout.exact
        tiled = np.zeros(blocks.weights.shape)
        tiled.ravel()[layout.places] = radii
        fill = partial(list_within, layout, tiled, tiled.max(axis=1))
        return lambda sites: list_in_batches(fill, layout.places[sites], tiled.size)
