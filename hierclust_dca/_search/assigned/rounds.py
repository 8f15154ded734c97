"""The rounds under limits: find prices, and round them off or search their core."""

import copy
import math
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._distances.links import Links
from ..._effort import (
    FEW_CENTERS,
    LEAST_OPENING,
    N_CHAINS,
    N_PROBED,
    Effort,
    Size,
    most_links,
)
from ..._effort.limits import (
    BORDER_TEMPERATURE,
    HURRIED_FLOW_WORK,
    LARGEST_SEARCHED_CLUSTER,
    MOST_WIDENINGS,
    N_CHEAPEST_CENTERS,
    N_CHOICES,
    N_PROBES,
    N_REGION_PASSES,
    PACKING_PENALTY,
    PACKING_WORK,
    SMALLEST_PRICED_CLUSTER,
    count_limited_sites,
    count_near_centers,
    count_regions,
    wall_share,
)
from ..._model.blocks import Layout, make_layout
from ..._model.objective import is_left_out, payable
from ..._model.problem import Problem
from ..._model.sample import bounded
from ..._model.solution import Tree, ruled_root
from ..._model.sums import can_be_center, implied_limits
from ..._relax.around import Measured, measure_tree
from ..._relax.costs import Costs
from ..._relax.scales import Scales, find_scales
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from ..improve import Proposal
from ..roots import nearby_roots
from ..sites import ranks_within
from .anneal import Annealing, anneal
from .assignment import OUT_OF_BOUNDS, Assignment, judge, pulls
from .listing import Listing, make_listing
from .network import Choice
from .popmusic import search_regions
from .relax import Relaxed, relax
from .trials import Trial


class Placed(NamedTuple):
    """A tree with its assignment. The tree's cost is what the rounds minimise."""

    tree: Tree
    assignment: Assignment
    measured: Measured  # as if there were no limits, but for its unserved costs


class _Round(NamedTuple):
    """A round's core, and how to search it if the problem is hard or easy."""

    listing: Listing
    long: Trial
    short: Trial


