"""Proofs that no tree exists, where links are missing or beyond the maximum distance.

One is a minimum cut. The other is the relaxation with all costs at 0 and a penalty of 1
for an unserved node, which bounds the number of nodes that any tree leaves unserved.
The nodes with the highest multipliers are then the cause.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from .._effort import MOST_EXACT_LINKS, N_PROBED
from .._model.blocks import layout_of
from .._model.limits import ROUNDING
from .._model.problem import Problem, limits_of
from .._model.sites import CLIENT, FIXED
from .._model.solution import Solution
from .._runtime.workers import Workers
from .._typing import Ints
from .around import measure_tree
from .ascent import ascend, reduced_costs
from .capacitated import Capacities, make_capacities, own_links
from .costs import Costs
from .relaxation import Iterate, Relaxation, StepSizes, bound

_WHOLE_LOAD = 2**30  # the total load as an integer: scipy's flows have 32 bits
_STEPS = StepSizes(400, 1.0, 0.005)  # a proof needs multipliers that have converged
_LINKS_PER_SECOND = 2e5  # of the time left; the optional proof takes a fifth of that
_FEWEST_LINKS = 1 << 17  # however little time is left


class Overload(NamedTuple):
    """Some nodes whose load exceeds the capacity of all the sites that they reach."""

    nodes: Ints
    sites: Ints
    column: int  # which of the loads


def find_overload(problem: Problem, column: int) -> Overload | None:
    """Return the source side of a minimum cut, if the loads cannot all flow."""
    limits, roles = limits_of(problem).each[column], problem.roles
    centers = np.flatnonzero(roles != CLIENT)
    if problem.lower.is_all_fixed:
        centers = np.flatnonzero(roles == FIXED)
    nodes = np.flatnonzero(limits.is_required & (limits.loads > 0))
    m, k, points = len(nodes), len(centers), problem.points
    if k > problem.n_clusters or not 0 < m * k <= MOST_EXACT_LINKS:
        return None
    lengths = problem.source.lengths(points[nodes], points[centers])
    heads, tails = np.nonzero(lengths <= problem.reach)
    unit = limits.required_load / _WHOLE_LOAD
    sizes = np.minimum(limits.sizes[centers] * (1 + ROUNDING), limits.required_load)
    loads, rooms = np.floor(limits.loads[nodes] / unit), np.ceil(sizes / unit)

    source, sink = m + k, m + k + 1
    tails = np.concatenate([np.full(m, source), tails, m + np.arange(k)])
    widths = np.concatenate([loads, np.full(len(heads), _WHOLE_LOAD + 1), rooms])
    heads = np.concatenate([np.arange(m), m + heads, np.full(k, sink)])
    widths, tails, heads = np.array([widths, tails, heads], np.int32)
    graph = csr_array((widths, (tails, heads)), (sink + 1, sink + 1))
    residual = graph - maximum_flow(graph, source, sink).flow
    residual.eliminate_zeros()
    reached = breadth_first_order(residual, source, return_predecessors=False)
    near = np.sort(reached)[:-1]
    if not (near >= m).any():
        return None
    return Overload(nodes[near[near < m]], centers[near[near >= m] - m], column)


class Refutation(NamedTuple):
    """Why no tree exists."""

    n_unserved: int  # in any tree, at least
    nodes: Ints  # among these, the hardest to serve first


class NoTree(Exception):
    """The problem is proved infeasible. The `cause` may be unknown."""

    def __init__(self, cause: Overload | Refutation | None = None) -> None:
        self.cause = cause


def check_possible(problem: Problem, workers: Workers) -> None:
    """Raise `NoTree` if a flow or the relaxation proves infeasibility."""
    if not problem.may_lack_links:
        return
    parts = problem.limits.each if problem.limits else [None]
    for column, limits in enumerate(parts):
        if limits and (overload := find_overload(problem, column)):
            raise NoTree(overload)
    if not problem.source.is_quick:
        return
    n_links = max(_LINKS_PER_SECOND * workers.stop.seconds_left, _FEWEST_LINKS)
    n_links = min(n_links, MOST_EXACT_LINKS / 2)
    rng = np.random.default_rng(0)
    with workers.stop.waived():
        for limits in parts:
            single = problem.with_lower(limits=limits)
            if proof := refute(single, n_links, rng, workers):
                raise NoTree(proof)


def refute(
    problem: Problem, most_links: float, rng: np.random.Generator, workers: Workers
) -> Refutation | None:
    """Return a proof that no tree serves all nodes within the limits, or None."""
    limits, sites = problem.limits, np.flatnonzero(problem.may_serve)
    m = len(problem.roles)
    is_required = problem.needs_center & (problem.unserved_costs == math.inf)
    if not is_required.any():
        return None
    unit = replace(problem, weights=is_required.astype(np.float64))
    measured = measure_tree(unit, layout_of(unit), Solution(sites[:1], sites[-1:]))

    # Dropping nodes only weakens the proof, so a large problem keeps a random sample.
    radii = np.full(m, math.inf)
    probe = rng.permutation(sites)[: N_PROBED // 4]
    n_links = len(Costs(unit, measured, radii, workers).lengths(probe).ends)
    share = most_links / (1 + n_links * len(sites) / len(probe))
    is_kept = is_required & (rng.random(m) < share)
    links = Costs(unit, measured, np.where(is_kept, radii, 0.0), workers).lengths(sites)
    links.lengths[:] = 0.0

    costs, caps = np.zeros(len(sites)), np.append(1.0 * is_kept, 0.0)
    # Without limits a site need not serve itself, so its own node is a dummy, number m.
    capacities = Capacities(caps.copy(), np.full(len(sites), m), 0 * costs, costs + m)
    if limits:
        least = limits.least * (share >= 1 and not problem.may_leave_out)
        capacities = make_capacities(limits._replace(least=least), sites)
        capacities = capacities._replace(loads=np.append(capacities.loads, 0.0))
        costs = own_links(links, sites, m * caps)
    is_fixed = ~problem.is_site[sites] & ~np.isin(sites, problem.extra_nodes.forced)
    k = min(problem.n_clusters + problem.n_serving_roots, len(sites))
    n_open = 0 if problem.any_count else k
    relaxation = Relaxation(links, costs, is_fixed, n_open, caps / 2, caps, caps / 4)
    start = Iterate(caps / 2, np.full(len(sites), k / len(sites)))
    end = ascend(relaxation, start, k, _STEPS, workers, capacities)
    # If one area lacks capacity, its nodes alone give the proof, and the other
    # multipliers are noise. So also try the multipliers rounded to 0 and 1.
    causes = np.where(end.multipliers > max(end.multipliers.max() / 2, 0.0), 1.0, 0.0)
    rounded_costs = reduced_costs(relaxation, causes, capacities)
    rounded = Iterate(causes, end.openings, rounded_costs)
    best = max(bound(relaxation, end), bound(relaxation, rounded))
    n_unserved = min(best, m) - 1e-6 * m
    if n_unserved <= 0:
        return None
    hardest = np.argsort(-end.multipliers[:m], kind="stable")[: int(causes.sum())]
    return Refutation(math.ceil(n_unserved), hardest)
