"""Positions in the plane, and straight links or paths between them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra
from sklearn.utils.extmath import randomized_svd

from .._distances.source import Source
from .._stored import stored_prices
from .._typing import Floats, Ints
from .scene import Scene


def place(source: Source) -> tuple[Floats, bool]:
    """Return one or two coordinates for each row, and whether they are the features."""
    is_site = source.context.candidates
    assert is_site is not None
    _, points, scale, _ = source.embed(source.points(slice(None)), is_site)
    is_own = source.keeps_axes and points.shape[1] <= 2
    if not is_own:
        points = points - points.mean(axis=0)
        unit = np.abs(points).max() or 1.0
        points = points @ randomized_svd(points / unit, 2, random_state=0)[2].T
    return points / scale, is_own


def segments(starts: Floats, ends: Floats) -> Floats:
    """Return x and y of one line that is broken between the links."""
    return (
        np.stack([starts, ends, np.full_like(starts, np.nan)], axis=1).reshape(-1, 2).T
    )


def links_on_paths(graph: Any, children: Ints, parent: int) -> tuple[Ints, Ints]:
    """Return the tails and heads of the links on the shortest paths to `parent`."""
    onward = dijkstra(graph.T.tocsr(), indices=parent, return_predecessors=True)[1]
    is_used = np.zeros(len(onward), bool)
    while len(children):
        children = np.unique(children[(onward[children] >= 0) & ~is_used[children]])
        is_used[children] = True
        children = onward[children]
    return np.flatnonzero(is_used), onward[is_used]


def trunk_widths(estimator: Any) -> Floats:
    """Return the line width of each trunk link.

    Widths show the flows if these have a price, or if there are several total centers.
    """
    flows = estimator._flows
    has_price = stored_prices(estimator).flow_weight > 0
    if not ((has_price or estimator.n_total_centers_ > 1) and flows.max() > 0):
        return np.full(len(flows), 1.4)
    widest = float(np.clip(24 / len(flows) ** 0.5, 2.5, 6.0))
    return np.maximum(np.round(flows / flows.max() * widest, 2), 0.3)


def draw_trunks(
    ax: Any,
    scene: Scene,
    widths: Floats,
    xy: Floats,
    color: str,
    line: Callable[..., Floats] | None,
) -> None:
    """Draw one line for each width: along a graph's paths, unless a `line` is given."""
    for width in np.unique(widths):
        centers = scene.centers[widths == width]
        if line:
            trunk = line(xy, centers)
        else:
            parents = scene.parents[centers]
            paths = [
                links_on_paths(scene.rows, centers[parents == root], root)
                for root in np.unique(parents)
            ]
            trunk = segments(*(xy[ends] for ends in np.hstack(paths)))
        # The legend shows the median width: it skips labels with a leading underscore.
        is_median = width == np.sort(widths)[len(widths) // 2]
        label = "trunk link" if is_median else "_trunk link"
        ax.plot(*trunk, color=color, lw=width, label=label)
