"""Rounds of swaps. Each lists the links of a few candidate sites in one pass.

Sites are judged on all nodes. On a sample, a center would gain too much from its own
link of length 0, because with many features all other links are long.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._distances.wide import AmongVectors
from ..._effort import Effort
from ..._model.groups import weighted_choice, without
from ..._model.problem import Problem
from ..._model.solution import Solution
from ..._relax.around import MeasuredTree, measure_tree
from ..._relax.costs import Costs
from ..._relax.scales import find_scales
from ..._runtime.workers import Workers
from ..._typing import Ints
from ..improve import Proposal, Stopping, improve
from ..nearest.anneal import Annealer
from ..nearest.core import make_core
from ..nearest.trials import Cooling
from ..roots import nearby_roots
from ..sites import cheapest_sites, likely_sites
from .tuning import TUNING


def needs_relaxation(problem: Problem) -> bool:
    """Tell whether swaps alone would often miss the best tree."""
    cluster_weight = problem.weights.sum() / problem.n_clusters
    is_trunk_heavy = problem.objective.trunk_pull > cluster_weight * TUNING.heavy_trunk
    return bool(problem.may_lack_links or problem.any_count or is_trunk_heavy)


def effort_after_swaps(problem: Problem, effort: Effort) -> Effort | None:
    """Return the effort of the usual rounds after the swaps, or None to skip them.

    Those rounds escape local optima that swaps cannot, but take many more passes.
    """
    if needs_relaxation(problem):
        return effort
    is_small = problem.n_pairs <= TUNING.most_relaxed_pairs
    least = effort.level / TUNING.relaxed_effort_divisor if is_small else 0.0
    level = max(effort.level - 1, least)
    return effort.at(level) if level else None


def _are_far_apart(measured: MeasuredTree, has_serving_root: bool) -> bool:
    """Tell whether nearly every node is much nearer to its center than to the next.

    Then each cluster's best center is one of its most central members, and more
    candidates would gain nothing.
    """
    limits = TUNING.clear_ratio * measured.around.near
    is_clear = measured.around.far > limits
    if has_serving_root:  # the root then shares a cluster with a center
        is_clear |= measured.to_root <= limits
    return bool(is_clear.mean() > TUNING.clear_share)


class Swaps:
    """Rounds of swaps on a problem without missing links.

    `known` holds sites that other good trees open, the best first.
    """

    def __init__(
        self, problem: Problem, known: Ints, rng: np.random.Generator, workers: Workers
    ) -> None:
        self._problem, self._rng, self._workers = problem, rng, workers
        self._known = known[problem.is_site[known]]

    def run(
        self, start: MeasuredTree, effort: Effort, announce: Callable[[float], None]
    ) -> Solution:
        """Return the best tree found.

        At effort 0 the tree keeps the start's cost, since pricing it would take a pass.
        """
        level, stop = effort.level, self._workers.stop
        has_serving_root = bool(self._problem.n_serving_roots)
        if is_easy := 0 < level <= 1 and _are_far_apart(start, has_serving_root):
            self._known = self._known[:0]
        counts = TUNING.quick_candidates, TUNING.full_candidates
        per_center = np.interp(0 if is_easy else level, [0, 1], counts)
        n_centers = max(len(start.tree.centers), TUNING.fewest_centers)
        count = round(per_center * n_centers)
        if stop.is_time_up():
            return start.tree
        if not level:
            tree = self._swapped(start, count)
            return replace(start.tree, centers=tree.centers, roots=tree.roots)

        def propose(seen: MeasuredTree) -> Proposal[MeasuredTree]:
            nonlocal count
            tree = self._swapped(seen, count)
            is_same = tree.is_like(seen.tree)
            found = seen if is_same else measure_tree(self._problem, None, tree)
            if found.tree.cost > seen.tree.cost * (1 - TUNING.least_gain):
                count = max(count, TUNING.fewest_after_stall)
            return Proposal(found, cost_scale=seen.tree.cost)

        most = math.ceil(TUNING.rounds_per_effort * level)
        patience = math.ceil(TUNING.patience_per_effort * level)
        stopping = Stopping(most, patience, TUNING.least_gain / max(level, 1))
        if is_easy:
            stopping = Stopping(most, 1, TUNING.least_easy_gain)
        return improve(propose, start, stopping, stop, announce).tree

    def _candidates(self, measured: MeasuredTree, count: int) -> Ints:
        """Draw about `count` sites, and add those with the least fixed costs."""
        problem, rng = self._problem, self._rng
        known, self._known = np.split(self._known, [int(TUNING.known_share * count)])
        near = measured.around.near / (measured.around.near.max() or 1.0)
        n_remote = int(TUNING.remote_share * count)
        remote = weighted_choice(problem.is_site * near**2, n_remote, rng)
        central = likely_sites(problem, measured, count - len(remote) - len(known), rng)
        cheap = cheapest_sites(problem, measured)
        return np.concatenate([known, remote, central, cheap])

    def _swapped(self, measured: MeasuredTree, count: int) -> Solution:
        """Swap candidates in while that gains, and return the unpriced tree.

        A node's links are listed up to its second center. If all of those sites close,
        the node is charged an estimate of the link to its third center.
        """
        problem, around, weights = self._problem, measured.around, self._problem.weights
        assert isinstance(around, AmongVectors)
        servers = problem.objective.servers(measured.tree)
        others = without(self._candidates(measured, count), servers, len(weights))
        sites = np.append(servers, others)
        is_open = np.arange(len(sites)) < len(servers)
        roots = nearby_roots(problem, measured, sites, is_open, self._rng)

        widths = 2 * find_scales(problem, measured, None).step_scales
        radii = np.minimum(around.far, measured.unserved_costs)
        to_third = radii + TUNING.third_center * widths
        exits = np.minimum(to_third, measured.unserved_costs)
        costs = Costs(problem, measured, radii, self._workers, is_rough=True)
        links = costs.links(others, around.two_links(len(servers)).weighed(weights))
        terms = sites, roots, len(servers), widths * weights, exits
        annealer = Annealer(make_core(problem, links, costs.caps, *terms), 1)
        descent_only = Cooling(n_sweeps=0, temperature=0.0, count_dual=0.0)
        end = annealer.run(is_open, 0, descent_only, self._workers.stop)
        is_open, best_root = end or (is_open, 0)
        root = roots[[best_root]]
        centers = without(sites[is_open], problem.taken(root), len(weights))
        return problem.tree(centers, root)
