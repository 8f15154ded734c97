"""Array helpers for sets of nodes and for labelled items, such as nodes in clusters."""

import numpy as np

from .._typing import Floats, Ints, Mask

_MAX_LEXSORT_SIZE = 4096  # from this size on, two separate sorts are quicker


def by_group(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the indices sorted by label, and where each label's indices start.

    There are at least `count` labels, even if the last ones do not occur.
    """
    narrow = labels.astype(np.min_scalar_type(labels.max(initial=0)))  # for radix sort
    starts = np.append(0, np.bincount(labels, minlength=count).cumsum())
    return np.argsort(narrow, kind="stable"), starts


def grouped(labels: Ints, count: int = 0) -> list[Ints]:
    """Return the indices of each label, for at least `count` labels."""
    places, starts = by_group(labels, count)
    return np.split(places, starts[1:-1])


def ranks_within(groups: Ints, merits: Floats, keeps_ties: bool = True) -> Ints:
    """Return each item's rank within its group, the highest merit first.

    `keeps_ties=False` may reorder ties, and is several times quicker on large input.
    """
    if keeps_ties or len(groups) < _MAX_LEXSORT_SIZE:
        order = np.lexsort((-merits, groups))
    else:
        order = np.argsort(-merits)
        order = order[by_group(groups[order] - groups.min(), 0)[0]]
    ranks, firsts = np.empty(len(order), np.int64), np.arange(len(order))
    firsts[1:] *= np.diff(groups[order]) != 0
    ranks[order] = np.arange(len(order)) - np.maximum.accumulate(firsts)
    return ranks


def marked(nodes: Ints, n_nodes: int) -> Mask:
    """Return the mask of some nodes. NumPy's routines for sets are slow on few."""
    mask = np.zeros(n_nodes, bool)
    mask[nodes] = True
    return mask


def without(nodes: Ints, others: Ints, n_nodes: int) -> Ints:
    """Return the nodes that are not in `others`, sorted and without duplicates."""
    mask = marked(nodes, n_nodes)
    mask[others] = False
    return mask.nonzero()[0]


def median(values: Floats) -> float:
    """Return `np.median` of some numbers, without its overhead on short arrays."""
    places = (len(values) - 1) // 2, len(values) // 2
    ranked = np.partition(values, places)
    return (float(ranked[places[0]]) + float(ranked[places[1]])) / 2


def least_of_each(groups: Ints, keys: Floats) -> Ints:
    """Return the index of the smallest key in each group."""
    least = np.full(groups.max() + 1, np.inf)
    np.minimum.at(least, groups, keys)
    places = np.flatnonzero(keys == least[groups])
    return places[np.unique(groups[places], return_index=True)[1]]


def weighted_choice(odds: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw up to `count` indices with positive odds, without replacement."""
    places = np.flatnonzero(odds)
    if len(places) <= count:
        return places
    with np.errstate(over="ignore"):
        keys = rng.exponential(size=len(places)) / odds[places]
    return np.sort(places[keys.argpartition(count)[:count]])
