"""Warnings about a valid tree that is probably not what was hoped for."""

from collections import defaultdict

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._exact.incumbent import EXACT
from ._fit import Found
from ._input.doubts import warn
from ._model.roles import CLIENT, FIXED_CENTER

_MOST_NAMED = 10


def remark_on(found: Found) -> None:
    """Warn of empty clusters, of labels beyond the reach, and of an open gap."""
    settings, n_beyond = found.data.settings, found.outcome.n_beyond_reach
    if not (found.sizes.all() or found.data.has_free_links):
        warn(_empty_clusters(found), ConvergenceWarning)
    if n_beyond and settings.compute_labels:
        warn(
            f"labels_ puts {n_beyond} row{'s' * (n_beyond > 1)} in a cluster whose "
            f"center is beyond max_distance={settings.max_distance:.12g}. Only the "
            "total center is within reach, and parents_ links there. To keep every row "
            'within reach of its own center, set objective="strict".'
        )
    if (target := settings.target_gap) is not None and found.gap > max(target, EXACT):
        cause = (
            "time_limit ended the proof. Raise time_limit or target_gap."
            if found.fit.is_cut_short
            else "what is left is too large for the exact stage, or finer than its "
            "tolerances. Raise target_gap or effort, or mark fewer candidates."
        )
        message = f"gap_ is {found.gap:.3g}, above target_gap={target:g}: {cause}"
        warn(message, ConvergenceWarning)


def _empty_clusters(found: Found) -> str:
    empty, noun = np.flatnonzero(found.sizes == 0), _noun(found)
    numbers = defaultdict(list)
    for cluster in empty[:_MOST_NAMED]:
        numbers[_why_empty(found, cluster)].append(str(found.numbers[cluster]))
    k, n_more = len(found.sizes), len(empty) - _MOST_NAMED
    parts = [f"Only {k - len(empty)} of the {k} clusters have rows."]
    for cause, own in numbers.items():
        subject = f"The center at {noun} {own[0]} has"
        if len(own) > 1:
            subject = f"The centers at {noun}s {', '.join(own)} have"
        parts.append(f"{subject} none: {cause}")
    return " ".join(parts + [f"{n_more} more have none."] * (n_more > 0))


def _why_empty(found: Found, cluster: int) -> str:
    """Return the cause and the remedy."""
    rows, fit, noun = found.data.rows, found.fit, _noun(found)
    row, n_filled = fit.slot_rows[cluster], np.count_nonzero(found.sizes)
    is_fixed = rows.roles[row] == FIXED_CENTER
    fewer = (
        f"set n_clusters to {n_filled} or 'auto'" if n_filled else "raise the limits"
    )
    remedy = f"unmark such a {noun} in fixed_centers" if is_fixed else fewer
    if rows.limits:
        fits = [own.loads <= own.capacities[row] for own in rows.limits.each]
        if not (np.all(fits, axis=0) & rows.needs_center).any():
            return f"no row's load fits its capacity. Raise capacity, or {remedy}."
    remedy = remedy[0].upper() + remedy[1:]
    shares_place = _shares_a_place(found, cluster)
    if is_fixed and shares_place:
        return f"equal {noun}s are fixed, or one is at another center. {remedy}."
    problem = fit.problem
    distinct = problem.roles[: len(problem.roles) - len(problem.surplus.origins)]
    n_distinct = np.count_nonzero(distinct != CLIENT)
    if shares_place and n_distinct <= len(found.sizes):
        return f"only {n_distinct} distinct {noun}s may be centers. {remedy}."
    cause = "every row has another center that is no farther"
    if found.sizes.sum() < len(rows.roles) - rows.n_sites:
        cause += ", or is left out"
    if is_fixed:
        return f"it is fixed, but {cause}. {remedy}."
    if fit.terms.trunk_weight or rows.opening_costs.any():
        price = "trunk link" if fit.terms.trunk_weight else "opening_cost"
        price += " and opening_cost" * bool(
            fit.terms.trunk_weight and rows.opening_costs.any()
        )
        cause += f", and no {noun} was found that would save more than its {price}"
    return f"{cause}. {remedy}."


def _shares_a_place(found: Found, cluster: int) -> bool:
    """Tell whether a center is as good as a copy of one that has rows."""
    vectors, rows = found.fit.slots.vectors[:-1], found.data.rows
    if not rows.n_sites and not rows.limits:  # else its own row would be in its cluster
        return bool(found.fit.outcome.labels[found.fit.slot_rows[cluster]] >= 0)
    if vectors.dtype == object:
        return False
    return bool((vectors[found.sizes > 0] == vectors[cluster]).all(axis=1).any())


def _noun(found: Found) -> str:
    return "site" if found.data.rows.n_sites else "row"
