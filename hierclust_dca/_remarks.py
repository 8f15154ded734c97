"""Warnings about a feasible tree that is probably not what the user wanted."""

from collections import defaultdict

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._errors import warn
from ._exact.incumbent import EXACT
from ._model.rows import Rows
from ._model.sites import CLIENT, FIXED
from ._model.sums import count_range
from ._result import Fit

_MOST_NAMED = 10  # empty clusters that a warning names


def remark_on(fit: Fit) -> None:
    """Warn of islands, too many or empty clusters, far labels, and an open gap."""
    settings, n_beyond = fit.data.settings, fit.outcome.n_beyond_reach
    if fit.problem.given.islands:
        warn(_islands(fit.problem.given))
    if not (fit.outcome.sizes.all() or settings.metric_params.get("zero_is_link")):
        warn(_empty_clusters(fit), ConvergenceWarning)
    if _is_crowded(fit):
        warn(
            f"n_clusters='auto' made {len(fit.outcome.sizes)} centers, one for most "
            "rows, because they cost little or nothing. Raise opening_cost to what one "
            "costs, in the units of weight times distance, or compare some numbers of "
            "centers with hierclust_dca.cost_path.",
            ConvergenceWarning,
        )
    if n_beyond and settings.compute_labels:
        warn(
            f"labels_ puts {n_beyond} row{'s' * (n_beyond > 1)} in a cluster whose "
            f"center is beyond max_distance={settings.max_distance:.12g}. Only the "
            "total center is within reach, and parents_ links there. To keep every row "
            'within reach of its own center, set objective="strict".'
        )
    if (target := settings.target_gap) is not None and fit.gap > max(target, EXACT):
        cause = (
            "time_limit ended the proof. Raise time_limit or target_gap."
            if fit.is_cut_short
            else "what is left is too large for the exact stage, or finer than its "
            "tolerances. Raise target_gap or effort, or mark fewer candidates."
        )
        message = f"gap_ is {fit.gap:.3g}, above target_gap={target:g}: {cause}"
        warn(message, ConvergenceWarning)


def _is_crowded(fit: Fit) -> bool:
    """Tell whether most rows became centers, though no mask or load limit forces it."""
    problem, k = fit.problem, np.count_nonzero(fit.outcome.sizes)
    if not problem.any_count or 2 * k <= fit.data.rows.needs_center.sum():
        return False
    fewest = count_range(problem)[0] if problem.limits else 1
    return bool(2 * max(fewest, problem.n_fixed) <= k)


def _islands(rows: Rows) -> str:
    count, named = len(rows.islands), rows.name(np.unique(np.hstack(rows.islands)))
    subject = f"{count} separate parts" if count > 1 else "A separate part"
    return (
        f"{subject} of connectivity cannot have a cluster, for too little load, no "
        f"site, or more parts than clusters: {named}. {'Each' if count > 1 else 'It'} "
        "was joined to its nearest row outside. To choose such links yourself, mark "
        "them in connectivity."
    )


def _empty_clusters(fit: Fit) -> str:
    empty, noun = np.flatnonzero(fit.outcome.sizes == 0), _noun(fit)
    numbers = defaultdict(list)
    for cluster in empty[:_MOST_NAMED]:
        center = fit.outcome.tree.centers[cluster] + fit.data.rows.first_site
        numbers[_why_empty(fit, cluster)].append(fit.data.rows.label(center))
    k, n_more = len(fit.outcome.sizes), len(empty) - _MOST_NAMED
    parts = [f"Only {k - len(empty)} of the {k} clusters have rows."]
    for cause, names in numbers.items():
        subject = f"The center at {noun} {names[0]} has"
        if len(names) > 1:
            subject = f"The centers at {noun}s {', '.join(names)} have"
        parts.append(f"{subject} none: {cause}")
    return " ".join(parts + [f"{n_more} more have none."] * (n_more > 0))


def _why_empty(fit: Fit, cluster: int) -> str:
    """Return the sentences that say why a cluster is empty, and what to do."""
    rows, noun = fit.data.rows, _noun(fit)
    n_filled = np.count_nonzero(fit.outcome.sizes)
    row = fit.outcome.tree.centers[cluster] + rows.first_site
    remedy = f"set n_clusters to {n_filled} or 'auto'"
    remedy = remedy if n_filled else "raise the limits"
    if is_fixed := rows.roles[row] == FIXED:
        remedy = f"unmark such a {noun} in fixed_centers"
    if rows.limits:
        fits = [part.loads <= part.capacities[row] for part in rows.limits.each]
        if not (np.all(fits, axis=0) & rows.needs_center).any():
            return f"no row's load fits its capacity. Raise capacity, or {remedy}."
    cause = _why_needless(fit, is_fixed, _shares_a_place(fit, cluster))
    return f"{cause}. {remedy[0].upper()}{remedy[1:]}."


def _why_needless(fit: Fit, is_fixed: bool, shares_place: bool) -> str:
    """Return the reason why no row chooses a center that has room."""
    rows, problem, noun = fit.data.rows, fit.problem, _noun(fit)
    sizes = fit.outcome.sizes
    if is_fixed and shares_place:
        return f"equal {noun}s are fixed, or one is at another center"
    origins = problem.extra_nodes.origins
    n_copies = np.count_nonzero(origins < len(problem.roles) - len(origins))
    n_distinct = np.count_nonzero(problem.roles != CLIENT) - n_copies
    if shares_place and n_distinct <= len(sizes):
        return f"only {n_distinct} distinct {noun}s may be centers"
    is_routed = rows.prices.routing.depends_on_trunk
    cause = "every row has another center that is no "
    cause += "more expensive" if is_routed else "farther"
    if sizes.sum() < len(rows.roles) - rows.n_sites:
        cause += ", or is left out"
    prices = ["trunk link"] if problem.objective.trunk_pull else []
    if rows.opening_costs.any():
        prices.append("opening_cost")
    if is_fixed or not prices:
        return f"it is fixed, but {cause}" if is_fixed else cause
    cause += f", and no {noun} was found that would save more than its "
    return cause + " and ".join(prices)


def _shares_a_place(fit: Fit, cluster: int) -> bool:
    """Tell whether an empty cluster's center coincides with one that has rows."""
    vectors, rows = fit.slots.vectors[: fit.slots.n_centers], fit.data.rows
    # If rows take their nearest center, the center's own row joins another cluster only
    # on a tie.
    if not (rows.n_sites or rows.limits or rows.prices.routing.depends_on_trunk):
        return bool(fit.outcome.labels[fit.outcome.tree.centers[cluster]] >= 0)
    if vectors.dtype == object:
        return False
    return bool((vectors[fit.outcome.sizes > 0] == vectors[cluster]).all(axis=1).any())


def _noun(fit: Fit) -> str:
    return "site" if fit.data.rows.n_sites else "row"
