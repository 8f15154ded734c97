"""The nodes at given centers: at their nearest, by the cheapest flow, or packed."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._effort import most_links
from ..._model.blocks import Layout, layout_of
from ..._model.problem import Problem, limits_of
from ..._model.solution import Solution
from ..._model.sums import implied_limits
from ..._relax.around import MeasuredTree, measure_tree
from ..._relax.scales import Scales, find_scales
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from .anneal import Annealing, anneal
from .assignment import at_nearest, pulls
from .listing import CandidateNetwork, make_listing
from .network import Choice, Network
from .trials import BORDER_TEMPERATURE

_MOST_WIDENINGS = 12  # of a flow's links; each makes them half as long again
_PACKING_WORK, _PACKING_PENALTY = 3e3, 8.0  # for each node, and in spreads


class Assigner:
    """Trees are judged in the `problem`, and their links listed in the `pulled` one."""

    def __init__(self, problem: Problem, rng: np.random.Generator, workers: Workers):
        self.problem, self.rng, self.workers = problem, rng, workers
        # A node with a load but no weight must be listed too, and prefers near centers.
        weights = pulls(problem) * problem.needs_center
        limited = problem.with_lower(limits=implied_limits(problem))
        self.weighted = replace(limited, weights=weights)
        self.n_repairs = 0  # rounds in a row that began with a broken tree

    def measure(
        self, tree: Solution, measured: MeasuredTree | None = None
    ) -> MeasuredTree:
        """Return how the nodes lie to a tree that keeps its assignment and cost."""
        measured = measured or measure_tree(self.weighted, self._layout, tree)
        unserved_costs = self.problem.objective.payable(tree)
        return measured._replace(tree=tree, unserved_costs=unserved_costs)

    def nearest(self, tree: Solution) -> MeasuredTree:
        """Send each node to its nearest center, whatever the limits."""
        measured = measure_tree(self.weighted, self._layout, tree)
        return self.measure(at_nearest(self.problem, tree, measured.around), measured)

    def chosen(self, listing: CandidateNetwork, choice: Choice) -> MeasuredTree:
        """Return a choice on a network at its exact cost."""
        measured = measure_tree(self.weighted, self._layout, listing.tree(choice)[0])
        tree = listing.evaluate(self.problem, choice, measured.around)
        return self.measure(tree, measured)

    def flow(
        self, tree: Solution, duals: Floats, n_links: float = 0, work: float = math.inf
    ) -> MeasuredTree:
        """Return a tree at the cost of its cheapest flow, if that takes no more work.

        Up to a number of links are listed, until none is lacking that the duals favour.
        """
        problem, best, stop = self.weighted, self.nearest(tree), self.workers.stop
        weights, scales = problem.weights, self.scales(best)
        radii = self.radii(best, scales, len(tree.slots))
        start = replace(tree, assignment=best.tree.assigned._replace(duals=duals))
        for _ in range(_MOST_WIDENINGS):
            listing = make_listing(
                problem, best, tree.centers, tree.roots, radii, self.workers
            )
            once, first = Annealing(0, 0, first_work=work), listing.choice(start)
            flows = anneal(listing.network, first, once, self.rng, stop, is_split=True)
            if not flows:
                break
            flow, whole = (
                flows[0],
                listing.evaluate(self.problem, flows[0], best.around),
            )
            found = replace(
                whole, violation=flow.violation, cost=flow.cost, n_missing=0
            )
            best, needed = best._replace(tree=found), 1.5 * radii
            if not flow.violation:
                start, (labels, lengths, duals) = whole, whole.assigned
                load_ratios = limits_of(problem).loads / weights.clip(1e-200)
                needed = np.where(labels < 0, problem.unserved_costs, lengths)
                needed += (whole.assigned.paid_duals - duals.min()) * load_ratios
            is_lacking = (needed > radii) & (weights > 0) & (radii <= problem.reach)
            most = 4 * most_links(len(radii)) if flow.violation else n_links
            if not is_lacking.any() or 2 * len(listing.lengths.ends) > most:
                break
            radii = needed.clip(radii, 1.5 * radii) + scales.step_scales
        return best

    def pack(self, measured: MeasuredTree, more: Ints, n_earlier: int) -> MeasuredTree:
        """Open some `more` sites, and move single nodes until no limit is broken."""
        problem, tree, scales = self.weighted, measured.tree, self.scales(measured)
        radii, sites = (
            packing_radii(tree, scales, n_earlier),
            np.append(tree.centers, more),
        )
        listing = make_listing(
            problem, measured, sites, tree.roots, radii, self.workers
        )
        start = listing.choice(tree)
        start.labels[sites] = np.arange(len(sites))
        return self.chosen(listing, self.packed(listing.network, start, scales))

    def packed(self, network: Network, start: Choice, scales: Scales) -> Choice:
        """Return the first choice within the limits, or the nearest to that."""
        problem, m = self.weighted, len(scales.radii)
        spread = float(scales.step_scales @ problem.weights)
        annealing = Annealing(
            work=_PACKING_WORK * len(start.labels),
            temperature=BORDER_TEMPERATURE * spread / m,
            goal=network.served_cost,
            penalty_weight=_PACKING_PENALTY
            * spread
            / (limits_of(problem).loads.sum() or 1.0),
            kicks=False,
        )
        return anneal(network, start, annealing, self.rng, self.workers.stop)[0]

    def scales(self, measured: MeasuredTree) -> Scales:
        """Under limits a dear trunk cannot draw a node's center far away."""
        return find_scales(self.weighted.without_trunk(), measured, None)

    def radii(self, measured: MeasuredTree, scales: Scales, n_sites: int) -> Floats:
        """Reach past a node's second center and its own, and farther in each repair."""
        if np.count_nonzero(self.weighted.weights) * n_sites <= most_links(0):
            return np.full(len(scales.radii), math.inf)
        return (
            _past_own(measured.tree, scales) + (2 + self.n_repairs) * scales.step_scales
        )

    @cached_property
    def _layout(self) -> Layout | None:
        """Made when needed: very large clusters get no round."""
        return layout_of(self.weighted)


def packing_radii(tree: Solution, scales: Scales, n_earlier: int) -> Floats:
    """Each packing looks a little farther than the last."""
    return _past_own(tree, scales) + min(n_earlier, 4) * scales.step_scales


def _past_own(tree: Solution, scales: Scales) -> Floats:
    return np.maximum(scales.radii, tree.assigned.served_lengths + scales.step_scales)
