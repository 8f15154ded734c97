"""Seeded fits of every kind, to see that a change leaves all trees as they were.

`python tests/recorded.py FILE` writes the trees if there is no such file, and else
names the fits whose trees differ from those in it.
"""

import json
import sys
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
from scipy.sparse import csr_array, random_array
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

from hierclust_dca import BilevelDCAClustering

STRICT, NETWORK = {"objective": "strict"}, {"objective": "network"}
TABLE, GRAPH = {"metric": "precomputed"}, {"metric": "shortest_path"}


def without_limits(rng):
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


def under_limits(rng):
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


def tree_of(X, k, params, data):
    try:
        tree = BilevelDCAClustering(k, random_state=0, **params).fit(X, **data)
    except ValueError as error:
        return [str(error)]
    labels = int(tree.labels_ @ np.arange(len(tree.labels_)))
    nodes = [*tree.cluster_center_indices_.tolist(), tree.total_center_index_]
    return [tree.cost_, getattr(tree, "lower_bound_", None), labels, nodes]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    trees = {
        name: tree_of(*fit)
        for fits in (without_limits, under_limits)
        for name, *fit in fits(np.random.default_rng(0))
    }
    if not (path := Path(sys.argv[1])).exists():
        sys.exit(path.write_text(json.dumps(trees)) and None)
    recorded = json.loads(path.read_text())
    changed = [name for name in trees if trees[name] != recorded.get(name)]
    for name in changed:
        print(f"{name}: {recorded.get(name, [])[:2]} is now {trees[name][:2]}")
    print(f"{len(trees) - len(changed)} of {len(trees)} trees are the same.")
    sys.exit(bool(changed))
