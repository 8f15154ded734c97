"""A route: a row's link to a center, and that center's trunk link to its root."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._effort import CHUNK_ENTRIES
from .._typing import Floats, Ints
from .routes import offer_routes

_LEAST_BATCH = 8  # parents that are measured in one call
Measure = Callable[[Floats], Floats]  # gives the links from some points to parents


class Routing(NamedTuple):
    """The price of a route for each unit of weight, and the limits on its length."""

    flow_weight: float = 0.0
    reach: float = math.inf  # the maximum distance to a center
    longest_path: float = math.inf  # the maximum of link and trunk link together

    @property
    def depends_on_trunk(self) -> bool:
        """Whether a farther center can be the better one."""
        return self.flow_weight > 0 or self.longest_path < math.inf

    @property
    def has_limits(self) -> bool:
        """Whether a route can be too long."""
        return min(self.reach, self.longest_path) < math.inf

    def flow_costs(self, trunks: Floats) -> Floats:
        """Return what a unit of weight pays along each of some trunk links."""
        if not self.flow_weight:
            return np.zeros_like(trunks)
        with np.errstate(over="ignore"):
            return self.flow_weight * trunks

    def costs(self, lengths: Floats, trunks: Any) -> Floats:
        """Return what a unit of weight pays for some routes, or inf if too long."""
        with np.errstate(over="ignore"):
            is_long = (lengths > self.reach) | (lengths + trunks > self.longest_path)
            return np.where(is_long, math.inf, lengths + self.flow_costs(trunks))


class Routes(NamedTuple):
    """Each point's cheapest route."""

    labels: Ints  # its center: the first on a tie, and any if it has no route
    lengths: Floats  # of its link
    near: Floats  # its cost
    far: Floats  # the cost of the second cheapest route


def cheapest_routes(
    measure: Measure, n_points: int, parents: Floats, trunks: Floats, routing: Routing
) -> Routes:
    """Return each point's cheapest route. Batches of parents keep memory linear."""
    routes = Routes(np.zeros(n_points, np.int64), *np.full((3, n_points), math.inf))
    for batch in _batches(n_points, len(parents)):
        lengths = measure(parents[batch])
        offer_routes(lengths, batch.start, trunks[batch], routing, routes)
    return routes


def chosen_lengths(measure: Measure, parents: Floats, labels: Ints) -> Floats:
    """Return each point's link to the parent of its label, and inf for -1."""
    lengths = np.full(len(labels), math.inf)
    for batch in _batches(len(labels), len(parents)):
        points = np.flatnonzero((labels >= batch.start) & (labels < batch.stop))
        lengths[points] = measure(parents[batch])[labels[points] - batch.start, points]
    return lengths


def _batches(n_points: int, n_parents: int) -> list[slice]:
    step = max(CHUNK_ENTRIES // max(n_points, 1), _LEAST_BATCH)
    return [slice(first, first + step) for first in range(0, n_parents, step)]
