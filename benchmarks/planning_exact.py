"""Textbook MILPs for the planner's work. They share no code with the package."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, minimize
from scipy.sparse import csr_array, eye, hstack, kron

MOST_ASSIGNED_PAIRS = 100_000


def best_assignment(links, loads, capacity, seconds):
    """Return a bound on the cheapest assignment, which is its cost if time allows."""
    m, k = links.shape
    if links.size > MOST_ASSIGNED_PAIRS:
        return dual_bound(links, loads, capacity)
    once = LinearConstraint(kron(eye(m), np.ones((1, k))), 1, 1)
    held = LinearConstraint(kron(loads[np.newaxis], eye(k)), ub=capacity)
    return _solve(links.ravel(), [once, held], 1, seconds).mip_dual_bound


def dual_bound(links, loads, capacity):
    """Any prices of room give a bound. These are about the linear program's."""

    def loss(prices):
        paid = links + loads[:, np.newaxis] * prices
        labels = paid.argmin(axis=1)
        value = paid[np.arange(len(loads)), labels].sum() - capacity * prices.sum()
        return -value, capacity - np.bincount(labels, loads, len(prices))

    k, options = links.shape[1], {"maxfun": 600, "ftol": 0, "gtol": 0}
    return -minimize(
        loss, np.zeros(k), jac=True, bounds=[(0, None)] * k, options=options
    ).fun


def best_replan(costs, k, is_new, most, loads, capacity, own_rows, seconds):
    """Return the least cost of k sites, at most so many new, and whether it is proved.

    Under a capacity each serves its own row.
    """
    m, n = costs.shape

    def rows(of_sites, of_links, least, most):
        return LinearConstraint(
            hstack([csr_array(of_sites), csr_array(of_links)]), least, most
        )

    constraints = [
        rows((m, n), kron(eye(m), np.ones((1, n))), 1, 1),
        rows(-kron(np.ones((m, 1)), eye(n)), eye(m * n), -np.inf, 0),
        rows(np.array([np.ones(n), is_new]), (2, m * n), [k, 0], [k, most]),
    ]
    if capacity:
        itself = csr_array(
            (np.ones(n), (np.arange(n), own_rows * n + np.arange(n))), (n, m * n)
        )
        constraints += [
            rows(-capacity * eye(n), kron(loads[np.newaxis], eye(n)), -np.inf, 0),
            rows(-eye(n), itself, 0, 0),
        ]
    is_whole = np.append(np.ones(n), np.full(m * n, bool(capacity and np.ptp(loads))))
    result = _solve(np.append(np.zeros(n), costs), constraints, is_whole, seconds, 1e-4)
    return result.fun or np.nan, result.status == 0


def least_reach(links, k, known):
    """Go down from a reach that k sites are known to keep, while they can cover."""
    while shorter := links[links < known].max(initial=0):
        covers = LinearConstraint(csr_array(1.0 * (links <= shorter)), 1)
        count = LinearConstraint(np.ones(links.shape[1]), ub=k)
        result = _solve(np.ones(links.shape[1]), [covers, count], 1, np.inf)
        if result.x is None:
            break
        known = links[:, result.x > 0.5].min(axis=1).max()
    return known


def _solve(costs, constraints, is_whole, seconds, gap=1e-6):
    options = {"time_limit": seconds, "mip_rel_gap": gap}
    return milp(
        costs,
        integrality=is_whole,
        bounds=Bounds(0, 1),
        constraints=constraints,
        options=options,
    )
