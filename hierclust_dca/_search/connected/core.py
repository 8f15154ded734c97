"""The core of a round among territories: its sites, and the nodes that each may serve.

A cluster grows along the graph, however far that leads from its center. So a site's
links go to the nodes that are a few steps from its cluster, and not to the nearest.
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

_MOST_LINKS = 1 << 18  # unless the nodes are so many that each has but a few
_AREAS_PER_NODE = 2, 5  # the fewest and the most, on average
_MOST_STEPS = 64  # by which an area grows


def list_territories(
    problem: Problem, measured: MeasuredTree, rng: np.random.Generator, workers: Workers
) -> tuple[Ints, Links]:
    """Return some sites in order, and their links. A small problem gets all."""
    source, points, contiguity = problem.source, problem.points, contiguity_of(problem)
    groups, members = (
        _groups(contiguity, measured.tree),
        contiguity.is_member.nonzero()[0],
    )
    m, n_groups, count = len(members), groups.max() + 1, int(problem.may_serve.sum())
    areas = [members] * n_groups
    if m * count > _MOST_LINKS / 4:
        most = np.clip(_MOST_LINKS / 2, _AREAS_PER_NODE[0] * m, _AREAS_PER_NODE[1] * m)
        areas = _areas(contiguity, groups, measured.around.labels, most)
        n_links = _MOST_LINKS if source.is_compiled else _MOST_LINKS / 4
        count = int(n_groups * max(n_links / sum(map(len, areas)), 1))
    sites = _sites(problem, measured, groups, count, rng)

    def measure(job: tuple[Ints, Ints]) -> Links:
        places, nodes = job
        parents = points[sites[places]]
        lengths = (
            source.lengths(points[nodes], parents).ravel()
            if len(nodes)
            else np.empty(0)
        )
        ends = np.tile(nodes.astype(np.uint32), len(places))
        links = Links(len(nodes) * np.arange(len(places) + 1), ends, lengths)
        return links.where((lengths <= problem.reach) & (lengths < np.inf))

    jobs = zip(grouped(groups[sites], n_groups), areas, strict=True)
    filled = [(places, nodes) for places, nodes in jobs if len(places)]
    links = joined(workers.map(measure, filled, source.is_compiled))
    return sites, links.select(np.hstack([places for places, _ in filled]).argsort())


def _groups(contiguity: Contiguity, tree: Solution) -> Ints:
    """Return each node's cluster. Each piece of the unserved counts as one more."""
    labels, k = tree.assigned.labels.copy(), len(tree.centers)
    is_out = contiguity.is_member & (labels < 0)
    if is_out.any():
        pieces = contiguity.pieces(labels)[is_out]
        labels[is_out] = k + np.unique(pieces, return_inverse=True)[1]
    return labels.clip(0)


def _areas(
    contiguity: Contiguity, groups: Ints, cells: Ints, most: float
) -> list[Ints]:
    """Let all groups grow step by step, until they have so many nodes together.

    An empty cluster begins with the nodes whose `cells` say that its site is nearest.
    """
    members, graph = np.flatnonzero(contiguity.is_member), contiguity.neighbours
    shape = groups.max() + 1, len(groups)
    seeds = members[~marked(groups[members], shape[0])[cells[members]]]
    places = np.append(groups[members], cells[seeds]), np.append(members, seeds)
    areas = last = inner = csr_array((np.ones(len(places[0]), bool), places), shape)
    degrees = np.diff(graph.indptr)
    for _ in range(_MOST_STEPS):
        is_at_hub = degrees[last.indices].sum() > 4 * most + graph.nnz
        if areas.nnz >= most or not last.nnz or is_at_hub:
            break
        last, inner = (last @ graph) > (last + inner), last
        areas = areas + last
    areas.sort_indices()
    return np.split(areas.indices.astype(np.int64), areas.indptr[1:-1])


def _sites(
    problem: Problem,
    measured: MeasuredTree,
    groups: Ints,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """Return the centers and a count of others: in each group, mostly the central."""
    tree = measured.tree
    sites = np.flatnonzero(problem.may_serve & problem.free_sites(tree))
    if len(sites) > count:
        nearness = -tree.assigned.lengths[sites]
        ranks = ranks_within(groups[sites], nearness)
        lots = (1 + ranks) * rng.random(len(sites)) * (ranks > 0)
        extra = np.intersect1d(sites, cheapest_sites(problem, measured))
        sites = np.append(sites[lots.argpartition(count)[:count]], extra)
    return np.union1d(sites, tree.centers)
