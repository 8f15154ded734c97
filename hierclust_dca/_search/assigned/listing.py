"""Between a problem and its networks: list the links, and read a tree off them."""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.links import Links
from ..._model.objective import leaving_costs
from ..._model.problem import Problem, limits_of
from ..._model.roles import SITE
from ..._relax.around import Measured
from ..._relax.costs import Costs, root_fixed_costs
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from .assignment import Assignment, judge
from .network import Choice, Network, make_capacities, own_links


class Listing(NamedTuple):
    """A network, and what its parts are in the problem."""

    network: Network
    sites: Ints
    roots: Ints
    lengths: Links

    def choice(self, tree: Assignment) -> Choice:
        """Return a tree whose centers are the first sites, and whose root the first."""
        penalties, duals = self.network.penalties, np.zeros(len(self.sites))
        labels = np.full(len(penalties), len(self.sites))
        links = self.network.links
        served = links.ends[tree.labels[links.ends] == links.rows()]
        labels[served] = tree.labels[served]
        labels[tree.slots[:-1]] = np.arange(len(tree.duals))
        duals[: len(tree.duals)] = tree.duals
        return Choice(math.inf, math.inf, labels, duals, 0)

    def slots(self, choice: Choice) -> tuple[Ints, Ints]:
        """Return the slots of a choice, and the places of its centers."""
        places = np.flatnonzero(choice.is_open(self.network))
        places = places[np.argsort(~self.network.is_fixed[places], kind="stable")]
        return np.append(self.sites[places], self.roots[choice.root]), places

    def assignment(
        self, problem: Problem, choice: Choice, measured: Measured
    ) -> Assignment:
        """Return a choice at its exact cost.

        An unserved node takes its nearest center, unless it may be left out.
        """
        slots, places = self.slots(choice)
        slot_of = np.full(len(self.sites) + 1, -1)
        slot_of[places] = np.arange(len(places))
        labels, links = slot_of[choice.labels], self.lengths
        lengths = np.where(self.network.penalties > 0, math.inf, measured.around.near)
        lengths[labels < 0] = measured.around.near[labels < 0]
        is_chosen = choice.labels[links.ends] == links.rows()
        lengths[links.ends[is_chosen]] = links.lengths[is_chosen]
        is_out = (labels < 0) & (problem.unserved_costs < math.inf)
        labels = np.where(labels < 0, measured.around.labels, labels)
        labels[is_out] = -1
        return judge(problem, slots, labels, lengths, choice.duals[places])


def make_listing(
    problem: Problem,
    measured: Measured,
    sites: Ints,
    roots: Ints,
    radii: Floats,
    workers: Workers,
) -> Listing:
    """List the links to some sites, each shorter than its node's radius."""
    lengths = Costs(problem, measured, radii, workers).lengths(sites)
    links = lengths._replace(lengths=lengths.lengths * problem.weights[lengths.ends])
    fixed_costs = root_fixed_costs(problem, sites, roots)
    dearest = np.zeros(len(radii))
    np.maximum.at(dearest, links.ends, links.lengths)
    count = len(sites) if problem.any_count else len(measured.tree.slots)
    # The problem's own penalty may be so large that it would round all gains away.
    dearest_site = fixed_costs[fixed_costs < (problem.rules.penalty or math.inf)].max(
        initial=0.0
    )
    unserved_costs = leaving_costs(measured.unserved_costs, problem.weights)
    dearest += np.nan_to_num(unserved_costs, posinf=0.0)
    penalty = 8.0 * float(dearest.sum() + count * dearest_site) or 1.0
    penalties = np.where(problem.weights > 0, penalty, 0.0)
    places = np.full(len(radii), -1)
    places[sites] = np.arange(len(sites))
    network = Network(
        links=links,
        capacities=make_capacities(limits_of(problem), sites),
        fixed_costs=np.minimum(fixed_costs, penalty)
        + own_links(links, sites, penalties),
        root_sites=places[roots],
        is_fixed=problem.roles[sites] != SITE,
        penalties=np.minimum(penalties, unserved_costs),
        penalty=penalty,
        any_count=problem.any_count,
        parts=[make_capacities(own, sites) for own in limits_of(problem).parts],
    )
    return Listing(network, sites, roots, lengths)
