"""Part a tree into regions of neighbouring clusters, and search each by itself.

This is the decomposition of Stefanello and others (2015), with annealing in place of
their MILP.
"""

from collections.abc import Callable

import numpy as np

from .._distances.links import Links
from .._problem.cells import cut_cells
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .network import Choice, Network

Search = Callable[[Network, Choice, np.random.Generator], Choice]


def search_regions(
    network: Network,
    start: Choice,
    places: Floats,
    count: int,
    search: Search,
    rng: np.random.Generator,
    workers: Workers,
) -> Choice:
    """Search some regions of a tree that lacks no service. Nodes have `places`."""
    of_sites, of_nodes = _part(network, start, places, count)
    numbers = np.empty(len(of_nodes), np.int64)  # of each node within its region
    regions = list(zip(grouped(of_sites), grouped(of_nodes), strict=False))
    for _, nodes in regions:
        numbers[nodes] = np.arange(len(nodes))
    labels, tolls = start.labels.copy(), start.tolls.copy()

    def run(job: tuple[tuple[Ints, Ints], np.random.Generator]) -> None:
        (sites, nodes), rng = job
        if workers.stop.is_due():
            return
        links = network.links.select(sites)
        is_inside = of_nodes[links.ends] == of_sites[sites[0]]
        starts = np.append(0, is_inside.cumsum())[links.starts]
        ends = numbers[links.ends[is_inside]].astype(np.uint32)
        root_site = network.root_sites[start.root]
        part = Network(
            links=Links(starts, ends, links.lengths[is_inside]),
            room=network.room.select(sites).among(nodes, numbers),
            fees=network.fees[start.root, sites][np.newaxis],
            root_sites=np.append(np.flatnonzero(sites == root_site), -1)[:1],
            is_fixed=network.is_fixed[sites],
            fines=network.fines[nodes],
            fine=network.fine,
            any_count=network.any_count,
            parts=[own.select(sites).among(nodes, numbers) for own in network.parts],
        )
        own = sites.searchsorted(start.labels[nodes])
        found = search(part, Choice(np.inf, np.inf, own, tolls[sites], 0), rng)
        labels[nodes] = np.append(sites, len(tolls))[found.labels]
        tolls[sites] = found.tolls

    workers.map(run, zip(regions, rng.spawn(len(regions)), strict=True))
    return start._replace(labels=labels, tolls=tolls)


def grouped(labels: Ints, count: int = 0) -> list[Ints]:
    """Return the places of each label, of at least a count."""
    order = np.argsort(labels.astype(np.min_scalar_type(labels.max())), kind="stable")
    return np.split(order, np.bincount(labels, minlength=count).cumsum()[:-1])


def _part(
    network: Network, tree: Choice, places: Floats, count: int
) -> tuple[Ints, Ints]:
    """Return the region of each site and of each node."""
    owners, n_sites = network.room.owners, len(tree.tolls)
    opened = np.flatnonzero(tree.is_open(network))
    sums = [np.bincount(tree.labels, column, n_sites) for column in places.T]
    middles = np.transpose(sums)[opened] / np.bincount(tree.labels)[opened, np.newaxis]
    of_sites = np.zeros(n_sites + 1, np.int64)
    of_sites[opened] = cut_cells(middles, np.ones(len(opened)), count)[0]
    of_nodes = of_sites[tree.labels]

    links, anchors = network.links, owners.copy()
    # A node that is left out goes with its nearest center.
    is_offer = (tree.labels[links.ends] == n_sites) & np.isin(links.rows(), opened)
    offers = links.where(is_offer)
    order = np.argsort(-offers.lengths, kind="stable")
    of_nodes[offers.ends[order]] = of_sites[offers.rows()[order]]
    # A closed site goes with its own node, or if that needs none, with its nearest.
    lone = np.flatnonzero(
        (tree.labels[owners] == n_sites)
        & (network.fines[owners] == 0)
        & (np.diff(links.starts) > 0)
    )
    near = links.select(lone)
    rates = near.lengths / np.maximum(network.room.loads[near.ends], 1e-100)
    anchors[lone] = near.ends[np.lexsort((rates, near.rows()))[near.starts[:-1]]]
    of_nodes[owners] = of_nodes[anchors]
    return of_nodes[owners], of_nodes
