"""From free centers to real nodes, as in section 4 of the paper."""

import numpy as np

from .._distances.pairs import distances, nearest
from .._problem.blocks import Layout
from .._problem.tree import Tree, price, with_ruled_root
from .._typing import Floats


def snap(layout: Layout, centers: Floats) -> Tree:
    """Move each center to its nearest site, and add the root by the paper's rule.

    Of centers that want one site the nearest gets it; the others take the nearest
    site that is left.
    """
    rules, relaxed = layout.rules, layout.relaxed
    moving = centers[rules.n_fixed : rules.n_clusters]
    sites = np.flatnonzero(layout.is_site)
    places = relaxed.points.take(sites, axis=0)
    choices, gaps = nearest(relaxed.metric, moving, places)
    if len(set(choices.tolist())) < len(choices):
        order = np.argsort(gaps, kind="stable")
        _, first = np.unique(choices[order], return_index=True)
        for loser in np.delete(order, first):
            lengths = distances(relaxed.metric, places, moving[[loser]])[0]
            lengths[choices] = np.inf
            choices[loser] = lengths.argmin()
    chosen = np.concatenate([layout.fixed[: rules.n_fixed], sites[choices]])
    return price(layout, with_ruled_root(layout, chosen))
