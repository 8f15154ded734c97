"""Seeded fits of every kind, to see what a change does to their costs and times.

The first run writes them to a file, and later runs compare theirs with it.
"""

import argparse
import json
import multiprocessing
import re
import time
import warnings
from functools import cache
from pathlib import Path

import dask.array as da
import numpy as np
from maps import delaunay
from report import excess, heading, row
from scipy.sparse import csr_array, random_array
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

from hierclust_dca import BilevelDCAClustering

STRICT, NETWORK = {"objective": "strict"}, {"objective": "network"}
TABLE, GRAPH = {"metric": "precomputed"}, {"metric": "shortest_path"}


def plain(rng):
    X, large = rng.random((600, 2)) ** 2, rng.random((60_000, 2)) ** 2
    D, rows = cdist(X[:200], X[:200]) * rng.uniform(1, 2, (200, 200)), np.arange(600)
    graph = kneighbors_graph(large[:4000], 8, mode="distance")
    masks = {"fixed_centers": rows < 2, "candidates": rows % 3 < 2}
    for objective in ("clusters", "strict", "network"):
        goal = {"objective": objective}
        yield f"points, {objective}", X, 12, goal, {}
        yield f"dear trunk, {objective}", X, 9, goal | {"trunk_weight": 25}, {}
        yield f"sample, {objective}", large[:9000], 15, goal, {}
        yield f"polished, {objective}", large, 8, goal | {"trunk_weight": 3000}, {}
        yield f"table, {objective}", D, 7, goal | TABLE, {}
        yield f"graph, {objective}", graph + graph.T, 6, goal | GRAPH, {}
        yield f"repeats, {objective}", (4 * X).round(), 9, goal, {}
        yield f"masks, {objective}", X, 6, goal, masks
        yield f"fixed root, {objective}", X, 6, goal, {"fixed_total_center": rows == 9}
        yield f"reach, {objective}", X, 14, goal | {"max_distance": 0.21}, {}
        yield (
            f"outliers, {objective}",
            large[:8000],
            5,
            goal | {"unserved_cost": 0.2},
            {},
        )
        yield f"auto, {objective}", X, "auto", goal | {"opening_cost": 1}, {}
        yield (
            f"chunks, {objective}",
            da.from_array(large.repeat(3, 0) + rng.random((180_000, 2)) / 99, 50_000),
            4,
            goal,
            {},
        )
        yield f"bound, {objective}", X[:200], 6, goal | {"certify": True}, {}
    yield "the paper", X, 4, {"refine": False, "model": 2, "radial_search": 3}, {}
    yield "no refinement of a table", D, 4, TABLE | {"refine": False}, {}
    yield "a start", X, 3, {"init": [5, 6, 7], "effort": 0}, {}
    yield "p-median", X, 20, STRICT | {"trunk_weight": 0}, {}
    yield "sites", X, 8, {}, {"sites": large[:90], "opening_cost": rng.random(90)}
    yield "columns", D[:, :40], 5, TABLE, {"sites": "columns"}
    yield "globe", X, 7, {"metric": "haversine"}, {"sample_weight": 1 + rows % 7}
    yield "wide", rng.random((500, 130)), 5, {"metric": "cosine"}, {}
    yield "chebyshev", large[:2500], 5, {"metric": "chebyshev"}, {}
    yield "sparse", random_array((300, 90), density=0.1, rng=rng).tocsr(), 4, {}, {}
    yield "cover", X, "auto", {"max_distance": 0.1, "opening_cost": 9}, {}
    yield "no cover", X, 3, {"max_distance": 0.1}, {}
    yield "proof", D, 9, NETWORK | TABLE | {"target_gap": 0}, {}
    yield "proof of repeats", (4 * X[:60]).round(), 5, STRICT | {"target_gap": 0}, {}
    yield (
        "sparse table",
        csr_array(D * (D < 0.6))[:, :50],
        9,
        TABLE,
        {"sites": "columns"},
    )


