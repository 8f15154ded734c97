"""Territories drawn at random, as trees and forests of every form, and their check.

`python tests/fuzz.py drawn_maps 0 200 5000` checks 200, of up to 5,000 rows.
"""

import warnings

import numpy as np
from maps import check_pieces, count_pieces
from scipy.sparse.csgraph import connected_components
from sklearn.neighbors import kneighbors_graph

from support.drawn_forests import check_forest, draw_forest


def check_map(seed, most_rows, **params):
    """Give a drawn forest the graph of near rows, and often a single total center."""
    tree, X, data, links = draw_forest(seed, most_rows)
    rng = np.random.default_rng([seed, 1])
    tree.set_params(objective=rng.choice(["clusters", "strict"]), **params)
    if rng.random() < 0.5:
        data = {name: value for name, value in data.items() if "total" not in name}
        tree.set_params(n_total_centers=1, trunk_flow_weight=0.0)
        tree.set_params(total_capacity=None, max_path_length=None)
    if "sample_weight" in data and rng.random() < 0.5:
        data.setdefault("load", data["sample_weight"])
        data["sample_weight"] = data["sample_weight"] * (rng.random(X.shape[0]) < 0.8)
    bearings = links(np.arange(12))[0].clip(max=0.6 if seed % 9 == 8 else np.inf)
    graph = data["connectivity"] = kneighbors_graph(bearings, rng.integers(3, 9))
    n_parts = connected_components(graph, directed=False)[0]
    limits = tree.capacity, tree.max_distance, tree.max_path_length
    if tree.n_clusters != "auto" and any(limit is not None for limit in limits):
        tree.n_clusters += n_parts - 1  # the limits leave none to spare for islands
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", RuntimeWarning)
        tree.fit(X, **data)
    check_forest(tree, X, data, links)
    if any("joined to its nearest row" in str(each.message) for each in caught):
        assert sum(count_pieces(tree.labels_, graph)) < tree.n_clusters_ + n_parts
    else:
        check_pieces(tree, graph, "sites" in data)
