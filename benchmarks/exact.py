"""The optimum of a small problem, as a MILP. It shares no code with the package."""

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array, diags, eye, hstack, kron


def optimum(
    D, k, *, objective="strict", weights=1.0, trunk_weight=1.0, sites=None, fixed=(),
    root=None, opening_cost=0.0, max_distance=np.inf, load=None, capacity=np.inf,
    min_load=0.0, unserved_cost=np.inf, seconds=np.inf, may_share=False,
):  # fmt: skip
    """Return the least cost, or inf if no tree exists. `k` may be "auto".

    With `may_share`, the total center may be a center too.
    """
    m = len(D)
    weights, fees = np.broadcast_to(weights, m), np.broadcast_to(opening_cost, m)
    loads = np.atleast_2d(np.transpose(weights if load is None else load))
    capacities = np.broadcast_to(capacity, loads.T.shape if len(loads) > 1 else m)
    capacities = np.atleast_2d(capacities.T)
    leasts = np.broadcast_to(min_load, len(loads))
    is_limited = leasts.any() or np.isfinite(capacities).any()
    needy = (weights > 0) | (is_limited & loads.any(axis=0))
    is_site = needy.copy() if sites is None else np.isin(np.arange(m), sites)
    is_site[list(fixed)] = True

    # Variables: access links, trunk links, centers, the root and rows left out.
    x, z = np.arange(2 * m * m).reshape(2, m, m)
    y, t, out = 2 * m * m + np.arange(3 * m).reshape(3, m)
    lengths = np.where(np.isfinite(D), D, 0.0)
    costs = np.concatenate(
        [
            (weights[:, None] * lengths).ravel(),
            trunk_weight * lengths.ravel(),
            fees,
            np.zeros(m),
            weights * np.nan_to_num(unserved_cost, posinf=0),
        ]
    )
    upper = np.ones(len(costs))
    upper[x] = np.isfinite(D) & (max_distance >= D)
    upper[z] = np.isfinite(D) | (trunk_weight == 0)
    upper[x[~needy]] = 0
    upper[y] = is_site
    upper[t] = is_site if root is None else np.arange(m) == root
    upper[out] = np.isfinite(unserved_cost)
    lower = np.zeros(len(costs))
    lower[y[list(fixed)]] = 1

    rules = []  # each is (variables, factors, least, most)
    rules += [([*x[i], out[i]], 1, 1, 1) for i in np.flatnonzero(needy)]
    rules += [(y, 1, *((1, m) if k == "auto" else (k, k))), (t, 1, 1, 1)]
    by_root = -1 * (objective != "strict" and not is_limited)
    is_idle = not (by_root or trunk_weight) and root is None  # so it needs no site
    may_be_center = is_site & (np.arange(m) != root)
    serves_own_row = not D.diagonal()[may_be_center & needy].any()
    for j in range(m):
        rules += [
            ([y[j], t[j]], 1, 0, 1 + (is_idle or may_share)),
            ([*z[j], y[j]], [1] * m + [-1], 0, 0),
        ]
        for i in np.flatnonzero(upper[x[:, j]]):
            rules.append(([x[i, j], y[j], t[j]], [1, -1, by_root], -np.inf, 0))
        if not upper[t[j]]:
            upper[z[:, j]] = 0
        elif trunk_weight:
            rules += [([z[i, j], t[j]], [1, -1], -np.inf, 0) for i in range(m)]
        if is_limited:
            for own, most, least in zip(loads, capacities[:, j], leasts, strict=True):
                room = min(most, own.sum())
                rules.append(([*x[:, j], y[j]], [*own, -room], -np.inf, 0))
                rules.append(([*x[:, j], y[j]], [*own, -least], 0, np.inf))
            if needy[j] and serves_own_row:
                rules.append(([x[j, j], y[j]], [1, -1], 0, 0))

    columns, factors, least, most = zip(*rules, strict=True)
    factors = [
        np.broadcast_to(f, len(c)) for f, c in zip(factors, columns, strict=True)
    ]
    rows = np.arange(len(rules), dtype=np.int32).repeat(list(map(len, columns)))
    places = rows, np.concatenate(columns).astype(np.int32)
    matrix = coo_array(
        (np.concatenate(factors).astype(float), places), (len(rules), len(costs))
    )
    is_whole = np.ones(len(costs))
    is_whole[x], is_whole[z] = is_limited, 0
    result = milp(
        costs,
        constraints=LinearConstraint(matrix.tocsr(), least, most),
        integrality=is_whole,
        bounds=(lower, upper),
        options={"mip_rel_gap": 1e-7, "time_limit": seconds},
    )
    if result.status == 1:
        raise TimeoutError("The MILP was not solved in time.")
    return result.fun if result.success else np.inf


def facility_optimum(cost, opening, load=None, capacity=None, seconds=np.inf):
    """Solve the textbook model of facility location; None if the time runs out."""
    m, n = cost.shape
    served = hstack([kron(eye(m), np.ones((1, n))), coo_array((m, n))])
    linked = hstack([eye(m * n), -kron(np.ones((m, 1)), eye(n))])
    rules = [LinearConstraint(served, 1, 1), LinearConstraint(linked, ub=0)]
    if load is not None:
        held = hstack([kron(load[np.newaxis], eye(n)), diags(-1.0 * capacity)])
        rules.append(LinearConstraint(held, ub=0))
    result = milp(
        np.append(cost, opening),
        constraints=rules,
        integrality=np.append(np.full(m * n, load is not None), np.ones(n)),
        bounds=(0, 1),
        options={"mip_rel_gap": 1e-6, "time_limit": seconds},
    )
    return result.fun if result.success else None