def limits(rng):
    X, large = rng.random((400, 2)) ** 2, rng.random((20_000, 2)) ** 2
    load, goods = rng.integers(1, 9, 20_000), rng.uniform(1, 3, (20_000, 2))
    few, quick = {"load": load[:400]}, {"effort": 0.3}
    yield "equal loads", X, 10, {"capacity": 42}, {}
    yield "small clusters", X, 60, quick | {"capacity": 33}, few
    yield "a band", X, 8, {"capacity": 230, "min_load": 215}, few
    yield "limits that do not bind", X, 8, {"capacity": 300}, {}
    yield "nor on a sample", large, 8, {"capacity": 9000}, {}
    yield "least load", X, 70, quick | {"min_load": 5}, {}
    yield "dear trunk", X, 12, quick | {"capacity": 170, "trunk_weight": 20}, few
    yield "auto, loads", X, "auto", quick | {"capacity": 150, "opening_cost": 1}, few
    yield "unlike sites", X, 12, quick, few | {"capacity": rng.uniform(90, 200, 400)}
    yield "two loads", X, 9, quick | {"capacity": [95, 95]}, {"load": goods[:400]}
    yield "two loads, large", large, 9, {"capacity": [4600, 4600]}, {"load": goods}
    yield "large clusters", large, 10, {"capacity": 2100}, {}
    yield "large, unequal", large, 60, quick | {"capacity": 1600}, {"load": load}
    yield "scarce", X, 6, quick | {"capacity": 250, "unserved_cost": 0.5}, few
    yield "given", X, 5, {"capacity": 80}, {"fixed_centers": np.arange(400) < 5}
    yield "reach, loads", X, 16, quick | {"capacity": 27, "max_distance": 0.25}, {}
    yield "no tree", X, 16, {"capacity": 26, "max_distance": 0.08}, {}
    yield "tiny", X[:14], 3, {"capacity": 26}, {"load": load[:14]}
    yield "probed", X[:60], 6, {"capacity": 47}, {"load": load[:60]}
    yield "bound, loads", X[:150], 6, quick | {"capacity": 26, "certify": True}, {}
    yield (
        "proof, loads",
        X[:40],
        4,
        {"capacity": 50, "target_gap": 0},
        {"load": load[:40]},
    )
    graph = kneighbors_graph(large[:2500], 8, mode="distance")
    yield "graph, loads", graph + graph.T, 5, quick | GRAPH | {"capacity": 520}, {}


def forests(rng):
    X, large = rng.random((400, 2)) ** 2, rng.random((20_000, 2)) ** 2
    sites, load = {"sites": rng.random((50, 2))}, {"load": rng.integers(1, 9, 400)}
    flow, three = {"trunk_flow_weight": 0.3}, {"n_total_centers": 3}
    forest, quick = flow | three, {"effort": 0.3}
    yield "one root", X, 10, flow, {}
    yield "three roots", X, 12, three, {}
    yield "flows", X, 12, forest, {}
    yield "network", X, 12, forest | NETWORK, {}
    yield "sites", X, 10, forest, sites
    yield "sample", large, 20, forest, {}
    yield "any roots", X, 14, {"n_total_centers": "auto", "total_opening_cost": 2}, {}
    yield "path", X, 12, three | {"max_path_length": 0.55}, {}
    yield "path of one root", X, 8, {"max_path_length": 0.9}, {}
    yield "capacity", X, 12, forest | quick | {"capacity": 165}, load
    yield "totals", X, 9, forest | quick | {"total_capacity": 640}, load | sites
    yield "large totals", large, 12, forest | quick | {"total_capacity": 6900}, {}
    yield "wide", rng.normal(size=(2000, 48)), 20, three, {}
    yield "bound", X[:80], 6, forest | {"certify": True}, {"sites": large[:20]}
    yield "proof", X[:30], 4, forest | {"target_gap": 0}, {}
    yield "tiny", X[:10], 3, forest | {"capacity": 4}, {}


def budgets(rng):
    X, large = rng.random((400, 2)) ** 2, rng.random((20_000, 2)) ** 2
    weights = {"sample_weight": rng.integers(1, 9, 400)}
    today, three = {"current_centers": np.arange(400) < 12}, {"max_new_centers": 3}
    yield "median", X, 12, three | {"trunk_weight": 0}, today | weights
    yield "trunk", X, 12, three, today
    yield "fewer", X, 7, three | NETWORK, today | weights
    yield "auto", X, "auto", three | {"opening_cost": 1}, today
    yield "sample", large, 20, three, {"current_centers": np.arange(20_000) < 20}
    yield "equal loads", X, 12, three | {"capacity": 38}, today
    yield "unequal loads", X, 12, three | {"capacity": 170}, today | weights
    yield "forest", X, 12, three | {"n_total_centers": 2}, today
    yield "bound", X, 12, three | {"certify": True}, today
    yield (
        "tiny",
        X[:12],
        3,
        {"max_new_centers": 1},
        {"current_centers": X[:12, 0] < 0.1},
    )


