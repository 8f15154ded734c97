"""Greedy k-means++ seeding in batches, so that one pass rates many candidates."""

import math

import numpy as np

from ..._distances.wide import Wide
from ..._model.groups import by_lot
from ..._relax.steps import subproblem_values
from ..._typing import Floats, Ints
from ..ratings import open_in_order

_RANDOM_SHARE = 1 / 16  # of the centers: before those, every link would be listed
_FEWEST_FOR_RANDOM = 128  # centers; for fewer, listing every link takes little time
_TRIALS_PER_CENTER, _FEWEST_TRIALS = 3, 16
_OVERLAP = 0.5  # of a candidate's saving: if its batch has taken more, it is dropped


def spread_points(
    source: Wide,
    points: Floats,
    weights: Floats,
    fixed: Floats,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """Return the places of a count of points that spread out beside some fixed ones.

    Each batch draws candidates by what they pay, and takes those that save the
    most. The last batches are small, because the last groups are the hardest to find.
    """
    # Random centers may share a group, so they are used only where they save time.
    n_random = 1 if count < _FEWEST_FOR_RANDOM else math.ceil(_RANDOM_SHARE * count)
    chosen = by_lot(weights, n_random, rng)
    near = source.nearest(points, np.vstack([fixed, points[chosen]]))[1]
    while (n_left := count - len(chosen)) > 0:
        n_taken = min(math.ceil(n_left / 2), 2 * len(chosen))
        odds = weights * (near / (near.max() or 1.0)) + 1e-300
        odds[chosen] = 0.0
        drawn = by_lot(odds, max(_TRIALS_PER_CENTER * n_taken, _FEWEST_TRIALS), rng)
        links = source.links_within(points, near, True, drawn)
        costs = links.weighed(weights)
        order = np.argsort(-subproblem_values(costs, near * weights), kind="stable")
        is_taken = open_in_order(costs, near * weights, order, _OVERLAP)
        taken = order[is_taken[order]][:n_taken]
        shorter = links.select(taken)
        np.minimum.at(near, shorter.ends, shorter.lengths)
        chosen = np.append(chosen, drawn[taken])
    return chosen
