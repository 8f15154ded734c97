"""Things in groups, such as nodes in clusters."""

import numpy as np

from .._typing import Floats, Ints


def by_group(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the places sorted by label, and where those of at least a count begin."""
    narrow = labels.astype(np.min_scalar_type(labels.max(initial=0)))  # sorts by radix
    starts = np.append(0, np.bincount(labels, minlength=count).cumsum())
    return np.argsort(narrow, kind="stable"), starts


def grouped(labels: Ints, count: int = 0) -> list[Ints]:
    """Return the places of each label, of at least a count."""
    places, starts = by_group(labels, count)
    return np.split(places, starts[1:-1])


def ranks_within(groups: Ints, merits: Floats) -> Ints:
    """Return each one's rank in its group, by falling merit."""
    order = np.lexsort((-merits, groups))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - groups[order].searchsorted(groups[order])
    return ranks
