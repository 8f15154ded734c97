"""Forests drawn at random, and a check of all that their attributes promise.

`python tests/fuzz.py drawn_forests 0 200 5000` checks 200, of up to 5,000 rows.
"""

import warnings

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from hierclust_dca import BilevelDCAClustering
from support.own_plan import check_own_plan

FORMS = (
    "euclidean", "manhattan", "haversine", "chebyshev", "precomputed", "shortest_path",
    "sites", "table", "sparse table",
)  # fmt: skip


def check_forest(tree, X, data, links):
    """`links(sites)` gives the rows' and the sites' links to some sites."""
    centers, roots = tree.cluster_center_indices_, tree.total_center_indices_
    labels, root_labels, rows = (
        tree.labels_,
        tree.center_labels_,
        np.arange(len(tree.labels_)),
    )
    k, n_roots, has_sites = len(centers), len(roots), "sites" in data

    def given(name, none):
        value = data.get(name, getattr(tree, name, None))
        return none if value is None else value

    def of_sites(name, none, sites):
        value = given(name, none)
        return (
            value[sites]
            if name in data
            else np.broadcast_to(value, (len(sites), *np.shape(value)))
        )

    assert tree.n_clusters in (k, "auto")
    assert tree.n_total_centers in (n_roots, "auto")
    assert (tree.n_total_centers_, tree.total_center_index_) == (n_roots, roots[0])
    assert (len({*centers}), len({*roots})) == (k, n_roots)
    for chosen, mask, fixed in (
        (centers, "candidates", "fixed_centers"),
        (
            roots,
            "total_candidates" if "total_candidates" in data else "candidates",
            "fixed_total_center",
        ),
    ):
        forced = np.flatnonzero(data.get(fixed, []))
        assert set(forced) <= set(chosen)
        assert mask not in data or data[mask][np.setdiff1d(chosen, forced)].all()

    weights = given("sample_weight", np.ones(len(rows)))
    loads, prices = given("load", weights), given("unserved_cost", np.inf)
    reach, longest = given("max_distance", np.inf), given("max_path_length", np.inf)
    has_totals = given("total_capacity", None) is not None
    is_limited = has_totals or given("capacity", None) is not None or tree.min_load
    is_limited = is_limited or "connectivity" in data
    roots_serve = tree.objective == "network"

    to_centers, (to_roots, all_trunks) = links(centers)[0], links(roots)
    trunks = all_trunks[centers, root_labels]
    assert has_totals or np.allclose(trunks, all_trunks[centers].min(axis=1))
    lengths = np.hstack([to_centers, to_roots if roots_serve else to_roots + np.inf])
    onward = np.pad(trunks, (0, n_roots))
    is_route = (lengths <= reach * (1 + 1e-9)) & (
        lengths + onward <= longest * (1 + 1e-9)
    )
    flow_costs = tree.trunk_flow_weight * onward if tree.trunk_flow_weight else 0
    routes = np.where(is_route, lengths + flow_costs, np.inf)
    servers = labels if is_limited else routes.argmin(axis=1)
    is_served = (labels >= 0) | (has_sites & (tree.parents_ >= 0))
    paid = np.where(is_served, routes[rows, servers], prices)
    if not is_limited:
        np.testing.assert_allclose(
            paid, np.minimum(routes.min(axis=1), prices), atol=1e-7
        )
        by_center = is_served & (servers < k)
        np.testing.assert_allclose(
            routes[rows, labels][by_center], paid[by_center], atol=1e-7
        )
        assert (tree.predict(X) == labels)[weights > 0].all()
    cost = (weights * np.where(weights > 0, paid, 0)).sum()
    cost += tree.trunk_weight * trunks.sum() if tree.trunk_weight else 0
    cost += of_sites("opening_cost", 0, centers).sum()
    cost += of_sites("total_opening_cost", 0, roots).sum()
    assert tree.cost_ == pytest.approx(cost, rel=1e-7)
    score = tree.score(X, sample_weight=weights, load=data.get("load"))
    assert -score <= cost * (1 + 1e-7) if is_limited else -score == pytest.approx(cost)

    check_own_plan(tree, X, data)

    parents, link_lengths = tree.parents_, tree.link_lengths_
    is_client = is_served & (has_sites | ~np.isin(rows, [*centers, *roots]))
    hubs = np.append(centers, roots)
    places = (parents[:, None] == hubs).argmax(axis=1)
    np.testing.assert_allclose(
        routes[rows, places][is_client], paid[is_client], atol=1e-7
    )
    np.testing.assert_allclose(
        lengths[rows, places][is_client], link_lengths[is_client], atol=1e-7
    )
    if not has_sites:
        assert (parents[roots] == -1).all()
        below = ~np.isin(centers, roots)
        assert (parents[centers] == roots[root_labels])[below].all()
        np.testing.assert_allclose(
            link_lengths[centers][below], trunks[below], atol=1e-7
        )

    ends = np.append(root_labels, np.arange(n_roots))[
        np.where(is_client, places, servers)
    ]
    beneath = ((ends == np.arange(n_roots)[:, None]) & is_served) @ loads
    held = (labels == np.arange(k)[:, None]) @ loads
    np.testing.assert_allclose(tree.total_loads_, beneath)
    np.testing.assert_array_equal(tree.total_labels_[is_client], ends[is_client])
    np.testing.assert_allclose(tree.loads_, held)
    assert (beneath.T <= of_sites("total_capacity", np.inf, roots).T * (1 + 1e-9)).all()
    assert (held.T <= of_sites("capacity", np.inf, centers).T * (1 + 1e-9)).all()
    assert (held >= np.multiply(given("min_load", 0), 1 - 1e-9)).all()


