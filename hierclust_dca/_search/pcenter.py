"""The p-center problem: servers that make the longest link of a required node least.

Each shorter reach is a set cover. A large problem is solved on the nodes that were
hardest to serve so far, with sites around the best servers.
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
from .weighting import Cover

_MOST_LINKS = 1 << 21  # of a table
_WORK = 2e4  # for each node, of the search for the very next reach; leaps get a tenth
_FIRST_LEAP, _LEAST_LEAP = 0.16, 0.002  # shares of the reach
_LEAST_PASSES = 40  # over a cover's links, of which one step may see a good part
_MOST_TABLES = 30
_NEAR_ENOUGH = 0.002  # of the reach: a table's, to that of all nodes


def least_reach(
    problem: Problem,
    count: int,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[float, Ints]:
    """Return a reach, and a count of servers within it. Only the fixed are minded."""
    source, points, stop = problem.source, problem.points, workers.stop
    nodes = np.flatnonzero(problem.needs_center & (problem.unserved_costs == math.inf))
    is_fixed = problem.may_serve & (problem.roles != SITE)
    fixed, sites = (
        np.flatnonzero(is_fixed),
        np.flatnonzero(problem.may_serve & ~is_fixed),
    )
    n_free = max(count - len(fixed), 0)
    best, reach = np.append(fixed, rng.permutation(sites)[:n_free]), math.inf
    most = _MOST_LINKS if source.is_quick else _MOST_LINKS // 16
    is_whole = len(nodes) * len(sites) <= most
    hard = (
        nodes
        if is_whole
        else rng.choice(nodes, min(len(nodes), 4 * count + 100), replace=False)
    )
    servers = best
    for turn in range(_MOST_TABLES):
        if 0 < n_free < len(sites):
            offered = (
                sites if is_whole else _offered(problem, sites, servers, len(hard), rng)
            )
            offered = np.append(servers, np.setdiff1d(offered, servers))
            measure = partial(source.lengths, points[hard])
            parts = np.array_split(points[offered], min(8, len(offered)))
            table = np.vstack(workers.map(measure, parts))
            work = (
                _WORK
                * max(len(hard), 300)
                * (0.1 + effort.level)
                * (1 if is_whole else 0.1)
            )
            servers = offered[
                _least_cover(table, len(servers), len(fixed), work, rng, stop)
            ]
        labels, lengths = source.nearest(points[nodes], points[servers])
        if (longest := float(lengths.max())) <= reach:
            best, reach = servers, longest
        on_table = lengths[np.isin(nodes, hard)].max()
        is_settled = is_whole or not 0 < n_free < len(sites)
        if (
            is_settled
            or stop.is_time_up()
            or (turn > 4 and reach <= on_table * (1 + _NEAR_ENOUGH))
        ):
            break
        # The farthest of a cluster's nodes lie together, so a few others are drawn.
        is_far = lengths > on_table
        ranks = ranks_within(labels[is_far], lengths[is_far])
        lots = ranks_within(labels[is_far], rng.random(len(ranks)))
        hard = np.union1d(hard, nodes[is_far][(ranks == 0) | (lots < 2)])
    return reach, best


def _offered(
    problem: Problem, sites: Ints, servers: Ints, n_nodes: int, rng: np.random.Generator
) -> Ints:
    """Draw sites at all distances from the servers, but mostly near them."""
    source, points = problem.source, problem.points
    count = min(_MOST_LINKS // n_nodes, 20 * len(servers) + 400)
    count = max(count if source.is_compiled else count // 8, 2 * len(servers))
    labels, lengths = source.nearest(points[sites], points[servers])
    lots = (1 + ranks_within(labels, -lengths)) ** 0.7 * rng.random(len(sites))
    return sites[np.argsort(lots)[:count]]


def _least_cover(
    table: Floats,
    count: int,
    n_fixed: int,
    work: float,
    rng: np.random.Generator,
    stop: Stop,
) -> Ints:
    """Return rows of a table, from the first. Leaps shrink as they fail."""
    best, leap = np.arange(count), _FIRST_LEAP
    least, failed = float(table.min(axis=0).max()), -math.inf
    while (
        reach := float(table[best].min(axis=0).max())
    ) > least and not stop.is_time_up():
        is_last = leap < _LEAST_LEAP or reach == math.inf
        next_reach = float(table.max(where=table < reach, initial=least))
        goal = (
            next_reach if is_last else max(min(reach * (1 - leap), next_reach), least)
        )
        is_last = goal == next_reach
        if goal > failed or is_last:
            sites, nodes = np.nonzero(table <= goal)
            starts = sites.searchsorted(np.arange(len(table) + 1))
            links = Links(starts, nodes.astype(np.uint32), np.zeros(len(nodes)))
            opened = best.copy()
            cover = Cover(
                links,
                links.transposed(table.shape[1]),
                opened,
                n_fixed,
                draw_seeds(rng, 1)[0],
            )
            if cover.run(
                max(work * (1.0 if is_last else 0.1), _LEAST_PASSES * len(nodes)), stop
            ):
                best = opened
                continue
        if is_last:
            break
        leap, failed = leap / 2, max(failed, goal)
    return best
