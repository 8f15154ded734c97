"""Estimates, from a tree, of each node's multiplier and of the links that it needs."""

import math
from typing import NamedTuple

import numpy as np

from .._model.groups import median
from .._model.problem import Problem
from .._typing import Floats
from .around import MeasuredTree
from .relaxation import STEP_SCALE_SHARE

_CORE_SLACK = 0.6  # cluster widths beyond the second center, since centers may move
_LEAST_WIDTH = 0.01  # of a cluster, as a share of the median width
_MOST_GAP = 3  # cluster widths: a guessed level ignores a farther second center
_SMALL_PAIRS = 1 << 15  # with so few, omitting links would save less than it risks


class Scales(NamedTuple):
    """Lengths, one for each node. A horizon or radius of inf lists all links."""

    floors: Floats  # its current link
    levels: Floats  # its multiplier, for each unit of its weight
    step_scales: Floats  # about how far a level lies above the link
    horizons: Floats  # the longest link that the relaxation lists for it
    radii: Floats  # the same for the core: no similar tree links it farther
    fallbacks: Floats  # its link to a center near the root, if centers crowd; else inf


def find_scales(
    problem: Problem, measured: MeasuredTree, levels: Floats | None
) -> Scales:
    """Return the nodes' scales. Without `levels` from an earlier round, guess them.

    A cluster's width is the mean extra distance to its nodes' second nearest centers.
    """
    objective, weights, around = problem.objective, problem.weights, measured.around
    near = objective.charged(around.near, measured.unserved_costs)
    far = objective.charged(around.far, measured.unserved_costs)
    near = np.where(near < math.inf, near, near[near < math.inf].max(initial=0.0))
    gaps = np.where(far < math.inf, far - near, near)
    demands = np.maximum(np.bincount(around.labels, weights), 1e-300)[around.labels]

    def cluster_mean(values: Floats) -> Floats:
        return np.bincount(around.labels, values * weights)[around.labels] / demands

    # Where centers crowd, the gaps vanish, so the spread of the links is used instead.
    spreads = cluster_mean(np.abs(near - cluster_mean(near)))
    widths = np.maximum(cluster_mean(gaps), spreads)
    widths = np.maximum(widths, _LEAST_WIDTH * median(widths))
    widths[widths == 0] = widths.max() or near.max() or problem.source.scale

    # Where a trunk link is expensive, its nodes may be better served near the root.
    to_root, spare = measured.to_root, _spare_trunk(problem, measured)
    trunks = to_root[objective.servers(measured.tree)][around.labels]
    with np.errstate(over="ignore", invalid="ignore"):
        saved = (trunks - spare).clip(0)
        at_root = np.fmin(near + objective.trunk_pull * saved / demands, to_root)
    at_root[(weights == 0) | (at_root == math.inf)] = 0.0

    if levels is None:
        levels = np.maximum(near + np.minimum(gaps, _MOST_GAP * widths) / 2, at_root)
    levels = np.minimum(levels, measured.unserved_costs)
    step_scales = np.maximum(widths / 2, STEP_SCALE_SHARE * (levels - near))
    radii = np.maximum(far, at_root) + _CORE_SLACK * widths
    # An expensive trunk crowds centers around the root. A node there lists only nearby
    # sites, all of which may close. So it gets a fallback link to a center near the
    # root or, if its radius includes the root, links to the whole crowd.
    is_crowded = (demands <= objective.trunk_pull) | (trunks < spare)
    sees_root = radii >= to_root
    radii = np.where(is_crowded & sees_root, np.maximum(radii, to_root + spare), radii)
    fallbacks = to_root + trunks.min()
    fallbacks[~is_crowded | sees_root | (fallbacks > problem.reach)] = math.inf
    n_sites = int(np.count_nonzero(problem.is_site))
    is_small = np.count_nonzero(weights) * n_sites <= _SMALL_PAIRS
    radii[(radii > problem.reach) | is_small] = math.inf
    horizons = np.maximum(levels + step_scales, np.nextafter(near, math.inf))
    horizons[radii == math.inf] = math.inf
    return Scales(near, levels, step_scales, horizons, radii, fallbacks)


def _spare_trunk(problem: Problem, measured: MeasuredTree) -> float:
    """Return the trunk length that a center still pays if it gives up its nodes.

    Unless it may close, it moves to the free site that is nearest to the root.
    """
    if problem.any_count or not problem.objective.trunk_pull:
        return 0.0
    shortest = measured.to_root[problem.free_sites(measured.tree)].min(initial=math.inf)
    return float(shortest) if shortest < math.inf else 0.0
