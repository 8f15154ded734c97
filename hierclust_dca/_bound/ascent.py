"""Tune a case's bids, and settle the sites that its bound decides."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._distances.links import Links, joined
from .._effort.proof import (
    FADING,
    FIRST_BOUND_PACE,
    LEEWAY,
    SLOWING,
    Tuning,
    most_bound_links,
)
from .._typing import Floats, Ints
from .dual import Case, Dual
from .ledger import Ledger
from .steps import by_openings, by_subgradients


def narrowed(dual: Dual, case: Case, ledger: Ledger) -> Case:
    """Shut and open the sites for which the other choice would reach the goal."""
    case, goal = dual.bounded(case), ledger.goal
    if case.bound >= goal:
        return case
    opened, shut = dual.probe(case)
    opened = np.maximum(opened, case.fees)
    is_kept, is_open = opened < goal, shut >= goal
    ledger.set_aside(np.append(opened[~is_kept], shut[is_open]))
    if (is_open & ~is_kept).any() or not is_kept.any():
        return case._replace(bound=math.inf)
    return dual.bounded(case._replace(is_open=is_open).select(is_kept))


@dataclass
class Ascent:
    """The ascents of one proof. An epoch steps on a table, then rates all sites."""

    dual: Dual
    ledger: Ledger
    floors: Floats  # what the nodes pay in a good tree
    links_per_site: float  # in the last table
    rng: np.random.Generator
    show: Callable[[float], None] = lambda bound: None  # of the case in hand
    n_epochs: int = 0

    def tune(
        self, case: Case, tuning: Tuning, most_epochs: float, narrows: bool = True
    ) -> Case:
        """Return a case at its best bids. Unless it `narrows`, they suit all sites."""
        dual, ledger = self.dual, self.ledger

        def judged(case: Case) -> Case:
            return narrowed(dual, case, ledger) if narrows else dual.bounded(case)

        best = case = judged(case)
        top, pace, n_stalls = dual.value(case)[0], FIRST_BOUND_PACE, 0
        last_epoch = self.n_epochs + most_epochs
        while best.bound < ledger.goal and n_stalls < tuning.patience:
            if self.n_epochs >= last_epoch:
                break
            if (stepped := self._epoch(case, tuning.n_steps, pace)) is None:
                break
            gain = dual.value(stepped)[0] - top
            is_slow = not gain > tuning.least_gain * (ledger.goal - top)
            n_stalls = n_stalls + 1 if is_slow else max(n_stalls - 1, 0)
            pace *= FADING if gain > 0 else SLOWING
            case = judged(stepped)
            if gain > 0:
                best, top = case, top + gain
            else:
                kept = best.select(np.isin(best.sites, case.sites))
                best = case._replace(bids=kept.bids, keys=kept.keys)
            self.show(best.bound)
        return best

    def _epoch(self, case: Case, n_steps: int, pace: float) -> Case | None:
        """Return the case after some steps, or None if the time is up."""
        dual = self.dual
        if dual.workers.stop.is_due():
            return None
        self.n_epochs += 1
        highest = (case.bids + LEEWAY * pace * case.strides) * dual.is_needy
        highest = np.minimum(highest, dual.forfeits.clip(max=4 * self.ledger.cost))
        places, links = self._table(case, highest)
        table = case.select(places)
        if dual.room:
            table = by_subgradients(
                dual, table, links, highest, n_steps, pace, self.ledger
            )
        else:
            table = by_openings(dual, table, links, highest, n_steps, pace, self.floors)

        keys, openings = np.empty(len(case.sites)), np.zeros(len(case.sites))
        keys[places] = table.fees - dual.rate(links, table.sites, table.bids)
        openings[places] = table.openings
        if len(places) < len(keys):
            others = np.delete(np.arange(len(keys)), places)
            worths = dual.worths(case.sites[others], table.bids, case.root)
            if worths is None:
                return None
            keys[others] = case.fees[others] - worths
        return case._replace(
            bids=table.bids, strides=table.strides, keys=keys, openings=openings
        )

    def _table(self, case: Case, highest: Floats) -> tuple[Ints, Links]:
        """List the links of all sites if they fit, and else of some drawn by lot."""
        dual, places = self.dual, np.arange(len(case.sites))
        count = int(
            most_bound_links(len(highest), bool(dual.room)) / self.links_per_site
        )
        if count < len(places):
            is_needed = case.is_open | (case.openings > 1e-3)
            n_needed = min(int(np.count_nonzero(is_needed)), 2 * count)
            count = max(count, n_needed + 2 * dual.problem.rules.n_clusters + 2)
            # The least keys alone would all lie in the one area that bids too much.
            ranks = 1 + case.keys.argsort().argsort()
            lots = ranks**0.5 * self.rng.random(len(ranks))
            places = np.sort(np.lexsort((lots, ~is_needed, ~case.is_open))[:count])
        costs_to = dual.lister(dual.caps(highest), case.root)
        parts = dual.workers.map(costs_to, dual.in_parts(case.sites[places]))
        links = joined(parts) if len(parts) > 1 else parts[0]
        self.links_per_site = 1 + len(links.ends) / len(places)
        return places, links
