"""POPMUSIC (Taillard and Voss, 2002): search groups of nearby clusters separately.

Stefanello and others (2015) solve each such region by a MILP. Here it is annealed.
"""

from collections.abc import Callable

import numpy as np

from ..._distances.links import Links
from ..._model.cells import cut_cells
from ..._model.groups import grouped
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from .network import Choice, Network

RegionSearch = Callable[[Network, Choice, np.random.Generator], Choice]


def search_regions(
    network: Network,
    start: Choice,
    places: Floats,
    count: int,
    search: RegionSearch,
    rng: np.random.Generator,
    workers: Workers,
) -> Choice:
    """Cut a tree into `count` regions by the nodes' coordinates, and search each.

    The tree must serve all required nodes. `places` has the coordinates.
    """
    of_sites, of_nodes = _cut_regions(network, start, places, count)
    numbers = np.empty(len(of_nodes), np.int64)  # of each node within its region
    regions = list(zip(grouped(of_sites), grouped(of_nodes), strict=False))
    for _, nodes in regions:
        numbers[nodes] = np.arange(len(nodes))
    labels, duals = start.labels.copy(), start.duals.copy()

    def run(job: tuple[tuple[Ints, Ints], np.random.Generator]) -> None:
        (sites, nodes), rng = job
        if workers.stop.is_time_up():
            return
        links = network.links.select(sites)
        is_inside = of_nodes[links.ends] == of_sites[sites[0]]
        starts = np.append(0, is_inside.cumsum())[links.starts]
        ends = numbers[links.ends[is_inside]].astype(np.uint32)
        root_site = network.root_sites[start.root]
        part = Network(
            links=Links(starts, ends, links.lengths[is_inside]),
            capacities=network.capacities.select(sites).among(nodes, numbers),
            fixed_costs=network.fixed_costs[start.root, sites][np.newaxis],
            root_sites=np.append(np.flatnonzero(sites == root_site), -1)[:1],
            is_fixed=network.is_fixed[sites],
            penalties=network.penalties[nodes],
            penalty=network.penalty,
            any_count=network.any_count,
            parts=[kind.select(sites).among(nodes, numbers) for kind in network.parts],
        )
        held = sites.searchsorted(start.labels[nodes])
        found = search(part, Choice(np.inf, np.inf, held, duals[sites], 0), rng)
        labels[nodes] = np.append(sites, len(duals))[found.labels]
        duals[sites] = found.duals

    workers.map(run, zip(regions, rng.spawn(len(regions)), strict=True))
    return start._replace(labels=labels, duals=duals)


def _cut_regions(
    network: Network, tree: Choice, places: Floats, count: int
) -> tuple[Ints, Ints]:
    """Return the region of each site and of each node."""
    owners, n_sites = network.capacities.owners, len(tree.duals)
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
    # A closed site goes with its own node, or with its nearest if that needs no center.
    is_idle = (tree.labels[owners] == n_sites) & (network.penalties[owners] == 0)
    lone = np.flatnonzero(is_idle & (np.diff(links.starts) > 0))
    near = links.select(lone)
    rates = near.lengths / np.maximum(network.capacities.loads[near.ends], 1e-100)
    anchors[lone] = near.ends[np.lexsort((rates, near.rows()))[near.starts[:-1]]]
    of_nodes[owners] = of_nodes[anchors]
    return of_nodes[owners], of_nodes
