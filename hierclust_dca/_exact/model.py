"""The MILP: the textbook facility location model of both levels, plus constraints."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._constraints.base import Constraint, Formulation, Options
from .._model.program import PRECISIONS, Milp, Program
from .._model.sites import FIXED
from .._model.solution import Solution
from .._runtime.stop import Stop
from .._typing import Ints, Mask
from .milp import Answer

MOST_MILP_LINKS = 250_000  # HiGHS takes about 6 kB for each

Solve = Callable[[Milp], Answer]


def solve_options(
    options: Options, constraints: list[Constraint], solve: Solve, stop: Stop
) -> tuple[float, Solution | None]:
    """Return a lower bound on the trees of some options, and the best one found.

    Rounded loads and missing cuts both relax the problem. While the solution breaks a
    limit, the MILP is solved again with new cuts or, failing that, more digits.
    """
    bound, precisions = -math.inf, list(PRECISIONS)
    while precisions:
        milp = formulate(options, constraints, precisions[0])
        answer = solve(milp.program.model())
        bound = max(bound, answer.bound)
        tree = None if answer.is_taken is None else _read_tree(milp, answer.is_taken)
        if not tree or tree.keeps_limits:
            return bound, tree
        if stop.is_time_up() or not answer.is_final:
            break
        if not sum(each.learn(options.problem, tree) for each in constraints):
            del precisions[0]
    return bound, None


def formulate(
    options: Options, constraints: list[Constraint], n_digits: int
) -> Formulation:
    """Return the MILP of some options, with its loads rounded to some digits."""
    problem, roots, servers, _, trunks, links, _ = options
    program = Program()
    # If every server has a single trunk link, one variable stands for both.
    is_paired = np.array_equal(trunks.tails, np.arange(len(servers.nodes)))
    server_costs = servers.costs + trunks.costs if is_paired else servers.costs
    server_variables = program.add_variables(server_costs, True, servers.is_open)
    link_variables = program.add_variables(links.costs, is_whole=bool(problem.limits))
    trunk_variables = server_variables
    if not is_paired:
        trunk_variables = program.add_variables(trunks.costs, False)
    milp = Formulation(
        program=program,
        options=options,
        servers=server_variables,
        links=link_variables,
        trunks=trunk_variables,
        roots=program.add_variables(roots.costs, True, roots.is_open),
        n_digits=n_digits,
    )
    _serve_clients(milp)
    _open_centers(milp)
    if len(roots.nodes):
        _link_to_roots(milp, is_paired)
    for constraint in constraints:
        constraint.add_rows(milp)
    return milp


def _serve_clients(milp: Formulation) -> None:
    """Link each client to one open server, or leave it out."""
    program, options, links = milp.program, milp.options, milp.options.links
    problem, servers = options.problem, options.servers
    needs = problem.needs_center
    optional = np.flatnonzero(options.leaving_costs < math.inf)
    left_out = program.add_variables(options.leaving_costs[optional], False)
    # Under limits, opening a center serves its own node.
    as_center = needs[servers.nodes] * float(bool(problem.limits))
    program.add_rows(
        len(needs),
        needs,
        needs,
        (links.tails, milp.links, 1.0),
        (servers.nodes, milp.servers, as_center),
        (optional, left_out, 1.0),
    )
    may_close = ~servers.is_open[links.heads]
    _require(program, milp.links[may_close], milp.servers[links.heads[may_close]])


def _open_centers(milp: Formulation) -> None:
    """Open the right number of centers: each site at most once, a fixed one once."""
    options, servers = milp.options, milp.options.servers
    nodes, centers = servers.nodes[options.is_center], milp.servers[options.is_center]
    milp.program.add_rows(1, *servers.counts, (0, centers, 1.0))
    must_open = options.problem.roles == FIXED
    must_open[servers.nodes[servers.is_open]] = False
    if must_open.any() or len(np.unique(nodes)) < len(nodes):
        milp.program.add_rows(len(must_open), must_open, 1.0, (nodes, centers, 1.0))


def _link_to_roots(milp: Formulation, is_paired: bool) -> None:
    """Open the right number of roots, and link each open server to one of them."""
    program = milp.program
    problem, roots, servers, is_center, trunks, links, _ = milp.options
    program.add_rows(1, *roots.counts, (0, milp.roots, 1.0))
    if not is_paired:
        each = np.arange(len(servers.nodes))
        terms = (trunks.tails, milp.trunks, 1.0), (each, milp.servers, -1.0)
        program.add_rows(len(each), 0.0, 0.0, *terms)
    if roots.is_open.all():
        return
    _require(program, milp.trunks, milp.roots[trunks.heads])
    if roots.counts[1] == 1:  # all centers link to the one root: implied, but tighter
        each, fewest = np.arange(len(roots.nodes)), servers.counts[0]
        linked = trunks.heads, milp.trunks, 1.0 * is_center[trunks.tails]
        program.add_rows(len(each), 0.0, math.inf, linked, (each, milp.roots, -fewest))
    if is_paired:  # a client's route ends at an open root: implied, but much tighter
        m, n_roots = len(problem.points), len(roots.nodes)
        needs = problem.needs_center[servers.nodes] * float(bool(problem.limits))
        program.add_rows(
            n_roots * m,
            -math.inf,
            0.0,
            (trunks.heads[links.heads] * m + links.tails, milp.links, 1.0),
            (trunks.heads * m + servers.nodes, milp.servers, needs),
            (np.arange(n_roots * m), milp.roots.repeat(m), -1.0),
        )


def _require(program: Program, users: Ints, needed: Ints) -> None:
    """Add the rows `users[i] <= needed[i]` for two arrays of variables."""
    each = np.arange(len(users))
    program.add_rows(
        len(each), -math.inf, 0.0, (each, users, 1.0), (each, needed, -1.0)
    )


def _read_tree(milp: Formulation, is_taken: Mask) -> Solution | None:
    """Return a solution as a tree with its true cost. It may break a limit."""
    problem, roots, servers, is_center, trunks, links, _ = milp.options
    is_open, is_root = is_taken[milp.servers], is_taken[milp.roots]
    places = np.flatnonzero(is_open & is_center)
    places = places[np.argsort(problem.roles[servers.nodes[places]], kind="stable")]
    tree = Solution(servers.nodes[places], roots.nodes[is_root])
    for level, opened in (servers, tree.centers), (roots, tree.roots):
        if not level.counts[0] <= len(opened) <= level.counts[1]:
            return None
    if not is_open[servers.is_open].all():
        return None
    if not problem.limits:
        return problem.objective.price(tree)

    if problem.upper.limits:  # otherwise each center takes its nearest root
        tree = replace(tree, root_labels=(is_root.cumsum() - 1)[trunks.heads[places]])
    cheapest, paid = problem.objective.cheapest(tree)
    labels = np.where(problem.unserved_costs < math.inf, -1, cheapest)
    label_of = np.full(len(is_open), -1)
    is_used = is_taken[milp.links]
    labels[tree.centers] = label_of[places] = np.arange(len(places))
    labels[links.tails[is_used]] = label_of[links.heads[is_used]]
    return problem.objective.evaluate_labels(tree, labels, paid, labels != cheapest)
