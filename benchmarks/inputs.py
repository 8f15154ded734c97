"""Rows left out, a sparse table of sites, several loads, and any objects."""

import csv
from contextlib import suppress
from itertools import count, product

import numpy as np
from exact import optimum
from instances import EARTH, HOME, P_MEDIAN, nearest_links, urban_area
from report import excess, heading, ours, peak_bytes, row, run
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

MATRIX = {"metric": "precomputed"}


def most_covered(name, k, radius, as_matrix, seed, effort):
    """Return how many people a fit covers, and its seconds."""
    X, people = urban_area(name)
    reach = radius / EARTH
    params = {
        "metric": "haversine",
        "max_distance": reach,
        "unserved_cost": 1e4 * reach,
    }
    if as_matrix:
        X, params = haversine_distances(X), MATRIX
        X[reach < X] = 1e4 * reach
    data = {"sample_weight": people}
    fit, seconds = ours(X, k, seed, data, effort=effort, **params, **P_MEDIAN)
    return people[fit.transform(X).min(axis=1) <= reach].sum(), seconds


def covering(options):
    heading(
        "Maximal covering: people short of the record, in %",
        "area", "nodes", "given as", "mean", "worst", "slowest",
    )  # fmt: skip
    with open(HOME / "covering" / "best.csv", newline="") as file:
        records = list(csv.DictReader(file))
    names = dict.fromkeys(own["instance"] for own in records)
    for name, as_matrix in [*((name, False) for name in names), ("manhattan", True)]:
        most_covered(name, 50, 400, as_matrix, 0, 0.1)
        results = []
        for own in (own for own in records if own["instance"] == name):
            k, radius = int(own["n_clusters"]), float(own["radius_m"])
            for seed in range(options.seeds):
                n, seconds = most_covered(
                    name, k, radius, as_matrix, seed, options.effort
                )
                results.append((-excess(n, int(own["best_covered"])), seconds))
        short, seconds = np.transpose(results)
        figures = (
            f"{short.mean():z.2f}",
            f"{short.max():z.2f}",
            f"{seconds.max():.1f} s",
        )
        form = "a matrix with one large value" if as_matrix else "points"
        row(name, f"{int(own['nodes']):,}", form, *figures)


def sparse_tables(options):
    heading(
        "A sparse table of 5,000 sites, 20 links a client, and k=1,000",
        "clients", "time", "added peak memory a link", "mean link",
    )  # fmt: skip
    data = {"sites": "columns"}
    ours(nearest_links(5000, 200, 20), 40, data=data, **MATRIX)
    for m in (100_000, 1_000_000):
        X = nearest_links(m, 5000, 20)
        (fit, seconds), peak = peak_bytes(ours, X, 1000, data=data, **MATRIX)
        memory = f"{peak / X.nnz:.0f} bytes"
        row(f"{m:,}", f"{seconds:.0f} s", memory, f"{fit.cost_ / m:.5f}")


def goods(m, is_regional, seed):
    """Return points, and two loads. Heavy goods are small, and may lie in the east."""
    rng = np.random.default_rng(seed)
    X = rng.random((m, 2))
    heaviness = X[:, 0] if is_regional else rng.random(m)
    mix = np.column_stack([0.1 + heaviness, 1.1 - heaviness])
    return X, mix * rng.uniform(0.5, 1.5, (m, 1)), rng


def depots(m, is_regional, is_unlike, seed):
    """Return clients, k, and what `fit` takes, with a fifth as many sites."""
    X, load, rng = goods(m, is_regional, seed)
    n, k = m // 5, 3 + m // 25
    capacity = np.tile(1.15 * load.sum(axis=0) / k, (n, 1))
    data = {"sites": rng.random((n, 2)), "load": load, "capacity": capacity}
    if is_unlike:
        capacity *= rng.uniform(0.6, 1.6, (n, 2))
        k, data["opening_cost"] = "auto", rng.uniform(1, 3, n)
    return X, k, data


