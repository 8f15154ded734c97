"""Small random mixes of every feature, proved and then solved by brute force.

`python tests/fuzz.py mixes 0 5000` checks so many seeds, as trees and as forests,
with and without contiguity and today's centers. Some have separate sites.
 The tests take a few.
"""

import contextlib
import warnings
from unittest import mock

import numpy as np
from maps import check_pieces
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from hierclust_dca import BilevelDCAClustering, _fit, evaluate_plan
from hierclust_dca._exact import milp
from hierclust_dca._exact.tuning import AscentLimits
from hierclust_dca._model.solution import Solution
from support.brute import Lower, Top, cheapest
from support.own_plan import check_own_plan

AS_DRAWN = {"shortest_path": {"directed": True}, "precomputed": {"zero_is_link": True}}
BOUND = "hierclust_dca._exact"
# Each sends a small problem down the path of a large one.
DETOURS = {
    "tuning.TUNING.root_ascent": AscentLimits(8, 1, 0.9),
    "tuning.TUNING.branch_ascent": AscentLimits(8, 1, 0.9),
    "proof._rounded": lambda problem, branch: Solution(branch.sites, branch.sites),
    "tuning.TUNING.most_branched_centers": -1,
    "tuning.TUNING.epochs_before_pause": 0,
    "proof._MOST_BRANCH_ENTRIES": 0,
    "ascent.most_bound_links": lambda n_nodes, has_limits: 1,
    "steps.count_stepped_sites": lambda k: k + 1,
    "roots.most_trunk_links": lambda link_work: 20,
    "start.most_links": lambda n_nodes: 0,
    "start.MOST_TABLE_ENTRIES": 0,
    "dual.MOST_PASSING_LINKS": 20,
}


FOREST_DETOURS = {
    "tuning.TUNING.tiny_pairs": 0,
    "tuning.TUNING.first_climbs": ((0.3, 5),),
    "tuning.TUNING.later_climbs": (),
    "forest.proof._MOST_ENTRIES": 0,
}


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


def draw_mix(rng, is_forest=False, is_map=False, is_replan=False, has_units=False):
    """Return X, the parameters, what `fit` takes, and the optimum.

    With `has_units`, the data also hold each site's "unit_costs".
    """

    def sometimes(value, otherwise=None, chance=0.3):
        return value if rng.random() < chance else otherwise

    has_limits = rng.random() < 0.5
    m, k = int(rng.integers(6, 9 if has_limits else 12)), int(rng.integers(1, 5))
    m = min(m, 6 if has_limits or is_map else 7) if is_forest else m
    m = min(m, 8) if is_map else m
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
        "metric_params": AS_DRAWN.get(metric),
        "objective": rng.choice(
            ["strict", "clusters" if has_limits or is_map else "network"]
        ),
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
    lower = Lower(
        params["n_clusters"], [*sites], fixed, fees, weights, prices, reach, limits
    )
    serves, roots = params["objective"] == "network", [] if root is None else [root]
    top = Top(1, [*sites], roots, np.zeros(m), params["trunk_weight"], serves)
    top = top._replace(is_idle=not (serves or top.trunk_weight or roots))
    if is_forest:
        lower, top = draw_top(
            rng, usual, params, data, lower, top._replace(is_idle=False)
        )
    if is_map:
        lower = draw_borders(rng, data, lower)
    if is_replan:
        lower = draw_today(rng, params, data, lower)
    if metric != "shortest_path" and k**m < 3000 and rng.random() < 0.3:
        data["sites"] = X
    if has_units:
        data["unit_costs"] = usual * rng.exponential(size=m) * rng.choice([0.1, 1, 5])
        lower = lower._replace(unit_costs=data["unit_costs"])
        top, params["max_path_length"] = (
            top._replace(longest=np.inf, is_idle=False),
            None,
        )
    lower, top = with_rules(D, params, data, lower, top)
    if lower.limits and not lower.serves_own_row and lower.k == "auto":
        # Brute force would take too long with more sites.
        kept = {*lower.fixed, *(lower.current or []), *top.fixed, *lower.sites[:3]}
        sites = [site for site in lower.sites if site in kept]
        data["candidates"], lower = np.isin(rows, sites), lower._replace(sites=sites)
        top = top if "total_candidates" in data else top._replace(sites=sites)
        lower, top = with_rules(D, params, data, lower, top)
    return X, params, data, cheapest(D, lower, top)


