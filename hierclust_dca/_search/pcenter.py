"""The p-center problem: choose servers that minimise the longest required link.

Each trial distance is a set cover problem. A large problem is solved on a series of
tables, which hold the nodes that were hardest to serve so far and sites around the
latest servers.
"""

import math
from functools import partial

import numpy as np

from .._distances.links import Links
from .._effort import Effort
from .._model.groups import ranks_within
from .._model.problem import Problem
from .._model.sites import SITE
from .._runtime.stop import Stop
from .._runtime.workers import Workers, draw_seeds
from .._typing import Floats, Ints
from .tuning import TUNING
from .weighting import Cover

_MOST_LINKS = 1 << 21  # in one table of lengths


def least_reach(
    problem: Problem,
    count: int,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[float, Ints]:
    """Return the least maximum distance found, and `count` servers that achieve it.

    Fixed servers stay open. All costs and other constraints are ignored.
    """
    source, points, stop = problem.source, problem.points, workers.stop
    nodes = np.flatnonzero(problem.needs_center & (problem.unserved_costs == math.inf))
    is_fixed = problem.may_serve & (problem.roles != SITE)
    fixed = np.flatnonzero(is_fixed)
    sites = np.flatnonzero(problem.may_serve & ~is_fixed)
    n_free = max(count - len(fixed), 0)
    has_choice = 0 < n_free < len(sites)
    best = servers = np.append(fixed, rng.permutation(sites)[:n_free])
    reach = math.inf
    most_links = _MOST_LINKS if source.is_quick else _MOST_LINKS // 16
    is_whole = len(nodes) * len(sites) <= most_links
    hard = nodes  # the nodes of the table
    if not is_whole:
        n_hard = TUNING.table_nodes_per_server * count + TUNING.base_table_nodes
        hard = rng.choice(nodes, min(len(nodes), n_hard), replace=False)
    for n_tables in range(1, TUNING.most_tables + 1):
        if has_choice:
            work = TUNING.cover_work * max(len(hard), TUNING.cover_least_nodes)
            work *= TUNING.cover_effort_offset + effort.level
            offered = sites
            if not is_whole:
                offered = _draw_sites(problem, sites, servers, len(hard), rng)
                work *= TUNING.partial_work_share
            offered = np.append(servers, np.setdiff1d(offered, servers))
            measure = partial(source.lengths, points[hard])
            parts = np.array_split(points[offered], min(8, len(offered)))
            table = np.vstack(workers.map(measure, parts))
            rows = _least_cover(table, len(servers), len(fixed), work, rng, stop)
            servers = offered[rows]
        labels, lengths = source.nearest(points[nodes], points[servers])
        if (longest := float(lengths.max())) <= reach:
            best, reach = servers, longest
        if is_whole or not has_choice or stop.is_time_up():
            break
        table_reach = lengths[np.isin(nodes, hard)].max()
        has_converged = reach <= table_reach * (1 + TUNING.table_tolerance)
        if has_converged and n_tables >= TUNING.least_tables:
            break
        # A cluster's farthest nodes lie together, so add one and draw a few others.
        is_far = lengths > table_reach
        ranks = ranks_within(labels[is_far], lengths[is_far])
        random_ranks = ranks_within(labels[is_far], rng.random(len(ranks)))
        is_added = (ranks == 0) | (random_ranks < TUNING.drawn_far_nodes)
        hard = np.union1d(hard, nodes[is_far][is_added])
    return reach, best


def _draw_sites(
    problem: Problem, sites: Ints, servers: Ints, n_nodes: int, rng: np.random.Generator
) -> Ints:
    """Draw sites at all distances from the servers, but mostly near them."""
    source, points = problem.source, problem.points
    count = TUNING.table_sites_per_server * len(servers) + TUNING.base_table_sites
    count = min(_MOST_LINKS // n_nodes, count)
    if not source.is_compiled:
        count //= TUNING.slow_site_divisor
    labels, lengths = source.nearest(points[sites], points[servers])
    ranks = ranks_within(labels, -lengths)
    keys = (1 + ranks) ** TUNING.table_rank_exponent * rng.random(len(sites))
    return sites[np.argsort(keys)[: max(count, 2 * len(servers))]]


def _least_cover(
    table: Floats,
    count: int,
    n_fixed: int,
    work: float,
    rng: np.random.Generator,
    stop: Stop,
) -> Ints:
    """Return `count` rows of a table that cover its columns within a short distance.

    The search starts from the first rows. The target distance falls in leaps that halve
    whenever a cover fails, and finally to the next shorter length in the table.
    """
    best, leap = np.arange(count), TUNING.first_leap
    least = float(table.min(axis=0).max())  # with all sites open
    failed = -math.inf  # the longest distance at which a cover has failed
    while True:
        reach = float(table[best].min(axis=0).max())
        if not reach > least or stop.is_time_up():
            break
        goal = next_reach = float(table.max(where=table < reach, initial=least))
        if leap >= TUNING.least_leap and reach < math.inf:
            goal = max(min(reach * (1 - leap), next_reach), least)
        is_last = goal == next_reach
        if goal > failed or is_last:
            sites, nodes = np.nonzero(table <= goal)
            starts = sites.searchsorted(np.arange(len(table) + 1))
            by_site = Links(starts, nodes.astype(np.uint32), np.zeros(len(nodes)))
            by_node = by_site.transposed(table.shape[1])
            opened = best.copy()
            cover = Cover(by_site, by_node, opened, n_fixed, draw_seeds(rng, 1)[0])
            budget = work if is_last else work * TUNING.leap_work_share
            if cover.run(max(budget, TUNING.least_cover_passes * len(nodes)), stop):
                best = opened
                continue
        if is_last:
            break
        leap, failed = leap / 2, max(failed, goal)
    return best
