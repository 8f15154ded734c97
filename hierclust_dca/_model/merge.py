"""Group equal rows, in a canonical order that does not depend on the input order."""

import itertools
from typing import NamedTuple

import numpy as np

from .._distances.ordering import project
from .._distances.source import Source
from .._effort import CHUNK_ENTRIES
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask

SORTED_ROWS = 2_000_000  # a sort cannot be interrupted, so none may be longer
MOST_SORTED_ENTRIES = 1 << 20  # above this, tied rows are ordered by a hash
PARALLEL_ROWS = 50_000  # fewer are sorted before a second thread has started


class Groups(NamedTuple):
    """Rows sorted so that equal ones are adjacent."""

    rows: Ints
    starts: Ints  # where each node's rows begin


def group_rows(
    source: Source, weights: Floats, present: Mask, may_merge: bool, workers: Workers
) -> list[Groups]:
    """Sort and group the `present` rows by a scalar key, in parallel ranges of it."""
    keys = source.sort_keys(weights, workers)
    cuts = [-np.inf, np.inf]
    brief = len(keys) < PARALLEL_ROWS
    if not brief:
        n_threads = workers.n_threads
        n_parts = n_threads * (1 + len(keys) // (SORTED_ROWS * n_threads))
        shares = np.arange(1, n_parts) / n_parts
        probe = keys[present][:: 1 + np.count_nonzero(present) // 1000]
        cuts[1:1] = np.quantile(probe, shares)

    def sort_range(limits: tuple[float, float]) -> Groups:
        rows = np.flatnonzero(present & (keys >= limits[0]) & (keys < limits[1]))
        groups = _group(source, weights, rows, keys[rows])
        return groups if may_merge else groups._replace(starts=np.arange(len(rows)))

    parts = workers.map(sort_range, itertools.pairwise(cuts), brief)
    return [part for part in parts if len(part.rows)]


def _group(source: Source, weights: Floats, rows: Ints, keys: Floats) -> Groups:
    order = np.argsort(keys)
    rows, keys = rows[order], keys[order]
    is_start = np.ones(len(rows), bool)
    ties = np.flatnonzero(keys[1:] == keys[:-1])
    differ = _differ(source, rows[ties], rows[ties + 1])
    unsettled = ties[differ | (weights[rows[ties]] != weights[rows[ties + 1]])]
    if len(unsettled):
        # Weights are sorted too, so that their sum is rounded the same way each time.
        places = np.flatnonzero(np.isin(keys, keys[unsettled]))
        tied = rows[places]
        columns = (weights[tied], *_tie_breakers(source, tied), keys[places])
        rows[places] = tied[np.lexsort(columns)]
        differ = _differ(source, rows[ties], rows[ties + 1])
    is_start[ties + 1] = differ
    return Groups(rows, np.flatnonzero(is_start))


def _tie_breakers(source: Source, rows: Ints) -> list[Floats]:
    """Return sort keys for tied rows: their entries or, if too many, their hashes."""
    width = source.identities(slice(1)).shape[1]
    if len(rows) * width <= max(MOST_SORTED_ENTRIES, 8 * len(rows)):
        return list(source.identities(rows).T)
    factors = np.random.default_rng(0).random(size=(width,)) + 1.0
    hashes, step = np.empty(len(rows)), 1 + CHUNK_ENTRIES // width
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        project(source.identities(rows[part]), factors, hashes[part])
    return [hashes]


def _differ(source: Source, left: Ints, right: Ints) -> Mask:
    """Tell which of the `left` rows differ from the corresponding `right` rows."""
    differ = np.empty(len(left), bool)
    if not len(left):
        return differ
    step = max(1, CHUNK_ENTRIES // source.identities(slice(1)).shape[1])
    for start in range(0, len(left), step):
        part = slice(start, start + step)
        unequal = source.identities(left[part]) != source.identities(right[part])
        differ[part] = unequal.any(axis=1)
    return differ
