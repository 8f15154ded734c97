"""Cut weighted points into compact cells."""

import numpy as np

from .._runtime.compiling import inline, kernel
from .._typing import Floats, Ints


def cut_cells(points: Floats, weights: Floats, size: int) -> tuple[Ints, Floats]:
    """Return each point's cell, and its squared distance from the cell's mean.

    The widest and heaviest cells are cut first, until there are `size`.
    """
    # A cell is a range of these rows: the point, its weight and its number.
    rows = np.column_stack([points, weights, np.arange(len(points))])
    rows = np.ascontiguousarray(rows)
    spans = np.zeros((size, 2), np.int64)
    means, spreads = np.zeros((2, size, points.shape[1]))
    spans[0, 1], count, chosen = len(rows), 1, np.empty(0, np.int64)
    while True:
        _cut(rows, spans, means, spreads, chosen, count)
        count += len(chosen)
        errors = np.sqrt(spreads[:count].max(axis=1))
        n_cuts = min(size - count, -(-3 * count // 4), int(np.count_nonzero(errors)))
        if n_cuts == 0:
            break
        chosen = np.argsort(-errors)[:n_cuts].copy()
    order = np.argsort(spans[:count, 0])
    cells = np.empty(len(rows), np.int64)
    cells[rows[:, -1].astype(np.int64)] = order.repeat(np.diff(spans[order]).ravel())
    offsets = points - means.take(cells, axis=0)
    return cells, np.einsum("if,if->i", offsets, offsets)


@inline
def _describe(rows: Floats, mean: Floats, spread: Floats) -> None:
    """Write a cell's mean, and its variances times its squared weight.

    A variance is left at 0 where the mean would not part the rows.
    """
    n, total = len(mean), 0.0
    for i in range(len(rows)):
        total += rows[i, n]
    for f in range(n):
        middle = squares = 0.0
        for i in range(len(rows)):
            middle += rows[i, n] * rows[i, f]
        middle, n_above = middle / total, 0
        for i in range(len(rows)):
            squares += rows[i, n] * (rows[i, f] - middle) ** 2
            n_above += int(rows[i, f] > middle)
        mean[f], spread[f] = middle, total * squares * (0 < n_above < len(rows))


@kernel
def _cut(
    rows: Floats, spans: Ints, means: Floats, spreads: Floats, chosen: Ints, count: int
) -> None:
    """Part each chosen cell at its mean. The new cells are numbered from `count`."""
    if not len(chosen):
        _describe(rows, means[0], spreads[0])
    for place in range(len(chosen)):
        cell, new, widest = chosen[place], count + place, 0
        for f in range(means.shape[1]):
            widest = f if spreads[cell, f] > spreads[cell, widest] else widest
        middle, stop = spans[cell, 0], spans[cell, 1]
        for i in range(middle, stop):
            is_below = rows[i, widest] <= means[cell, widest]
            for f in range(rows.shape[1]):  # always: a branch would be unpredictable
                rows[i, f], rows[middle, f] = rows[middle, f], rows[i, f]
            middle += int(is_below)
        spans[cell, 1], spans[new, 0], spans[new, 1] = middle, middle, stop
        for half in (cell, new):
            _describe(rows[spans[half, 0] : spans[half, 1]], means[half], spreads[half])
