"""Listing the links of some sites, up to a radius for each node."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._distances.entries import weigh
from .._distances.links import Links, joined
from .._effort import CHUNK_ENTRIES
from .._model.problem import Problem
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .around import MeasuredTree

Result = TypeVar("Result")

_SITES_PER_PASS = 384  # at least, where each call reads all rows, using all threads
_MOST_PARTS = 64  # into which the sites are split for the threads


class Costs:
    """Lists the costs of the links that are shorter than their nodes' radii."""

    def __init__(
        self,
        problem: Problem,
        measured: MeasuredTree,
        radii: Floats,
        workers: Workers,
        is_rough: bool = False,
    ) -> None:
        """With `is_rough`, lengths may be estimates. The set of links is the same."""
        around = measured.around
        self._is_by_passes = problem.source.lists_by_passes
        self._weights, self._workers = problem.weights, workers
        radii = np.where(problem.weights > 0, radii, 0.0)
        in_reach = np.nextafter(problem.reach, math.inf)
        lister = around.rough_lister if is_rough else around.lister
        self._lister = lister(np.minimum(radii, in_reach))
        self.caps = radii * problem.weights  # a link that is left out costs no less

    def lengths(self, sites: Ints) -> Links:
        """Return the links to some sites, without the weights."""
        return joined(self._in_parts(self._list_in_time, sites))

    def links(self, sites: Ints, before: Links | None = None) -> Links:
        """Return the weighted links to some sites, appended to those `before`."""
        parts = self._in_parts(self._list, sites)
        return joined([before, *parts] if before else parts)

    def rate(self, sites: Ints, rating: Callable[[Ints, Links], Floats]) -> Floats:
        """Return a `rating` of some sites by their links, without storing the links."""
        parts = self._in_parts(lambda part: rating(part, self._list(part)), sites)
        return np.concatenate(parts)

    def _list_in_time(self, sites: Ints) -> Links:
        """List the links, or none after the deadline, when the round is abandoned."""
        if self._workers.stop.is_time_up():
            starts = np.zeros(len(sites) + 1, np.int64)
            return Links(starts, np.empty(0, np.uint32), np.empty(0))
        return self._lister(sites)

    def _list(self, sites: Ints) -> Links:
        links = self._list_in_time(sites)
        weigh(links, self._weights)
        return links

    def _in_parts(
        self, function: Callable[[Ints], Result], sites: Ints
    ) -> list[Result]:
        n_calls = 1 + len(sites) * len(self._weights) // (2 * CHUNK_ENTRIES)
        least = _SITES_PER_PASS if self._is_by_passes else 1
        if (n_parts := min(len(sites) // least, n_calls, _MOST_PARTS)) <= 1:
            return [function(sites)]
        parts = np.array_split(sites, n_parts)
        return self._workers.map(function, parts, self._is_by_passes)
