"""The core of a round for territories: its sites, and the nodes that each may serve.

A cluster grows along the graph, however far that leads from its center. So a site links
to its *area*, the nodes within a few edges of its cluster, and not to the nearest ones.
"""

import numpy as np
from scipy.sparse import csr_array

from ..._distances.links import Links, joined
from ..._model.contiguity import Contiguity
from ..._model.groups import grouped, marked, ranks_within
from ..._model.problem import Problem, contiguity_of
from ..._model.solution import Solution
from ..._relax.around import MeasuredTree
from ..._runtime.workers import Workers
from ..._typing import Ints
from ..sites import cheapest_sites
from .tuning import TUNING


def territory_core(
    problem: Problem, measured: MeasuredTree, rng: np.random.Generator, workers: Workers
) -> tuple[Ints, Links]:
    """Return sorted candidate sites and their links. A small problem gets them all."""
    source, points, contiguity = problem.source, problem.points, contiguity_of(problem)
    groups = _groups(contiguity, measured.tree)
    members = np.flatnonzero(contiguity.is_member)
    m, n_groups = len(members), groups.max() + 1
    count, n_links = int(problem.may_serve.sum()), TUNING.most_links
    areas = [members] * n_groups
    if m * count > n_links / 4:
        limits = TUNING.least_areas_per_node * m, TUNING.most_areas_per_node * m
        total_size = np.clip(n_links / 2, *limits)
        areas = _areas(contiguity, groups, measured.around.labels, total_size)
        affordable = n_links if source.is_compiled else n_links / 4
        count = int(n_groups * max(affordable / sum(map(len, areas)), 1))
    sites = _sites(problem, measured, groups, count, rng)

    def measure(job: tuple[Ints, Ints]) -> Links:
        places, nodes = job
        lengths = np.empty(0)
        if len(nodes):
            lengths = source.lengths(points[nodes], points[sites[places]]).ravel()
        ends = np.tile(nodes.astype(np.uint32), len(places))
        links = Links(len(nodes) * np.arange(len(places) + 1), ends, lengths)
        return links.where((lengths <= problem.reach) & (lengths < np.inf))

    jobs = zip(grouped(groups[sites], n_groups), areas, strict=True)
    filled = [(places, nodes) for places, nodes in jobs if len(places)]
    links = joined(workers.map(measure, filled, source.is_compiled))
    return sites, links.select(np.hstack([places for places, _ in filled]).argsort())


def _groups(contiguity: Contiguity, tree: Solution) -> Ints:
    """Return each node's cluster, with one more for each piece of unserved nodes."""
    labels, k = tree.assigned.labels.copy(), len(tree.centers)
    is_out = contiguity.is_member & (labels < 0)
    if is_out.any():
        pieces = contiguity.pieces(labels)[is_out]
        labels[is_out] = k + np.unique(pieces, return_inverse=True)[1]
    return labels.clip(0)


def _areas(
    contiguity: Contiguity, groups: Ints, cells: Ints, most: float
) -> list[Ints]:
    """Grow all groups breadth first, until their sizes add up to `most`.

    `cells` has each node's nearest center. An empty cluster starts from its cell.
    """
    members, graph = np.flatnonzero(contiguity.is_member), contiguity.neighbours
    shape = groups.max() + 1, len(groups)
    seeds = members[~marked(groups[members], shape[0])[cells[members]]]
    places = np.append(groups[members], cells[seeds]), np.append(members, seeds)
    areas = front = inner = csr_array((np.ones(len(places[0]), bool), places), shape)
    degrees = np.diff(graph.indptr)
    for _ in range(TUNING.most_growth_steps):
        # A step through a node of very high degree would take too much memory.
        is_at_hub = degrees[front.indices].sum() > 4 * most + graph.nnz
        if areas.nnz >= most or not front.nnz or is_at_hub:
            break
        front, inner = (front @ graph) > (front + inner), front
        areas = areas + front
    areas.sort_indices()
    return np.split(areas.indices.astype(np.int64), areas.indptr[1:-1])


def _sites(
    problem: Problem,
    measured: MeasuredTree,
    groups: Ints,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """Return the centers and about `count` random sites, favouring those near one."""
    tree = measured.tree
    sites = np.flatnonzero(problem.may_serve & problem.free_sites(tree))
    if len(sites) > count:
        nearness = -tree.assigned.lengths[sites]
        ranks = ranks_within(groups[sites], nearness)
        draws = (1 + ranks) * rng.random(len(sites)) * (ranks > 0)
        extra = np.intersect1d(sites, cheapest_sites(problem, measured))
        sites = np.append(sites[draws.argpartition(count)[:count]], extra)
    return np.union1d(sites, tree.centers)
