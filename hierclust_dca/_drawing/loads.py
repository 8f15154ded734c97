"""Bars of the clusters' loads, with marks for their limits."""

from typing import Any

import numpy as np

from .._typing import Floats


def draw_load(
    ax: Any, loads: Floats, capacities: Floats, least: Floats, colors: Any, ink: str
) -> None:
    """Draw one bar for each cluster, in the units of its load."""
    places = np.arange(len(loads))
    ax.barh(places, loads, color=colors)
    _mark(ax, capacities, places, 0.9, color=ink, lw=2, label="capacity")
    if np.ptp(least):
        min_loads = np.where(least > 0, least, np.inf)
        _mark(ax, min_loads, places, 0.9, color=ink, ls=":", label="min_load")
    elif least[0]:
        ax.axvline(least[0], color=ink, ls=":", label="min_load")


def draw_shares(
    ax: Any,
    loads: Floats,
    capacities: Floats,
    least: Floats,
    names: list[str] | None,
    ink: str,
) -> list[Any]:
    """Draw and return bars for each kind of load, as shares since units differ."""
    k, width = loads.shape
    scales = np.where(np.isfinite(capacities), capacities, loads).max(axis=0)
    scales[scales == 0] = 1.0
    height = 0.8 / width
    places = np.arange(k)[:, np.newaxis] + height * (np.arange(width) - (width - 1) / 2)
    bars = []
    for column, scale in enumerate(scales):
        label = f"{names[column] if names else f'load {column}'}, of {scale:.6g}"
        bars.append(
            ax.barh(places[:, column], loads[:, column] / scale, height, label=label)
        )
    _mark(ax, capacities / scales, places, height, color=ink, lw=2, label="capacity")
    min_loads = np.where(least > 0, least / scales, np.inf)
    _mark(ax, min_loads, places, height, color=ink, ls=":", label="min_load")
    ax.set_xlabel("share")
    return bars


def _mark(ax: Any, limits: Floats, places: Any, height: float, **style: Any) -> None:
    if (has_limit := np.isfinite(limits)).any():
        middles = places[has_limit]
        ax.vlines(
            limits[has_limit], middles - height / 2, middles + height / 2, **style
        )
