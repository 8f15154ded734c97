"""Connected territories: beside the best known, beside the peers, and at scale."""

import multiprocessing
import time
import warnings
from functools import partial

import numpy as np
from instances import P_MEDIAN, borders, clumps, territories, territory
from maps import count_pieces, delaunay
from report import excess, heading, ours, peak_bytes, row, run, timed
from scipy.sparse import triu
from sklearn.datasets import make_swiss_roll
from sklearn.metrics.pairwise import haversine_distances
from sklearn.neighbors import kneighbors_graph

MOST_PEER_ROWS = 600  # spopt takes minutes on more
CHAIN_SECONDS, MOST_PEER_SECONDS = 30, 90


def is_valid(tree, graph, params):
    loads = tree.loads_
    is_even = params["min_load"] <= loads.min() <= loads.max() <= params["capacity"]
    return is_even and set(count_pieces(tree.labels_, graph)) == {1}


def best_known(options):
    heading(
        "Percent above the best known connected cost, and seconds",
        "map", "k", "within", "weighted", "valid", "mean", "worst", "s", "most s",
        "without: s", "split", "% above it",
    )  # fmt: skip
    all_excesses = []
    for (name, k, *terms), best in territories(are_connected=True).items():
        (X, params, data), graph = territory(name, k, *terms), borders(name)
        fit = partial(ours, X, k, effort=options.effort, **params)
        seeds, connected = range(options.seeds), data | {"connectivity": graph}
        trees, seconds = zip(*(fit(seed, connected) for seed in seeds), strict=True)
        loose, quick = zip(*(fit(seed, data) for seed in seeds), strict=True)
        costs = np.array([tree.cost_ for tree in trees])
        all_excesses += [*(above := excess(costs, best))]
        row(
            name, k, f"{terms[0]:.0%}", "yes" if terms[1] else "no",
            sum(is_valid(tree, graph, params) for tree in trees),
            f"{above.mean():.2f}", f"{above.max():.2f}",
            f"{np.mean(seconds):.1f}", f"{max(seconds):.1f}", f"{np.mean(quick):.1f}",
            sum(not is_valid(tree, graph, params) for tree in loose),
            f"{excess(costs.mean(), np.mean([tree.cost_ for tree in loose])):.2f}",
        )  # fmt: skip
    print(f"\nmean {np.mean(all_excesses):.2f}, worst {max(all_excesses):.2f}")


def medoid_cost(links, labels):
    """Return the cost of some clusters, each at its best center."""
    clusters = (np.flatnonzero(labels == label) for label in np.unique(labels))
    return sum(links[np.ix_(rows, rows)].sum(axis=0).min() for rows in clusters)


def by_spopt(kind, X, graph, people, k, tolerance, links):
    """None takes a capacity, and only MaxP a least load. It chooses k by that."""
    import geopandas
    import libpysal
    from spopt import region

    columns = {"x": X[:, 1] * np.cos(X[:, 0].mean()), "y": X[:, 0], "people": people}
    frame = geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(*X.T))
    weights = libpysal.weights.W.from_sparse((graph + graph.T).tocsr())
    terms = {
        "Skater": {"n_clusters": k},
        "AZP": {"n_clusters": k, "random_state": 0},
        "MaxPHeuristic": {
            "threshold_name": "people",
            "threshold": (1 - tolerance) * people.sum() / k,
        },
    }
    np.random.seed(0)  # noqa: NPY002 (MaxP has no seed of its own)
    model = getattr(region, kind)(frame, weights, ["x", "y"], **terms[kind])
    model.solve()
    return np.asarray(model.labels_)


def by_gerrychain(X, graph, people, k, tolerance, links):
    """Short bursts of recombination, which keep the same limits and lower our cost."""
    import networkx as nx
    from gerrychain import Graph, Partition, proposals, updaters
    from gerrychain.optimization import SingleMetricOptimizer

    network = nx.Graph(
        zip(*(ends.tolist() for ends in triu(graph + graph.T).nonzero()), strict=True)
    )
    for node in network:
        network.nodes[node].update(people=people[node], row=node)
    tally = {"population": updaters.Tally("people")}
    start = Partition.from_random_assignment(
        Graph.from_networkx(network), k, tolerance, "people", tally, rng=0
    )
    rows = {
        node: start.graph.node_data(node)["row"] for node in start.graph.node_indices
    }

    def labels_of(partition):
        labels = np.empty(len(X), int)
        for label, nodes in partition.parts.items():
            labels[[rows[node] for node in nodes]] = label
        return labels

    step = proposals.build_recom_proposal_fn("people", people.sum() / k, tolerance)
    optimizer = SingleMetricOptimizer(
        step, [], start, lambda each: medoid_cost(links, labels_of(each)), False, rng=0
    )
    end = time.perf_counter() + CHAIN_SECONDS
    for _ in optimizer.short_bursts(5, 10**9):
        if time.perf_counter() > end:
            break
    return labels_of(optimizer.best_part)


