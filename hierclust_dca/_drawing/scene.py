"""A fitted tree as one list of nodes: the rows of X, and then any separate sites."""

import copy
from typing import Any, NamedTuple

import numpy as np

from .._distances.source import Context
from .._estimator import BilevelDCAClustering
from .._input.rows import read_rows
from .._input.sites import nearest_rows, stack_sites, stacked
from .._model.solution import Solution
from .._stored import stored_slots
from .._typing import Ints, Mask


class Scene(NamedTuple):
    """The nodes and links that `plot_tree` draws."""

    rows: Any
    context: Context  # its candidates are the nodes whose distances are known
    labels: Ints
    parents: Ints
    centers: Ints
    roots: Ints  # the total centers; empty if the root is idle
    sites: Ints  # the user's numbers of the separate sites, which are the last nodes

    @property
    def hubs(self) -> Ints:
        """The centers and any total centers."""
        return np.append(self.centers, self.roots)

    @property
    def is_client(self) -> Mask:
        """Which nodes are rows of X."""
        return np.arange(len(self.labels)) < len(self.labels) - len(self.sites)


def make_scene(tree: BilevelDCAClustering, X: Any, sites: Any) -> Scene:
    """Return the scene of a fitted tree.

    If the fit had separate sites and `sites` is None, the scene has only the open ones,
    or all columns of a precomputed table.
    """
    metric, params, n_sites = tree._metric, tree._metric_params, tree._n_sites
    rows = read_rows(tree, X, metric, params, reset=False, has_sites=n_sites > 0)
    upper = Solution(tree.cluster_center_indices_, tree.total_center_indices_)
    m, anchors = len(tree.labels_), None
    if rows.shape[0] != m or not (n_sites or _has_centers(tree, rows)):
        raise ValueError("X is not the data that was fitted. Pass the X given to fit.")
    if not n_sites:
        if sites is not None:
            raise ValueError("The tree was fitted without sites. Leave them out.")
        is_known = np.ones(m, bool)
        if metric == "precomputed" and rows.shape[1] < m:
            rows = rows[:, np.unique(tree._slot_columns)]
            is_known = np.isin(np.arange(m), upper.slots)
        context = Context(metric, params, tree.parents_ >= 0, is_known)
        return _scene(
            tree, rows, context, tree.labels_, tree.parents_, upper, upper.roots[:0]
        )

    shown = np.arange(n_sites)
    if sites is not None:
        rows, n_given, anchors = stack_sites(
            copy.copy(tree), X, rows, sites, metric, params
        )
        if n_given != n_sites:
            raise ValueError(
                f"sites has {n_given} rows, but the fit had {n_sites}. Pass the sites "
                "given to fit."
            )
    elif metric == "precomputed":
        anchors = nearest_rows(rows)
    else:
        upper = (
            Solution(upper.centers, upper.centers[:1]) if tree._root_is_idle else upper
        )
        shown, firsts = np.unique(upper.slots, return_index=True)
        rows = stacked(rows, stored_slots(tree).vectors[firsts], is_table=False)
    places = np.full(n_sites + 1, -1)
    places[shown] = m + np.arange(len(shown))
    upper = upper.renumbered(places)
    unlinked = np.full(len(shown), -1)
    labels = np.append(tree.labels_, unlinked)
    parents = np.append(places[tree.parents_], unlinked)
    labels[upper.centers] = np.arange(len(upper.centers))
    parents[upper.centers] = upper.roots[tree.center_labels_]
    context = Context(
        metric,
        params,
        parents >= 0,
        np.arange(len(labels)) >= (m if metric == "precomputed" else 0),
        n_sites=len(shown),
        anchors=anchors,
    )
    return _scene(tree, rows, context, labels, parents, upper, shown)


def _scene(
    tree: BilevelDCAClustering,
    rows: Any,
    context: Context,
    labels: Ints,
    parents: Ints,
    upper: Solution,
    sites: Ints,
) -> Scene:
    """Add the trunk links. An idle root is drawn like any client or closed site."""
    centers, roots = upper.centers, upper.roots
    parents = parents.copy()
    if not tree._root_is_idle:
        parents[centers] = roots[tree.center_labels_]  # also if a center is a root
        return Scene(rows, context, labels, parents, centers, roots, sites)
    parents[roots] = np.append(centers, -1)[labels[roots]]
    return Scene(rows, context, labels, parents, centers, roots[:0], sites)


def _has_centers(tree: BilevelDCAClustering, rows: Any) -> bool:
    """Tell whether the rows hold the fitted centers, where that can be checked."""
    if tree._metric == "shortest_path" or rows.dtype == object:
        return True
    centers = rows[tree.cluster_center_indices_]
    centers = centers.toarray() if hasattr(centers, "toarray") else centers
    return bool(np.array_equal(centers, tree.cluster_centers_, equal_nan=True))
