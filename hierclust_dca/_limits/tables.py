"""Between a problem and its networks: list the links, and read a tree off them."""

import math
from typing import NamedTuple

import numpy as np

from .._core.around import Measured
from .._core.tables import Costs, root_fees
from .._distances.links import Links
from .._problem.cost import forfeit_costs
from .._problem.nodes import Problem, limits_of
from .._problem.roles import SITE
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .assignment import Assignment, judge
from .network import Choice, Network, make_room, own_links


class Table(NamedTuple):
    """A network, and what its parts are in the problem."""

    network: Network
    sites: Ints
    roots: Ints
    lengths: Links

    def choice(self, tree: Assignment) -> Choice:
        """Return a tree whose centers are the first sites, and whose root the first."""
        fines, tolls = self.network.fines, np.zeros(len(self.sites))
        labels = np.full(len(fines), len(self.sites))
        links = self.network.links
        served = links.ends[tree.labels[links.ends] == links.rows()]
        labels[served] = tree.labels[served]
        labels[tree.slots[:-1]] = np.arange(len(tree.prices))
        tolls[: len(tree.prices)] = tree.prices
        return Choice(math.inf, math.inf, labels, tolls, 0)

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
        lengths = np.where(self.network.fines > 0, math.inf, measured.around.near)
        lengths[labels < 0] = measured.around.near[labels < 0]
        is_chosen = choice.labels[links.ends] == links.rows()
        lengths[links.ends[is_chosen]] = links.lengths[is_chosen]
        is_out = (labels < 0) & (problem.forfeits < math.inf)
        labels = np.where(labels < 0, measured.around.labels, labels)
        labels[is_out] = -1
        return judge(problem, slots, labels, lengths, choice.tolls[places])


def make_table(
    problem: Problem,
    measured: Measured,
    sites: Ints,
    roots: Ints,
    radii: Floats,
    workers: Workers,
) -> Table:
    """List the links to some sites, each shorter than its node's radius."""
    lengths = Costs(problem, measured, radii, workers).lengths(sites)
    links = lengths._replace(lengths=lengths.lengths * problem.weights[lengths.ends])
    fees = root_fees(problem, sites, roots)
    dearest = np.zeros(len(radii))
    np.maximum.at(dearest, links.ends, links.lengths)
    count = len(sites) if problem.any_count else len(measured.tree.slots)
    # The problem's own penalty may be so large that it would round all gains away.
    most_fee = fees[fees < (problem.rules.penalty or math.inf)].max(initial=0.0)
    forfeits = forfeit_costs(measured.forfeits, problem.weights)
    dearest += np.nan_to_num(forfeits, posinf=0.0)
    fine = 8.0 * float(dearest.sum() + count * most_fee) or 1.0
    fines = np.where(problem.weights > 0, fine, 0.0)
    places = np.full(len(radii), -1)
    places[sites] = np.arange(len(sites))
    network = Network(
        links=links,
        room=make_room(limits_of(problem), sites),
        fees=np.minimum(fees, fine) + own_links(links, sites, fines),
        root_sites=places[roots],
        is_fixed=problem.roles[sites] != SITE,
        fines=np.minimum(fines, forfeits),
        fine=fine,
        any_count=problem.any_count,
        parts=[make_room(own, sites) for own in limits_of(problem).parts],
    )
    return Table(network, sites, roots, lengths)