def with_rules(D, params, data, lower, top):
    """Add the documented rules on sharing a place, and on a center's own row."""
    has_sites = "sites" in data
    is_papers = top.count == 1 and not (top.flow_weight or "total_candidates" in data)
    has_demand = (lower.weights > 0) | (
        lower.limits[0].any(axis=1) if lower.limits else 0
    )
    barred = top.fixed * (is_papers and not has_sites)
    sites = [site for site in lower.sites if has_demand[site] and site not in barred]
    is_own_cheapest = lower.unit_costs is None and not D.diagonal()[sites].any()
    if top.flow_weight or top.longest < np.inf:
        is_metric = params["metric"] in ("euclidean", "shortest_path")
        is_own_cheapest &= is_metric and top.flow_weight <= 1
        is_own_cheapest &= lower.prices.min() == np.inf
    serves_own_row = not has_sites and (is_own_cheapest or lower.borders is not None)
    top = top._replace(is_separate=is_papers and not has_sites)
    return lower._replace(serves_own_row=serves_own_row), top


def draw_today(rng, params, data, lower):
    """Add a budget of new centers, or a least load for each site, or both."""
    m = len(lower.weights)
    has_least = "load" in data and rng.random() < 0.6
    if has_least:
        loads, capacities, _ = lower.limits
        share = loads.sum(axis=0) / (3 if lower.k == "auto" else lower.k)
        least = share * rng.uniform(0, 1.3, (m, 1)) * (rng.random((m, 1)) < 0.8)
        data["min_load"] = least if least.shape[1] > 1 else least[:, 0]
        lower = lower._replace(limits=[loads, capacities, least])
    if not has_least or rng.random() < 0.5:
        current = rng.choice(lower.sites, rng.integers(1, 5), replace=False)
        lower = lower._replace(current=[*current], most_new=int(rng.integers(3)))
        data["current_centers"] = np.isin(np.arange(m), current)
        params["max_new_centers"] = lower.most_new
    return lower


def draw_borders(rng, data, lower):
    """Add a connected graph that has nothing to do with the distances."""
    m = len(lower.weights)
    borders, order = rng.random((m, m)) < rng.choice([0, 0.05, 0.2]), rng.permutation(m)
    borders[order[1:], order[rng.integers(np.arange(1, m))]] = True
    data["connectivity"] = borders
    if lower.limits is None:
        loads = lower.weights[:, None]
        lower = lower._replace(limits=[loads, np.full((m, 1), np.inf), np.zeros(1)])
    return lower._replace(borders=borders | borders.T)


def draw_top(rng, usual, params, data, lower, top):
    """Add the terms of an upper level to the parameters and the data."""
    m = len(top.fees)
    while True:
        has = rng.random(6) < [0.6, 0.6, 0.5, 0.4, 0.3, 0.4 * (not top.serves)]
        if has[[0, 1, 4, 5]].any():
            break
    if has[0]:
        top = top._replace(flow_weight=rng.choice([0.1, 0.5, 1.0, 3.0]))
        params["trunk_flow_weight"] = top.flow_weight
    if has[1]:
        top = top._replace(count=[2, 2, 3, "auto"][rng.integers(4)])
        params["n_total_centers"] = top.count
        free = [row for row in range(m) if row not in lower.fixed + top.fixed]
        if rng.random() < 0.25:
            top = top._replace(fixed=[*top.fixed, rng.choice(free)])
            data["fixed_total_center"] = np.isin(np.arange(m), top.fixed)
    if has[2] or top.count == "auto":  # any number of all rows would take too long
        count = rng.integers(2, 5 if top.count == "auto" else 6)
        top = top._replace(sites=sorted(rng.choice(m, count, replace=False)))
        data["total_candidates"] = np.isin(np.arange(m), top.sites)
    if has[3]:
        top = top._replace(
            fees=usual * rng.exponential(size=m) * rng.choice([0.2, 1, 3])
        )
        top.fees[0] *= rng.choice([1, 1, 1, 1e12])
        data["total_opening_cost"] = top.fees
    if has[4]:
        top = top._replace(longest=usual * rng.uniform(0.8, 2.5))
        params["max_path_length"] = top.longest
    if has[5]:
        if lower.limits is None:
            loads = lower.weights[:, None]
            lower = lower._replace(limits=[loads, np.full((m, 1), np.inf), np.zeros(1)])
        loads = lower.limits[0]
        share = loads.sum(axis=0) / (2 if top.count == "auto" else top.count)
        rooms = share * rng.uniform(0.9, 1.6, (m, 1))
        if rng.random() < 0.3:  # that some loads fill exactly
            rooms[:] = (rng.random(m) < 0.65) @ loads + (top.count == 1) * share
        top = top._replace(capacities=rooms)
        data["total_capacity"] = rooms if rooms.shape[1] > 1 else rooms[:, 0]
    return lower, top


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


