"""Assign nodes to given centers: to the nearest, by a flow, or by a packing."""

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
from .tuning import TUNING


class Assigner:
    """Assigns the nodes of one problem to the centers of its trees.

    Costs are those of `problem`. Links are listed in `weighted`, a copy with implied
    limits in which every node that needs a center has a positive weight.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, workers: Workers):
        self.problem, self.rng, self.workers = problem, rng, workers
        # A node with a load but no weight must be listed too, and prefers near centers.
        weights = pulls(problem) * problem.needs_center
        limited = problem.with_lower(limits=implied_limits(problem))
        self.weighted = replace(limited, weights=weights)
        self.n_repairs = 0  # rounds in a row that began with an infeasible tree

    def measure(
        self, tree: Solution, measured: MeasuredTree | None = None
    ) -> MeasuredTree:
        """Measure the nodes' distances to a tree, keeping its assignment and cost."""
        measured = measured or measure_tree(self.weighted, self._layout, tree)
        unserved_costs = self.problem.objective.payable(tree)
        return measured._replace(tree=tree, unserved_costs=unserved_costs)

    def nearest(self, tree: Solution) -> MeasuredTree:
        """Send each node to its nearest center, whatever the limits."""
        measured = measure_tree(self.weighted, self._layout, tree)
        return self.measure(at_nearest(self.problem, tree, measured.around), measured)

    def chosen(self, listing: CandidateNetwork, choice: Choice) -> MeasuredTree:
        """Return the tree of a choice on a network, at its exact cost."""
        measured = measure_tree(self.weighted, self._layout, listing.tree(choice)[0])
        tree = listing.evaluate(self.problem, choice, measured.around)
        return self.measure(tree, measured)

    def flow(
        self, tree: Solution, duals: Floats, n_links: float = 0, work: float = math.inf
    ) -> MeasuredTree:
        """Return a tree at the cost of its cheapest flow, from a guess at the duals.

        Links are added while the duals favour unlisted ones, up to about `n_links`.
        If the first flow takes more than `work`, nodes go to their nearest centers.
        """
        problem, stop = self.weighted, self.workers.stop
        best = self.nearest(tree)
        weights, scales = problem.weights, self.scales(best)
        radii = self.radii(best, scales, len(tree.slots))
        start = replace(tree, assignment=best.tree.assigned._replace(duals=duals))
        flow_only = Annealing(work=0, temperature=0, first_work=work)
        for _ in range(TUNING.max_widenings):
            listing = make_listing(
                problem, best, tree.centers, tree.roots, radii, self.workers
            )
            network, first = listing.network, listing.choice(start)
            flows = anneal(network, first, flow_only, self.rng, stop, is_split=True)
            if not flows:
                break
            flow = flows[0]
            whole = listing.evaluate(self.problem, flow, best.around)
            found = replace(
                whole, violation=flow.violation, cost=flow.cost, n_missing=0
            )
            best = best._replace(tree=found)
            needed = widened = TUNING.widening_factor * radii
            if not flow.violation:
                # A longer link than `needed` cannot pay, even at the lowest dual.
                start = whole
                labels, lengths, duals = whole.assigned
                load_ratios = limits_of(problem).loads / weights.clip(1e-200)
                needed = np.where(labels < 0, problem.unserved_costs, lengths)
                needed += (whole.assigned.paid_duals - duals.min()) * load_ratios
            is_lacking = (needed > radii) & (weights > 0) & (radii <= problem.reach)
            most = 4 * most_links(len(radii)) if flow.violation else n_links
            if not is_lacking.any() or 2 * len(listing.lengths.ends) > most:
                break
            radii = needed.clip(radii, widened) + scales.step_scales
        return best

    def pack(self, measured: MeasuredTree, more: Ints, n_earlier: int) -> MeasuredTree:
        """Open some `more` sites, and move single nodes until no limit is broken."""
        problem, tree, scales = self.weighted, measured.tree, self.scales(measured)
        radii = packing_radii(tree, scales, n_earlier)
        sites = np.append(tree.centers, more)
        listing = make_listing(
            problem, measured, sites, tree.roots, radii, self.workers
        )
        start = listing.choice(tree)
        start.labels[sites] = np.arange(len(sites))
        return self.chosen(listing, self.packed(listing.network, start, scales))

    def packed(self, network: Network, start: Choice, scales: Scales) -> Choice:
        """Return the first feasible choice found, or else the least infeasible."""
        problem, m = self.weighted, len(scales.radii)
        spread = float(scales.step_scales @ problem.weights)
        total_load = limits_of(problem).loads.sum() or 1.0
        annealing = Annealing(
            work=TUNING.packing_work * len(start.labels),
            temperature=TUNING.border_temperature * spread / m,
            goal=network.served_cost,
            penalty_weight=TUNING.packing_penalty * spread / total_load,
            kicks=False,
        )
        return anneal(network, start, annealing, self.rng, self.workers.stop)[0]

    def scales(self, measured: MeasuredTree) -> Scales:
        """Return the scales without the trunk: limits keep it from pulling centers."""
        return find_scales(self.weighted.without_trunk(), measured, None)

    def radii(self, measured: MeasuredTree, scales: Scales, n_sites: int) -> Floats:
        """Return how far to list each node's links. Each repair looks farther."""
        if np.count_nonzero(self.weighted.weights) * n_sites <= most_links(0):
            return np.full(len(scales.radii), math.inf)
        margin = (TUNING.radius_margin + self.n_repairs) * scales.step_scales
        return _base_radii(measured.tree, scales) + margin

    @cached_property
    def _layout(self) -> Layout | None:
        """The nodes in blocks. It is built lazily: very large clusters get no round."""
        return layout_of(self.weighted)


def packing_radii(tree: Solution, scales: Scales, n_earlier: int) -> Floats:
    """Return how far a packing lists links: a little farther than earlier ones."""
    margin = min(n_earlier, TUNING.max_packing_margin) * scales.step_scales
    return _base_radii(tree, scales) + margin


def _base_radii(tree: Solution, scales: Scales) -> Floats:
    """Return radii that reach past each node's second center and its assigned one."""
    return np.maximum(scales.radii, tree.assigned.served_lengths + scales.step_scales)
