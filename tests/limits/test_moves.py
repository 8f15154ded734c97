"""Moves and kicks on a network: each delta is recomputed, and each undo checked."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from hierclust_dca._distances.links import Links
from hierclust_dca._relax.capacitated import Capacities
from hierclust_dca._runtime.stop import Stop
from hierclust_dca._runtime.workers import draw_seeds
from hierclust_dca._search.assigned.anneal import Annealing
from hierclust_dca._search.assigned.kicks import (
    accept,
    best_root,
    kick_nodes,
    kick_sites,
)
from hierclust_dca._search.assigned.moves import (
    clear_queue,
    enqueue,
    mend,
    try_random_move,
)
from hierclust_dca._search.assigned.network import Choice, Network
from hierclust_dca._search.assigned.state import commit, undo
from hierclust_dca._search.assigned.walk import Walk, measure

seeds = st.integers(0, 2**32 - 1)
N_SITES, N_NODES = 7, 18
MOVE, KICK_NODES, KICK_SITES, MEND = range(4)


def act(state, deed, place):
    """Return the changes in links and fixed costs, in penalties, and the new root."""
    if deed == MOVE:
        try_random_move(state, place, 0.0)
    elif deed == KICK_NODES:
        kick_nodes(state, place % N_SITES)
    elif deed == KICK_SITES:
        kick_sites(state, place % N_SITES)
    else:
        enqueue(state, place % N_SITES)
        mend(state, -1e-9, 1e7)
    change = measure(state)
    root, fixed_costs = best_root(state)
    clear_queue(state)
    return change["links"] + fixed_costs, change["penalties"], root


def end(state, root):
    """Keep the changes under a root, or for -1 take them back."""
    if root < 0:
        undo(state)
    else:
        accept(state, root)
        commit(state)


def random_walk(rng, n_loads=1, is_split=False):
    """The first nodes are the sites' own. Three of these are open."""
    costs = rng.uniform(0.1, 1, (N_SITES, N_NODES)) * (1 - np.eye(N_SITES, N_NODES))
    kinds = []
    for loads in rng.uniform(0.5, 1.5, (n_loads, N_NODES)):
        share, owners = loads.sum() / 3, np.arange(N_SITES)
        least, most = share * rng.uniform(
            [[0.5], [1.01]], [[0.95], [1.3]], (2, N_SITES)
        )
        kinds.append(
            Capacities(loads, owners, least - loads[owners], most - loads[owners])
        )
    nodes = np.tile(np.arange(N_NODES, dtype=np.uint32), N_SITES)
    network = Network(
        links=Links(N_NODES * np.arange(N_SITES + 1), nodes, costs.ravel()),
        capacities=kinds[0],
        fixed_costs=rng.random((2, N_SITES)),
        root_sites=np.array([-1, -1]),
        is_fixed=np.zeros(N_SITES, bool),
        penalties=np.full(N_NODES, 1e4),
        penalty=1e4,
        any_count=bool(rng.integers(2)),
        parts=kinds * (n_loads > 1),
    )
    start = Choice(0, 0, np.arange(N_NODES) % 3, np.zeros(N_SITES), 0)
    once = Annealing(0.0, 1.0, -np.inf, np.inf, rng.uniform(0.1, 2))
    state = Walk(network, start, once, *draw_seeds(rng, 1), Stop(), 1)
    state.run(is_split)
    return network, state


def seen(state):
    """Return a copy of the state's records, as arrays."""
    records = state.records()
    for name in ("sites", "links", "nodes", "parts"):
        if rows := records[name]:
            values = [tuple(row.values()) for row in rows]
            records[name] = np.rec.fromrecords(values, names=list(rows[0]))
    records["loads"] = records["loads"].reshape(N_NODES + 1, -1)
    return SimpleNamespace(**records)


def shares_of(state):
    """Return each site's share of each node. The last site stands for none."""
    return state.links.share.reshape(N_SITES + 1, N_NODES).copy()


