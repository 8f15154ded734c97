"""Pictures of a fitted tree and of the search for it. They need matplotlib."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ._distances import make_source
from ._distances.source import Context
from ._estimator import BilevelDCAClustering
from ._input.rows import read_rows
from ._typing import Floats, Ints

try:
    from matplotlib import colormaps, patheffects
    from matplotlib import pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError(
        "hierclust_dca.plot needs matplotlib. Install it with `pip install "
        "matplotlib`, or from a checkout with `pip install '.[plot]'`."
    ) from error

__all__ = ["plot_convergence", "plot_radial_search", "plot_tree"]

_MOST_LINKS = 4000  # more would only hide the nodes
_MOST_NAMES = 80
_DARK, _ACCENT = "#222222", "#d62728"


def plot_tree(
    estimator: BilevelDCAClustering,
    X: ArrayLike,
    *,
    names: ArrayLike | None = None,
    positions: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the nodes by cluster, the links, the centers and the total center.

    More than two features are projected on their principal plane, and a distance
    matrix is embedded. Of more than 4,000 access links an even share is drawn.

    Parameters
    ----------
    estimator : BilevelDCAClustering
        A fitted estimator.
    X : array-like of shape (n_samples, n_features)
        The data that it was fitted on.
    names : array-like of shape (n_samples,), default=None
        A name for each row. Beyond 80 rows, only the centers' names are written.
    positions : array-like of shape (n_samples, 2), default=None
        Where to draw each row, in place of a position derived from X.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. By default a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from hierclust_dca import BilevelDCAClustering
    >>> from hierclust_dca.plot import plot_tree
    >>> X, _ = make_blobs(200, centers=4, random_state=0)
    >>> ax = plot_tree(BilevelDCAClustering(4, random_state=0).fit(X), X)
    """
    check_is_fitted(estimator)
    rows = read_rows(estimator, X, estimator._metric, reset=False)
    centers, root = estimator.cluster_center_indices_, estimator.total_center_index_
    m, parents = len(estimator.labels_), estimator.parents_
    if len(rows) != m or not np.array_equal(rows[centers], estimator.cluster_centers_):
        raise ValueError("X is not the data that was fitted. Pass the X given to fit.")
    if names is not None and np.shape(names) != (m,):
        raise ValueError(f"names must hold one name for each of the {m} rows of X.")
    if positions is not None and np.shape(positions) != (m, 2):
        raise ValueError(f"positions must have shape ({m}, 2): x and y for each row.")

    ax = _axes(ax)
    on_globe = positions is None and estimator._metric == "haversine"
    if positions is not None:
        xy = np.asarray(positions, dtype=np.float64)
        ax.set_aspect("equal", adjustable="datalim")
    else:
        xy = _place_on_map(rows, ax) if on_globe else _place(estimator, rows, ax)

    clients = np.setdiff1d(np.arange(m), [*centers, root])
    drawn = clients[:: -(-m // _MOST_LINKS)]
    fade = float(np.clip(12 / np.sqrt(m), 0.15, 0.7))
    access = _links(xy, drawn, parents, on_globe)
    ax.plot(*access, color="0.5", lw=0.6, alpha=fade, zorder=1, label="access link")
    size = float(np.clip(19 / m**0.25, 1.0, 5.0))
    palette = [
        *colormaps["tab20"](range(0, 20, 2)),
        *colormaps["tab20b"](range(1, 20, 2)),
    ]
    for shade, color in enumerate(palette):
        members = xy[estimator.labels_ % len(palette) == shade]
        ax.plot(
            *members.T, "o", ms=size, mew=0, color=color, rasterized=m > _MOST_LINKS
        )
    trunk = _links(xy, centers, parents, on_globe)
    ax.plot(*trunk, color=_DARK, lw=1.4, label="trunk link")
    ax.plot(*xy[centers].T, "s", ms=6, mfc="white", mec=_DARK, mew=1.4, label="center")
    ax.plot(*xy[root], "*", ms=16, mfc=_ACCENT, mec=_DARK, label="total center")

    if names is not None:
        _write_names(ax, xy, np.asarray(names), np.append(centers, root))
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.13),
        ncols=4,
        frameon=False,
        fontsize="small",
        columnspacing=1.0,
    )
    return ax


def plot_radial_search(
    estimator: BilevelDCAClustering, *, ax: Axes | None = None
) -> Axes:
    """Draw the cost by starting radius, as in the paper's Figure 2.

    Parameters
    ----------
    estimator : BilevelDCAClustering
        An estimator fitted with `radial_search`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. By default a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        What was drawn on.
    """
    check_is_fitted(estimator)
    costs = estimator.restart_costs_
    if costs.shape[1] == 1:
        raise ValueError(
            "This fit tried one radius for each restart. Fit with radial_search=True."
        )
    ax = _axes(ax)
    radii = np.arange(1, costs.shape[1] + 1) / costs.shape[1]
    ax.plot(radii, costs.T, color="0.7", lw=0.8)[0].set_label("one restart")
    ax.plot(radii, costs.min(axis=0), "o-", color=_ACCENT, label="best of the restarts")
    ax.set(xlabel="starting radius γ, as a share of rad(A)", ylabel="cost as snapped")
    ax.legend()
    return ax


