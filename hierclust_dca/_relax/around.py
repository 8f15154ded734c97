"""A tree with its exact cost, and how all nodes lie to it."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._distances.links import Links, Lister, Neighbourhood, list_in_batches
from .._distances.on_demand import OnDemand
from .._model.blocks import Blocks, Layout
from .._model.placement import Placement, make_placement, reassign
from .._model.problem import Problem
from .._model.scan import Levels, make_levels, measure_access, measure_bounds
from .._model.solution import Solution
from .._runtime.compiling import frozen, kernel
from .._typing import Floats, Ints

_UNREACHED = 1e308


class Measured(NamedTuple):
    """A tree, and how all nodes lie to it."""

    tree: Solution
    around: Neighbourhood
    to_root: Floats  # each node's link to the root; 0 where it cannot matter
    fixed_costs: Floats  # what each node would pay as a center; 0 for a serving root
    unserved_costs: Floats  # those that a tree as cheap might pay


def measure_tree(problem: Problem, layout: Layout | None, tree: Solution) -> Measured:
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
    return Measured(tree, around, to_root, fixed_costs, objective.payable(tree))


class _AmongBlocks(Neighbourhood):
    """Nodes have their numbers in the problem, not those in the layout."""

    def __init__(self, layout: Layout, tree: Solution) -> None:
        self._layout = layout
        # A node without weight needs its nearest centers too, as a site.
        ceilings = frozen(np.full(layout.exact.weights.shape, _UNREACHED))
        blocks = layout.exact._replace(ceilings=ceilings)
        state = make_placement(layout, tree.renumbered(layout.places))
        _assign(blocks, state)
        self.labels = state.owner.ravel()[layout.places]
        both = np.array([state.near.values, state.far]).reshape(2, -1)[:, layout.places]
        self.near, self.far = np.where(both < _UNREACHED, both, math.inf)

    def lister(self, radii: Floats) -> Lister:
        layout, blocks = self._layout, self._layout.exact
        tiled = np.zeros(blocks.weights.shape)
        tiled.ravel()[layout.places] = radii
        shared = make_levels(tiled)

        def links(sites: Ints) -> Links:
            levels = shared._replace(
                bounds=shared.bounds.copy(), lengths=shared.lengths.copy()
            )
            fill = partial(_list, blocks, levels, frozen(layout.nodes))
            return list_in_batches(fill, layout.places[sites], tiled.size)

        return links


@kernel
def _assign(blocks: Blocks, state: Placement) -> None:
    for b in range(len(state.access)):
        reassign(blocks, state, b)


@kernel
def _list(blocks: Blocks, levels: Levels, names: Ints, sites: Ints, out: Links) -> int:
    values, maxima, bounds, lengths = levels
    count, width = 0, len(lengths)
    for place in range(len(sites)):
        if count + len(names) >= len(out.ends):
            return place
        measure_bounds(blocks, sites[place], bounds)
        for b in range(len(bounds)):
            if bounds[b] < maxima[b]:
                measure_access(blocks, blocks.tiles[b], sites[place], lengths)
                for i in range(width):
                    out.ends[count] = names[b * width + i]
                    out.lengths[count] = lengths[i]
                    count += int(lengths[i] < values[b, i])
        out.starts[place + 1] = count
    return len(sites)
