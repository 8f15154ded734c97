"""From free centers to real nodes, as in section 4 of the paper."""

import numpy as np

from .._distances.pairs import distances
from .._model.blocks import Layout
from .._model.scan import take_nearest
from .._typing import Ints
from .run import DcaResult


def snap(layout: Layout, run: DcaResult) -> Ints:
    """Return the nearest site of each center: the fixed ones, and the rest in order.

    Of centers that want one site the nearest gets it; the others take the nearest
    site that is left.
    """
    relaxed = layout.relaxed
    moving = slice(len(layout.fixed_centers), layout.n_clusters)
    centers, choices = run.variable[moving], run.sites[moving].copy()
    if len(set(choices.tolist())) < len(choices) or not layout.is_site[choices].all():
        offsets = centers - relaxed.points[choices]
        gaps = distances(relaxed.metric, offsets, np.zeros_like(offsets[:1]))[0]
        is_free, losers = layout.is_site.copy(), []
        for center in np.argsort(gaps, kind="stable").tolist():
            losers += [] if is_free[choices[center]] else [center]
            is_free[choices[center]] = False
        choices[losers] = take_nearest(relaxed, centers[losers], is_free)
    choices.sort()
    return np.concatenate([layout.fixed_centers, choices])
