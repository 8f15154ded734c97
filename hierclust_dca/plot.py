"""Plots of a fitted tree and of the search for it. They need matplotlib."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from ._distances import make_source
from ._drawing.globe import great_circles, place_on_map
from ._drawing.loads import draw_load, draw_shares
from ._drawing.plane import draw_trunks, links_on_paths, place, segments, trunk_widths
from ._drawing.scene import Scene, make_scene
from ._estimator import BilevelDCAClustering
from ._input.labels import check_row_order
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

__all__ = [
    "plot_convergence",
    "plot_cost_path",
    "plot_loads",
    "plot_radial_search",
    "plot_tree",
]

_MOST_LINKS = 4000  # more would only hide the nodes
_MOST_NAMES = 80  # more would overlap
_DARK, _ACCENT = "#222222", "#d62728"
_PALETTE: list[Any] = [
    *colormaps["tab20"](range(0, 20, 2)),
    *colormaps["tab20b"](range(1, 20, 2)),
    "0.8",
]


def plot_tree(
    estimator: BilevelDCAClustering,
    X: ArrayLike,
    *,
    sites: ArrayLike | str | None = None,
    names: ArrayLike | None = None,
    positions: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the nodes by cluster, the links, the centers and the total centers.

    More than two features are projected on their principal plane, and other
    distances are embedded. On the globe, links follow great circles. In a graph with
    `positions`, they follow its shortest paths. Otherwise, of more than 4,000 access
    links an even share is drawn. Rows that are left out are crosses. Under the strict
    cost with a free trunk, a total center and a trunk are drawn only if it was fixed.
    Under a flow price, and beneath several total centers, trunk links are as wide as
    the weight that they carry.

    Parameters
    ----------
    estimator : BilevelDCAClustering
        A fitted estimator.
    X : array-like of shape (n_samples, n_features)
        The data that it was fitted on.
    sites : array-like, default=None
        The sites that it was fitted on, if the closed ones are to be drawn too.
    names : array-like of shape (n_samples,), default=None
        A name for each row and then for each site, or for the sites alone. Beyond
        80 of them, only the centers' names are written.
    positions : array-like of shape (n_samples, 2), default=None
        Where to draw each row and then each site, in place of positions derived from X.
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
    _check_labels(estimator)
    check_row_order(X, {"names": names, "positions": positions})
    scene = make_scene(estimator, X, sites)
    rows, parents, is_client = scene.rows, scene.parents, scene.is_client
    centers, roots, m = scene.centers, scene.roots, len(parents)
    if names is not None:
        names = _of_nodes(estimator, scene, "names", np.asarray(names), ())

    ax, line = _axes(ax), partial(_straight, parents)
    if positions is not None:
        xy = np.asarray(positions, dtype=np.float64)
        xy = _of_nodes(estimator, scene, "positions", xy, (2,))
        ax.set_aspect("equal", adjustable="datalim")
    elif estimator._metric == "haversine":
        if estimator._metric_params.get("longitude_first"):
            rows = rows[:, ::-1]
        xy, line = _set_up_map(rows, ax), partial(_arcs, parents)
    else:
        xy = _set_up_plane(estimator, scene, ax)

    clients = np.setdiff1d(np.flatnonzero(parents >= 0), centers)
    if is_routed := positions is not None and estimator._metric == "shortest_path":
        _draw_roads(ax, scene, xy, clients)
        size = float(np.clip(30 / m**0.5, 0.5, 5.0))
    else:
        fade = float(np.clip(12 / np.sqrt(m), 0.15, 0.7))
        access = line(xy, clients[:: -(-m // _MOST_LINKS)])
        ax.plot(*access, color="0.5", lw=0.6, alpha=fade, zorder=1, label="access link")
        size = float(np.clip(19 / m**0.25, 1.0, 5.0))
    shades = _palette_indices(scene.labels)
    style: dict[str, Any] = {"ms": size, "rasterized": m > _MOST_LINKS}
    is_out = is_client & (scene.labels < 0) & (parents < 0)
    for shade in np.unique(shades[is_client & ~is_out]):
        members = xy[is_client & ~is_out & (shades == shade)]
        ax.plot(*members.T, "o", color=_PALETTE[shade], mew=0, **style)
    if is_out.any():
        ax.plot(*xy[is_out].T, "x", color=_DARK, mew=0.9, label="unserved", **style)
    if len(closed := np.setdiff1d(np.flatnonzero(~is_client), scene.hubs)):
        ax.plot(
            *xy[closed].T,
            "s",
            ms=4,
            mfc="none",
            mec="0.7",
            zorder=1,
            label="closed site",
        )
    if len(roots):
        widths = trunk_widths(estimator)
        draw_trunks(ax, scene, widths, xy, _DARK, None if is_routed else line)
    ax.plot(*xy[centers].T, "s", ms=6, mfc="white", mec=_DARK, mew=1.4, label="center")
    if len(roots):
        ax.plot(*xy[roots].T, "*", ms=16, mfc=_ACCENT, mec=_DARK, label="total center")
    if names is not None:
        _write_names(ax, xy, np.asarray(names), scene)
    _legend_below(ax, ax.get_legend_handles_labels()[0])
    return ax


def plot_loads(
    estimator: BilevelDCAClustering,
    *,
    names: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each cluster's load as a bar, against its capacity and `min_load`.

    Several loads get a bar each, as a share of their largest capacity or load. If
    `load` was a frame, they have the names of its columns.

    Parameters
    ----------
    estimator : BilevelDCAClustering
        A fitted estimator.
    names : array-like of shape (n_samples,), default=None
        A name for each row or site, as for `plot_tree`. A bar gets that of its center.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. By default a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        What was drawn on.
    """
    _check_labels(estimator)
    loads, m, n = estimator.loads_, len(estimator.labels_), estimator._n_sites
    if np.isnan(loads).any():
        raise ValueError("This estimator was stored without its loads. Fit it again.")
    if names is not None and np.shape(names) not in [(n or m,), (m + n,)]:
        whose = f"{n} sites" if n else f"{m} rows of X"
        raise ValueError(f"names must hold one name for each of the {whose}.")
    ax, clusters = _axes(ax), np.arange(len(loads))
    capacities, least = estimator._capacities, estimator._min_load
    kinds = estimator._load_names
    bars = []
    if loads.size > len(loads):
        bars = draw_shares(ax, loads, capacities, least, kinds, _DARK)
    else:
        colors = [_PALETTE[shade] for shade in _palette_indices(clusters)]
        draw_load(ax, loads.ravel(), capacities.ravel(), least.ravel(), colors, _DARK)
        ax.set_xlabel(kinds[0] if kinds else "load", parse_math=False)
    ax.set(ylabel="cluster", ylim=(len(loads) - 0.4, -0.6))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    if names is not None and len(loads) <= _MOST_NAMES:
        of_centers = np.asarray(names)[-n:][estimator.cluster_center_indices_]
        ax.set_yticks(clusters, of_centers, parse_math=False)
        ax.set_ylabel("")
    # A legend would skip the bars of a load whose name begins with an underscore.
    marks = [each for each in ax.get_legend_handles_labels()[0] if each not in bars]
    if marks or bars:
        _legend_below(ax, marks + bars)
    return ax


