"""Following other roots under load limits, by annealing on a network.

Under total capacities a site is a node together with the root that it hangs on, so that
one annealing chooses the centers, their roots and their nodes.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._distances.links import Links
from ..._effort import Effort
from ..._model.levels import Levels
from ..._model.limits import ROUNDING, Limits
from ..._model.problem import Problem, limits_of
from ..._model.sample import Sample
from ..._model.solution import Assignment, Solution
from ..._model.sums import can_hold
from ..._relax.around import Measured
from ..._relax.costs import Costs
from ..._typing import Ints
from ..assigned.assigner import Assigner
from ..assigned.assignment import at_nearest, cluster_size, judged
from ..assigned.balance import balanced
from ..assigned.core import core_radii
from ..assigned.listing import Listing, listing_of
from ..assigned.network import Network, Totals
from ..assigned.rounds import LARGEST_SEARCHED_CLUSTER, N_CHOICES, AssignedRounds
from ..assigned.trials import Trial
from ..improve import Proposal, Stopping, repair
from ..round import N_CHAINS
from ..sites import cheapest_sites, likely_sites
from .choose import rehung, with_recentered_roots
from .moves import capacity_duals
from .search import Found, RootSearch
from .table import root_table

_N_HANGINGS = 4  # the nearest roots that a site may hang on, under total capacities
_N_NEAR = 6  # centers that a node's links reach, and more in a repair
_CLOSE = 0.004  # of the cost: a packing's luck may make up for so much
from .search import Looks

GLANCE, FOLLOW, FINISH = 1.5e3, 1.2e4, 1e5  # the work of an annealing, for each node


class SiteLinks(NamedTuple):
    """Some sites with their links, whatever the roots."""

    measured: Measured
    sites: Ints  # in order
    lengths: Links
    spread: float  # what an assignment can change


class AssignedRootSearch(RootSearch):
    """Without total capacities a tree is a flow: that rates roots without the luck of a packing."""

    @cached_property
    def _assigner(self) -> Assigner:
        return Assigner(Levels(self.problem).flat, self.rng, self.workers)

    @property
    def looks(self) -> Looks:
        share = 2 if len(self.problem.points) <= 1000 else 1
        n_repeated = 2 * share if self.problem.total_limits else 0
        return Looks(6 * share, 2 * share, n_repeated)

    def glance(self, parent: Solution, trees: list[Solution]) -> list[Solution]:
        core = self._core(parent, trees, self.rng)
        return self.each(partial(self._annealed, core, GLANCE), trees)

    def follow(
        self,
        tree: Solution,
        rng: np.random.Generator,
        work: float = FOLLOW,
        is_final: bool = False,
    ) -> Solution:
        return self._annealed(self._core(tree, [], rng), work, tree, rng, is_final)

    def dived(self, tree: Solution) -> Solution:
        """Return a first assignment, from a forest that ignores the limits."""
        problem, rng, workers = self.problem, self.rng, self.workers
        level = Levels(problem).under(tree.roots, len(tree.centers))
        parts = limits_of(problem).each
        is_free = all(
            part.capacities[problem.may_serve].min() == math.inf and not part.least
            for part in parts
        )
        if can_hold(level.problem) and not is_free:
            rounds = AssignedRounds(level.problem, rng, workers, split=True)
            start = rounds.assigner.nearest(level.lowered(tree))
            tree = level.lifted(rounds.dive(self.effort, start).seen.tree)
        else:
            tree = at_nearest(problem, tree)
        if not problem.total_limits:
            return tree
        table = root_table(problem, tree, rng, workers)
        (hanging,) = capacity_duals(problem, table, [np.arange(len(tree.roots))])[1]
        return rehung(problem, tree, tree.roots, hanging, workers)

    def finalists(self) -> list[Solution]:
        """Return the forests that whole nodes may yet make the best."""
        best, *others = self.ranked()
        count = round(
            min(self.effort.level, 4) * 1000 / max(len(self.problem.points), 500)
        )
        close = [
            tree
            for tree in others
            if tree.violation == best.violation and tree.cost < best.cost * (1 + _CLOSE)
        ]
        return [best, *close[:count]]

    def finished(self, whole: Problem, sample: Sample) -> Solution:
        """Return the best forest under total capacities, on all nodes."""
        effort, search, trees = self.effort, self, self.finalists()
        if sample.is_whole:
            trees = [judged(whole, tree) for tree in (trees * 4)[:4]]
        else:
            tree = min(
                self.each(partial(self.follow, work=FINISH / 4), trees[:1] * N_CHAINS)
            )
            tree = balanced(
                whole,
                tree.renumbered(sample.nodes),
                tree.assigned.duals,
                effort,
                self.workers,
            )
            trees = [with_recentered_roots(whole, tree, self.rng, self.workers)]
            search = AssignedRootSearch(whole, effort, self.rng, self.workers)
        if (
            cluster_size(trees[0]) <= LARGEST_SEARCHED_CLUSTER
            and not self.stop.is_time_up()
        ):
            trees += search.each(
                partial(search.follow, work=FINISH, is_final=True), trees
            )
        repairs = Stopping(8, 4, until_valid=True)
        return repair(
            search._repaired, search._repaired, Found(min(trees)), repairs, self.stop
        ).tree

    def _repaired(self, seen: Found) -> Proposal[Found]:
        search = AssignedRootSearch(self.problem, Effort(), self.rng, self.workers)
        return Proposal(Found(search.follow(seen.tree, self.rng, is_final=True)))

    def _core(
        self, tree: Solution, others: list[Solution], rng: np.random.Generator
    ) -> SiteLinks:
        assigner, k = self._assigner, len(tree.centers)
        problem = assigner.pulled
        # The links are listed without the flow's price.
        labels, paid, duals = tree.assigned
        flow_costs = self.problem.prices.routing.flow_costs(
            self.problem.objective.server_trunks(tree)
        )
        with np.errstate(invalid="ignore"):
            lengths = np.nan_to_num(paid - flow_costs[labels], posinf=0.0, neginf=0.0)
        bare = replace(
            tree, assignment=Assignment(labels, lengths, duals), hanging=None
        )
        measured = assigner.measure(bare)
        scales = assigner.scales(measured)
        parts = [
            likely_sites(problem, measured, 5 * k + 48, rng),
            cheapest_sites(problem, measured),
        ]
        usable = np.flatnonzero(problem.may_serve & problem.is_site)
        if len(usable) and np.ptp(sizes := limits_of(problem).sizes[usable]):
            parts.append(usable[np.argsort(-sizes, kind="stable")[:k]])
        sites = np.intersect1d(np.concatenate(parts), usable)
        sites = np.concatenate(
            [tree.centers, sites, *(each.centers for each in others)]
        )
        n_near = _N_NEAR * (3 if tree.violation else 1)
        radii = core_radii(assigner, measured, scales, sites, n_near)
        sites = np.unique(sites)
        links = Costs(problem, measured, radii, self.workers).lengths(sites)
        return SiteLinks(
            measured, sites, links, float(scales.step_scales @ problem.weights)
        )

    def _annealed(
        self,
        core: SiteLinks,
        work: float,
        tree: Solution,
        rng: np.random.Generator,
        is_final: bool = False,
    ) -> Solution:
        """Return the best flow found under a tree's roots, or if it `is_final` forest."""
        problem, objective = self.problem, self.problem.objective
        listing, hanging = self._listing(core, tree)
        network, k = listing.network, len(tree.centers)
        m = int(np.count_nonzero(network.penalties)) or 1
        trial = Trial(
            work=work
            * min(m, (1000 * m) ** 0.5)
            * min(self.effort.level, 1) ** 0.5
            / k,
            cost_scale=core.spread / k,
            spread=core.spread / k,
            is_split=not is_final or limits_of(problem).are_equal,
            n_choices=N_CHOICES * (work > GLANCE),
            n_repairs=2 * bool(tree.violation),
            goal=-math.inf,
            stop=self.stop,
        )
        choice = trial.run(network, listing.choice(tree), rng)
        found, places = listing.tree(choice)
        found = Solution(
            found.centers,
            tree.roots,
            hanging=hanging[places] if network.totals else None,
        )
        assignment = listing.assignment(problem, choice, *objective.cheapest(found))
        found = objective.judge(found, assignment)
        if is_final:
            return found
        if choice.violation:  # it may be that only its whole nodes keep the limits
            return found
        cost = choice.cost + objective.root_cost(tree.roots)
        return replace(found, violation=0.0, cost=cost, n_missing=0)

    def _listing(self, core: SiteLinks, tree: Solution) -> tuple[Listing, Ints]:
        """Also return the root that each site hangs on. The tree's are the first."""
        problem, objective, totals = (
            self.problem,
            self.problem.objective,
            self.problem.total_limits,
        )
        trunks = objective.trunk_lengths(core.sites, tree.roots)
        is_pair = np.zeros(trunks.shape, bool)
        nearest = np.argsort(trunks, axis=0, kind="stable")[
            : _N_HANGINGS if totals else 1
        ]
        np.put_along_axis(is_pair, nearest, True, axis=0)
        held = core.sites.searchsorted(tree.centers)
        own = nearest[0, held] if tree.hanging is None else tree.hanging
        is_pair[own, held] = is_pair[:, np.isin(core.sites, tree.roots)] = False
        hanging, places = map(np.append, (own, held), is_pair.nonzero())
        sites, trunks = core.sites[places], trunks[hanging, places]

        lengths = core.lengths.select(places)
        paid = objective.routed(lengths.lengths, trunks[lengths.rows()])
        lengths = lengths._replace(lengths=paid).where(paid < math.inf)
        fixed_costs = problem.opening_costs[sites] + objective.trunk_costs(trunks)
        pulled = self._assigner.pulled
        listing = listing_of(
            pulled,
            core.measured,
            sites,
            tree.roots[:1],
            lengths,
            fixed_costs[np.newaxis],
        )
        if totals:
            network = listing.network._replace(
                totals=_totals(totals, tree.roots, hanging, listing.network)
            )
            listing = listing._replace(network=network)
        return listing, hanging


def _totals(limits: Limits, roots: Ints, hanging: Ints, network: Network) -> Totals:
    """All loads get about one total, by powers of two, so one penalty weight will do."""
    loads = np.column_stack([part.loads for part in limits.each])
    most = np.column_stack([part.sizes[roots] for part in limits.each]) * (
        1 + ROUNDING / 2
    )
    shares = loads.sum(axis=0) / (network.capacities.loads.sum() or 1.0)
    units = np.ldexp(1.0, np.frexp(0.7 * shares)[1])
    total = network.capacities.loads.sum()
    sizes = limits.sizes[roots] * (total / (limits.loads.sum() or 1.0))
    return Totals(hanging, loads / units, most / units, sizes)
