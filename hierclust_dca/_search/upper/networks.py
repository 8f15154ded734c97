"""The networks of a forest's lower level, for the annealer of load limits.

Under total capacities a site is a node together with the root that it hangs on, so that
one annealing chooses the centers, their roots and their nodes.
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
from ..assigned.rounds import N_CHOICES
from ..assigned.trials import Trial
from ..sites import cheapest_sites, likely_sites

_N_HANGINGS = 4  # the nearest roots that a site may hang on, under total capacities
_N_NEAR = 6  # centers that a node's links reach, and more in a repair
_N_AT_BORDER = 100  # nodes of a large cluster that may move; each packing doubles it


class SiteLinks(NamedTuple):
    """Some sites with their links, whatever the roots."""

    measured: MeasuredTree
    sites: Ints  # in order
    lengths: Links
    spread: float  # what an assignment can change


class Annealer:
    """Improves forests of one problem under their roots. Work is for each node."""

    def __init__(self, problem: Problem, rng: np.random.Generator, workers: Workers):
        self.problem, self._workers = problem, workers
        self._assigner = Assigner(Levels(problem).flat, rng, workers)
        self._n_packings = 0
        self._n_hangings = _N_HANGINGS if problem.upper.limits else 1

    def core(self, trees: list[Solution], rng: np.random.Generator) -> SiteLinks:
        """List some forests' centers, and the likely sites around the first."""
        assigner, tree, k = self._assigner, trees[0], len(trees[0].centers)
        problem, (measured, scales) = assigner.weighted, self._measured(tree)
        parts = [likely_sites(problem, measured, 5 * k + 48, rng)]
        parts.append(cheapest_sites(problem, measured))
        usable = np.flatnonzero(problem.may_serve & problem.is_site)
        if len(usable) and np.ptp(sizes := limits_of(problem).sizes[usable]):
            parts.append(usable[np.argsort(-sizes, kind="stable")[:k]])
        if len(usable) > 2 * k:  # dear trunks draw centers close to the roots
            trunks = self.problem.objective.nearest_trunks(tree.roots)[usable]
            parts.append(usable[trunks.argpartition(2 * k)[: 2 * k]])
        likely = np.intersect1d(np.concatenate(parts), usable)
        sites = np.concatenate([*(each.centers for each in trees), likely])
        n_near = _N_NEAR * (3 if tree.violation else 1)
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
        """Return the cheapest flow found. It rates roots without the luck of a packing.

        One on a given core is a glance, and stays cool.
        """
        n_choices = 0 if core else N_CHOICES
        core = core or self.core([tree], rng)
        found, choice = self._anneal(core, work, tree, rng, True, n_choices)
        if choice.violation:
            return found
        cost = choice.cost + self.problem.objective.root_cost(tree.roots)
        return replace(found, violation=0.0, cost=cost, n_missing=0)

    def whole(self, work: float, tree: Solution, rng: np.random.Generator) -> Solution:
        """Return the best forest found with whole nodes."""
        core, is_split = self.core([tree], rng), limits_of(self.problem).are_equal
        return self._anneal(core, work, tree, rng, is_split, N_CHOICES)[0]

    def packed(self, tree: Solution) -> Solution:
        """Move single nodes among large clusters, until no limit is broken."""
        assigner, sites = self._assigner, np.sort(tree.centers)
        measured, scales = self._measured(tree)
        radii = packing_radii(measured.tree, scales, self._n_packings)
        links = Costs(assigner.weighted, measured, radii, self._workers).lengths(sites)
        listing, root_labels = self._listing(
            SiteLinks(measured, sites, links, 0), tree, 0
        )
        choice, count = listing.choice(tree), _N_AT_BORDER * 2**self._n_packings
        network, start, nodes = at_borders(listing.network, choice, count)
        choice.labels[nodes] = assigner.packed(network, start, scales).labels
        self._n_packings = min(self._n_packings + 1, 8)
        return self._read(listing, root_labels, tree.roots, choice)

    def _anneal(
        self,
        core: SiteLinks,
        work: float,
        tree: Solution,
        rng: np.random.Generator,
        is_split: bool,
        n_choices: int,
    ) -> tuple[Solution, Choice]:
        listing, root_labels = self._listing(core, tree, self._n_hangings)
        k, m = len(tree.centers), int(np.count_nonzero(listing.network.penalties))
        trial = Trial(
            work=work * min(m, (1000 * m) ** 0.5) / k,
            cost_scale=core.spread / k,
            spread=core.spread / k,
            is_split=is_split,
            n_choices=n_choices,
            n_repairs=2 * bool(tree.violation),
            goal=-math.inf,
            stop=self._workers.stop,
        )
        choice = trial.run(listing.network, listing.choice(tree), rng)
        return self._read(listing, root_labels, tree.roots, choice), choice

    def _measured(self, tree: Solution) -> tuple[MeasuredTree, Scales]:
        """Return how the nodes lie to a forest's centers, without the flow's price."""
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
        self, core: SiteLinks, tree: Solution, n_hangings: int
    ) -> tuple[CandidateNetwork, Ints]:
        """Also return the root that each site hangs on. The tree's are the first."""
        problem, objective = self.problem, self.problem.objective
        trunks = objective.trunk_lengths(core.sites, tree.roots)
        is_pair = np.zeros(trunks.shape, bool)
        nearest = _least_rows(trunks, n_hangings)
        np.put_along_axis(is_pair, nearest, True, axis=0)
        held = core.sites.searchsorted(tree.centers)
        own = nearest[0, held] if tree.root_labels is None else tree.root_labels
        is_pair[own, held] = is_pair[
            :, np.isin(core.sites, problem.taken(tree.roots))
        ] = False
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

    def _read(
        self, listing: CandidateNetwork, root_labels: Ints, roots: Ints, choice: Choice
    ) -> Solution:
        """Return a choice at the cost of its whole nodes."""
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
    """All loads get about one total, so one penalty weight will do. That is exact."""
    total = network.capacities.loads.sum()
    loads = np.column_stack([part.loads for part in limits.each])
    most = np.column_stack([part.sizes[roots] for part in limits.each])
    units = np.ldexp(1.0, np.frexp(0.7 * loads.sum(axis=0) / (total or 1.0))[1])
    sizes = limits.sizes[roots] * (total / (limits.loads.sum() or 1.0))
    return Totals(root_labels, loads / units, most * (1 + ROUNDING / 2) / units, sizes)
