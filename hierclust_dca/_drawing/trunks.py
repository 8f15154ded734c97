"""Trunk links, as wide as their flows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._stored import stored_prices
from .._typing import Floats
from .plane import links_on_paths, segments
from .scene import Scene


def trunk_widths(estimator: Any) -> Floats:
    """Flows are shown where they have a price, or several total centers share them."""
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
        label = "_" * bool(width != np.sort(widths)[len(widths) // 2]) + "trunk link"
        ax.plot(*trunk, color=color, lw=width, label=label)
