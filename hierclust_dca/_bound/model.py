"""What the bound leaves of a case, as a MILP."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._distances.links import Links, joined
from .._effort.proof import MOST_MILP_LINKS
from .._limits.assignment import Assignment, judge
from .._problem.limits import ROUNDING
from .._problem.tree import Tree, price
from .._typing import Mask
from .dual import Case, Dual
from .ledger import Ledger
from .milp import Allowance, Answer, solve_model
from .program import PRECISIONS, Model, Program
from .worth import pack_sites

_SOLVER_COST = 20  # the power of two at which HiGHS sees the best cost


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
            losses[own.loads[nodes] > own.most[sites[rows]]] = math.inf
        parts.append(links.where(losses < margins[places][rows]))
        count += len(parts[-1].ends)
        if count > MOST_MILP_LINKS or dual.workers.stop.is_due():
            return None
    return joined(parts)


def solve_case(
    dual: Dual,
    case: Case,
    ledger: Ledger,
    show: Callable[[float], None] = lambda bound: None,
    allowance: Allowance | None = None,
) -> float:
    """Offer the ledger a case's best tree, and return the case's bound."""
    if (links := remaining_links(dual, case, ledger.goal)) is None:
        return case.bound
    # In the user's units times a power of two, HiGHS can tell that costs are whole.
    power = min(_SOLVER_COST - math.frexp(ledger.cost)[1], 1000)
    solve = partial(
        solve_model,
        scale=math.ldexp(math.frexp(dual.problem.weight_unit)[0], power),
        cutoff=ledger.goal,
        gap=ledger.gap / 2,
        stop=dual.workers.stop,
        show=lambda bound: show(max(bound, case.bound)),
        allowance=allowance,
    )
    bound, tree = solve_exactly(dual, case, links, ledger.cost, solve)
    if tree:
        ledger.offer(tree)
    return max(bound, case.bound)


def solve_exactly(
    dual: Dual, case: Case, links: Links, goal: float, solve: Callable[[Model], Answer]
) -> tuple[float, Tree | Assignment | None]:
    """Return a bound on a case, and the best tree found in it.

    Rounded loads relax the limits, so they get more digits while that lets in a tree.
    """
    bound, tree = -math.inf, None
    for n_digits in PRECISIONS:
        answer = solve(make_model(dual, case, links, goal, n_digits))
        bound = max(bound, answer.bound)
        if answer.is_taken is None:
            break
        tree = _read_tree(dual, case, links, answer.is_taken)
        if tree or not dual.room or dual.workers.stop.is_due():
            break
    return bound, tree


def make_model(
    dual: Dual, case: Case, links: Links, goal: float, n_digits: int
) -> Model:
    """Return the textbook model below a goal, with its loads to some digits.

    The first variables are the sites and the links. Under limits a site serves itself.
    """
    program, rows, is_limited = Program(), links.rows(), bool(dual.room)
    optional = np.flatnonzero(dual.forfeits < goal)
    sites = program.add_variables(case.fees, True, lower=case.is_open)
    entries = program.add_variables(links.lengths, is_limited)
    left_out = program.add_variables(dual.forfeits[optional], False)

    needs, count = dual.is_needy, np.add(dual.counts, dual.problem.rules.root_serves)
    itself = case.sites, sites, needs[case.sites] * float(is_limited)
    ways = (links.ends, entries, 1.0), itself, (optional, left_out, 1.0)
    program.add_rows(len(needs), needs, needs, *ways)
    program.add_rows(1, count[0], count[1], (0, sites, 1.0))
    free = np.flatnonzero(~case.is_open[rows])
    each = np.arange(len(free))
    link, its_site = (each, entries[free], 1.0), (each, rows[free], -1.0)
    program.add_rows(len(free), -math.inf, 0.0, link, its_site)

    for room in dual.each_room:
        room, loads = room.select(case.sites), room.loads[links.ends]
        program.add_knapsacks((rows, entries, loads), room.most, sites, n_digits)
        if room.least.any():
            counted = rows, entries, -np.minimum(loads, room.least[rows])
            program.add_knapsacks(counted, -room.least, sites, n_digits)
        # The rows above imply that the sites hold all loads, but this one gives cuts.
        if due := room.loads[dual.forfeits >= goal].sum() * (1 - ROUNDING):
            sizes = np.minimum(room.most + room.loads[case.sites], due)
            always = program.add_variables(np.zeros(1), True, lower=1.0)
            program.add_knapsacks((0, sites, -sizes), np.array([-due]), always, 1)
    return program.model()


def _read_tree(
    dual: Dual, case: Case, links: Links, is_taken: Mask
) -> Tree | Assignment | None:
    """Return a solution at its true cost, unless only rounded loads let it pass."""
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
