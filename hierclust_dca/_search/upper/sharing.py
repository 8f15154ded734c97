"""The transportation problem from clusters to roots, solved by Sinkhorn's scaling."""

import numpy as np

from ..._model.problem import Problem
from ..._typing import Floats, Ints
from .table import RootTable
from .tuning import TUNING


def rate_with_capacities(
    problem: Problem, table: RootTable, sets: list[Ints]
) -> tuple[Floats, list[Ints]]:
    """Return each set of roots' estimated cost, and the main root of each cluster.

    Clusters may be split among roots. All sets are solved at once, on arrays whose
    axes are sets (s), roots (r), clusters (k) and loads (l).
    """
    totals, clients = problem.upper.limits, table.clients
    assert totals
    # A dummy root, at place -1, takes any overflow and pads the shorter sets.
    places = np.full((len(sets), 1 + max(map(len, sets))), -1)
    for row, roots in zip(places, sets, strict=True):
        row[: len(roots)] = roots
    costs = np.vstack([table.costs, np.minimum(clients.savings, table.penalty)])[places]
    sums = clients.loads.sum(axis=1, keepdims=True).clip(1e-300)
    loads = clients.loads / sums
    rooms = (totals.bounds(table.sites)[0] / sums).clip(1e-9, 2.0)
    rooms = np.pad(rooms, [(0, 0), (0, 1)], constant_values=2.0).T[places]

    usual_cost = np.median(costs.min(axis=1).sum(axis=1)) or table.penalty
    width = TUNING.smoothing * usual_cost * loads.mean(axis=0).clip(1e-9)
    duals = np.zeros(rooms.shape)
    for step in range(TUNING.n_scalings):
        cooling = TUNING.first_smoothing_factor ** (1 - (step + 1) / TUNING.n_scalings)
        paid = costs + np.einsum("srl,lk->srk", duals, loads)
        shares = np.exp((paid.min(axis=1, keepdims=True) - paid) / (cooling * width))
        shares /= shares.sum(axis=1, keepdims=True)
        fills = np.einsum("srk,lk->srl", shares, loads) / rooms
        rate = 2 * cooling * TUNING.smoothing * usual_cost / len(loads)
        duals = (duals + rate * np.log(fills.clip(0.1))).clip(0)

    values = paid.min(axis=1).sum(axis=1) - (duals * rooms).sum(axis=(1, 2))
    values += np.append(table.opening_costs, 0.0)[places].sum(axis=1)
    if not problem.may_leave_out:
        held = np.where(places[..., np.newaxis] < 0, 0, rooms).sum(axis=1)
        values += (1 - held).clip(0).sum(axis=1) * table.shortage_penalty
    pairs = zip(paid, sets, strict=True)
    return values, [own[: len(roots)].argmin(axis=0) for own, roots in pairs]
