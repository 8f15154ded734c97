"""A guess at each node's multiplier, and how far it looks for sites, from a tree."""

import math
from typing import NamedTuple

import numpy as np

from .._model.groups import median
from .._model.problem import Problem
from .._typing import Floats
from .around import MeasuredTree
from .relaxation import STEP_SCALE_SHARE

CORE_SLACK = 0.6  # cluster widths beyond the second center: neighbours move too


class Scales(NamedTuple):
    """Lengths, one for each node. A limit of inf lists all links."""

    floors: Floats  # its link
    levels: Floats  # its multiplier, for each unit of its weight
    step_scales: Floats  # about how far a level lies above the link
    horizons: Floats  # the limit of its links in the relaxation
    radii: Floats  # and in the core: no tree near this one links it farther
    fallbacks: Floats  # in a crowd, its link to a center by the root; else inf


def find_scales(
    problem: Problem, measured: MeasuredTree, levels: Floats | None
) -> Scales:
    """Measure each cluster by how much farther its nodes' second centers are.

    Without `levels` from an earlier round, they are guessed.
    """
    objective, weights, around = problem.objective, problem.weights, measured.around
    near = objective.charged(around.near, measured.unserved_costs)
    far = objective.charged(around.far, measured.unserved_costs)
    near = np.where(near < math.inf, near, near[near < math.inf].max(initial=0.0))
    gaps = np.where(far < math.inf, far - near, near)
    demands = np.maximum(np.bincount(around.labels, weights), 1e-300)[around.labels]

    def cluster_mean(values: Floats) -> Floats:
        return np.bincount(around.labels, values * weights)[around.labels] / demands

    # Where centers crowd, the second is no farther than the first.
    spreads = cluster_mean(np.abs(near - cluster_mean(near)))
    widths = np.maximum(cluster_mean(gaps), spreads)
    widths = np.maximum(widths, 0.01 * median(widths))
    widths[widths == 0] = widths.max() or near.max() or problem.source.scale

    # Where a trunk link is dear, its nodes may do better at a center by the root.
    to_root, spare = measured.to_root, _spare_trunk(problem, measured)
    trunks = to_root[objective.servers(measured.tree)][around.labels]
    with np.errstate(over="ignore", invalid="ignore"):
        saved = (trunks - spare).clip(0)
        at_root = np.fmin(near + objective.trunk_pull * saved / demands, to_root)
    at_root[(weights == 0) | (at_root == math.inf)] = 0.0

    if levels is None:
        levels = np.maximum(near + np.minimum(gaps, 3 * widths) / 2, at_root)
    levels = np.minimum(levels, measured.unserved_costs)
    step_scales = np.maximum(widths / 2, STEP_SCALE_SHARE * (levels - near))
    radii = np.maximum(far, at_root) + CORE_SLACK * widths
    # A crowd's nodes see only their neighbours, all of which may close. So they may
    # fall back on a center by the root, and those beside the root see the whole crowd.
    is_crowded = (demands <= objective.trunk_pull) | (trunks < spare)
    sees_root = radii >= to_root
    radii = np.where(is_crowded & sees_root, np.maximum(radii, to_root + spare), radii)
    fallbacks = to_root + trunks.min()
    fallbacks[~is_crowded | sees_root | (fallbacks > problem.reach)] = math.inf
    n_sites = int(np.count_nonzero(problem.is_site))
    # In so small a problem, leaving links out would save less than it risks.
    is_small = np.count_nonzero(weights) * n_sites <= 1 << 15
    radii[(radii > problem.reach) | is_small] = math.inf
    horizons = np.maximum(levels + step_scales, np.nextafter(near, math.inf))
    horizons[radii == math.inf] = math.inf
    return Scales(near, levels, step_scales, horizons, radii, fallbacks)


def _spare_trunk(problem: Problem, measured: MeasuredTree) -> float:
    """Return the trunk link that is left to a center that leaves its nodes.

    Unless it may close, it joins the edge of the crowd around the root.
    """
    if problem.any_count or not problem.objective.trunk_pull:
        return 0.0
    shortest = measured.to_root[problem.free_sites(measured.tree)].min(initial=math.inf)
    return float(shortest) if shortest < math.inf else 0.0
