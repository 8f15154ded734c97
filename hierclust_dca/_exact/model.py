"""What the bound leaves of a branch node, as a MILP."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._distances.links import Links, joined
from .._model.limits import ROUNDING
from .._model.problem import Problem
from .._model.solution import Assignment, Solution
from .._runtime.stop import Stop
from .._typing import Mask
from .dual import BranchNode, Dual
from .incumbent import Incumbent
from .knapsack import pack_sites
from .milp import Allowance, Answer, solve_model
from .program import PRECISIONS, Milp, Program
from .separators import Memberships, Separators

MOST_MILP_LINKS = 250_000  # HiGHS takes some 6 kB for each
_SOLVER_COST = 20  # the power of two at which HiGHS sees the best cost


def remaining_links(dual: Dual, branch: BranchNode, goal: float | None) -> Links | None:
    """Return the links of the trees below a goal, or None if there are too many.

    Without a goal all links count. A link adds to its site's bound what it costs
    beyond its node's multiplier.
    """
    u, margins = branch.multipliers, np.full(len(branch.sites), math.inf)
    margins = goal - dual.probe(branch)[0] if goal else margins
    costs_to = dual.lister(dual.caps(u) + margins.max(initial=0), branch.root)
    parts, count = [], 0
    for places in dual.in_parts(np.arange(len(branch.sites))):
        sites = branch.sites[places]
        links = costs_to(sites)
        rows, nodes = links.rows(), links.ends
        losses = links.lengths - branch.multipliers[nodes]
        if dual.capacities:
            capacities, loads = dual.capacities.select(sites), dual.loads[nodes]
            duals = pack_sites(links, capacities, u, dual.rebate)[1]
            losses += duals.clip(-dual.rebate, 0)[rows] * loads
            losses[nodes == sites[rows]] = math.inf
        for part in dual.each_capacities:
            losses[part.loads[nodes] > part.most[sites[rows]]] = math.inf
        parts.append(links.where(losses < margins[places][rows]))
        count += len(parts[-1].ends)
        if count > MOST_MILP_LINKS or dual.workers.stop.is_time_up():
            return None
    return joined(parts)


def solve_branch(
    dual: Dual,
    branch: BranchNode,
    incumbent: Incumbent,
    show: Callable[[float], None] = lambda bound: None,
    allowance: Allowance | None = None,
) -> float:
    """Offer the incumbent a branch node's best tree, and return its bound."""
    if (links := remaining_links(dual, branch, incumbent.goal)) is None:
        return branch.bound
    solve = solver_for(dual.problem, incumbent, dual.workers.stop, allowance)
    solve = partial(solve, show=lambda bound: show(max(bound, branch.bound)))
    bound, tree = solve_exactly(dual, branch, links, incumbent.cost, solve)
    if tree:
        incumbent.offer(tree)
    return max(bound, branch.bound)


def solver_for(
    problem: Problem, incumbent: Incumbent, stop: Stop, allowance: Allowance | None
) -> Callable[..., Answer]:
    """Return `solve_model` for the trees that would beat the incumbent."""
    # In the user's units times a power of two, HiGHS can tell that costs are whole.
    power = min(_SOLVER_COST - math.frexp(incumbent.cost)[1], 1000)
    return partial(
        solve_model,
        scale=math.ldexp(math.frexp(problem.weight_unit)[0], power),
        cutoff=incumbent.goal,
        gap=incumbent.gap / 2,
        stop=stop,
        allowance=allowance,
    )


def solve_exactly(
    dual: Dual,
    branch: BranchNode,
    links: Links,
    goal: float,
    solve: Callable[[Milp], Answer],
) -> tuple[float, Solution | None]:
    """Return a bound on a branch node, and the best tree found in it."""
    model = partial(make_model, dual, branch, links, goal)
    read = partial(_read_tree, dual, branch, links)
    return solve_precisely(model, read, solve, dual.separators, dual.workers.stop)