def recomputed(network, state, root):
    """Return the cost of links and sites, and the penalties, from the shares alone."""
    shares, is_open = shares_of(state), state.sites.is_open[:-1]
    served = shares.sum(axis=0)
    served[:N_SITES] += is_open
    np.testing.assert_allclose(served, 1)
    assert not shares[:-1][~is_open].any()
    cost = shares[:-1].ravel() @ network.links.lengths + shares[-1] @ network.penalties
    excess = np.zeros(N_SITES)
    for column, (loads, _, least, most) in enumerate(
        network.parts or [network.capacities]
    ):
        held = shares[:-1] @ loads
        unit = state.loads[0, column] / loads[0] if network.parts else 1.0
        excess += unit * np.maximum(held - most, least - held).clip(0) * is_open
    cost += network.fixed_costs[root] @ is_open
    return cost, excess @ state.sites.penalty_weight[:-1]


def snapshot(state):
    sites, nodes = state.sites, state.nodes
    members, options = (
        [sorted(links[a:b]) for a, b in zip(rows.first, rows.border, strict=True)]
        for links, rows in [(state.members, sites), (state.options, nodes)]
    )
    numbers = (
        sites.held,
        sites.dual,
        sites.excess,
        sites.is_open,
        np.round(state.parts.held if len(state.parts) else [], 9),
    )
    return (
        members,
        options,
        shares_of(state).tolist(),
        [array.tolist() for array in numbers],
    )


@settings(max_examples=60)
@given(seeds, st.sampled_from([1, 2]))
def test_a_delta_is_the_recomputed_change_and_an_undo_restores(seed, n_loads):
    rng = np.random.default_rng(seed)
    (network, state), n_changes = random_walk(rng, n_loads), 0
    for deed in rng.integers(4, size=40):
        old = seen(state)
        before, (cost, penalties) = snapshot(old), recomputed(network, old, state.root)
        change, more, root = act(state, deed, rng.integers(N_NODES))
        new = seen(state)
        assert (new.sites.penalty_weight == old.sites.penalty_weight).all()
        after = recomputed(network, new, root)
        assert change == pytest.approx(after[0] - cost, abs=1e-8)
        assert more == pytest.approx(after[1] - penalties, abs=1e-8)
        assert after[0] <= recomputed(network, new, 1 - root)[0] + 1e-9
        if deed in (MOVE, MEND):
            assert change + more <= 1e-9
        n_changes += snapshot(new) != before
        is_kept = rng.random() < 0.5
        end(state, root if is_kept else -1)
        assert is_kept or snapshot(seen(state)) == before
    assert n_changes


def cheapest_flow(network, is_open):
    loads, _, least, most = network.capacities
    is_client = np.append(~is_open, np.ones(N_NODES - N_SITES, bool))
    costs = network.links.lengths.reshape(N_SITES, -1)[is_open][:, is_client]
    held = np.kron(np.eye(len(costs)), loads[is_client])
    limits = np.vstack([held, -held]), np.append(most[is_open], -least[is_open])
    served = np.tile(np.eye(is_client.sum()), len(costs)), np.ones(is_client.sum())
    return linprog(costs.ravel(), *limits, *served).fun


@settings(max_examples=60)
@given(seeds)
def test_a_swap_in_a_flow_costs_what_two_linear_programs_differ_by(seed):
    rng = np.random.default_rng(seed)
    network, state = random_walk(rng, is_split=True)
    before, first = (
        snapshot(seen(state)),
        cheapest_flow(network, seen(state).sites.is_open[:-1]),
    )
    swap = rng.integers(3), rng.integers(3, N_SITES)
    change = state.flip_in_flow(np.array(swap))
    second = cheapest_flow(network, seen(state).sites.is_open[:-1])
    assert change == pytest.approx(second - first, abs=1e-6)
    end(state, -1)
    assert snapshot(seen(state)) == before
