"""A matrix's range and symmetry, found piece by piece so that it is never copied.

A *stand-in* is a huge entry that means "unreachable". All others are *ordinary*.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._effort import CHUNK_ENTRIES
from .._typing import Floats

SURVEYED_ENTRIES = 1 << 16  # sampled from a matrix, to learn its ordinary entries
STAND_IN_GAP = 1000.0  # entries above a gap of this ratio are likely stand-ins
LARGEST_STAND_IN = 1e200  # a larger entry can only mean "unreachable"
_ROUNDING = 1e-12  # the relative difference that still counts as symmetric
_SQUARE = 256  # the side of a piece that is transposed within the cache


class Extent(NamedTuple):
    """The range of a source's lengths."""

    longest: float  # of the ordinary lengths
    may_miss: bool = False  # whether any link may be longer, and so missing
    stand_in: float = math.inf  # the least of the longer lengths


def strips(X: Floats) -> Iterator[Floats]:
    """Yield all entries, in pieces that lie together in memory."""
    stored = X.T if X.flags.f_contiguous else X
    step = max(1, CHUNK_ENTRIES // stored.shape[1])
    return (stored[start : start + step] for start in range(0, len(stored), step))


def some_rows(X: Floats) -> Floats:
    """Return a few rows, evenly spread."""
    return X[:: 1 + len(X) // max(8, SURVEYED_ENTRIES // X.shape[1])]


def measure_extent(X: Floats, ordinary: float) -> Extent:
    """Return the range of a matrix. No entry up to `ordinary` is a stand-in."""
    top = float(X.max())
    cutoff = float(np.finfo(X.dtype).max)
    if ordinary < math.inf:
        finite_top = top if top < math.inf else _split_at(X, cutoff)[0]
        cutoff = min(cutoff, _find_gap(some_rows(X), ordinary, finite_top))
    if top <= cutoff:
        return Extent(max(top, 0.0))
    longest, stand_in = _split_at(X, cutoff)
    return Extent(longest, True, stand_in)


def is_symmetric(X: Floats) -> bool:
    """Tell whether each entry of a square matrix equals its mirror image."""
    for i in range(0, len(X), _SQUARE):
        for j in range(0, i + 1, _SQUARE):
            there = X[i : i + _SQUARE, j : j + _SQUARE]
            back = X[j : j + _SQUARE, i : i + _SQUARE].T
            with np.errstate(invalid="ignore", over="ignore"):
                tolerance = _ROUNDING * np.abs(np.minimum(there, back))
                if (np.abs(there - back) > tolerance).any():
                    return False
    return True


def _find_gap(rows: Floats, ordinary: float, top: float) -> float:
    """Return a number in the lowest wide gap above most rows' shortest link."""
    is_link = (rows > 0) & (rows < math.inf)
    shortest = np.where(is_link, rows, math.inf).min(axis=1)
    usual = max(float(np.sort(shortest)[(len(rows) - 1) // 2]), ordinary)
    sizes = np.sort(rows[is_link]).astype(np.float64)
    sizes = np.concatenate([[usual], sizes[sizes > usual], [top]])
    gaps = np.flatnonzero(sizes[1:] / STAND_IN_GAP > sizes[:-1])
    return float(sizes[gaps[0]]) * STAND_IN_GAP**0.5 if len(gaps) else math.inf


def _split_at(X: Floats, cutoff: float) -> tuple[float, float]:
    """Return the largest entry up to `cutoff`, and the least above it."""
    below, above = 0.0, math.inf
    for strip in strips(X):
        is_above = strip > strip.dtype.type(cutoff)
        below = max(below, float(np.where(is_above, 0, strip).max()))
        above = min(above, float(np.where(is_above, strip, math.inf).min()))
    return below, above
