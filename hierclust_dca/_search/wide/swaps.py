"""Rounds of swaps. Each lists the links of a few likely sites in one pass.

Sites are judged on all nodes. A sample would mislead, because a center is at distance
0 from itself, and far from everything else.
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

# Candidates for each center: at effort 0, at effort 1, and for how few centers at least
_QUICK_CANDIDATES, _FULL_CANDIDATES, _FEWEST_CENTERS = 2, 4, 24
# Shares of the candidates. The rest lie near their clusters' medians.
_KNOWN_SHARE = 0.5  # centers of the other restarts, while they last
_REMOTE_SHARE = 0.2  # badly served sites, which may be in a group without a center
_FEWEST_AFTER_STALL = 512  # candidates: few large clusters have many that may win
_MOST_RELAXED_PAIRS = 1 << 23  # of a node and a site: all their links take little time
_ROUNDS_PER_EFFORT = 8
_CLEAR_RATIO = 2.0  # a node's second center is so many times as far as its first
_CLEAR_SHARE = 0.99  # of the nodes, in clusters that are far apart
_LEAST_GAIN = 3e-4  # of the cost
_LEAST_EASY_GAIN = 0.03  # among clusters far apart: more means that one had no center
_THIRD_CENTER = 0.3  # cluster widths from a node's second center to its third, about


def needs_relaxation(problem: Problem) -> bool:
    """Tell whether swaps alone would often miss the best tree."""
    cluster_weight = problem.weights.sum() / problem.n_clusters
    is_trunk_heavy = problem.objective.trunk_pull > cluster_weight / 2
    return bool(problem.may_lack_links or problem.any_count or is_trunk_heavy)


def effort_after_swaps(problem: Problem, effort: Effort) -> Effort | None:
    """Return the effort of the usual rounds that follow the swaps, if any.

    They leave local optima that swaps cannot, but take many more passes.
    """
    if needs_relaxation(problem):
        return effort
    is_small = problem.n_pairs <= _MOST_RELAXED_PAIRS
    level = max(effort.level - 1, is_small * effort.level / 3)
    return effort.at(level) if level else None


def _are_far_apart(measured: MeasuredTree, has_root: bool) -> bool:
    """Tell whether nearly every node is much nearer to its center than to the next.

    Then each cluster's best center is one of its most central members, and more
    candidates would gain nothing.
    """
    limits = _CLEAR_RATIO * measured.around.near
    # A root that serves shares its cluster with a center.
    is_clear = (measured.around.far > limits) | (
        has_root & (measured.to_root <= limits)
    )
    return bool(is_clear.mean() > _CLEAR_SHARE)


class Swaps:
    """The rounds on a problem without missing links.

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
        """Return the best tree. At effort 0 it has the start's cost, to save a pass."""
        level, stop = effort.level, self._workers.stop
        has_root = bool(self._problem.n_serving_roots)
        if is_easy := 0 < level <= 1 and _are_far_apart(start, has_root):
            self._known = self._known[:0]
        counts = _QUICK_CANDIDATES, _FULL_CANDIDATES
        per_center = np.interp(0 if is_easy else level, [0, 1], counts)
        count = round(per_center * max(len(start.tree.centers), _FEWEST_CENTERS))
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
            if found.tree.cost > seen.tree.cost * (1 - _LEAST_GAIN):
                count = max(count, _FEWEST_AFTER_STALL)
            return Proposal(found, cost_scale=seen.tree.cost)

        most, patience = math.ceil(_ROUNDS_PER_EFFORT * level), math.ceil(2 * level)
        stopping = Stopping(most, patience, _LEAST_GAIN / max(level, 1))
        if is_easy:
            stopping = Stopping(most, 1, _LEAST_EASY_GAIN)
        return improve(propose, start, stopping, stop, announce).tree

    def _candidates(self, measured: MeasuredTree, count: int) -> Ints:
        """Draw about a count of sites, and add those with the least fixed costs."""
        problem, rng = self._problem, self._rng
        known, self._known = np.split(self._known, [int(_KNOWN_SHARE * count)])
        near = measured.around.near / (measured.around.near.max() or 1.0)
        remote = weighted_choice(
            problem.is_site * near**2, int(_REMOTE_SHARE * count), rng
        )
        central = likely_sites(problem, measured, count - len(remote) - len(known), rng)
        cheap = cheapest_sites(problem, measured)
        return np.concatenate([known, remote, central, cheap])

    def _swapped(self, measured: MeasuredTree, count: int) -> Solution:
        """Swap candidates in while that gains, and return the tree, not yet priced.

        A node's links are listed up to its second center. If it loses all of those, it
        is charged a guess at its third.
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
        exits = np.minimum(radii + _THIRD_CENTER * widths, measured.unserved_costs)
        costs = Costs(problem, measured, radii, self._workers, is_rough=True)
        links = costs.links(others, around.two_links(len(servers)).weighed(weights))
        terms = sites, roots, len(servers), widths * weights, exits
        annealer = Annealer(make_core(problem, links, costs.caps, *terms), 1)
        end = annealer.run(is_open, 0, Cooling(0, 0.0, 0.0), self._workers.stop)
        is_open, best_root = end or (is_open, 0)
        root = roots[[best_root]]
        return problem.tree(
            without(sites[is_open], problem.taken(root), len(weights)), root
        )
