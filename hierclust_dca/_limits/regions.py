"""Improve an assignment a few neighbouring clusters at a time.

This is the decomposition of Stefanello and others (2015), with annealing in place of
their MILP. It suits small clusters, where single nodes decide what fits.
"""

import math
from typing import NamedTuple

import numpy as np

from .._effort import (
    KICKS_PER_CALL,
    N_REGION_NEIGHBOURS,
    REGION_ENTRIES,
    SPARE_SLOTS,
    fits_one_region,
)
from .._problem.cost import trunk_costs
from .._problem.nodes import Problem
from .._runtime.compiling import frozen
from .._runtime.stop import Stop
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .anneal import (
    CLOSE,
    MIX,
    N_DRAWS,
    OPEN,
    RELOCATE,
    REROOT,
    SHIFT,
    Schedule,
    Snapshot,
    anneal,
)
from .assign import Assignment, cluster_loads, judge, limits_of, pulls
from .balance import members_by_cluster
from .moves import Region, make_clusters
from .possible import ROUNDING, can_be_center, violations


class Job(NamedTuple):
    """How to search the regions of one pass."""

    n_clusters: int  # in a region
    kicks_per_cluster: float
    heat: float  # the first temperature, as a share of a cluster's access cost
    any_count: bool


class _Result(NamedTuple):
    centers: Ints
    nodes: Ints
    labels: Ints
    lengths: Floats
    root: int


def improve_regions(
    problem: Problem,
    tree: Assignment,
    job: Job,
    rng: np.random.Generator,
    workers: Workers,
) -> Assignment:
    """Part the clusters into regions, and search each."""
    clusters = members_by_cluster(tree.labels, len(tree.slots) - 1)
    groups = _group(problem, tree, job.n_clusters, rng)
    trunks = problem.source.lengths(problem.points, problem.points[tree.slots[-1:]])[0]

    def search(call: tuple[Ints, np.random.Generator]) -> _Result:
        group, own = call
        nodes = np.concatenate([clusters[slot] for slot in group])
        return _search(problem, tree, group, nodes, trunks, job, own, workers.stop)

    results = workers.map(search, zip(groups, rng.spawn(len(groups)), strict=True))
    centers = np.concatenate([result.centers for result in results])
    fixed = tree.slots[: problem.rules.n_fixed]
    slots = np.concatenate(
        [fixed, centers[~np.isin(centers, fixed)], [results[0].root]]
    )
    slot_of = np.empty_like(tree.labels)
    labels = tree.labels.copy()
    lengths = tree.lengths.copy()
    slot_of[slots] = np.arange(len(slots))
    for result in results:
        labels[result.nodes] = slot_of[result.centers[result.labels]]
        lengths[result.nodes] = result.lengths
    return judge(problem, slots, labels, lengths, np.zeros(len(slots) - 1))


def _group(
    problem: Problem, tree: Assignment, size: int, rng: np.random.Generator
) -> list[Ints]:
    """Let random centers, first those out of bounds, claim the nearest unclaimed."""
    limits, centers = limits_of(problem), tree.slots[:-1]
    loads = cluster_loads(problem, tree.labels, len(centers))
    is_sound = violations(loads, limits.capacities[centers], limits.least) == 0
    left, groups = np.argsort(is_sound + rng.random(len(centers))), []
    while not fits_one_region(len(left), size):
        lengths = problem.source.lengths(
            problem.points[centers[left]], problem.points[centers[left[:1]]]
        )[0]
        lengths[0] = -1.0
        nearest = np.argsort(lengths, kind="stable")[:size]
        groups.append(np.sort(left[nearest]))
        left = np.delete(left, nearest)
    return [*groups, np.sort(left)]


def _search(
    problem: Problem,
    tree: Assignment,
    group: Ints,
    nodes: Ints,
    trunks: Floats,
    job: Job,
    rng: np.random.Generator,
    stop: Stop,
) -> _Result:
    """Search the region of the slots in `group`, which has `nodes`."""
    centers, root = tree.slots[group], int(tree.slots[-1])
    if tree.violation == 0 and stop.is_due():
        return _Result(
            centers,
            nodes,
            group.searchsorted(tree.labels[nodes]),
            tree.lengths[nodes],
            root,
        )
    moves_root = len(nodes) == len(tree.labels) and not problem.rules.root_is_fixed
    nodes, n_sites = _sites_first(problem, tree, centers, nodes, moves_root, rng)
    lengths = problem.source.lengths(
        problem.points[nodes], problem.points[nodes[:n_sites]]
    )
    root_sites = (
        np.flatnonzero(problem.is_site[nodes[:n_sites]])
        if moves_root
        else np.array([-1])
    )
    links = (
        lengths[root_sites, :n_sites].T
        if moves_root
        else trunks[nodes[:n_sites], np.newaxis]
    )
    n_fixed = int(np.count_nonzero(group < problem.rules.n_fixed))
    region = _make_region(problem, nodes, lengths, links, root_sites, n_fixed)

    slots = np.append(np.arange(len(group)), np.full(SPARE_SLOTS * job.any_count, -1))
    place = int(np.argmax(nodes[root_sites] == root))
    current = Snapshot(slots, group.searchsorted(tree.labels[nodes]), np.array([place]))
    best = _anneal(region, current, job, rng, stop)
    opened = np.flatnonzero(best.centers >= 0)
    own_lengths = lengths[best.centers[best.labels], np.arange(len(nodes))]
    root = int(nodes[root_sites[best.root[0]]]) if moves_root else root
    return _Result(
        nodes[best.centers[opened]],
        nodes,
        opened.searchsorted(best.labels),
        own_lengths,
        root,
    )