def check_nearby_plans(tree, X, data, best, rng):
    """No plan in which `evaluate_plan` finds nothing wrong is below the optimum."""
    for _ in range(8):
        centers, roots = (
            tree.cluster_center_indices_.copy(),
            tree.total_center_indices_.copy(),
        )
        labels = tree.labels_.copy() if rng.random() < 0.5 else None
        roots[0] = rng.choice([roots[0], *centers])
        centers[0] = rng.choice([centers[0], rng.integers(X.shape[0])])
        if labels is not None:
            labels[rng.choice(centers)] = rng.integers(-1, len(centers))
        if len({*centers}) == len(centers) and len({*roots}) == len(roots):
            plan = evaluate_plan(tree, X, centers, roots, labels=labels, **data)
            assert len(plan.violations["limit"]) or plan.cost >= best * (1 - 1e-10)


def check_mix(seed, is_forest=False, is_map=False, is_replan=False):
    """Check a bound and a proof, mostly from a poor tree. Return what was proved."""
    rng = np.random.default_rng(seed)
    X, params, data, best = draw_mix(rng, is_forest, is_map, is_replan)
    params |= {"random_state": seed, "n_init": 1, "effort": rng.choice([0, 0, 0.2])}
    if rng.random() < 0.7:
        params |= {"refine": False, "init": "random", "max_iter": 1}
    excess = rng.choice([0, 0.001, 0.03, 0.3])

    def prove_blindly(problem, searched, cost, run, prove=_fit.prove):
        """The search's tree is mostly optimal, and would cap a false bound."""
        tree, bound = prove(problem, searched, cost * (1 + excess), run)
        assert bound + problem.given.root_cost <= best * (1 + 1e-10)
        return tree, bound

    with contextlib.ExitStack() as stack, warnings.catch_warnings():
        stack.enter_context(mock.patch.object(_fit, "prove", prove_blindly))
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "labels_ puts")
        for name, value in DETOURS.items():
            if rng.random() < 0.45:
                stack.enter_context(mock.patch(f"{BOUND}.{name}", value))
        for name, value in FOREST_DETOURS.items() if is_forest else ():
            if rng.random() < 0.45:
                stack.enter_context(mock.patch(f"{BOUND}.{name}", value))
        if rng.random() < 0.02:
            stack.enter_context(mock.patch.object(milp, "QUICK_MILP_LINKS", 0))
            stack.enter_context(mock.patch.object(milp, "_run_apart", run_apart_once))
        for target in (None, rng.choice([0, 0, 0, 0.05])):
            tree = BilevelDCAClustering(certify=True, target_gap=target, **params)
            is_large = is_forest and target is None and rng.random() < 0.4
            with mock.patch(
                "hierclust_dca._exact.tuning.TUNING.most_step_work",
                0 if is_large else 1e9,
            ):
                refusal = fit_or_refusal(tree, X, data)
            if refusal:
                is_doubtful = "though one may exist" in refusal
                assert target is None if is_doubtful else best == np.inf, refusal
                continue
            check_own_plan(tree, X, data)
            if is_map:
                check_pieces(tree, data["connectivity"], "sites" in data)
            assert tree.lower_bound_ <= best * (1 + 1e-10)
            assert best <= tree.cost_ * (1 + 1e-10)
            assert target is None or tree.gap_ <= max(target, 1e-6)
            if target is not None:
                check_nearby_plans(tree, X, data, best, rng)
    return "a tree" if best < np.inf else "none"