def territories(rng):
    X = rng.random((250, 2)) ** 2
    graph, load = {"connectivity": delaunay(X)}, {"load": rng.integers(1, 9, 250)}
    band, quick = {"capacity": 200, "min_load": 170}, {"effort": 0.2}
    yield "free", X, 6, quick, graph
    yield "band", X, 6, quick | band, graph | load
    yield "forest", X, 6, quick | band | {"n_total_centers": 2}, graph | load
    yield "tiny", X[:12], 3, {"capacity": 4}, {"connectivity": delaunay(X[:12])}


def large_clusters(rng):
    """The assignment is by capacity duals here."""
    X, weights = rng.random((60_000, 2)) ** 2, rng.lognormal(size=60_000)
    heavy, share = {"sample_weight": weights}, weights.sum() / 20
    yield "equal sizes", X, 20, {"capacity": 3000}, {}
    yield "spare room", X, 20, {"capacity": 3300}, {}
    yield "least load", X, 20, {"min_load": 2700}, {}
    yield "weights", X, 20, {"capacity": 1.05 * share}, heavy
    yield "band", X, 20, {"capacity": 1.02 * share, "min_load": 0.98 * share}, heavy
    yield "scarce", X, 20, {"capacity": 2500, "unserved_cost": 0.4}, {}
    yield "many centers", X[:20_000], 200, {"capacity": 105, "effort": 0.3}, {}
    yield "fixed", X, 9, {"capacity": 7000}, {"fixed_centers": np.arange(60_000) < 9}


KINDS = plain, limits, large_clusters, forests, budgets, territories


@cache
def cases():
    return {
        f"{kind.__name__}: {name}": case
        for kind in KINDS
        for name, *case in kind(np.random.default_rng(0))
    }


def fit(name, seed):
    """Return a fit's cost and bound, or NaN for none, and its processor seconds."""
    warnings.simplefilter("ignore")
    (X, k, params, data), start = cases()[name], time.process_time()
    try:
        tree = BilevelDCAClustering(k, random_state=seed, **params).fit(X, **data)
    except ValueError:
        return np.nan, np.nan, time.process_time() - start
    return (
        tree.cost_,
        getattr(tree, "lower_bound_", np.nan),
        time.process_time() - start,
    )


def compare(before, after):
    """Print the fits that have changed, and the means of each kind."""
    heading("Changed fits", "fit", "cost", "bound", "seconds before", "after")
    changes = {}
    for name, runs in after.items():
        old, new = np.array(before[name][: len(runs)]), np.array(runs)
        cost, bound = excess(new[:, :2].mean(axis=0), old[:, :2].mean(axis=0))
        seconds = old[:, 2].mean(), new[:, 2].mean()
        is_same = np.allclose(old[:, :2], new[:, :2], 1e-12, 0, equal_nan=True)
        if not is_same or seconds[1] > 1.3 * seconds[0] + 0.02:
            row(name, f"{cost:+.3f}%", f"{bound:+.3f}%", *(f"{t:.3f}" for t in seconds))
        change = is_same, cost, np.log(seconds[1] / seconds[0])
        changes.setdefault(name.split(":")[0], []).append(change)
    heading("By kind", "kind", "fits", "unchanged", "mean cost", "time ratio")
    for kind, lines in changes.items():
        are_same, costs, times = np.transpose(lines)
        means = f"{np.nanmean(costs):+.3f}%", f"{np.exp(times.mean()):.2f}"
        row(kind, len(lines), int(are_same.sum()), *means)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("pattern", nargs="?", default="", help="of the fits' names")
    parser.add_argument("--seeds", type=int, default=3, help="repeats of each fit")
    given = parser.parse_args()
    names = [name for name in cases() if re.search(given.pattern, name)]
    jobs = [(name, seed) for name in names for seed in range(given.seeds)]
    with multiprocessing.Pool() as pool:
        results = iter(pool.starmap(fit, jobs, chunksize=1))
    fits = {name: [next(results) for _ in range(given.seeds)] for name in names}
    if given.file.exists():
        compare(json.loads(given.file.read_text()), fits)
    else:
        given.file.write_text(json.dumps(fits))
