"""The proof that no tree exists, where links are missing or out of reach.

With all costs at 0 and a penalty of 1 for an unserved node, the relaxation bounds the
number of nodes that any tree leaves unserved. The nodes that multiplier most are the cause.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._effort import N_PROBED
from .._effort.limits import REFUTING_STEPS
from .._model.blocks import make_layout
from .._model.problem import Problem
from .._model.roles import CLIENT, FIXED_CENTER, FIXED_ROOT
from .._model.sums import can_be_center
from .._runtime.workers import Workers
from .._search.assigned.network import Capacities, make_capacities, own_links
from .._typing import Ints
from .around import measure_tree
from .ascent import Iterate, Relaxation, bound
from .capacitated import ascend, rate_sites
from .costs import Costs


class Refutation(NamedTuple):
    """Why no tree exists."""

    n_unserved: int  # in any tree, at least
    nodes: Ints  # among these, the hardest to serve first


def refute(
    problem: Problem, most_links: float, rng: np.random.Generator, workers: Workers
) -> Refutation | None:
    """Return a proof that no tree serves all nodes within the limits, or None."""
    limits, rules, roles = problem.limits, problem.rules, problem.roles
    m, has_demand = len(roles), problem.weights > 0
    may_serve = (roles != CLIENT) & ((roles != FIXED_ROOT) | rules.root_serves)
    if limits:
        has_demand = has_demand | (limits.loads > 0)
        may_serve = may_serve & can_be_center(limits)
    has_demand &= problem.unserved_costs == math.inf
    sites = np.flatnonzero(may_serve)
    if not has_demand.any():
        return None
    unit = replace(problem, weights=has_demand.astype(np.float64))
    layout = make_layout(unit) if problem.source.is_compiled else None
    measured = measure_tree(unit, layout, sites[[0, -1]])

    # Leaving nodes out only weakens the proof, so a large problem keeps some by lot.
    radii, probe = np.full(m, math.inf), rng.permutation(sites)[: N_PROBED // 4]
    n_links = len(Costs(unit, measured, radii, workers).lengths(probe).ends)
    share = most_links / (1 + n_links * len(sites) / len(probe))
    is_kept = has_demand & (rng.random(m) < share)
    links = Costs(unit, measured, np.where(is_kept, radii, 0.0), workers).lengths(sites)
    links.lengths[:] = 0.0

    fixed_costs, caps = np.zeros(len(sites)), np.append(1.0 * is_kept, 0.0)
    # Without limits a site need not serve itself, so its own node is a spare one.
    capacities = Capacities(
        caps.copy(), np.full(len(sites), m), fixed_costs.copy(), fixed_costs + m
    )
    if limits:
        has_all = share >= 1 and not rules.may_leave_out
        capacities = make_capacities(
            limits._replace(least=limits.least * has_all), sites
        )
        capacities = capacities._replace(loads=np.append(capacities.loads, 0.0))
        fixed_costs = own_links(links, sites, m * caps)
    is_fixed = np.isin(roles[sites], (FIXED_CENTER, FIXED_ROOT))
    is_fixed &= ~np.isin(sites, problem.surplus.forced)
    k = min(rules.n_clusters + rules.root_serves, len(sites))
    n_open = 0 if problem.any_count else k
    relaxation = Relaxation(
        links, fixed_costs, is_fixed, n_open, caps / 2, caps, caps / 4
    )
    start = Iterate(caps / 2, np.full(len(sites), k / len(sites)))
    iterate = ascend(relaxation, capacities, start, k, REFUTING_STEPS, workers.stop)
    is_cause = iterate.multipliers > max(iterate.multipliers.max() / 2, 0.0)
    # Where an area lacks room, its nodes alone make the proof; other multipliers are noise.
    alone = Iterate(is_cause.astype(np.float64), iterate.openings)
    alone = alone._replace(
        reduced_costs=rate_sites(relaxation, capacities, alone.multipliers)[0]
    )
    n_unserved = (
        min(max(bound(relaxation, iterate), bound(relaxation, alone)), m) - 1e-6 * m
    )
    if n_unserved <= 0:
        return None
    causes = np.argsort(-iterate.multipliers[:m], kind="stable")[: is_cause.sum()]
    return Refutation(math.ceil(n_unserved), causes)