def plot_cost_path(path: Bunch, *, ax: Axes | None = None) -> Axes:
    """Draw the cost and the silhouette over the number of centers.

    Parameters
    ----------
    path : Bunch
        The result of `hierclust_dca.cost_path`. A number without a tree is a gap.
    ax : matplotlib.axes.Axes, default=None
        Where to draw the cost. The silhouette gets a twin. By default a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        What the cost was drawn on.
    """
    if not (isinstance(path, dict) and "silhouette" in path):
        raise TypeError(
            "plot_cost_path takes the result of cost_path(estimator, X, ks)."
        )
    ax, order = _axes(ax), np.argsort(path["n_clusters"])
    ks, costs = path["n_clusters"][order], path["cost"][order]
    ax.plot(ks, np.where(costs < np.inf, costs, np.nan), "o-", color=_DARK)
    ax.set(xlabel="n_clusters", ylabel="cost")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    twin: Any = ax.twinx()
    twin.plot(ks, path["silhouette"][order], "s--", color=_ACCENT)
    twin.set_ylabel("medoid silhouette", color=_ACCENT)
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


def _legend_below(ax: Axes, handles: list[Any]) -> None:
    """Draw a legend whose labels are shown as they are written."""
    legend = ax.legend(
        handles,
        [""] * len(handles),
        loc="upper center",
        bbox_to_anchor=(0.5, -0.13),
        ncols=4,
        frameon=False,
        fontsize="small",
        columnspacing=1.0,
    )
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), parse_math=False)


def _palette_indices(labels: Ints) -> Ints:
    """Return each label's index in the palette, whose last colour is for no cluster."""
    return np.where(labels < 0, -1, labels % (len(_PALETTE) - 1))


