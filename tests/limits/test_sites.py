"""Sites of unlike size and price, and the flows that rate them."""

import numpy as np
import pytest
from exact import optimum
from instances import P_MEDIAN
from scipy.optimize import linear_sum_assignment, linprog
from scipy.spatial.distance import cdist
from support.helpers import distance_matrix, fit, fit_or_none, mask

from hierclust_dca._distances.links import Links
from hierclust_dca._relax.capacitated import Capacities
from hierclust_dca._runtime.stop import Stop
from hierclust_dca._search.assigned.anneal import Annealing, anneal
from hierclust_dca._search.assigned.network import Choice, Network

MATRIX = {"metric": "precomputed"}


def check_unlike_sites(seed):
    """Return the excess over the optimum, of some 24 clients and 8 sites."""
    rng = np.random.default_rng(seed)
    load, sizes = rng.integers(5, 30, 24), rng.uniform(40, 220, 8).round()
    lengths = cdist(rng.random((24, 2)), rng.random((8, 2)))
    opening = (sizes**0.5 * rng.uniform(0.2, 0.4, 8)).round(2)
    X, is_site = np.vstack([lengths, np.zeros((8, 8))]), np.arange(32) >= 24
    data = {
        "sample_weight": ~is_site,
        "candidates": is_site,
        "opening_cost": np.pad(opening, (24, 0)),
        "load": np.pad(load, (0, 8)),
        "capacity": np.pad(sizes, (24, 0)),
    }
    k = "auto" if seed % 2 else int(rng.integers(3, 6))
    least, reach = rng.choice([0, 60]), rng.choice([np.inf, 0.6, 0.45])
    D = np.hstack([np.full((32, 24), np.inf), X])
    best = optimum(
        D, k, weights=data["sample_weight"], trunk_weight=0, sites=range(24, 32),
        opening_cost=data["opening_cost"], load=data["load"], capacity=data["capacity"],
        min_load=least, max_distance=reach,
    )  # fmt: skip
    limits = {"min_load": least or None, "max_distance": min(reach, 9)}
    tree = fit_or_none(X, k, data=data, **limits, **MATRIX, **P_MEDIAN)
    assert (tree is None) == (best == np.inf)
    if tree is None:
        return 0.0
    centers = tree.cluster_center_indices_
    loads = np.bincount(tree.labels_[:24], load, len(centers))
    links = lengths[range(24), centers[tree.labels_[:24]] - 24]
    assert ((least <= loads) & (loads <= sizes[centers - 24])).all()
    assert links.max() <= reach
    assert tree.cost_ == pytest.approx(links.sum() + opening[centers - 24].sum())
    return tree.cost_ / best - 1


@pytest.mark.parametrize("seed", range(12))
def test_unlike_sites_against_the_milp(seed):
    assert check_unlike_sites(seed) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("name", "slack"), [("holmberg58", 1e-3), ("yang3", 6e-3)])
@pytest.mark.slow
def test_published_capacitated_facility_location(published, name, slack):
    X, data, best = published.facility(name)
    tree = fit(X, "auto", data=data, **MATRIX, **P_MEDIAN, n_jobs=2)
    assert best - 0.01 <= tree.cost_ <= best * (1 + slack)


@pytest.mark.parametrize("seed", range(20))
def test_a_flow_is_the_linear_programs_optimum(seed):
    rng, m, k = np.random.default_rng(seed), 30, 5
    costs, loads = rng.integers(0, 9, (k, m)) / 1.0, rng.uniform(0.1, 1, m)
    most = loads.sum() * rng.dirichlet(np.full(k, 5)) * rng.choice([1, 1.2])
    least = most * rng.choice([0, 0.8])
    held = np.kron(np.eye(k), loads)
    best = linprog(
        costs.ravel(), np.vstack([held, -held]), np.append(most + 1e-9, -least),
        np.tile(np.eye(m), k), np.ones(m),
    )  # fmt: skip
    nodes = np.tile(np.arange(m, dtype=np.uint32), k)
    network = Network(
        links=Links(m * np.arange(k + 1), nodes, costs.ravel()),
        capacities=Capacities(
            np.append(loads, np.zeros(k)), m + np.arange(k), least, most
        ),
        fixed_costs=np.zeros((1, k)),
        root_sites=np.array([-1]),
        is_fixed=np.ones(k, bool),
        penalties=np.repeat([1e5, 0.0], [m, k]),
        penalty=1e5,
        any_count=False,
        parts=[],
    )
    start = Choice(0, 0, np.append(np.full(m, k), range(k)), rng.normal(0, 9, k), 0)
    (flow,) = anneal(network, start, Annealing(0, 0), rng, Stop(), is_split=True)
    assert flow.cost == pytest.approx(best.fun, abs=1e-4)


@pytest.mark.parametrize(
    ("m", "k", "limit"), [(1600, 8, "capacity"), (1500, 300, "min_load")]
)
def test_fixed_centers_get_the_optimal_assignment_of_equal_loads(rng, m, k, limit):
    X = rng.random((m, 2))
    data = {"fixed_centers": mask(m, range(k))}
    tree = fit(X, k, data=data, **P_MEDIAN, **{limit: m // k})
    lengths = cdist(X[k:], X[:k]).repeat(m // k - 1, axis=1)
    best = lengths[linear_sum_assignment(lengths)].sum()
    assert tree.cost_ == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("m", [300, 6000])
def test_limits_that_do_not_bind_cost_nothing(rng, m):
    X = rng.random((m, 2))
    free, tree = fit(X, 9, objective="strict"), fit(X, 9, capacity=m / 2)
    assert tree.cost_ <= 1.003 * free.cost_
    np.testing.assert_array_equal(tree.labels_, tree.predict(X))


@pytest.mark.parametrize("m", [200, 8000])
def test_a_few_large_sites_are_found_among_many_too_small(rng, m):
    X, large = rng.random((m, 2)), rng.choice(m, 6, replace=False)
    capacity = np.where(mask(m, large), 0.3 * m, 0.5)
    tree = fit(X, 4, data={"capacity": capacity}, effort=0.2)
    assert set(tree.cluster_center_indices_) <= set(large)
    assert tree.loads_.max() <= 0.3 * m


@pytest.mark.parametrize("unit", [1e-200, 0.1, 1e200])
def test_the_unit_of_load_does_not_matter(rng, unit):
    X, load = rng.random((10, 2)), rng.integers(1, 9, 10)
    best = optimum(distance_matrix(X), 3, load=load, capacity=load.sum() // 3 + 2)
    tree = fit(X, 3, data={"load": unit * load}, capacity=unit * (load.sum() // 3 + 2))
    assert tree.cost_ == pytest.approx(best)