def depot_optimum(X, k, data):
    m, n = len(X), len(data["sites"])
    nodes = np.vstack([X, data["sites"]])
    return optimum(
        cdist(nodes, nodes), k, trunk_weight=0, weights=1.0 * (np.arange(m + n) < m),
        sites=range(m, m + n), load=np.pad(data["load"], [(0, n), (0, 0)]),
        opening_cost=np.pad(data.get("opening_cost", np.zeros(n)), (m, 0)), seconds=20,
        capacity=np.pad(data["capacity"], [(m, 0), (0, 0)]),
    )  # fmt: skip


def first_load(data):
    return data | {name: data[name][..., 0] for name in ("load", "capacity")}


def several_loads(options):
    heading(
        "Two loads on 30, 50 and 100 clients: excess over the MILP, in %",
        "heavy goods lie", "sites", "it solves in 20 s", "mean", "worst",
        "time over one load's", "worst",
    )  # fmt: skip
    X, k, data = depots(40, False, True, 0)
    ours(X, k, data=data, **P_MEDIAN)
    for is_regional, is_unlike in product([False, True], repeat=2):
        excesses, times = [], []
        for m, seed in product([30, 50, 100], range(options.seeds)):
            X, k, data = depots(m, is_regional, is_unlike, seed)
            fit, seconds = ours(X, k, seed, data, **P_MEDIAN)
            times.append(seconds / ours(X, k, seed, first_load(data), **P_MEDIAN)[1])
            with suppress(TimeoutError):
                excesses.append(excess(fit.cost_, depot_optimum(X, k, data)))
        figures = np.mean(excesses), max(excesses), np.median(times), max(times)
        row(
            "in the east" if is_regional else "anywhere",
            "unlike" if is_unlike else "alike",
            f"{len(excesses)} of {len(times)}",
            *(f"{figure:z.2f}" for figure in figures),
        )


def mutated_words(m, rng):
    """Return strings that lie some edits away from one of 30."""
    words = [rng.integers(4, size=rng.integers(12, 24)).tolist() for _ in range(30)]
    strings = []
    for origin in rng.integers(30, size=m):
        word = words[origin].copy()
        for _ in range(rng.integers(2, 9)):
            place = rng.integers(len(word))
            word[place : place + rng.integers(2)] = rng.integers(
                4, size=rng.integers(2)
            )
        strings.append("".join("ACGT"[letter] for letter in word))
    return strings


def counted_fit(X, function, objective, seed):
    """Return the cost, and the calls in % of all pairs."""
    calls, m = count(), len(X)

    def counted(a, b):
        next(calls)
        return function(a, b)

    fit, _ = ours(X, 10, seed, metric=counted, objective=objective, n_jobs=1)
    return fit.cost_, 200 * next(calls) / m / (m - 1)


def objects(options):
    from rapidfuzz.distance.Levenshtein import distance

    heading(
        "5,000 objects under a function, k=10, beside a fit of their matrix, in %",
        "objects", "objective", "calls, of all pairs", "mean excess", "worst",
    )  # fmt: skip
    m, rng = 5000, np.random.default_rng(0)
    seeds = range(options.seeds)
    baskets = [frozenset(rng.zipf(1.3, rng.integers(5, 30)) % 300) for _ in range(m)]
    for label, X, function in [
        ("strings, by edits", mutated_words(m, rng), distance),
        ("sets, by Jaccard's", baskets, lambda a, b: len(a ^ b) / len(a | b)),
        (
            "complex numbers",
            list(rng.random(m) + 1j * rng.random(m)),
            lambda a, b: abs(a - b),
        ),
    ]:
        D = np.array([[function(a, b) for b in X] for a in X], np.float64)
        for objective in ("strict", "clusters"):
            best = ours(D, 10, objective=objective, **MATRIX)[0].cost_
            results = [counted_fit(X, function, objective, seed) for seed in seeds]
            costs, shares = np.transpose(results)
            figures = excess(costs, best).mean(), excess(costs, best).max()
            excesses = (f"{figure:z.2f}" for figure in figures)
            row(label, f'`"{objective}"`', f"{shares.max():.1f}", *excesses)


if __name__ == "__main__":
    run(__doc__, [covering, sparse_tables, several_loads, objects])
