"""Join the graph's components that cannot form a cluster to their nearest rows."""

import heapq
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from .._distances.source import Source
from .._effort import COLUMN_ENTRIES
from .._runtime.stop import Stop
from .._typing import Floats, Ints
from .groups import grouped
from .limits import ROUNDING
from .rows import Rows
from .sample import N_REMOTENESS_LANDMARKS, bounded
from .sites import FIXED, SITE


def with_islands_joined(source: Source, rows: Rows, stop: Stop) -> Rows:
    """Return the rows with edges added so that each component can hold a cluster.

    Components that lack load or a site are joined to others first. Then the smallest
    are joined, while there are more components than centers.
    """
    if not (rows.limits and rows.contiguity):
        return rows
    parts = _Parts(source, rows, stop)
    most = rows.most_centers if rows.any_count else rows.n_clusters
    parts.join_while(parts.is_lacking)
    n_free = most - np.sum(rows.roles == FIXED)
    if rows.n_sites:  # a fixed site may serve any part
        n_free = most
    parts.join_while(lambda part: parts.n_free > n_free and not parts.is_fixed(part))
    if not parts.islands:
        return rows
    contiguity = rows.contiguity.with_borders(*np.transpose(parts.bridges))
    limits = rows.limits._replace(contiguity=contiguity)
    lower = rows.lower._replace(limits=limits)
    return replace(rows, lower=lower, islands=tuple(parts.islands))


class _Parts:
    """The connected components ("parts") of the graph, while they are being joined."""

    def __init__(self, source: Source, rows: Rows, stop: Stop) -> None:
        assert rows.limits
        assert rows.contiguity
        self._source, self._rows, self._stop = source, rows, stop
        self._limits = rows.limits
        members = slice(rows.first_site or None)
        components = rows.contiguity.parts()[members]
        self._part_of = np.unique(components, return_inverse=True)[1]
        self._members = dict(enumerate(grouped(self._part_of)))
        self._is_site = (rows.roles == SITE) & rows.limits.can_be_center
        self.n_free = sum(not self.is_fixed(part) for part in self._members)
        self.islands: list[Ints] = []
        self.bridges: list[tuple[int, int]] = []

    def is_fixed(self, part: int) -> bool:
        """Tell whether a part holds a fixed center."""
        return bool((self._rows.roles[self._members[part]] == FIXED).any())

    def is_lacking(self, part: int) -> bool:
        """Tell whether a part lacks a site whose minimum load it can supply."""
        members, rows = self._members[part], self._rows
        sites = np.arange(rows.first_site, len(rows.roles)) if rows.n_sites else members
        is_fit = rows.roles[sites] == FIXED
        if rows.n_sites or not is_fit.any():
            is_fit |= self._is_site[sites]
        for each in self._limits.each:
            is_fit &= each.least[sites] * (1 - ROUNDING) <= each.loads[members].sum()
        return not is_fit.any()

    def join_while(self, must_join: Callable[[int], bool]) -> None:
        """Join the parts that `must_join`, smallest first. Recheck those that grow."""
        waiting = sorted(map(self._rank, self._members))
        while waiting and len(self._members) > 1:
            self._stop.check()
            n_rows, *_, part = heapq.heappop(waiting)
            is_island = len(self._members.get(part, ())) == n_rows and must_join(part)
            if is_island and (bridge := self._shortest_bridge(part)):
                heapq.heappush(waiting, self._rank(self._join(part, bridge)))

    def _rank(self, part: int) -> tuple[int, float, int, int]:
        members = self._members[part]
        weight = float(self._rows.weights[members].max())
        return len(members), weight, int(members.min()), part

    def _join(self, part: int, bridge: tuple[int, int]) -> int:
        other = int(self._part_of[bridge[1]])
        self.n_free -= not (self.is_fixed(part) and self.is_fixed(other))
        island = self._members.pop(part)
        self._members[other] = np.append(self._members[other], island)
        self._part_of[island] = other
        self.islands.append(island)
        self.bridges.append(bridge)
        return other

    def _shortest_bridge(self, part: int) -> tuple[int, int] | None:
        """Return the ends of the shortest link out of a part, if there is one."""
        members = self._members[part]
        best, least = None, math.inf
        step = 1 + COLUMN_ENTRIES // len(self._part_of)
        for start in range(0, len(members), step):
            self._stop.check()
            lengths = self._lengths_from(members[start : start + step])
            lengths[:, members] = math.inf
            place, head = divmod(int(lengths.argmin()), lengths.shape[1])
            if lengths[place, head] < least:
                best, least = (int(members[start + place]), head), lengths[place, head]
        return best

    def _lengths_from(self, members: Ints) -> Floats:
        if self._source.has_all_parents:
            return np.array(
                self._source.lengths_from(self._places[members], self._places)
            )
        # By the triangle inequality, this is a lower bound on the rows' distances.
        return cdist(self._places[members], self._places, "chebyshev")

    @cached_property
    def _places(self) -> Floats:
        """The rows' points or, if rows have no links to rows, their links to sites."""
        source, sites = self._source, np.flatnonzero(self._rows.is_parent)
        points = source.points(slice(len(self._part_of)))
        if source.has_all_parents:
            return points
        landmarks = source.points(sites[:: 1 + len(sites) // N_REMOTENESS_LANDMARKS])
        return bounded(source.bearings(points, landmarks).T)
