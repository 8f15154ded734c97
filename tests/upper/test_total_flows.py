"""The annealer under total capacities, against a linear program and plain sums."""

import numpy as np
import pytest
from scipy.optimize import linprog

from hierclust_dca._distances.links import Links
from hierclust_dca._relax.capacitated import Capacities
from hierclust_dca._runtime.stop import Stop
from hierclust_dca._search.assigned.anneal import Annealing, anneal
from hierclust_dca._search.assigned.network import Choice, Network, Totals

M, N, K, ROOTS = 30, 7, 4, 2


def draw(rng):
    """Return a network in which the first N nodes have a site beneath each root."""
    loads, owners = 0.2 + rng.random(M), np.tile(np.arange(N), ROOTS)
    root_labels = (np.arange(N * ROOTS) // N + owners) % ROOTS
    costs, share = rng.random((N * ROOTS, M)) * loads, loads.sum() / K
    costs += root_labels[:, None] * 0.3 * loads  # so that the first root fills up
    most = share * rng.choice([1.3, K]) - loads[owners]
    least = (share * rng.choice([0, 0.7]) - loads[owners]).clip(0)
    sizes = loads.sum() * np.array([0.5, 0.6])
    ends = np.tile(np.arange(M, dtype=np.uint32), N * ROOTS)
    network = Network(
        links=Links(M * np.arange(N * ROOTS + 1), ends, costs.ravel()),
        capacities=Capacities(loads, owners, least, most),
        fixed_costs=rng.random((1, N * ROOTS)),
        root_sites=np.array([-1]),
        is_fixed=np.zeros(N * ROOTS, bool),
        penalties=np.full(M, 1e3),
        penalty=1e3,
        any_count=False,
        parts=[],
        totals=Totals(root_labels, loads[:, None], sizes[:, None], sizes),
    )
    start = Choice(np.inf, np.inf, np.arange(M) % K, np.zeros(N * ROOTS), 0)
    return network, start, costs


def cheapest_flow(network, costs, opened):
    loads, owners, least, most = network.capacities
    nodes = np.setdiff1d(np.arange(M), owners[opened])
    held = np.kron(np.eye(len(opened)), loads[nodes])
    is_beneath = np.arange(ROOTS)[:, None] == network.totals.root_labels[opened]
    rooms = network.totals.sizes - is_beneath @ loads[owners[opened]]
    result = linprog(
        costs[np.ix_(opened, nodes)].ravel(),
        np.vstack([held, -held, is_beneath @ held]),
        np.concatenate([most[opened], -least[opened], rooms]),
        np.tile(np.eye(len(nodes)), len(opened)),
        np.ones(len(nodes)),
    )
    return result.fun + network.fixed_costs[0, opened].sum()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("work", [0, 3e5])
def test_a_flow_is_the_cheapest_at_its_sites(seed, work):
    rng = np.random.default_rng(seed)
    network, start, costs = draw(rng)
    flows = anneal(network, start, Annealing(work, 0.5), rng, Stop(), True, count=4)
    assert len(flows) == (4 if work else 1)
    for flow in flows:
        opened = np.flatnonzero(flow.is_open(network))
        assert len(set(network.capacities.owners[opened])) == len(opened) == K
        assert flow.cost == pytest.approx(cheapest_flow(network, costs, opened))


@pytest.mark.parametrize("seed", range(8))
def test_whole_nodes_keep_the_total_capacities_at_the_cost_that_is_told(seed):
    rng = np.random.default_rng(seed)
    network, start, costs = draw(rng)
    annealing = Annealing(1e6, 0.1, penalty_weight=0.1)
    (found,) = anneal(network, start, annealing, rng, Stop())
    loads, owners, _, _ = network.capacities
    opened, totals = np.flatnonzero(found.is_open(network)), network.totals
    links = np.delete(costs[found.labels, np.arange(M)], owners[opened])
    assert not found.violation
    assert len(set(owners[opened])) == len(opened) == K
    assert (np.bincount(totals.root_labels[found.labels], loads) <= totals.sizes).all()
    assert found.cost == pytest.approx(
        links.sum() + network.fixed_costs[0, opened].sum()
    )
    assert found.cost >= cheapest_flow(network, costs, opened) - 1e-9