def by_ours(X, graph, people, k, tolerance, links):
    mean = people.sum() / k
    limits = {"capacity": mean * (1 + tolerance), "min_load": mean * (1 - tolerance)}
    data = {"load": people, "sample_weight": people.clip(1), "connectivity": graph}
    return ours(X, k, 0, data, metric="haversine", **limits, **P_MEDIAN)[0].labels_


def peers(options):
    heading(
        "The peers, on the weighted rows: each cluster is priced at its best center",
        "map", "solver", "k", "connected", "% off the mean load", "% above", "s",
    )  # fmt: skip
    solvers = {"this": by_ours, "GerryChain": by_gerrychain}
    for kind in ("Skater", "AZP", "MaxPHeuristic"):
        solvers[kind] = partial(by_spopt, kind)
    for (name, k, tolerance, is_weighted), best in territories(True).items():
        X, _, data = territory(name, k, tolerance, is_weighted)
        people, graph = data["load"], borders(name)
        links = haversine_distances(X) * people.clip(1)[:, np.newaxis]
        for solver, solve in solvers.items() if is_weighted else ():
            if len(X) > MOST_PEER_ROWS and solver not in ("this", "GerryChain"):
                continue
            with multiprocessing.Pool(1, warnings.simplefilter, ["ignore"]) as pool:
                job = pool.apply_async(
                    timed, (solve, X, graph, people, k, tolerance, links)
                )
                try:
                    labels, seconds = job.get(MOST_PEER_SECONDS)
                except (RuntimeError, multiprocessing.TimeoutError) as error:
                    row(name, solver, f"no answer: {error!r}"[:60], *[""] * 4)
                    continue
            loads = np.bincount(np.unique(labels, return_inverse=True)[1], people)
            row(
                name, solver, len(loads), set(count_pieces(labels, graph)) == {1},
                f"{100 * np.abs(loads * k / people.sum() - 1).max():.1f}",
                f"{excess(medoid_cost(links, labels), best):.1f}", f"{seconds:.1f}",
            )  # fmt: skip


def large_maps(m):
    """Yield a name, X, its neighbours and its loads."""
    rng = np.random.default_rng(0)
    X = rng.random((m, 2))
    yield "uniform, equal loads", X, (graph := delaunay(X)), np.ones(m)
    yield "uniform, unequal loads", X, graph, rng.lognormal(size=m)
    X = np.vstack([X[: m // 5], clumps(rng, m - m // 5, 2, 20)[0]])
    yield "clumps, unequal loads", X, delaunay(X), rng.lognormal(size=m)
    X = make_swiss_roll(m, noise=0.05, random_state=0)[0]
    yield "Swiss roll, 10 nearest", X, kneighbors_graph(X, 10), np.ones(m)


def scale(options):
    heading(
        "k=50, and loads within 2%",
        "rows", "map", "valid", "s", "without: s", "% above it", "bytes a link",
    )  # fmt: skip
    for m, count in (100_000, 4), (400_000, 1):
        for _, (name, X, graph, loads) in zip(
            range(count), large_maps(m), strict=False
        ):
            mean, data = loads.sum() / 50, {"load": loads, "connectivity": graph}
            limits = {"capacity": 1.02 * mean, "min_load": 0.98 * mean}
            fit = partial(ours, X, 50, 0, effort=options.effort, **limits, **P_MEDIAN)
            (tree, seconds), (loose, quick) = fit(data), fit({"load": loads})
            peak = peak_bytes(fit, data)[1] if name.startswith("uniform") else np.nan
            row(
                f"{m:,}", name, is_valid(tree, graph, limits), f"{seconds:.1f}",
                f"{quick:.1f}", f"{excess(tree.cost_, loose.cost_):.2f}",
                f"{peak / graph.nnz:.0f}",
            )  # fmt: skip


if __name__ == "__main__":
    run(__doc__, [best_known, peers, scale])
