"""The optimum of a small forest, as a MILP. It shares no code with the package.

It has a variable for each row, site and total center. That is the strong model of
two-level location.
"""

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array


def forest_optimum(
    access, trunks, k, n_roots, *, weights, flow_weight=0.0, trunk_weight=1.0,
    opening_cost=0.0, total_opening_cost=0.0, capacity=np.inf, total_capacity=np.inf,
    max_path_length=np.inf, seconds=np.inf,
):  # fmt: skip
    """Return the best strict cost found and a bound. The counts may be "auto".

    `access` is rows by sites, and `trunks` sites by places for total centers, of which
    none is a row or a site. The weights are the loads.
    """
    (m, n), q = access.shape, trunks.shape[1]
    paths = access[:, :, None] + trunks
    i, j, r = np.nonzero(paths <= max_path_length)
    x = np.arange(len(i))
    y, z = len(x) + np.arange(n * q).reshape(n, q), len(x) + n * q + np.arange(q)
    routes = weights[i] * (access[i, j] + flow_weight * trunks[j, r])
    pairs = trunk_weight * trunks + np.broadcast_to(opening_cost, n)[:, None]
    costs = np.hstack([routes, pairs.ravel(), np.broadcast_to(total_opening_cost, q)])
    rules = []

    def rule(count, least, most, *terms):
        parts = [np.broadcast_arrays(*term) for term in terms]
        rows, columns, factors = (
            np.concatenate([part[field].ravel() for part in parts])
            for field in range(3)
        )
        places = rows.astype(np.int32), columns.astype(np.int32)
        matrix = coo_array((factors.astype(float), places), (count, len(costs)))
        rules.append(LinearConstraint(matrix.tocsr(), least, most))

    of_pairs, of_ends = y - len(x), np.arange(m * q).reshape(m, q)
    rule(m, 1, 1, (i, x, 1))
    rule(1, *((1, n) if k == "auto" else (k, k)), (0, y, 1))
    rule(1, *((1, q) if n_roots == "auto" else (n_roots, n_roots)), (0, z, 1))
    rule(n, 0, 1, (np.arange(n)[:, None], y, 1))
    rule(len(x), -np.inf, 0, (x, x, 1), (x, y[j, r], -1))
    rule(n * q, -np.inf, 0, (of_pairs, y, 1), (of_pairs, z, -1))
    rule(m * q, -np.inf, 0, (of_ends[i, r], x, 1), (of_ends, z, -1))
    if has_capacity := np.isfinite(capacity).any():
        rooms = np.minimum(np.broadcast_to(capacity, n), weights.sum())[:, None]
        rule(n * q, -np.inf, 0, (of_pairs[j, r], x, weights[i]), (of_pairs, y, -rooms))
    if has_totals := np.isfinite(total_capacity).any():
        rooms = np.minimum(np.broadcast_to(total_capacity, q), weights.sum())
        rule(q, -np.inf, 0, (r, x, weights[i]), (np.arange(q), z, -rooms))
    is_whole = np.ones(len(costs))
    is_whole[x] = has_capacity or has_totals
    result = milp(
        costs,
        constraints=rules,
        integrality=is_whole,
        bounds=(0, 1),
        options={"mip_rel_gap": 1e-5, "time_limit": seconds},
    )
    if result.x is None:
        return np.inf, np.inf if result.status == 2 else 0.0
    return result.fun, result.mip_dual_bound
