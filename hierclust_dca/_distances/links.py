"""Sparse lists of links, and the interface that lists them around some centers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._effort import CHUNK_ENTRIES
from .._typing import Floats, Ints, Mask
from .entries import transpose


class Links(NamedTuple):
    """Links as in a CSR matrix: row r has the entries starts[r] to starts[r + 1]."""

    starts: Ints
    ends: NDArray[np.uint32]
    lengths: Floats

    def rows(self) -> Ints:
        """Return the row of each entry."""
        return np.arange(len(self.starts) - 1).repeat(np.diff(self.starts))

    def select(self, rows: Ints) -> "Links":
        """Return the links of some rows."""
        counts = self.starts[rows + 1] - self.starts[rows]
        starts = np.append(0, counts.cumsum())
        shifts = self.starts[rows] - starts[:-1]
        entries = np.arange(starts[-1]) + shifts.repeat(counts)
        return Links(starts, self.ends[entries], self.lengths[entries])

    def where(self, is_kept: Mask) -> "Links":
        """Return some of the entries."""
        starts = np.append(0, is_kept.cumsum())[self.starts]
        return Links(starts, self.ends[is_kept], self.lengths[is_kept])

    def weighed(self, weights: Floats) -> "Links":
        """Return the links with each length times the weight of its end."""
        return self._replace(lengths=self.lengths * weights[self.ends])

    def transposed(self, n_ends: int) -> "Links":
        """Return the same links, with a row for each end."""
        return Links(*transpose(self, n_ends))


Lister = Callable[[Ints], Links]  # gives some sites' links, a row for each site


def links_of(matrix: Any) -> Links:
    """Return the links along the rows of a CSR matrix, or the columns of a CSC one."""
    starts = matrix.indptr.astype(np.int64)
    return Links(
        starts, matrix.indices.astype(np.uint32), np.ascontiguousarray(matrix.data)
    )


def joined(parts: Iterable[Links]) -> Links:
    """Return the rows of all parts, in order."""
    starts, ends, lengths = zip(*parts, strict=True)
    if len(starts) == 1:
        return Links(starts[0], ends[0], lengths[0])
    counts = np.concatenate([[0], *(part[1:] - part[:-1] for part in starts)])
    return Links(counts.cumsum(), np.concatenate(ends), np.concatenate(lengths))


def list_in_batches(
    fill: Callable[[Ints, Links], int], sites: Ints, n_nodes: int
) -> Links:
    """Return the links of all sites, calling `fill` until each has been listed.

    `fill(sites, batch)` writes links to the batch, and returns how many sites fitted.
    No site may have more than `n_nodes` links.
    """
    parts: list[Links] = []
    room = n_nodes + 1 + min(len(sites) * n_nodes, CHUNK_ENTRIES // 4)
    while len(sites) or not parts:
        starts = np.zeros(len(sites) + 1, np.int64)
        batch = Links(starts, np.empty(room, np.uint32), np.empty(room))
        n_done = fill(sites, batch)
        entries = slice(starts[n_done])
        ends, lengths = batch.ends[entries].copy(), batch.lengths[entries].copy()
        parts.append(Links(starts[: n_done + 1].copy(), ends, lengths))
        sites = sites[n_done:]
    return joined(parts)


class Neighbourhood(ABC):
    """Some nodes' distances to the centers of one tree, and their short links."""

    labels: Ints  # the nearest center, or any if none can be reached
    near: Floats
    far: Floats  # the distance to the second nearest

    def promise(self, weights: Floats) -> Floats:
        """Rate each node as the center of its cluster, roughly; higher is better."""
        return -self.near

    @abstractmethod
    def lister(self, radii: Floats) -> Lister:
        """Return a lister of the links that are shorter than their node's radius."""

    def rough_lister(self, radii: Floats) -> Lister:
        """Return a faster `lister`, whose lengths may have few correct digits."""
        return self.lister(radii)