def solve_precisely(
    model: Callable[[int], Milp],
    read: Callable[[Mask], Solution | None],
    solve: Callable[[Milp], Answer],
    separators: Separators | None,
    stop: Stop,
) -> tuple[float, Solution | None]:
    """Rounded loads relax the limits, and so do lacking cuts.

    Cuts or digits are added while that lets in a broken tree.
    """
    bound, precisions = -math.inf, list(PRECISIONS)
    while precisions:
        answer = solve(model(precisions[0]))
        bound = max(bound, answer.bound)
        tree = None if answer.is_taken is None else read(answer.is_taken)
        if not tree or tree.keeps_limits:
            return bound, tree
        if stop.is_time_up() or not answer.is_final:
            break
        if not (separators and separators.learn(tree)):
            del precisions[0]
    return bound, None


def make_model(
    dual: Dual, branch: BranchNode, links: Links, goal: float, n_digits: int
) -> Milp:
    """Return the textbook model below a goal, with its loads to some digits.

    The first variables are the sites and the links. Under limits a site serves itself.
    """
    program, rows, is_limited = Program(), links.rows(), bool(dual.capacities)
    optional = np.flatnonzero(dual.leaving_costs < goal)
    sites = program.add_variables(branch.fixed_costs, True, lower=branch.is_open)
    entries = program.add_variables(links.lengths, is_limited)
    left_out = program.add_variables(dual.leaving_costs[optional], False)

    needs, count = dual.is_needy, np.add(dual.counts, dual.problem.n_serving_roots)
    itself = branch.sites, sites, needs[branch.sites] * float(is_limited)
    ways = (links.ends, entries, 1.0), itself, (optional, left_out, 1.0)
    program.add_rows(len(needs), needs, needs, *ways)
    program.add_rows(1, count[0], count[1], (0, sites, 1.0))
    free = np.flatnonzero(~branch.is_open[rows])
    each = np.arange(len(free))
    link, its_site = (each, entries[free], 1.0), (each, rows[free], -1.0)
    program.add_rows(len(free), -math.inf, 0.0, link, its_site)

    if budget := dual.problem.budget:
        is_new = budget.is_new[branch.sites] & (branch.sites != branch.root)
        # Without a root, any one of the open sites may be the one that serves.
        most = budget.most + dual.problem.n_serving_roots * (branch.root < 0)
        program.add_budget(sites[is_new], most, budget.price)
    for capacities in dual.each_capacities:
        loads = capacities.loads[links.ends]
        capacities = capacities.select(branch.sites)
        program.add_knapsacks((rows, entries, loads), capacities.most, sites, n_digits)
        if capacities.least.any():
            counted = rows, entries, -np.minimum(loads, capacities.least[rows])
            program.add_knapsacks(counted, -capacities.least, sites, n_digits)
        # The rows above imply that the sites hold all loads, but this one gives cuts.
        if due := capacities.loads[dual.leaving_costs >= goal].sum() * (1 - ROUNDING):
            sizes = np.minimum(capacities.most + capacities.loads[branch.sites], due)
            always = program.add_variables(np.zeros(1), True, lower=1.0)
            program.add_knapsacks((0, sites, -sizes), np.array([-due]), always, 1)
    if dual.separators:
        held = Memberships(
            branch.sites, sites, rows, links.ends.astype(np.int64), entries
        )
        dual.separators.add_rows(program, held)
    return program.model()


def _read_tree(
    dual: Dual, branch: BranchNode, links: Links, is_taken: Mask
) -> Solution | None:
    """Return a solution at its true cost, which may break a limit."""
    problem, is_open = dual.problem, is_taken[: len(branch.sites)]
    tree, (fewest, most) = branch.tree(problem, is_open), dual.counts
    if not (fewest <= len(tree.centers) <= most and is_open[branch.is_open].all()):
        return None
    if not dual.capacities:
        return problem.objective.price(tree)
    centers, points = tree.centers, problem.points
    nearest, lengths = problem.source.nearest(points, points[centers])
    labels = np.where(problem.unserved_costs < math.inf, -1, nearest)
    labels[centers] = np.arange(len(centers))
    taken = links.where(is_taken[len(is_open) : len(is_open) + len(links.ends)])
    labels[taken.ends] = labels[branch.sites[taken.rows()]]
    for label in np.unique(labels[(labels != nearest) & (labels >= 0)]):
        members = np.flatnonzero(labels == label)
        center = points[centers[[label]]]
        lengths[members] = problem.source.lengths(points[members], center)[0]
    assignment = Assignment(labels, lengths, np.zeros(len(centers)))
    return problem.objective.judge(tree, assignment)