def _sites_first(
    problem: Problem,
    tree: Assignment,
    centers: Ints,
    nodes: Ints,
    with_root: bool,
    rng: np.random.Generator,
) -> tuple[Ints, int]:
    """Order the nodes: centers, other sites, clients. Of many sites, keep some."""
    is_root = nodes == tree.slots[-1]
    is_site = problem.is_site[nodes] & (
        with_root | ~is_root & can_be_center(limits_of(problem))[nodes]
    )
    others = ~np.isin(nodes, centers)
    keys = np.minimum(tree.lengths[nodes], 1e200) * rng.random(len(nodes)) * ~is_root
    order = np.lexsort((keys, ~is_site))
    n_others = min(
        int(np.count_nonzero(is_site & others)), max(REGION_ENTRIES // len(nodes), 1)
    )
    return np.append(centers, nodes[order[others[order]]]), len(centers) + n_others


def _make_region(
    problem: Problem,
    nodes: Ints,
    lengths: Floats,
    trunks: Floats,
    root_sites: Ints,
    n_fixed: int,
) -> Region:
    limits, rules, sites = limits_of(problem), problem.rules, nodes[: len(lengths)]
    is_missing = lengths > rules.reach
    costs = np.where(is_missing, 0.0, lengths) * pulls(problem, nodes)
    fees = problem.fees[sites, np.newaxis] + trunk_costs(
        rules._replace(penalty=rules.penalty and 1e-300), trunks
    )
    # The problem's own penalty is so large that it would round the gains away.
    scale = float(costs.max(axis=0).sum() + fees.max(axis=1).sum()) or 1.0
    needs_link = (problem.weights[nodes] > 0) | (limits.loads[nodes] > 0)
    costs += is_missing * np.where(needs_link, 2 * scale, 1e-10 * scale)
    fees += (trunks > rules.trunk_reach) * (2 * scale * (rules.trunk_weight > 0))
    count = min(N_REGION_NEIGHBOURS + len(nodes) // 64, len(sites))
    return Region(
        costs=frozen(costs),
        loads=limits.loads[nodes],
        capacities=limits.capacities[sites] * (1.0 + ROUNDING / 2),
        least=limits.least * (1.0 - ROUNDING / 2),
        fees=frozen(fees),
        root_sites=root_sites.copy(),
        nearby=frozen(np.argsort(lengths[:, : len(sites)], axis=1)[:, :count]),
        n_fixed=n_fixed,
        tolerance=1e-13 * scale,
    )


def _anneal(
    region: Region, current: Snapshot, job: Job, rng: np.random.Generator, stop: Stop
) -> Snapshot:
    n_nodes, n_open = len(region.loads), int(np.count_nonzero(current.centers >= 0))
    links = region.costs[current.centers[current.labels], np.arange(n_nodes)]
    access = (
        float(links[links < 1e13 * region.tolerance].sum()) or 1e9 * region.tolerance
    )
    odds = np.zeros(CLOSE + 1)
    odds[[MIX, REROOT]] = 0.2, 0.05 * (len(region.root_sites) > 1)
    if region.n_fixed < len(current.centers):
        odds[[RELOCATE, SHIFT, OPEN, CLOSE]] = 0.4, 0.4, *[0.15 * job.any_count] * 2

    n_kicks = math.ceil(job.kicks_per_cluster * n_open)
    n_calls = math.ceil(n_kicks / (16 * KICKS_PER_CALL)) or 1
    count, best = n_kicks // n_calls, current
    for _ in range(n_calls):
        temperatures = job.heat * access / n_open * np.geomspace(1.0, 0.05, count)
        schedule = Schedule(
            kinds=rng.choice(len(odds), count, p=odds / odds.sum()),
            draws=rng.random((count, N_DRAWS)),
            fines=access
            / (region.loads.sum() or 1.0)
            * 2.0 ** (rng.exponential(2.5, count + 1) - 1).clip(max=20),
            allowances=temperatures * rng.exponential(size=count),
        )
        current, best = best, Snapshot(*map(np.copy, best))
        now = make_clusters(n_nodes, len(current.centers))
        anneal(
            region,
            now,
            current,
            best,
            schedule,
            np.empty(len(region.root_sites)),
            stop.signal,
        )
        if stop.is_due():
            break
    return best
