"""Small random mixes of every feature, proved and then solved by brute force.

`python tests/exact/mixes.py 0 5000` checks so many seeds; the tests take a few.
"""

import contextlib
import itertools
import sys
import warnings
from unittest import mock

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from hierclust_dca import BilevelDCAClustering
from hierclust_dca._exact import milp
from hierclust_dca._exact.ascent import Tuning
from hierclust_dca._model.solution import Solution
from hierclust_dca._search.pipeline import Pipeline

BOUND = "hierclust_dca._exact"
# Each sends a small problem down the path of a large one.
DETOURS = {
    "proof._ROOT_TUNING": Tuning(8, 1, 0.9),
    "proof._BRANCH_TUNING": Tuning(8, 1, 0.9),
    "proof._rounded": lambda problem, branch: Solution(branch.sites, branch.sites),
    "proof._MOST_BRANCHED_CENTERS": -1,
    "proof._HARD_EPOCHS": 0,
    "proof._MOST_BRANCH_ENTRIES": 0,
    "ascent.most_bound_links": lambda n_nodes, has_limits: 1,
    "steps.count_stepped_sites": lambda k: k + 1,
    "roots.most_trunk_links": lambda link_work: 20,
    "start.most_links": lambda n_nodes: 0,
    "start.MOST_TABLE_ENTRIES": 0,
    "dual.MOST_PASSING_LINKS": 20,
}


def cheapest(
    D, k, weights, fees, roles, trunk_weight, reach, root_serves, limits, prices
):
    """Return the least cost of all trees, or inf."""
    sites, fixed, root = roles
    needy = np.flatnonzero((weights > 0) | (limits[0].any(axis=1) if limits else False))
    is_link = (D[needy] <= reach) & np.isfinite(D[needy])
    access = np.where(
        is_link, weights[needy, None] * np.where(is_link, D[needy], 0), np.inf
    )
    weighed = np.where(np.isfinite(prices), weights, 1)[needy] * prices[needy]
    access = np.column_stack([access, weighed])  # the last column leaves a row out
    free = [site for site in sites if site not in fixed and site != root]
    is_idle = not (root_serves or trunk_weight) and root is None
    best = np.inf
    for count in range(max(len(fixed), 1), len(D) + 1) if k == "auto" else [k]:
        for chosen in itertools.combinations(free, count - len(fixed)):
            centers = [*fixed, *chosen]
            tops = [root] if root is not None else sorted(set(free) - set(chosen))
            uppers = np.full(len(tops) or int(is_idle), fees[centers].sum())
            if trunk_weight:
                uppers += trunk_weight * D[np.ix_(centers, tops)].sum(axis=0)
            nearest = access[:, [*centers, -1]].min(axis=1)
            if root_serves:
                lowers = np.minimum(nearest[:, None], access[:, tops]).sum(axis=0)
            elif limits and nearest.sum() + uppers.min(initial=np.inf) < best:
                lowers = cheapest_assignment(access, needy, centers, *limits)
            else:
                lowers = nearest.sum()
            best = min(best, (uppers + lowers).min(initial=np.inf))
    return best


def cheapest_assignment(access, needy, centers, load, capacity, least):
    options = [
        [centers.index(i)] if i in centers else range(len(centers) + (out < np.inf))
        for i, out in zip(needy, access[:, -1], strict=True)
    ]
    labels = np.array(list(itertools.product(*options)))
    costs = access[np.arange(len(needy)), np.array([*centers, -1])[labels]].sum(axis=1)
    for label, center in enumerate(centers):
        held = (labels == label) @ load[needy]
        costs[(held > capacity[center] * (1 + 1e-12)).any(axis=1)] = np.inf
        costs[(held < least * (1 - 1e-12)).any(axis=1)] = np.inf
    return costs.min()


