"""Tighter limits for a dive, so that its flow can be packed within the true ones."""

import numpy as np

from ..._model.limits import Limits, in_shares, surrogate_weights
from ..._model.problem import Problem, limits_of
from ..._model.sites import CLIENT
from ..._model.sums import can_hold
from ..._typing import Ints
from .tuning import TUNING


def with_reserve(problem: Problem) -> Problem:
    """Tighten the limits of like sites by a part of a load, if all loads still fit.

    A flow fills whole areas to capacity, and unequal loads cannot be packed so tightly.
    """
    limits, k = limits_of(problem), problem.n_clusters
    loads, capacities, least, is_required, parts, *_ = limits
    most = capacities[problem.roles != CLIENT]
    fewest = least[problem.roles != CLIENT]
    if problem.any_count or limits.are_equal:
        return problem
    if (most != most[0]).any() or np.ptp(fewest):
        return problem
    mean = min(loads.sum() / k, most[0])
    reserve = TUNING.reserved_load * loads[loads > 0].mean()
    lowered = capacities - min(reserve, (most[0] - mean) / 2)
    capacities = np.maximum(lowered, np.minimum(capacities, loads))
    least = least + (min(reserve, (mean - fewest[0]) / 2) if fewest[0] else 0.0)
    narrowed = problem.with_lower(
        limits=Limits(loads, capacities, least, is_required, parts)
    )
    return narrowed if can_hold(narrowed) else problem


def with_one_load(problem: Problem, areas: Ints) -> Problem:
    """Replace several loads by one, which in each area follows the tightest there.

    The surrogate of `Limits` lets a cluster trade one load for another, which it cannot
    where all its nodes are heavy, or all bulky. docs/method.md has the formulas.
    """
    limits, k = limits_of(problem), problem.n_clusters
    if not (limits.parts and limits.loads.any()):
        return problem
    is_fit = limits.can_be_center & (problem.roles != CLIENT)
    shares, sizes, leasts = in_shares(limits.parts)
    usual = sizes[:, is_fit].mean(axis=1, keepdims=True).clip(1e-100)
    mixes = np.array([np.bincount(areas, share) for share in shares])
    mixes = (mixes + TUNING.n_prior_nodes / np.count_nonzero(limits.loads)) / usual
    weights = surrogate_weights(mixes)
    loads = (weights[:, areas] * shares / usual).sum(axis=0)
    mixes /= (weights * mixes).sum(axis=0)
    capacities = (sizes / usual / mixes[:, areas]).min(axis=0)

    def room(sizes: np.ndarray) -> float:
        return float(np.sort(sizes[is_fit])[-k:].sum())

    # In a small area some load is tight by chance, so restore half of the true slack.
    if not problem.any_count:
        slack = min(map(room, sizes))
        wanted = min(slack, (1 + slack) / 2) * loads.sum()
        capacities *= max(wanted / (room(capacities) or 1.0), 1.0)
    least = leasts.max(axis=0) * loads.sum()
    capacities = np.where(
        is_fit, np.maximum(capacities, np.maximum(loads, least)), -1.0
    )
    unit = loads.sum() / limits.loads.sum()  # so that capacity duals carry over
    single = Limits(loads / unit, capacities / unit, least / unit, limits.is_required)
    narrowed = problem.with_lower(
        limits=single.scaled() if single.are_equal else single
    )
    return narrowed if can_hold(narrowed) else problem