def draw_form(rng, form, m):
    """Return X, its metric, any sites, its links and the count of its sites."""
    points, n = rng.random((m, 2)), int(min(m // 2, 100))
    spots = rng.random((n, 2))
    if form == "shortest_path":
        tails, heads = (
            Delaunay(points)
            .simplices[:, [[0, 1, 2], [1, 2, 0]]]
            .transpose(1, 0, 2)
            .reshape(2, -1)
        )
        graph = csr_array((np.ones(len(tails)), (tails, heads)), (m, m))
        graph = csr_array(graph + graph.T).tocoo()
        lengths = np.hypot(*(points[graph.row] - points[graph.col]).T)
        X = csr_array(
            (lengths * rng.uniform(1, 1.2, len(lengths)), (graph.row, graph.col))
        )
        return X, form, {}, lambda sites: (dijkstra(X.T, indices=sites).T,) * 2, m
    if form in ("sites", "table", "sparse table"):
        access, among = cdist(points, spots), cdist(spots, spots)
        X, sites = (points, spots) if form == "sites" else (access, among)
        if form == "sparse table":
            X = csr_array(access * (access < 0.6))
            access = np.where(access < 0.6, access, np.inf)
        metric = "euclidean" if form == "sites" else "precomputed"
        return X, metric, {"sites": sites}, lambda at: (access[:, at], among[:, at]), n

    def links(sites):
        if form == "haversine":
            return (haversine_distances(points, points[sites]),) * 2
        name = {"manhattan": "cityblock", "precomputed": "euclidean"}.get(form, form)
        return (cdist(points, points[sites], name),) * 2

    return (
        cdist(points, points) if form == "precomputed" else points,
        form,
        {},
        links,
        m,
    )


def draw_forest(seed, most_rows):
    """Return an estimator, X, what `fit` takes, and the links. Limits are loose."""
    rng = np.random.default_rng(seed)

    def now(chance):
        return rng.random() < chance

    m = int(most_rows / 3 ** rng.random())
    X, metric, data, links, n = draw_form(rng, FORMS[seed % len(FORMS)], m)
    k, n_roots = int(rng.integers(6, 7 + min(n // 5, 24))), int(rng.integers(2, 5))
    params = {
        "metric": metric,
        "n_total_centers": n_roots,
        "trunk_flow_weight": rng.choice([0, 0.1, 0.4, 0.7, 1.5]),
        "trunk_weight": rng.choice([0, 1, 1, m / 20]),
        "objective": rng.choice(["clusters", "strict", "network"]),
    }
    weights = np.ones(m)
    if now(0.6):
        data["sample_weight"] = weights = rng.uniform(0.2, 2, m)
    marked = rng.permutation(n)
    if now(0.3):
        data["candidates"] = np.isin(np.arange(n), marked[: 3 * n // 4])
    if now(0.4):
        data["total_candidates"] = np.isin(np.arange(n), marked[-max(n // 3, 12) :])
    if now(0.2):
        data["fixed_centers"] = np.isin(np.arange(n), marked[:2])
    if now(0.2):
        data["fixed_total_center"] = np.isin(np.arange(n), marked[-1:])
    if now(0.3):
        params["unserved_cost"] = rng.uniform(0.3, 0.8)
    if now(0.25):
        params["max_path_length"] = 0.35 if "unserved_cost" in params else 1.0
    if now(0.15):
        params["max_distance"] = 0.15 if "unserved_cost" in params else 0.55
    if now(0.5):
        params["objective"], loads = "strict", weights
        if now(0.3):
            data["load"] = loads = rng.uniform(0.5, 1.5, (m, 2) if now(0.6) else m)
        total, has_totals = loads.sum(axis=0), now(0.7)
        if has_totals:
            shares = rng.uniform(1.05, 1.25, (n, 1) if loads.ndim > 1 else n)
            data["total_capacity"] = shares * total / n_roots
        if now(0.5) or not has_totals:
            params["capacity"] = (1.6 * total / k).tolist()
        if now(0.2):
            params["min_load"] = (0.3 * total / k).tolist()
    if now(0.25):
        data["opening_cost"] = 0.19 * m / k**1.5 * rng.uniform(0.7, 1.3, n)
        k = "auto"
    if now(0.25):
        data["total_opening_cost"] = 0.06 * m / n_roots**1.5 * rng.uniform(0.7, 1.3, n)
        params["n_total_centers"] = "auto" if now(0.7) else n_roots
    return BilevelDCAClustering(k, random_state=seed, **params), X, data, links


def check_seed(seed, most_rows, **params):
    tree, X, data, links = draw_forest(seed, most_rows)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("ignore", "Only|labels_ puts")
        check_forest(tree.set_params(**params).fit(X, **data), X, data, links)
    return tree
