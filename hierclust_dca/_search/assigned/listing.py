"""Build a network from a problem, and convert between its choices and trees."""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.links import Links, Neighbourhood
from ..._model.problem import Problem, limits_of
from ..._model.sites import SITE
from ..._model.solution import Assignment, Solution
from ..._relax.around import MeasuredTree
from ..._relax.capacitated import make_capacities, own_links
from ..._relax.costs import Costs
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from .network import Choice, Network


class CandidateNetwork(NamedTuple):
    """A network, with the nodes of the problem that its sites and roots stand for."""

    network: Network
    sites: Ints
    roots: Ints
    lengths: Links  # the network's links, not multiplied by the weights

    def choice(self, tree: Solution) -> Choice:
        """Return a tree as a choice. Its centers and root must be the first listed."""
        labels, _, duals = tree.assigned
        links, n = self.network.links, len(self.sites)
        listed = np.full(len(labels), n)
        served = links.ends[labels[links.ends] == links.rows()]
        listed[served] = labels[served]
        listed[tree.centers] = np.arange(len(duals))
        return Choice(math.inf, math.inf, listed, np.pad(duals, (0, n - len(duals))), 0)

    def tree(self, choice: Choice) -> tuple[Solution, Ints]:
        """Return the unpriced tree of a choice, and the places of its centers."""
        places = np.flatnonzero(choice.is_open(self.network))
        places = places[np.argsort(~self.network.is_fixed[places], kind="stable")]
        return Solution(self.sites[places], self.roots[[choice.root]]), places

    def evaluate(
        self, problem: Problem, choice: Choice, around: Neighbourhood
    ) -> Solution:
        """Return the tree of a choice, at its exact cost."""
        assignment = self.assignment(problem, choice, around.labels, around.near)
        return problem.objective.evaluate(self.tree(choice)[0], assignment)

    def assignment(
        self, problem: Problem, choice: Choice, nearest: Ints, near: Floats
    ) -> Assignment:
        """Return a choice's assignment. Unserved required nodes go to the nearest."""
        _, places = self.tree(choice)
        slot_of = np.full(len(self.sites) + 1, -1)
        slot_of[places] = np.arange(len(places))
        labels, links = slot_of[choice.labels], self.lengths
        is_listed = (self.network.penalties > 0) & (labels >= 0)
        lengths = np.where(is_listed, np.inf, near)
        is_chosen = choice.labels[links.ends] == links.rows()
        lengths[links.ends[is_chosen]] = links.lengths[is_chosen]
        is_lost = (labels < 0) & (problem.unserved_costs == math.inf)
        labels[is_lost] = nearest[is_lost]
        return Assignment(labels, lengths, choice.duals[places])


def make_listing(
    problem: Problem,
    measured: MeasuredTree,
    sites: Ints,
    roots: Ints,
    radii: Floats,
    workers: Workers,
) -> CandidateNetwork:
    """Return the network of some sites, with the links within each node's radius."""
    lengths = Costs(problem, measured, radii, workers).lengths(sites)
    fixed_costs = problem.objective.site_costs(roots, sites)
    return listing_of(problem, measured, sites, roots, lengths, fixed_costs)


def listing_of(
    problem: Problem,
    measured: MeasuredTree,
    sites: Ints,
    roots: Ints,
    lengths: Links,
    fixed_costs: Floats,
) -> CandidateNetwork:
    """Return the network of some sites. `fixed_costs` has a row for each root."""
    objective, limits, m = problem.objective, limits_of(problem), len(problem.points)
    links = lengths._replace(lengths=lengths.lengths * problem.weights[lengths.ends])
    # The problem's own penalty may be so large that it would round all gains away, so
    # use a small multiple of the highest cost that a tree on this network can have.
    highest = np.zeros(m)
    np.maximum.at(highest, links.ends, links.lengths)
    count = len(sites) if problem.any_count else len(measured.tree.slots)
    highest_fixed = fixed_costs[objective.is_whole(fixed_costs)].max(initial=0.0)
    leaving = objective.leaving_costs(measured.unserved_costs)
    highest += np.nan_to_num(leaving, posinf=0.0)
    penalty = 8.0 * float(highest.sum() + count * highest_fixed) or 1.0
    penalties = np.where(problem.weights > 0, penalty, 0.0)
    places = np.full(m, -1)
    places[sites] = np.arange(len(sites))
    root_sites = places[roots] if problem.root_takes_site else np.full(len(roots), -1)
    network = Network(
        links=links,
        capacities=make_capacities(limits, sites),
        fixed_costs=np.minimum(fixed_costs, penalty)
        + own_links(links, sites, penalties),
        root_sites=root_sites,
        is_fixed=problem.roles[sites] != SITE,
        penalties=np.minimum(penalties, leaving),
        penalty=penalty,
        any_count=problem.any_count,
        parts=[make_capacities(part, sites) for part in limits.parts],
        budget=problem.budget and problem.budget.among(sites),
    )
    return CandidateNetwork(network, sites, roots, lengths)
