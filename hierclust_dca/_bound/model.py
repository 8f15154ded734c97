"""What the bound leaves of a case, as a MILP."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from .._distances.links import Links, joined
from .._effort.proof import MOST_MILP_LINKS
from .._limits.assignment import Assignment, judge
from .._problem.tree import Tree, price
from .._typing import Floats, Mask
from .dual import Case, Dual
from .worth import pack_sites

_TINY = 1e-8  # of a limit: a solver may take a smaller load for none


class Model(NamedTuple):
    """The variables are the sites, the links, and the nodes that may be left out."""

    costs: Floats
    is_set: Floats  # the lower bounds
    n_whole: int  # of the first variables
    matrix: Any
    least: Floats  # of each row
    most: Floats


def remaining_links(dual: Dual, case: Case, goal: float | None) -> Links | None:
    """Return the links of the trees below a goal, or None if there are too many.

    Without a goal all links count. A link adds to its site's bound what it costs
    beyond its node's bid.
    """
    margins = goal - dual.probe(case)[0] if goal else np.full(len(case.sites), math.inf)
    costs_to = dual.lister(dual.caps(case.bids) + margins.max(initial=0), case.root)
    parts, count = [], 0
    for places in dual.in_parts(np.arange(len(case.sites))):
        sites = case.sites[places]
        links = costs_to(sites)
        rows, nodes = links.rows(), links.ends
        losses = links.lengths - case.bids[nodes]
        if dual.room:
            room, loads = dual.room.select(sites), dual.loads[nodes]
            tolls = pack_sites(links, room, case.bids, dual.rebate).tolls
            losses += tolls.clip(-dual.rebate, 0)[rows] * loads
            losses[nodes == sites[rows]] = math.inf
        for own in dual.each_room:
            losses[own.loads[nodes] > own.most[sites[rows]] * (1 + _TINY)] = math.inf
        parts.append(links.where(losses < margins[places][rows]))
        count += len(parts[-1].ends)
        if count > MOST_MILP_LINKS or dual.workers.stop.is_due():
            return None
    return joined(parts)


def make_model(dual: Dual, case: Case, links: Links, goal: float) -> Model:
    """Return the textbook model below a goal. Under limits a site serves itself."""
    n, m, rows = len(case.sites), len(case.bids), links.rows()
    sites, entries = np.arange(n), n + np.arange(len(rows))
    optional = np.flatnonzero(dual.forfeits < goal)
    costs = np.concatenate([case.fees, links.lengths, dual.forfeits[optional]])
    blocks, least, most = [], [], []

    def add(count: int, low: Any, high: Any, *terms: tuple[Any, Any, Any]) -> None:
        """Add some rows. A term holds rows, variables and factors."""
        parts = (np.broadcast_arrays(*term) for term in terms)
        places, columns, factors = map(np.concatenate, zip(*parts, strict=True))
        blocks.append(coo_array((factors, (places, columns)), (count, len(costs))))
        least.append(np.broadcast_to(low, count))
        most.append(np.broadcast_to(high, count))

    own = case.sites, sites, dual.is_needy[case.sites] * float(bool(dual.room))
    out = optional, np.arange(n + len(rows), len(costs)), 1.0
    add(m, dual.is_needy, dual.is_needy, (links.ends, entries, 1.0), own, out)
    serves = dual.problem.rules.root_serves
    add(1, dual.counts[0] + serves, dual.counts[1] + serves, (0, sites, 1.0))
    free = np.flatnonzero(~case.is_open[rows])
    each = np.arange(len(free))
    add(len(free), -math.inf, 0.0, (each, entries[free], 1.0), (each, rows[free], -1.0))
    for room in dual.each_room:
        # Loads are shares of their limits, since the solver's tolerances are absolute.
        room, loads = room.select(case.sites), room.loads[links.ends]
        shares = _shares(loads, room.most[rows])
        add(n, -math.inf, 0.0, (rows, entries, shares), (sites, sites, -1.0))
        shares = _shares(loads, room.least[rows])
        needs = (room.least > 0) - np.bincount(rows, shares * (shares < _TINY), n)
        add(n, 0.0, math.inf, (rows, entries, shares), (sites, sites, -needs))
        if total := room.loads[dual.forfeits >= goal].sum():
            shares = _shares(room.most + room.loads[case.sites], np.array(total))
            add(1, 1.0 - n * _TINY, math.inf, (0, sites, shares))
    matrix = csr_array(vstack(blocks))
    matrix.eliminate_zeros()
    return Model(
        costs=costs,
        is_set=np.append(case.is_open, np.zeros(len(costs) - n)),
        n_whole=n + len(rows) * bool(dual.room),
        matrix=matrix,
        least=np.concatenate(least, dtype=np.float64),
        most=np.concatenate(most, dtype=np.float64),
    )


def read_tree(
    dual: Dual, case: Case, links: Links, is_taken: Mask
) -> Tree | Assignment | None:
    """Return a solution at its true cost, unless it only passed by a tolerance."""
    problem, n = dual.problem, len(case.sites)
    slots = case.slots(is_taken[:n])
    fewest, most = dual.counts
    if not (fewest <= len(slots) - 1 <= most and is_taken[:n][case.is_open].all()):
        return None
    if not dual.room:
        return price(problem, slots)
    centers, points = slots[:-1], problem.points
    nearest, lengths = problem.source.nearest(points, points[centers])
    labels = np.where(problem.forfeits < math.inf, -1, nearest)
    taken = links.where(is_taken[n : n + len(links.ends)])
    labels[taken.ends] = centers.searchsorted(case.sites[taken.rows()])
    labels[centers] = np.arange(len(centers))
    for label in np.unique(labels[(labels != nearest) & (labels >= 0)]):
        members = np.flatnonzero(labels == label)
        center = points[centers[[label]]]
        lengths[members] = problem.source.lengths(points[members], center)[0]
    tree = judge(problem, slots, labels, lengths, np.zeros(len(centers)))
    return None if tree.violation else tree


def _shares(loads: Floats, limits: Floats) -> Floats:
    """Return loads as shares of their limits. None needs to count for more than 2."""
    return np.minimum(loads, 2 * limits) / np.where(limits > 0, limits, 1.0)
