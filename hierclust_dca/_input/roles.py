"""What each row or site may be: the masks of `fit`, checked together."""

from typing import Any, NamedTuple

import numpy as np

from .._errors import Infeasible
from .._model.budget import Budget
from .._model.rows import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE
from .._typing import Mask, Roles
from .entries import Entries
from .settings import Settings

MASKS = ("candidates", "fixed_centers", "fixed_total_center", "total_candidates")


class Marks(NamedTuple):
    """What the masks say."""

    roles: Roles  # of which SITE says that it may be a center
    may_be_root: Mask  # by choice
    candidates: Mask | None  # for either level, if those of the lower are marked
    is_current: Mask | None


def read_marks(
    given: dict[str, Any], usual: Mask, settings: Settings, sites: Entries
) -> Marks:
    """Check the masks. Where none says otherwise, the `usual` sites are candidates."""
    candidates, is_center, is_root, of_roots = (
        None if given[name] is None else sites.mask(name, given[name]) for name in MASKS
    )
    is_site = usual if candidates is None else candidates
    is_current = None
    if given["current_centers"] is not None:
        is_current = sites.mask("current_centers", given["current_centers"])
        is_site = is_site | is_current
    roles = np.where(is_site, SITE, CLIENT).astype(np.int8)
    if is_center is not None:
        _check_fixed(
            "fixed_centers", is_center, "n_clusters", settings.n_clusters, sites
        )
        roles[is_center] = FIXED_CENTER
    if is_root is not None:
        count = settings.n_total_centers
        _check_fixed("fixed_total_center", is_root, "n_total_centers", count, sites)
        if (is_both := is_root & (roles == FIXED_CENTER)).any():
            raise sites.error(
                f"{sites.noun.title()} ",
                is_both.argmax(),
                " is in both fixed_centers and fixed_total_center. The total center "
                f"needs a node of its own: unmark one, or repeat the {sites.noun}.",
            )
        roles[is_root] = FIXED_ROOT
    if of_roots is None:
        return Marks(roles, roles == SITE, candidates, is_current)
    either = None if candidates is None else candidates | of_roots
    return Marks(roles, of_roots & (roles >= SITE), either, is_current)


def read_budget(marks: Marks, settings: Settings) -> Budget | None:
    """Return the limit on new centers, of the rows or sites that the marks are of."""
    if settings.max_new_centers is None:
        return None
    if marks.is_current is None:
        raise ValueError(
            "max_new_centers limits the centers that are not among the current ones. "
            "Pass fit the mask current_centers, or set max_new_centers=None."
        )
    return Budget(~marks.is_current, min(settings.max_new_centers, len(marks.roles)))


def _check_fixed(
    name: str, mask: Mask, counter: str, count: int | None, sites: Entries
) -> None:
    if count and mask.sum() > count:
        kind = "centers" if counter == "n_clusters" else "total centers"
        raise Infeasible(
            f"{name} marks {mask.sum()} {sites.noun}s, more than {counter}={count}. "
            f"Fixed {kind} count toward {counter}, so raise it."
        )


def check_enough(
    marks: Marks, settings: Settings, root_is_idle: bool, noun: str
) -> None:
    """Refuse masks that leave too few sites for the centers and the total centers."""
    roles, may_be_root, candidates, _ = marks
    n_fixed, n_fixed_roots, n_sites, _ = np.bincount(roles, minlength=4).tolist()
    k = max(settings.n_clusters or 1, n_fixed)
    n_roots = 0 if root_is_idle else max(settings.n_total_centers or 1, n_fixed_roots)
    n_open = int(np.count_nonzero((roles != CLIENT) | may_be_root))
    if n_open < k + n_roots:
        raise _too_few(k, n_roots, len(roles), n_open, candidates is not None, noun)
    if (count := n_fixed + n_sites) < k:
        raise Infeasible(
            f"n_clusters={k} needs {k} {noun}s that may be cluster centers, but there "
            f"are {count}: total_candidates adds none. Mark more candidates"
            f"{', or lower n_clusters' * (k > 1)}."
        )
    if (count := n_fixed_roots + int(np.count_nonzero(may_be_root))) < n_roots:
        raise ValueError(
            f"n_total_centers={n_roots} needs {n_roots} of the {noun}s in "
            f"total_candidates or fixed_total_center, but apart from any fixed_centers "
            f"they mark {count}. Mark more total_candidates"
            f"{', or lower n_total_centers' * (n_roots > 1)}."
        )


def _too_few(
    k: int, n_roots: int, n_rows: int, n_open: int, has_candidates: bool, noun: str
) -> ValueError:
    have = f"X has n_samples={n_rows}" if noun == "row" else f"there are {n_rows}"
    remedy = f"pass more {noun}s"
    if has_candidates:
        have, remedy = f"only {n_open} are candidates or fixed", "mark more candidates"
    elif n_open < n_rows:
        have, remedy = f"only {n_open} have a positive weight", "weight more rows"
    counts = ["n_clusters"] * (k > 1) + ["n_total_centers"] * (n_roots > 1)
    remedy = (
        f"Lower {' or '.join(counts)}, or {remedy}" if counts else remedy.capitalize()
    )
    why = "because the total center needs a node of its own, " * bool(n_roots)
    if n_roots > 1:
        why = f"because n_total_centers={n_roots} need nodes of their own, "
    return Infeasible(
        f"n_clusters={k} needs {k + n_roots} {noun}s, {why}but {have}. {remedy}."
    )
