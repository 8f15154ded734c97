"""From free centers to real nodes, as in section 4 of the paper."""

import numpy as np

from ._blocks import Layout
from ._metrics.pairs import distance_sums, distances, nearest
from ._tree import Tree, price
from ._typing import Floats, Ints


def snap(layout: Layout, centers: Floats) -> Tree:
    """Move each center to its nearest site, and add the root by the paper's rule.

    Of centers that want one site the nearest gets it; the others take the nearest
    site that is left.
    """
    rules, relaxed = layout.rules, layout.relaxed
    moving = centers[rules.n_fixed : rules.n_clusters]
    sites = np.flatnonzero(layout.is_site)
    places = relaxed.points[sites]
    choices = np.empty(0, np.int64)
    if len(moving):
        choices, gaps = nearest(relaxed.gauge, moving, places)
        order = np.argsort(gaps, kind="stable")
        _, first = np.unique(choices[order], return_index=True)
        for loser in np.delete(order, first):
            lengths = distances(relaxed.gauge, places, moving[[loser]])[0]
            lengths[choices] = np.inf
            choices[loser] = lengths.argmin()
    chosen = np.concatenate([layout.fixed[: rules.n_fixed], sites[choices]])
    return price(layout, with_ruled_root(layout, chosen))


def with_ruled_root(layout: Layout, centers: Ints) -> Ints:
    """Append the remaining site with the least sum of distances to the centers."""
    if layout.rules.root_is_fixed:
        return np.append(centers, layout.fixed[-1])
    exact = layout.exact
    sums = distance_sums(exact.gauge, exact.points, exact.points[centers])
    sums[~layout.is_site] = sums[centers] = np.inf
    return np.append(centers, sums.argmin())