def draw_source(rng, m):
    """Return X, its metric and all its links."""
    metric = rng.choice(
        ["euclidean", "chebyshev", "shortest_path", *["precomputed"] * 2]
    )
    X = rng.uniform(
        0.05, 1, (m, m) if metric in ("precomputed", "shortest_path") else (m, 2)
    )
    X = np.ceil(rng.choice([3, 9]) * X) if rng.random() < 0.4 else X
    X *= rng.choice([1, 1, 1, 1e-9, 1e12])
    if rng.random() < 0.2:
        X[rng.integers(m), rng.integers(X.shape[1], size=rng.choice([1, m]))] *= 1e12
    if metric == "shortest_path":
        X = csr_array(X * (rng.random((m, m)) < rng.choice([0.3, 0.6])))
        return X, metric, dijkstra(X)
    if metric == "precomputed":
        X[rng.random((m, m)) < rng.choice([0, 0, 0.2, 0.5])] = np.inf
        np.fill_diagonal(
            X, X.diagonal() * (rng.random() < 0.3) if np.isfinite(X).all() else 0
        )
        return X, metric, X
    X = X[rng.integers(m // 2, size=m)] if rng.random() < 0.3 else X
    return X, metric, cdist(X, X, metric)


def draw_mix(rng):
    """Return X, the parameters, what `fit` takes, and the optimum."""

    def sometimes(value, otherwise=None, chance=0.3):
        return value if rng.random() < chance else otherwise

    has_limits = rng.random() < 0.5
    m, k = int(rng.integers(6, 9 if has_limits else 12)), int(rng.integers(1, 5))
    X, metric, D = draw_source(rng, m)
    usual = np.median(np.append(D[(D > 0) & np.isfinite(D)], 1e-9))
    usual = sometimes(np.ceil(usual), usual, 0.5 * (usual > 1))
    weights = sometimes(
        rng.exponential(size=m), sometimes(1.0 + rng.integers(3, size=m), np.ones(m))
    )
    weights[0] *= sometimes(rng.choice([0, 1e-9, 1e9]), 1)
    sites = sometimes(np.sort(rng.choice(m, m - 1, replace=False)), np.arange(m))
    *fixed, root = rng.choice(sites, 2, replace=False)
    fixed, root = sometimes(fixed, [], 0.2), sometimes(root, chance=0.2)
    fees = usual * sometimes(rng.exponential(size=m), np.full(m, sometimes(1.0, 0.0)))
    fees[-1] *= sometimes(1e12, 1, 0.1)
    reach = sometimes(usual * rng.uniform(0.7, 1.5), np.inf)
    rows = np.arange(m)
    data = {
        "sample_weight": weights,
        "candidates": np.isin(rows, sites),
        "fixed_centers": np.isin(rows, fixed),
        "fixed_total_center": rows == root,
        "opening_cost": fees,
    }
    params = {
        "n_clusters": sometimes("auto", k),
        "metric": metric,
        "objective": rng.choice(["strict", "clusters" if has_limits else "network"]),
        "trunk_weight": rng.choice([0.0, 0.3, 1.0, 4.0]),
        "max_distance": reach,
    }

    def draw_load():
        load = sometimes(
            1.0 + rng.integers(8, size=m), sometimes(rng.random(m), np.ones(m)), 0.5
        )
        load[1] *= sometimes(rng.choice([0, 1e-10]), 1, 0.2)
        share = load.sum() / k
        capacity = share * rng.uniform(*sometimes((0.8, 2, m), (1.02, 1.5))) + 0 * load
        least = sometimes(share * rng.uniform(0.5, 0.98), 0.0, 0.5)
        if rng.random() < 0.4:  # limits that some loads fill exactly
            load, capacity = np.ceil(load) / 10, np.ceil(capacity) / 10
            least = np.floor(least) / 10
        if rng.random() < 0.35:  # unlike loads, and limits at or next to a subset's sum
            load = np.ceil(10 ** rng.uniform(0, rng.choice([3, 6, 9.5, 11]), m))
            held = np.bincount(rng.integers(k, size=m), load, k)
            most, least = rng.integers(-1, 2, 2) + np.sort(held)[[-1, 0]]
            capacity, least = np.full(m, most), sometimes(max(least, 0), 0.0, 0.6)
        return load, capacity + sometimes(np.inf, 0, 0.5 * bool(least)), least

    limits = None
    if has_limits:
        width = sometimes(rng.integers(2, 4), 1, 0.4)
        limits = [
            np.transpose(own)
            for own in zip(*(draw_load() for _ in range(width)), strict=True)
        ]
        columns = slice(None) if width > 1 else 0
        data["load"], data["capacity"], params["min_load"] = (
            own.T[columns].T for own in limits
        )
    prices = np.full(m, np.inf)
    if rng.random() < 0.5:
        size = sometimes(m, None, 0.5)
        prices[:] = usual * rng.choice([0, 0.5, 1, 1, 2, 30, 1e12, np.inf], size)
        data["unserved_cost"] = prices
        if has_limits:
            data["capacity"] *= sometimes(0.7, 1)  # a view of the limits
    best = cheapest(
        D, params["n_clusters"], weights, fees, (sites, fixed, root),
        params["trunk_weight"], reach, params["objective"] == "network", limits, prices,
    )  # fmt: skip
    return X, params, data, best


def fit_or_refusal(tree, X, data):
    try:
        tree.fit(X, **data)
    except ValueError as error:
        return str(error)
    return None


def run_apart_once(*arguments, run=milp._run_apart):
    """A process takes long to start, and a proof may solve hundreds of programs."""
    milp.QUICK_MILP_LINKS = np.inf
    run(*arguments)


def check_mix(seed):
    """Check a bound and a proof, mostly from a poor tree. Return what was proved."""
    rng = np.random.default_rng(seed)
    X, params, data, best = draw_mix(rng)
    params |= {"random_state": seed, "n_init": 1, "effort": rng.choice([0, 0, 0.2])}
    if rng.random() < 0.7:
        params |= {"refine": False, "init": "random", "max_iter": 1}
    excess = rng.choice([0, 0.001, 0.03, 0.3])

    def prove_blindly(pipeline, tree, cost, prove=Pipeline.prove):
        """The search's tree is mostly optimal, and would cap a false bound."""
        tree, bound = prove(pipeline, tree, cost * (1 + excess))
        assert bound <= best * (1 + 1e-10)
        return tree, bound

    with contextlib.ExitStack() as stack, warnings.catch_warnings():
        stack.enter_context(mock.patch.object(Pipeline, "prove", prove_blindly))
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "X looks like")
        for name, value in DETOURS.items():
            if rng.random() < 0.45:
                stack.enter_context(mock.patch(f"{BOUND}.{name}", value))
        if rng.random() < 0.02:
            stack.enter_context(mock.patch.object(milp, "QUICK_MILP_LINKS", 0))
            stack.enter_context(mock.patch.object(milp, "_run_apart", run_apart_once))
        for target in (None, rng.choice([0, 0, 0, 0.05])):
            tree = BilevelDCAClustering(certify=True, target_gap=target, **params)
            if refusal := fit_or_refusal(tree, X, data):
                is_doubtful = "though one may exist" in refusal
                assert target is None if is_doubtful else best == np.inf, refusal
                continue
            assert tree.lower_bound_ <= best * (1 + 1e-10)
            assert best <= tree.cost_ * (1 + 1e-10)
            assert target is None or tree.gap_ <= max(target, 1e-6)
    return "a tree" if best < np.inf else "none"


if __name__ == "__main__":
    answers = [check_mix(seed) for seed in range(*map(int, sys.argv[1:]))]
    print({answer: answers.count(answer) for answer in set(answers)})
