"""Reading the masks of `fit`, which say where centers and roots may or must open."""

from typing import Any, NamedTuple

import numpy as np

from .._errors import Infeasible
from .._model.sites import CLIENT, FIXED, SITE, Budget
from .._typing import Mask, Roles
from .arguments import MASKS
from .entries import Entries
from .settings import Settings


class SiteMasks(NamedTuple):
    """The role of each row or site in both levels."""

    roles: Roles  # as centers
    root_roles: Roles
    candidates: Mask | None  # those of both levels; None unless `candidates` is given
    is_current: Mask | None
    root_is_separate: bool


def read_masks(
    given: dict[str, Any], default_candidates: Mask, settings: Settings, sites: Entries
) -> SiteMasks:
    """Validate the masks together, and return the roles that they give."""
    candidates, is_center, is_root, root_candidates = (
        None if given[name] is None else sites.mask(name, given[name]) for name in MASKS
    )
    is_site = default_candidates if candidates is None else candidates
    is_current = None
    if given["current_centers"] is not None:
        is_current = sites.mask("current_centers", given["current_centers"])
        is_site = is_site | is_current
    roles = _roles(is_site)
    root_roles = _roles(is_site if root_candidates is None else root_candidates)
    if is_center is not None:
        count = settings.n_clusters
        _check_fixed("fixed_centers", is_center, "n_clusters", count, sites)
        roles[is_center] = FIXED
    if is_root is not None:
        count = settings.n_total_centers
        _check_fixed("fixed_total_center", is_root, "n_total_centers", count, sites)
        root_roles[is_root] = FIXED

    is_papers_root = settings.n_total_centers == 1 and not settings.trunk_flow_weight
    is_separate = is_papers_root and sites.noun == "row" and root_candidates is None
    if is_separate and (is_center is not None or is_root is not None):
        if (is_both := (roles == FIXED) & (root_roles == FIXED)).any():
            raise sites.error(
                "Row ",
                is_both.argmax(),
                " is in both fixed_centers and fixed_total_center, but a single total "
                "center among the rows needs a row of its own. Unmark one, or also "
                "mark the row in total_candidates, which lets it be both.",
            )
        roles[root_roles == FIXED], root_roles[roles == FIXED] = CLIENT, CLIENT
    if candidates is not None and root_candidates is not None:
        candidates = candidates | root_candidates
    return SiteMasks(roles, root_roles, candidates, is_current, is_separate)


def _roles(is_site: Mask) -> Roles:
    return np.where(is_site, np.int8(SITE), np.int8(CLIENT))


def read_budget(masks: SiteMasks, settings: Settings) -> Budget | None:
    """Return the limit on the number of new centers, if there is one."""
    if settings.max_new_centers is None:
        return None
    if masks.is_current is None:
        raise ValueError(
            "max_new_centers limits the centers that are not among the current ones. "
            "Pass fit the mask current_centers, or set max_new_centers=None."
        )
    return Budget(~masks.is_current, min(settings.max_new_centers, len(masks.roles)))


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
    masks: SiteMasks, settings: Settings, root_is_idle: bool, noun: str
) -> None:
    """Refuse masks that leave too few sites for the centers and the total centers."""
    roles, root_roles, candidates, _, is_separate = masks
    k = max(settings.n_clusters or 1, int(np.count_nonzero(roles == FIXED)))
    n_sites = int(np.count_nonzero(roles != CLIENT))
    needs_root_row = is_separate and not root_is_idle
    if needs_root_row:
        n_sites += int(np.count_nonzero(root_roles == FIXED))
    if n_sites < k + needs_root_row:
        has_candidates = candidates is not None
        raise _too_few(k, needs_root_row, len(roles), n_sites, has_candidates, noun)
    n_roots = settings.n_total_centers or 1
    if (count := np.count_nonzero(root_roles != CLIENT)) < n_roots and not root_is_idle:
        raise Infeasible(
            f"n_total_centers={n_roots} needs {n_roots} {noun}{'s' * (n_roots > 1)} "
            f"that may be total centers, but there are {count}. Mark more "
            f"total_candidates{', or lower n_total_centers' * (n_roots > 1)}."
        )


def _too_few(
    k: int, with_root: bool, n_rows: int, n_sites: int, has_candidates: bool, noun: str
) -> ValueError:
    """Return the error for fewer sites than centers."""
    have = f"X has n_samples={n_rows}" if noun == "row" else f"there are {n_rows}"
    remedy = f"pass more {noun}s"
    if has_candidates:
        have, remedy = f"only {n_sites} are candidates or fixed", "mark more candidates"
    elif n_sites < n_rows:
        have, remedy = f"only {n_sites} have a positive weight", "weight more rows"
    remedy = f"Lower n_clusters, or {remedy}" if k > 1 else remedy.capitalize()
    why = "because the total center needs a node of its own, " if with_root else ""
    return Infeasible(
        f"n_clusters={k} needs {k + with_root} {noun}s, {why}but {have}. {remedy}."
    )
