"""Simulated annealing of a forest's lower level, on the networks of `assigned`.

Under total capacities a site of the network is a pair of a node and a root. So one
annealing chooses the centers, their roots and their clients.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._distances.links import Links
from ..._model.levels import Levels
from ..._model.limits import ROUNDING, Limits
from ..._model.problem import Problem, limits_of
from ..._model.solution import Assignment, Solution
from ..._relax.around import MeasuredTree
from ..._relax.costs import Costs
from ..._relax.scales import Scales
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from ..assigned.assigner import Assigner, packing_radii
from ..assigned.borders import at_borders
from ..assigned.core import core_radii
from ..assigned.listing import CandidateNetwork, listing_of
from ..assigned.network import Choice, Network, Totals
from ..assigned.trials import Trial
from ..assigned.tuning import TUNING as LOAD_TUNING
from ..sites import cheapest_sites, likely_sites
from .tuning import TUNING


class SiteLinks(NamedTuple):
    """A core: candidate sites and their links, which do not depend on the roots."""

    measured: MeasuredTree
    sites: Ints  # sorted
    lengths: Links
    spread: float  # the part of the cost that an assignment can change


class Annealer:
    """An annealer of forests, which keeps their roots. Its `work` is for each node."""

    def __init__(self, problem: Problem, rng: np.random.Generator, workers: Workers):
        self.problem, self._workers = problem, workers
        self._assigner = Assigner(Levels(problem).flat, rng, workers)
        self._n_packings = 0
        self._n_root_choices = TUNING.n_root_choices if problem.upper.limits else 1

    def core(self, trees: list[Solution], rng: np.random.Generator) -> SiteLinks:
        """Return a core of some forests' centers, and promising sites for the first."""
        assigner, problem = self._assigner, self._assigner.weighted
        tree, k = trees[0], len(trees[0].centers)
        measured, scales = self._measured(tree)
        count = TUNING.core_sites_per_center * k + TUNING.core_sites
        parts = [likely_sites(problem, measured, count, rng)]
        parts.append(cheapest_sites(problem, measured))
        usable = np.flatnonzero(problem.may_serve & problem.is_site)
        if len(usable) and np.ptp(sizes := limits_of(problem).sizes[usable]):
            parts.append(usable[np.argsort(-sizes, kind="stable")[:k]])
        # Expensive trunks pull centers toward the roots.
        if len(usable) > (count := TUNING.near_root_per_center * k):
            trunks = self.problem.objective.nearest_trunks(tree.roots)[usable]
            parts.append(usable[trunks.argpartition(count)[:count]])
        likely = np.intersect1d(np.concatenate(parts), usable)
        sites = np.concatenate([*(each.centers for each in trees), likely])
        widening = TUNING.repair_widening if tree.violation else 1
        n_near = TUNING.n_near_centers * widening
        radii = core_radii(assigner, measured, scales, sites, n_near)
        sites, spread = np.unique(sites), float(scales.step_scales @ problem.weights)
        links = Costs(problem, measured, radii, self._workers).lengths(sites)
        return SiteLinks(measured, sites, links, spread)

    def flow(
        self,
        work: float,
        tree: Solution,
        rng: np.random.Generator,
        core: SiteLinks | None = None,
    ) -> Solution:
        """Return the cheapest flow found, in which nodes may be split.

        Its cost rates the roots without the noise of packing whole nodes. With a given
        `core` the call is a screening, which stays at a low temperature.
        """
        n_choices = 0 if core else LOAD_TUNING.n_site_choices
        core = core or self.core([tree], rng)
        found, choice = self._anneal(core, work, tree, rng, True, n_choices)
        if choice.violation:
            return found
        cost = choice.cost + self.problem.objective.root_cost(tree.roots)
        return replace(found, violation=0.0, cost=cost, n_missing=0)

    def whole(self, work: float, tree: Solution, rng: np.random.Generator) -> Solution:
        """Return the best forest found with whole nodes."""
        core, is_split = self.core([tree], rng), limits_of(self.problem).are_equal
        return self._anneal(
            core, work, tree, rng, is_split, LOAD_TUNING.n_site_choices
        )[0]

    def packed(self, tree: Solution) -> Solution:
        """Move nodes at the borders of large clusters, to meet the limits."""
        assigner, sites = self._assigner, np.sort(tree.centers)
        measured, scales = self._measured(tree)
        radii = packing_radii(measured.tree, scales, self._n_packings)
        links = Costs(assigner.weighted, measured, radii, self._workers).lengths(sites)
        core = SiteLinks(measured, sites, links, spread=0)
        listing, root_labels = self._listing(core, tree, n_root_choices=0)
        choice = listing.choice(tree)
        count = TUNING.n_border_nodes * 2**self._n_packings
        network, start, nodes = at_borders(listing.network, choice, count)
        choice.labels[nodes] = assigner.packed(network, start, scales).labels
        self._n_packings = min(self._n_packings + 1, TUNING.most_doublings)
        return self._forest_of(listing, root_labels, tree.roots, choice)

    def _anneal(
        self,
        core: SiteLinks,
        work: float,
        tree: Solution,
        rng: np.random.Generator,
        is_split: bool,
        n_choices: int,
    ) -> tuple[Solution, Choice]:
        listing, root_labels = self._listing(core, tree, self._n_root_choices)
        k, m = len(tree.centers), int(np.count_nonzero(listing.network.penalties))
        trial = Trial(
            work=work * min(m, (TUNING.full_work_nodes * m) ** 0.5) / k,
            cost_scale=core.spread / k,
            spread=core.spread / k,
            is_split=is_split,
            n_choices=n_choices,
            n_repairs=2 if tree.violation else 0,
            goal=-math.inf,
            stop=self._workers.stop,
        )
        choice = trial.run(listing.network, listing.choice(tree), rng)
        return self._forest_of(listing, root_labels, tree.roots, choice), choice

    def _measured(self, tree: Solution) -> tuple[MeasuredTree, Scales]:
        """Measure the nodes' links to a forest's centers, without the trunk's price."""
        problem, (labels, paid, duals) = self.problem, tree.assigned
        trunks = problem.objective.server_trunks(tree)
        with np.errstate(invalid="ignore"):
            lengths = paid - problem.prices.routing.flow_costs(trunks)[labels]
        bare = Assignment(labels, np.nan_to_num(lengths, posinf=0, neginf=0), duals)
        measured = self._assigner.measure(
            replace(tree, assignment=bare, root_labels=None)
        )
        return measured, self._assigner.scales(measured)

    def _listing(
        self, core: SiteLinks, tree: Solution, n_root_choices: int
    ) -> tuple[CandidateNetwork, Ints]:
        """Return the network of a core, and the root of each of its sites.

        The tree's centers come first, with their own roots. Then each site is paired
        with its `n_root_choices` nearest roots.
        """
        problem, objective = self.problem, self.problem.objective
        trunks = objective.trunk_lengths(core.sites, tree.roots)
        is_pair = np.zeros(trunks.shape, bool)
        nearest = _least_rows(trunks, n_root_choices)
        np.put_along_axis(is_pair, nearest, True, axis=0)
        held = core.sites.searchsorted(tree.centers)
        own = nearest[0, held] if tree.root_labels is None else tree.root_labels
        is_pair[own, held] = False
        is_pair[:, np.isin(core.sites, problem.taken(tree.roots))] = False
        root_labels, places = map(np.append, (own, held), is_pair.nonzero())
        sites, trunks = core.sites[places], trunks[root_labels, places]

        lengths = core.lengths.select(places)
        fixed_costs, onward = objective.site_prices(sites, trunks)
        paid = objective.routed(lengths.lengths, onward[lengths.rows()])
        lengths = lengths._replace(lengths=paid).where(paid < math.inf)
        parts = sites, tree.roots[:1], lengths, fixed_costs[np.newaxis]
        listing = listing_of(self._assigner.weighted, core.measured, *parts)
        if limits := problem.upper.limits:
            totals = _totals(limits, tree.roots, root_labels, listing.network)
            listing = listing._replace(network=listing.network._replace(totals=totals))
        return listing, root_labels

    def _forest_of(
        self, listing: CandidateNetwork, root_labels: Ints, roots: Ints, choice: Choice
    ) -> Solution:
        """Return the forest of a choice on a network, priced with whole nodes."""
        objective, (tree, places) = self.problem.objective, listing.tree(choice)
        chosen = root_labels[places] if listing.network.totals else None
        tree = Solution(tree.centers, roots, root_labels=chosen)
        assignment = listing.assignment(self.problem, choice, *objective.cheapest(tree))
        return objective.evaluate(tree, assignment)


def _least_rows(table: Floats, count: int) -> Ints:
    """Return the rows of each column's least entries, the least first."""
    if len(table) <= 8 * count:
        return np.argsort(table, axis=0, kind="stable")[:count]
    rows = table.argpartition(count, axis=0)[:count]
    order = np.argsort(np.take_along_axis(table, rows, 0), axis=0, kind="stable")
    return np.take_along_axis(rows, order, 0)


def _totals(limits: Limits, roots: Ints, root_labels: Ints, network: Network) -> Totals:
    """Return the roots' capacities, with each load scaled to about the same total.

    One penalty weight then suits all loads. The units are powers of two, so the
    scaling is exact.
    """
    total = network.capacities.loads.sum()
    loads = np.column_stack([part.loads for part in limits.each])
    most = np.column_stack([part.sizes[roots] for part in limits.each])
    units = np.ldexp(1.0, np.frexp(0.7 * loads.sum(axis=0) / (total or 1.0))[1])
    sizes = limits.sizes[roots] * (total / (limits.loads.sum() or 1.0))
    return Totals(root_labels, loads / units, most * (1 + ROUNDING / 2) / units, sizes)
