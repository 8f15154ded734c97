"""The dual ascent of a branch node, and reduced-cost fixing of its sites."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._distances.links import Links, joined
from .._typing import Floats, Ints
from .dual import MOST_MULTIPLIER, BranchNode, Dual
from .incumbent import Incumbent
from .steps import primal_dual_steps, subgradient_steps
from .tuning import TUNING, AscentLimits


def fix_by_reduced_costs(
    dual: Dual, branch: BranchNode, incumbent: Incumbent
) -> BranchNode:
    """Close or open each site for which the opposite choice cannot beat the goal."""
    branch, goal = dual.bounded(branch), incumbent.goal
    if branch.bound >= goal:
        return branch
    opened, closed = dual.probe(branch)
    opened = np.maximum(opened, branch.fixed_costs)
    is_kept, is_open = opened < goal, closed >= goal
    incumbent.set_aside(np.append(opened[~is_kept], closed[is_open]))
    if (is_open & ~is_kept).any() or not is_kept.any():
        return branch._replace(bound=math.inf)
    return dual.bounded(branch._replace(is_open=is_open).select(is_kept))


@dataclass
class Ascent:
    """Raises the bounds of one proof's branch nodes.

    It works in epochs. Each takes some steps on a table of the promising sites' links,
    and then computes the reduced costs of all sites.
    """

    dual: Dual
    incumbent: Incumbent
    floors: Floats  # what the nodes pay in a good tree
    links_per_site: float  # in the last table
    rng: np.random.Generator
    show: Callable[[float], None] = lambda bound: None  # takes the current bound
    n_epochs: int = 0

    def tune(
        self,
        branch: BranchNode,
        limits: AscentLimits,
        most_epochs: float,
        fix_sites: bool = True,
    ) -> BranchNode:
        """Return the branch node with the best multipliers found.

        Without `fix_sites` all sites stay, so the multipliers suit other roots too.
        """
        dual, incumbent = self.dual, self.incumbent

        def with_bound(branch: BranchNode) -> BranchNode:
            if fix_sites:
                return fix_by_reduced_costs(dual, branch, incumbent)
            return dual.bounded(branch)

        best = branch = with_bound(branch)
        best_value = dual.value(branch)[0]
        step_size, n_stalls = TUNING.first_step_size, 0
        last_epoch = self.n_epochs + most_epochs
        while best.bound < incumbent.goal and n_stalls < limits.patience:
            if self.n_epochs >= last_epoch:
                break
            if (stepped := self._epoch(branch, limits.n_steps, step_size)) is None:
                break
            gain = dual.value(stepped)[0] - best_value
            is_slow = not gain > limits.least_gain * (incumbent.goal - best_value)
            n_stalls = n_stalls + 1 if is_slow else max(n_stalls - 1, 0)
            branch = with_bound(stepped)
            if gain > 0:
                step_size *= TUNING.decay_after_gain
                best, best_value = branch, best_value + gain
            else:
                step_size *= TUNING.decay_after_failure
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
        highest = branch.multipliers + TUNING.most_rise * step_size * branch.step_scales
        ceilings = dual.leaving_costs.clip(max=MOST_MULTIPLIER * self.incumbent.cost)
        highest = np.minimum(highest * dual.needs_center, ceilings)
        places, links = self._table(branch, highest)
        table = branch.select(places)
        if dual.capacities:
            table = subgradient_steps(
                dual, table, links, highest, n_steps, step_size, self.incumbent
            )
        else:
            table = primal_dual_steps(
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
        """Return the places and links of all sites, or of a draw if they do not fit."""
        dual, places = self.dual, np.arange(len(branch.sites))
        n_links = most_bound_links(len(highest), bool(dual.capacities))
        count = int(n_links / self.links_per_site)
        if count < len(places):
            is_needed = branch.is_open | (branch.openings > TUNING.least_opening)
            n_needed = min(int(np.count_nonzero(is_needed)), 2 * count)
            count = max(count, n_needed + 2 * dual.problem.n_clusters + 2)
            # Draw at random, because the sites of the lowest reduced costs all lie in
            # the area with the highest multipliers.
            ranks = 1 + branch.reduced_costs.argsort().argsort()
            draws = ranks**0.5 * self.rng.random(len(ranks))
            places = np.sort(np.lexsort((draws, ~is_needed, ~branch.is_open))[:count])
        costs_to = dual.lister(dual.caps(highest), branch.root)
        parts = dual.workers.map(costs_to, dual.in_parts(branch.sites[places]))
        links = joined(parts) if len(parts) > 1 else parts[0]
        self.links_per_site = 1 + len(links.ends) / len(places)
        return places, links


def most_bound_links(n_nodes: int, has_limits: bool) -> int:
    """Return how many links an epoch's table may have."""
    fewest_per_node, most_per_node = TUNING.links_per_node
    fewest, most = TUNING.table_links
    count = max(min(most_per_node * n_nodes, most), fewest_per_node * n_nodes, fewest)
    return count // TUNING.knapsack_slowdown if has_limits else count