def plot_convergence(
    estimator: BilevelDCAClustering, *, ax: Axes | None = None
) -> Axes:
    """Draw the smoothed objective of the winning restart, a line for each stage.

    Parameters
    ----------
    estimator : BilevelDCAClustering
        A fitted estimator.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. By default a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        What was drawn on.
    """
    check_is_fitted(estimator)
    ax, done = _axes(ax), 0
    for stage in estimator.history_:
        steps = done + np.arange(stage["n_steps"] + 1)
        label = f"λ = {stage['lambda']:.3g}, μ = {stage['mu']:.3g}"
        ax.plot(
            steps, stage["objective"], ".-" if len(steps) < 40 else "-", label=label
        )
        done += stage["n_steps"]
    ax.set(xlabel="DCA step", ylabel="smoothed objective")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(estimator.history_) <= 10:
        ax.legend(title="stage")
    return ax


def _axes(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def _place(estimator: BilevelDCAClustering, rows: Floats, ax: Axes) -> Floats:
    """Return the rows' positions in the plane, and label the axes."""
    labels: Any = getattr(estimator, "feature_names_in_", ["", ""])
    source = make_source(rows, Context(estimator._metric))
    _, points, scale, _ = source.embed(
        source.points(slice(None)), np.ones(len(rows), bool)
    )
    if points.shape[1] > 2 or estimator._metric == "precomputed":
        points = points - points.mean(axis=0)
        _, directions = np.linalg.eigh(points.T @ points)
        points = points @ directions[:, :-3:-1]
        labels = ["principal axis 1", "principal axis 2"]
    if points.shape[1] == 1:
        # A row for each cluster, or all links would lie on one line.
        ax.set(xlabel=labels[0], ylabel="cluster")
        return np.column_stack([points / scale, estimator.labels_])
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.set_aspect("equal", adjustable="datalim")
    return points / scale


def _place_on_map(rows: Floats, ax: Axes) -> Floats:
    """Return longitude and latitude in degrees, cut where no nodes are."""
    latitude, longitude = np.degrees(rows, dtype=np.float64).T
    longitude = (longitude + 180) % 360 - 180
    ordered = np.sort(longitude)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    if gaps.max() > gaps[-1] + 30:
        longitude = np.where(
            longitude <= ordered[gaps.argmax()], longitude + 360, longitude
        )
    ax.xaxis.set_major_formatter(lambda x, _: f"{x - 360 * (x > 180):g}")
    ax.set(xlabel="longitude (°)", ylabel="latitude (°)")
    middle = np.radians((latitude.min() + latitude.max()) / 2)
    ax.set_aspect(1 / max(float(np.cos(middle)), 0.3))
    return np.column_stack([longitude, latitude])


def _links(xy: Floats, children: Ints, parents: Ints, on_globe: bool) -> Floats:
    """Return x and y of one line that is broken between the links."""
    starts, ends = xy[children], xy[parents[children]]
    if on_globe:
        # A link round the back of the globe leaves the map at both edges.
        turns = np.round((ends - starts) / 360) * [360, 0]
        wraps = turns[:, 0] != 0
        starts, ends = (
            np.vstack([starts, ends[wraps]]),
            np.vstack([ends - turns, (starts + turns)[wraps]]),
        )
        edge = np.clip(ends[:, 0], xy[:, 0].min() - 1, xy[:, 0].max() + 1)
        beyond = edge != ends[:, 0]
        share = (edge - starts[:, 0])[beyond] / (ends - starts)[beyond, 0]
        ends[beyond] = starts[beyond] + share[:, np.newaxis] * (ends - starts)[beyond]
    return (
        np.stack([starts, ends, np.full_like(starts, np.nan)], axis=1).reshape(-1, 2).T
    )


def _write_names(ax: Axes, xy: Floats, names: np.ndarray, hubs: Ints) -> None:
    halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    for row in range(len(xy)) if len(xy) <= _MOST_NAMES else hubs:
        is_hub = row in hubs
        ax.annotate(
            str(names[row]),
            (xy[row, 0], xy[row, 1]),
            xytext=(5, 5) if is_hub else (3, 3),
            textcoords="offset points",
            fontsize=9 if is_hub else 7,
            fontweight="bold" if is_hub else "normal",
            path_effects=halo,
            zorder=5 if is_hub else 4,
        )
