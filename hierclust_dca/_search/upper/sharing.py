"""How clusters would share some roots' capacities, if they could be split."""

import numpy as np

from ..._model.problem import Problem
from ..._typing import Floats, Ints
from .table import RootTable

_MOST_ENTRIES = 1 << 20  # of sets by roots by clusters
_N_SCALINGS = 40
_SOFTNESS = 0.05  # of the table's cost, at the last scaling


def affordable_sets(n_roots: int, n_clusters: int) -> int:
    """Return how many sets of roots may be rated together, in bounded time."""
    return max(_MOST_ENTRIES // (n_roots * n_clusters), 1)


def capacity_duals(
    problem: Problem, table: RootTable, sets: list[Ints]
) -> tuple[Floats, list[Ints]]:
    """Rate some sets of roots, and return where the clusters would mostly hang.

    The duals come from Sinkhorn's scaling, for all sets at once. The axes are sets,
    roots, clusters (k) and loads.
    """
    totals, clients = problem.upper.limits, table.clients
    assert totals
    # A last root takes what finds no room, and fills up the shorter sets.
    places = np.full((len(sets), 1 + max(map(len, sets))), -1)
    for row, roots in zip(places, sets, strict=True):
        row[: len(roots)] = roots
    costs = np.vstack([table.costs, np.minimum(clients.stakes, table.cut_off)])[places]
    sums = clients.loads.sum(axis=1, keepdims=True).clip(1e-300)
    loads = clients.loads / sums
    rooms = (totals.bounds(table.sites)[0] / sums).clip(1e-9, 2.0)
    rooms = np.pad(rooms, [(0, 0), (0, 1)], constant_values=2.0).T[places]

    usual = np.median(costs.min(axis=1).sum(axis=1)) or table.cut_off
    width = _SOFTNESS * usual * loads.mean(axis=0).clip(1e-9)
    duals = np.zeros(rooms.shape)
    for step in range(_N_SCALINGS):
        cooling = 8 ** (1 - (step + 1) / _N_SCALINGS)
        paid = costs + np.einsum("srl,lk->srk", duals, loads)
        shares = np.exp((paid.min(axis=1, keepdims=True) - paid) / (cooling * width))
        shares /= shares.sum(axis=1, keepdims=True)
        fills = np.einsum("srk,lk->srl", shares, loads) / rooms
        rate = 2 * cooling * _SOFTNESS * usual / len(loads)
        duals = (duals + rate * np.log(fills.clip(0.1))).clip(0)

    values = paid.min(axis=1).sum(axis=1) - (duals * rooms).sum(axis=(1, 2))
    values += np.append(table.opening_costs, 0.0)[places].sum(axis=1)
    if not problem.may_leave_out:
        held = np.where(places[..., np.newaxis] < 0, 0, rooms).sum(axis=1)
        values += (1 - held).clip(0).sum(axis=1) * table.shortage
    pairs = zip(paid, sets, strict=True)
    return values, [own[: len(roots)].argmin(axis=0) for own, roots in pairs]
