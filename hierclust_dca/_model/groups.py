"""Sets of nodes, and things in groups, such as nodes in clusters."""

import numpy as np

from .._typing import Floats, Ints, Mask

_FEWEST_SORTED_TWICE = 4096


def by_group(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the places sorted by label, and where those of at least a count begin."""
    narrow = labels.astype(np.min_scalar_type(labels.max(initial=0)))  # sorts by radix
    starts = np.append(0, np.bincount(labels, minlength=count).cumsum())
    return np.argsort(narrow, kind="stable"), starts


def grouped(labels: Ints, count: int = 0) -> list[Ints]:
    """Return the places of each label, of at least a count."""
    places, starts = by_group(labels, count)
    return np.split(places, starts[1:-1])


def ranks_within(groups: Ints, merits: Floats, keeps_ties: bool = True) -> Ints:
    """Return each one's rank in its group, by falling merit.

    Unless it `keeps_ties` in their order, it is several times quicker on many.
    """
    if keeps_ties or len(groups) < _FEWEST_SORTED_TWICE:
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
    """Return those of some nodes that are not among others, in order and once."""
    mask = marked(nodes, n_nodes)
    mask[others] = False
    return mask.nonzero()[0]


def median(values: Floats) -> float:
    """Return `np.median` of some numbers, without its overhead on a few."""
    places = (len(values) - 1) // 2, len(values) // 2
    ranked = np.partition(values, places)
    return (float(ranked[places[0]]) + float(ranked[places[1]])) / 2


def least_of_each(groups: Ints, keys: Floats) -> Ints:
    """Return the place of the least key in each group."""
    least = np.full(groups.max() + 1, np.inf)
    np.minimum.at(least, groups, keys)
    places = np.flatnonzero(keys == least[groups])
    return places[np.unique(groups[places], return_index=True)[1]]


def weighted_choice(odds: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw up to a count of places without replacement, none with odds of 0."""
    places = np.flatnonzero(odds)
    if len(places) <= count:
        return places
    with np.errstate(over="ignore"):
        lots = rng.exponential(size=len(places)) / odds[places]
    return np.sort(places[lots.argpartition(count)[:count]])