def _of_nodes(
    estimator: BilevelDCAClustering,
    scene: Scene,
    name: str,
    values: Any,
    entry: tuple[int, ...],
) -> Any:
    """Validate the names or the positions, and return those of a scene's nodes."""
    m, n = len(estimator.labels_), estimator._n_sites
    if n and not entry and values.shape == (n,):
        values = np.append(np.full(m, ""), values)
    if values.shape != (m + n, *entry):
        raise ValueError(
            f"{name} must have shape {(m + n, *entry)}, but has {values.shape}. Pass "
            f"{'x and y' if entry else 'one name'} for each of the {m} rows of X"
            f"{f', and then for each of the {n} sites' * bool(n)}."
        )
    return values[np.append(np.arange(m), m + scene.sites)]


def _set_up_plane(estimator: BilevelDCAClustering, scene: Scene, ax: Axes) -> Floats:
    """Return the nodes' positions in the plane, and label the axes."""
    xy, is_own = place(make_source(scene.rows, scene.context))
    labels: Any = ["principal axis 1", "principal axis 2"]
    if is_own:
        labels = getattr(estimator, "feature_names_in_", ["", ""])
    ax.set_xlabel(labels[0], parse_math=False)
    if xy.shape[1] == 1:
        # Give each cluster its own height, or all links would lie on one line.
        ax.set_ylabel("cluster")
        return np.column_stack([xy, scene.labels])
    ax.set_ylabel(labels[1], parse_math=False)
    ax.set_aspect("equal", adjustable="datalim")
    return xy


def _set_up_map(rows: Floats, ax: Axes) -> Floats:
    xy = place_on_map(rows)
    ax.xaxis.set_major_formatter(lambda x, _: f"{x - 360 * (x > 180):g}")
    ax.set(xlabel="longitude (°)", ylabel="latitude (°)")
    middle = np.radians((xy[:, 1].min() + xy[:, 1].max()) / 2)
    ax.set_aspect(1 / max(float(np.cos(middle)), 0.3))
    return xy


def _straight(parents: Ints, xy: Floats, children: Ints) -> Floats:
    return segments(xy[children], xy[parents[children]])


def _arcs(parents: Ints, xy: Floats, children: Ints) -> Floats:
    west = (xy[:, 0].min() + xy[:, 0].max()) / 2 - 180
    return great_circles(xy[children], xy[parents[children]], west)


def _draw_roads(ax: Axes, scene: Scene, xy: Floats, clients: Ints) -> None:
    """Draw all links faintly, and over them each cluster's paths in its colour."""
    graph = scene.rows
    links, width = graph.tocoo(), float(np.clip(50 / len(xy) ** 0.5, 0.5, 1.5))
    ax.plot(
        *segments(xy[links.row], xy[links.col]), color="0.85", lw=width / 2, zorder=0
    )
    parents = scene.parents[clients]
    for number, parent in enumerate(np.unique(parents)):
        tails, heads = links_on_paths(graph, clients[parents == parent], parent)
        shade = _palette_indices(np.flatnonzero(scene.centers == parent))
        color = _PALETTE[shade[0]] if len(shade) else "0.4"
        label = "_access link" if number else "access link"  # the legend skips "_..."
        ax.plot(
            *segments(xy[tails], xy[heads]),
            color=color,
            lw=width,
            zorder=1,
            label=label,
        )


def _write_names(ax: Axes, xy: Floats, names: np.ndarray, scene: Scene) -> None:
    """Write the names of all nodes, or of the centers and roots if there are many."""
    hubs = scene.hubs
    # A forest's roots are named on their left, because most have a center close by.
    lefts = scene.roots if len(scene.roots) > 1 else scene.roots[:0]
    halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    for row in range(len(xy)) if len(xy) <= _MOST_NAMES else hubs:
        is_hub = row in hubs
        ax.annotate(
            str(names[row]),
            (xy[row, 0], xy[row, 1]),
            xytext=(-8, 6) if row in lefts else (5, 5) if is_hub else (3, 3),
            ha="right" if row in lefts else "left",
            textcoords="offset points",
            fontsize=9 if is_hub else 7,
            fontweight="bold" if is_hub else "normal",
            parse_math=False,
            path_effects=halo,
            zorder=5 if is_hub else 4,
        )


def _check_labels(estimator: BilevelDCAClustering) -> None:
    check_is_fitted(estimator)
    if not hasattr(estimator, "labels_"):
        raise ValueError(
            "This picture needs labels_, which compute_labels=False leaves out. Fit "
            "with compute_labels=True."
        )