class LimitedSearch:
    """The rounds on one problem. Each begins with the last one's prices.

    The nodes of a sample stand for many, so they may be split.
    """

    def __init__(
        self,
        problem: Problem,
        is_sample: bool,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        self.problem, self._limits = problem, implied_limits(problem)
        # A node with a load but no weight must be listed too, and prefers near centers.
        needs_center = (problem.weights > 0) | (self._limits.loads > 0)
        self._pulled = replace(
            problem, weights=pulls(problem) * needs_center, limits=self._limits
        )
        self._is_sample, self._rng, self._workers = is_sample, rng, workers
        self._last: Relaxed | None = None
        self._n_repairs = 0
        self._n_gains = 0  # of rounds that made a valid tree cheaper
        self._is_easy: bool | None = None  # until a probe
        self.long_work = 0.0  # of a round, if a probe has shown that it needs long ones

    def with_split_nodes(self) -> "LimitedSearch":
        """Return a search from the same prices whose trees are flows, as a sample's."""
        search = copy.copy(self)
        search._is_sample = True
        return search

    def place(self, tree: Assignment) -> Placed:
        """Return an assignment as the start of a round."""
        return self._placed(tree, self._measure(tree.slots))

    def place_freely(self, slots: Ints) -> Placed:
        """Send each node to its nearest center, whatever the limits."""
        measured = self._measure(slots)
        labels, lengths = measured.around.labels.copy(), measured.around.near.copy()
        centers, own = slots[:-1], np.arange(len(slots) - 1)
        # A center that is as near to another must still serve itself.
        moved = centers[(labels[centers] != own) & (self._pulled.weights[centers] > 0)]
        for part in np.array_split(moved, 1 + len(moved) // N_PROBED)[: len(moved)]:
            points = self.problem.points[part]
            lengths[part] = self.problem.source.lengths(points, points).diagonal()
        labels[
            is_left_out(self.problem.rules, lengths, self.problem.unserved_costs)
        ] = -1
        labels[centers] = own
        tree = judge(self.problem, slots, labels, lengths, np.zeros(len(centers)))
        return self._placed(tree, measured)

    def transport(
        self, slots: Ints, duals: Floats, n_links: float, work: float
    ) -> Placed:
        """Return a tree at the cost of its cheapest flow, if that takes no more work.

        Up to a number of links are listed, until none is lacking that the capacity duals favour.
        """
        problem, best = self._pulled, self.place_freely(slots)
        weights, measured, stop = problem.weights, best.measured, self._workers.stop
        scales = self._scales(measured)
        radii = self._radii(best, scales, len(slots))
        start = best.assignment._replace(duals=duals)
        for _ in range(MOST_WIDENINGS):
            listing = make_listing(
                problem, measured, slots[:-1], slots[-1:], radii, self._workers
            )
            schedule = Annealing(0, 0, first_work=work)
            found = anneal(
                listing.network, listing.choice(start), schedule, self._rng, stop, True
            )
            if not found:
                break
            flow = found[0]
            tree = listing.assignment(self.problem, flow, measured)
            cost = flow.cost + OUT_OF_BOUNDS * flow.violation
            best, needed = Placed(Tree(tree.slots, cost), tree, measured), 1.5 * radii
            if not flow.violation:
                start, duals = tree, tree.paid_duals - tree.duals.min()
                thrifts = self._limits.loads / weights.clip(1e-200)
                lengths = np.where(
                    tree.labels < 0, problem.unserved_costs, tree.lengths
                )
                needed = lengths + duals * thrifts
            is_lacking = (needed > radii) & (weights > 0)
            is_lacking &= radii <= problem.rules.reach
            most = 4 * most_links(len(radii)) if flow.violation else n_links
            if not is_lacking.any() or 2 * len(listing.lengths.ends) > most:
                break
            radii = needed.clip(radii, 1.5 * radii) + scales.step_scales
        return best

    def relax(
        self, effort: Effort, placed: Placed, scales: Scales | None = None
    ) -> Relaxed:
        """Return prices around a tree."""
        scales = scales or self._scales(placed.measured)
        problem, measured, tree = self._pulled, placed.measured, placed.assignment
        radii = self._radii(placed, scales, int(np.count_nonzero(problem.is_site)))
        costs = Costs(problem, measured, radii, self._workers)
        self._last = relax(
            problem,
            measured,
            scales,
            costs,
            tree.paid_duals,
            self._last,
            effort,
            self._rng,
            self._workers.stop,
        )
        return self._last

    def dive(
        self, effort: Effort, placed: Placed, is_hurried: bool = False
    ) -> Proposal[Placed]:
        """Return the tree that prices point to, at the cost of its cheapest flow."""
        problem, slots, stop = self._pulled, placed.tree.slots, self._workers.stop
        relaxed = self.relax(effort, placed)
        centers, duals = relaxed.dive(problem, len(slots) - 1, stop)
        root = slots[-1]
        if root in centers:
            root = ruled_root(problem, centers, self._workers)
        m = len(problem.points)
        # Among large clusters a flow may take long, and an auction can stand in.
        work = 1e7 if m > LARGEST_SEARCHED_CLUSTER * len(centers) else math.inf
        if is_hurried and not self._limits.are_equal:
            work = min(work, HURRIED_FLOW_WORK)
        found = self.transport(np.append(centers, root), duals, 0, work)
        return Proposal(found, relaxed.bound, relaxed.cost_scale)

    def pack(self, placed: Placed, more: Ints, n_earlier: int) -> Placed:
        """Open some `more` sites, and move single nodes until no limit is broken."""
        problem, tree, measured = self._pulled, placed.assignment, placed.measured
        scales, m = self._scales(measured), len(tree.labels)
        radii = np.maximum(scales.radii, tree.served_lengths + scales.step_scales)
        radii += min(n_earlier, 4) * scales.step_scales
        sites, roots = np.append(tree.slots[:-1], more), tree.slots[-1:]
        listing = make_listing(problem, measured, sites, roots, radii, self._workers)
        start, spread = (
            listing.choice(tree),
            float(scales.step_scales @ problem.weights),
        )
        start.labels[sites] = np.arange(len(sites))
        schedule = Annealing(
            work=PACKING_WORK * m,
            temperature=BORDER_TEMPERATURE * spread / m,
            goal=listing.network.penalty / 6,
            penalty_weight=PACKING_PENALTY * spread / (self._limits.loads.sum() or 1.0),
            kicks=False,
        )
        (choice,) = anneal(
            listing.network, start, schedule, self._rng, self._workers.stop
        )
        return self._found(listing, choice, placed)

    def probe(self, effort: Effort, placed: Placed) -> Placed:
        """Run a short round, which tells whether a valid tree needs long ones."""
        self._is_easy = False
        plan = self._plan(effort, placed)
        if plan is None or plan.short.work > plan.long.work / 2:
            return placed
        choice = self._race(plan, plan.listing.choice(placed.assignment), N_PROBES)
        # That no chain finds anything says less than that all find the same.
        is_first = partial(math.isclose, placed.tree.cost, rel_tol=1e-6)
        if self._is_easy and is_first(choice.cost):
            longer = plan.short._replace(work=min(4 * plan.short.work, plan.long.work))
            choice = self._race(plan._replace(short=longer), choice, N_PROBES)
            self._is_easy = self._is_easy and is_first(choice.cost)
        if not self._is_easy:
            self.long_work = plan.long.work * len(placed.assignment.duals)
        found = self._found(plan.listing, choice, placed)
        return min(placed, found, key=lambda own: own.tree.cost)

    def search(self, effort: Effort, placed: Placed) -> Proposal[Placed]:
        """Return the best tree found on a core. A repair ends at the first valid."""
        tree = placed.assignment
        if not can_be_center(self._limits)[tree.slots[:-1]].all():
            found, bound, cost_scale = self.dive(effort, placed)
            return Proposal(
                found._replace(tree=found.assignment.tree), bound, cost_scale
            )
        plan = self._plan(effort, placed)
        assert self._last
        bound, cost_scale = self._last.bound, self._last.cost_scale
        if plan is None:
            return Proposal(placed, bound, cost_scale)
        listing, choice = plan.listing, plan.listing.choice(tree)
        if self._is_easy:
            choice = self._race(plan, choice, N_CHAINS)
        if not self._is_easy:
            choice = self._anneal(listing, choice, plan.long)
        # The bound is for one root, and among few clusters another may do far better.
        is_loose = len(listing.roots) > 1 and len(tree.duals) <= FEW_CENTERS
        found = self._found(listing, choice, placed)
        return Proposal(found, -math.inf if is_loose else bound, cost_scale)

    def _plan(self, effort: Effort, placed: Placed) -> _Round | None:
        """Find prices, and prepare a round on their core unless the time is up."""
        problem, k = self._pulled, len(placed.tree.slots) - 1
        scales = self._scales(placed.measured)
        relaxed = self.relax(effort, placed, scales)
        if self._workers.stop.is_time_up():
            return None
        listing = self._core(placed, scales, relaxed)
        is_split = self._is_sample or self._limits.are_equal
        size = Size(int(np.count_nonzero(problem.weights)), problem.n_features, k)
        n_links = len(listing.lengths.ends)
        work = effort.limited_work(
            size,
            n_links,
            gap=(placed.tree.cost - relaxed.bound) / relaxed.cost_scale,
            n_gains=self._n_gains,
            is_split=is_split,
            sites_differ=self.sites_differ,
            is_hard=self._is_easy is False,
        )
        trial = Trial(
            work=work / k,
            cost_scale=relaxed.cost_scale / k,
            spread=float(scales.step_scales @ problem.weights) / k,
            wall=wall_share(k) * self._wall(listing, relaxed.cost_scale / k),
            is_split=is_split,
            n_choices=N_CHOICES * (self.sites_differ or self._n_repairs > 1),
            n_repairs=self._n_repairs,
            goal=listing.network.penalty / 6 if self._n_repairs else -math.inf,
            stop=self._workers.stop,
        )
        short_work = min(effort.short_work(size, n_links, is_split), work)
        return _Round(listing, trial, trial._replace(work=short_work / k))

    def _found(self, listing: Listing, choice: Choice, start: Placed) -> Placed:
        slots, places = listing.slots(choice)
        if self._is_sample:
            found = self.transport(slots, choice.duals[places], 0, math.inf)
        else:
            measured = self._measure(slots)
            tree = listing.assignment(self.problem, choice, measured)
            found = self._placed(tree, measured)
        self._n_gains += found.tree.cost < start.tree.cost < valid_below(self._pulled)
        return found

    @cached_property
    def _layout(self) -> Layout | None:
        """Made when needed: very large clusters get no round."""
        return make_layout(self._pulled) if self.problem.source.is_compiled else None

    @cached_property
    def sites_differ(self) -> bool:
        """Whether the number or the sizes of the sites are to be chosen."""
        sizes = np.array([own.sizes[self._pulled.is_site] for own in self._limits.each])
        return self._pulled.any_count or bool((sizes != sizes[:, :1]).any())

    def _wall(self, listing: Listing, cost_scale: float) -> float:
        """A way to a better tree may pass dear sites, and a repair's broken trees."""
        fixed_costs, penalty = listing.network.fixed_costs[0], listing.network.penalty
        if self._n_repairs > 1:
            return penalty
        return cost_scale + float(
            np.median(np.append(fixed_costs[fixed_costs < penalty], 0.0))
        )

    def _placed(self, tree: Assignment, measured: Measured) -> Placed:
        unserved_costs = payable(
            self.problem.unserved_costs, self.problem.weights, tree.tree.cost
        )
        return Placed(tree.tree, tree, measured._replace(unserved_costs=unserved_costs))

    def _measure(self, slots: Ints) -> Measured:
        return measure_tree(self._pulled, self._layout, slots)

    def _scales(self, measured: Measured) -> Scales:
        """Under limits a dear trunk cannot draw a node's center far away."""
        return find_scales(self._pulled.without_trunk(), measured, None)

    def _radii(self, placed: Placed, scales: Scales, n_sites: int) -> Floats:
        """Reach past a node's second center and its own, and farther in each repair."""
        if np.count_nonzero(self._pulled.weights) * n_sites <= most_links(0):
            return np.full(len(scales.radii), math.inf)
        radii = np.maximum(
            scales.radii, placed.assignment.served_lengths + scales.step_scales
        )
        return radii + (2 + self._n_repairs) * scales.step_scales

    def _core(self, placed: Placed, scales: Scales, relaxed: Relaxed) -> Listing:
        """List the likely sites' links, each node's as far as its nearest centers."""
        problem, measured, tree = self._pulled, placed.measured, placed.assignment
        k, is_valid = len(tree.duals), placed.tree.cost < valid_below(problem)
        places = relaxed.core(k, count_limited_sites(k), self._rng)
        sites = relaxed.sites[places]
        is_opened = relaxed.iterate.openings[places] > LEAST_OPENING
        roots = nearby_roots(problem, measured, sites, is_opened, self._rng)

        self._n_repairs = 0 if is_valid else self._n_repairs + 1
        radii = self._radii(placed, scales, len(sites))
        is_priced = np.count_nonzero(problem.weights) >= SMALLEST_PRICED_CLUSTER * k
        horizons = self._radii(placed, scales, k) if is_priced else radii
        near = Costs(problem, measured, horizons, self._workers).lengths(sites[:k])
        near = near.transposed(len(radii))
        count = count_near_centers(self.sites_differ, self._n_repairs)
        is_rich = np.diff(near.starts) > count
        farthest = _longest_of_best(near, near.lengths, count)
        radii[is_rich] = np.maximum(farthest, _just_above(tree.served_lengths))[is_rich]
        if (
            is_priced
        ):  # where capacity duals differ much, a node's cheapest centers lie far off
            thrifts = self._limits.loads / problem.weights.clip(1e-200)
            paid = near.lengths + tree.duals[near.ends] * thrifts[near.rows()]
            radii = np.maximum(radii, _longest_of_best(near, paid, N_CHEAPEST_CENTERS))
        return make_listing(problem, measured, sites, roots, radii, self._workers)

    def _race(self, plan: _Round, start: Choice, count: int) -> Choice:
        """Run short chains. A problem is easy as long as all end at one cost."""
        found = self._chains(plan.listing, start, plan.short, count)
        best = min(found, key=lambda own: own.rank)
        # Where nodes find no room, all chains may be stuck in one packing.
        is_out = plan.listing.network.penalties[best.labels == len(best.duals)].any()
        agree = all(math.isclose(own.cost, best.cost) for own in found)
        self._is_easy = agree and not (is_out and best.duals.max() > 0)
        return best

    def _chains(
        self, listing: Listing, start: Choice, trial: Trial, count: int
    ) -> list[Choice]:
        trial = trial._replace(work=trial.work / N_CHAINS)
        run, is_tiny = (
            partial(trial.run, listing.network, start),
            self._pulled.size.is_tiny,
        )
        return self._workers.map(run, self._rng.spawn(count), is_tiny)

    def _anneal(self, listing: Listing, choice: Choice, trial: Trial) -> Choice:
        """Search region by region. A small tree is one region, searched in chains."""
        network, rng, workers = listing.network, self._rng, self._workers
        centers = listing.sites[choice.is_open(network)]
        n_regions = count_regions(len(centers))
        # A split or unserved node belongs to no one region, and the room for a load
        # that is still over may lie far off.
        is_unserved = network.lacks_service(choice.labels)
        if n_regions < 2 or self._is_sample or is_unserved or self._n_repairs > 2:
            found = self._chains(listing, choice, trial, N_CHAINS)
            return min(found, key=lambda own: own.rank)
        trial = trial._replace(
            work=trial.work / N_REGION_PASSES, n_choices=trial.n_choices // 8
        )
        source, points = self._pulled.source, self._pulled.points
        for _ in range(N_REGION_PASSES):
            if workers.stop.is_time_up():
                break
            landmarks = points[rng.choice(centers, 4, replace=False)]
            places = bounded(source.bearings(points, landmarks).T)
            choice = search_regions(
                network, choice, places, n_regions, trial.run, rng, workers
            )
        return choice


def _longest_of_best(options: Links, keys: Floats, count: int) -> Floats:
    """Return for each node a radius that holds its links of the few least keys."""
    nodes, radii = options.rows(), np.zeros(len(options.starts) - 1)
    best = ranks_within(nodes, -keys) < count
    np.maximum.at(radii, nodes[best], _just_above(options.lengths[best]))
    return radii


def _just_above(lengths: Floats) -> Floats:
    return np.nextafter(lengths, math.inf)


def valid_below(problem: Problem) -> float:
    """Return a cost that parts the trees that keep all limits from the others."""
    return (problem.rules.penalty or OUT_OF_BOUNDS) / 2
