"""Tune a branch node's multipliers, and settle the sites that its bound decides."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._distances.links import Links, joined
from .._typing import Floats, Ints
from .dual import BranchNode, Dual
from .incumbent import Incumbent
from .steps import by_openings, by_subgradients

FIRST_STEP_SIZE = 0.6  # in step scales
_FADING, _SLOWING = 0.9, 0.5  # of the step size, after a gain and after a failure
LEEWAY = 3.0  # the steps that a multiplier may rise in an epoch, so few links count


class AscentLimits(NamedTuple):
    """When the ascent of a branch node ends."""

    n_steps: int  # of an epoch
    patience: int  # so many epochs may gain too little
    least_gain: float  # of what is left to the goal


def fix_by_reduced_costs(
    dual: Dual, branch: BranchNode, incumbent: Incumbent
) -> BranchNode:
    """Shut and open the sites for which the other choice would reach the goal."""
    branch, goal = dual.bounded(branch), incumbent.goal
    if branch.bound >= goal:
        return branch
    opened, shut = dual.probe(branch)
    opened = np.maximum(opened, branch.fixed_costs)
    is_kept, is_open = opened < goal, shut >= goal
    incumbent.set_aside(np.append(opened[~is_kept], shut[is_open]))
    if (is_open & ~is_kept).any() or not is_kept.any():
        return branch._replace(bound=math.inf)
    return dual.bounded(branch._replace(is_open=is_open).select(is_kept))


@dataclass
class Ascent:
    """The ascents of one proof. An epoch steps on a table, then rates all sites."""

    dual: Dual
    incumbent: Incumbent
    floors: Floats  # what the nodes pay in a good tree
    links_per_site: float  # in the last table
    rng: np.random.Generator
    show: Callable[[float], None] = lambda bound: None  # of the branch node in hand
    n_epochs: int = 0

    def tune(
        self,
        branch: BranchNode,
        tuning: AscentLimits,
        most_epochs: float,
        fixes: bool = True,
    ) -> BranchNode:
        """Return the best multipliers. Unless it `fixes` sites, they suit all."""
        dual, incumbent = self.dual, self.incumbent

        def judged(branch: BranchNode) -> BranchNode:
            if fixes:
                return fix_by_reduced_costs(dual, branch, incumbent)
            return dual.bounded(branch)

        best = branch = judged(branch)
        top, step_size, n_stalls = dual.value(branch)[0], FIRST_STEP_SIZE, 0
        last_epoch = self.n_epochs + most_epochs
        while best.bound < incumbent.goal and n_stalls < tuning.patience:
            if self.n_epochs >= last_epoch:
                break
            if (stepped := self._epoch(branch, tuning.n_steps, step_size)) is None:
                break
            gain = dual.value(stepped)[0] - top
            is_slow = not gain > tuning.least_gain * (incumbent.goal - top)
            n_stalls = n_stalls + 1 if is_slow else max(n_stalls - 1, 0)
            step_size *= _FADING if gain > 0 else _SLOWING
            branch = judged(stepped)
            if gain > 0:
                best, top = branch, top + gain
            else:
                kept = best.among(branch, dual.problem.n_serving_roots)
                best = branch._replace(
                    multipliers=kept.multipliers, reduced_costs=kept.reduced_costs
                )
            self.show(best.bound)
        return best

    def _epoch(
        self, branch: BranchNode, n_steps: int, step_size: float
    ) -> BranchNode | None:
        """Return the branch node after some steps, or None if the time is up."""
        dual = self.dual
        if dual.workers.stop.is_time_up():
            return None
        self.n_epochs += 1
        highest = branch.multipliers + LEEWAY * step_size * branch.step_scales
        ceilings = dual.leaving_costs.clip(max=4 * self.incumbent.cost)
        highest = np.minimum(highest * dual.is_needy, ceilings)
        places, links = self._table(branch, highest)
        table = branch.select(places)
        if dual.capacities:
            table = by_subgradients(
                dual, table, links, highest, n_steps, step_size, self.incumbent
            )
        else:
            table = by_openings(
                dual, table, links, highest, n_steps, step_size, self.floors
            )

        reduced_costs = np.empty(len(branch.sites))
        openings = np.zeros(len(branch.sites))
        rated = dual.rate(links, table.sites, table.multipliers)
        reduced_costs[places] = table.fixed_costs - rated
        openings[places] = table.openings
        if len(places) < len(reduced_costs):
            others = np.delete(np.arange(len(reduced_costs)), places)
            values = dual.values(branch.sites[others], table.multipliers, branch.root)
            if values is None:
                return None
            reduced_costs[others] = branch.fixed_costs[others] - values
        return branch._replace(
            multipliers=table.multipliers,
            step_scales=table.step_scales,
            reduced_costs=reduced_costs,
            openings=openings,
        )

    def _table(self, branch: BranchNode, highest: Floats) -> tuple[Ints, Links]:
        """List the links of all sites if they fit, and else of some drawn by lot."""
        dual, places = self.dual, np.arange(len(branch.sites))
        n_links = most_bound_links(len(highest), bool(dual.capacities))
        count = int(n_links / self.links_per_site)
        if count < len(places):
            is_needed = branch.is_open | (branch.openings > 1e-3)
            n_needed = min(int(np.count_nonzero(is_needed)), 2 * count)
            count = max(count, n_needed + 2 * dual.problem.n_clusters + 2)
            # The least reduced costs alone would all lie in the area of highest u.
            ranks = 1 + branch.reduced_costs.argsort().argsort()
            lots = ranks**0.5 * self.rng.random(len(ranks))
            places = np.sort(np.lexsort((lots, ~is_needed, ~branch.is_open))[:count])
        costs_to = dual.lister(dual.caps(highest), branch.root)
        parts = dual.workers.map(costs_to, dual.in_parts(branch.sites[places]))
        links = joined(parts) if len(parts) > 1 else parts[0]
        self.links_per_site = 1 + len(links.ends) / len(places)
        return places, links


def most_bound_links(n_nodes: int, has_limits: bool) -> int:
    """Return how many links an epoch steps on. In a knapsack each takes longer."""
    count = max(min(200 * n_nodes, 8_000_000), 16 * n_nodes, 1 << 19)
    return count // 4 if has_limits else count
