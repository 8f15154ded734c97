"""Matrices, graphs and sparse rows."""

import warnings

import numpy as np
import peers
from instances import P_MEDIAN, index, orlib, road_like, roads
from report import excess, heading, ours, peak_bytes, row, run, timed
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances

GRAPH = {"metric": "shortest_path"}


def or_library(options):
    heading(
        "OR-Library's 40 p-median problems",
        "given as", "optimal fits", "mean excess, %", "worst", "all 40 in",
    )  # fmt: skip
    problems = [orlib(name) for name in index("orlib")]
    for form, params in [("graphs", GRAPH), ("matrices", {"metric": "precomputed"})]:
        results = []
        for graph, k, best in problems:
            X = graph if form == "graphs" else dijkstra(graph)
            for seed in range(options.seeds):
                fit, seconds = ours(
                    X, k, seed, effort=options.effort, **params, **P_MEDIAN
                )
                results.append((excess(fit.cost_, best), seconds))
        above, seconds = np.transpose(results)
        n_optimal = f"{np.sum(above < 1e-9)} of {len(above)}"
        total = f"{seconds.sum() / options.seeds:.0f} s"
        row(form, n_optimal, f"{above.mean():.3f}", f"{above.max():.3f}", total)


def scipy_run(graph, nodes):
    return timed(dijkstra, graph, indices=nodes)[1] / len(nodes)


def road_networks(options):
    heading(
        "Worst excess in % over the full matrix, and mean time in runs of dijkstra",
        "network", "trunk", "k=20", "k=40", "k=60",
    )  # fmt: skip
    warnings.simplefilter("ignore", ConvergenceWarning)
    ours(road_like(5000), 5, **GRAPH)
    for name in ("chicago", "berlin", "sydney"):
        graph, weights = roads(name)
        nodes, backward = np.flatnonzero(weights), graph.T.tocsr()
        D = np.empty((len(nodes), len(nodes)), np.float32, order="F")
        for part in np.array_split(np.arange(len(nodes)), 40):
            D[:, part] = dijkstra(backward, indices=nodes[part])[:, nodes].T
        data, one_run = {"sample_weight": weights}, scipy_run(graph, nodes[::500])
        for trunk, share in [("free", 0), ("dear", 1 / 4)]:
            cells = []
            for k in (20, 40, 60):
                params = {"objective": "strict", "trunk_weight": share * len(nodes) / k}
                best = ours(D, k, metric="precomputed", **params)[0].cost_
                seeds = range(options.seeds)
                fits = [ours(graph, k, s, data, **GRAPH, **params) for s in seeds]
                worst = excess(max(fit.cost_ for fit, _ in fits), best)
                runs = np.mean([seconds for _, seconds in fits]) / one_run
                cells.append(f"{worst:+z.2f}, {runs:.0f}")
            row(name, trunk, *cells)


def large_graphs(options):
    heading(
        "A road-like grid, k=50",
        "nodes",
        "time",
        "runs of dijkstra",
        "peak memory a node",
    )
    ours(road_like(60_000), 5, effort=0, **GRAPH)
    for m in (10**5, 10**6):
        graph = road_like(m)
        (_, seconds), peak = peak_bytes(ours, graph, 50, **GRAPH)
        runs = seconds / scipy_run(graph, np.arange(0, graph.shape[0], m // 8))
        row(f"{m:,}", f"{seconds:.1f} s", f"{runs:.0f}", f"{peak / m:.0f} bytes")


def documents(m, skew, seed=0):
    """Return 50 of 50,000 words a row. With a skew, half are from one of 30 topics."""
    rng, odds = np.random.default_rng(seed), 1 / np.arange(1, 50_001) ** skew
    words = rng.choice(50_000, (m, 50), p=odds / odds.sum())
    shifts = 1500 * rng.integers(30, size=(m, 1)) * (rng.random((m, 50)) < skew / 2)
    places = np.arange(m).repeat(50), ((words + shifts) % 50_000).ravel()
    return csr_array((rng.random(m * 50), places), (m, 50_000))


def cosine(options):
    heading(
        "10,000 sparse rows, cosine, k=20",
        "words",
        "FasterPAM and its matrix",
        "ours",
        "our cost",
    )
    params = {"metric": "cosine", **P_MEDIAN}
    ours(documents(3000, 1), 20, **params)
    for skew, label in enumerate(["uniform", "Zipf, in topics"]):
        results = []
        for seed in range(min(options.seeds, 3)):
            X = documents(10_000, skew, seed)
            medoids, peer_seconds = timed(peers.fasterpam, X, 20, seed, 1, "cosine")
            fit, seconds = ours(X, 20, seed, **params)
            costs = [
                pairwise_distances(X, X[rows], "cosine").min(axis=1).sum()
                for rows in (fit.cluster_center_indices_, medoids)
            ]
            results.append((peer_seconds, seconds, excess(*costs)))
        row(
            label,
            *map(
                str.format,
                ["{:.1f} s", "{:.1f} s", "{:+.3f}%"],
                np.mean(results, axis=0),
            ),
        )
    (_, seconds), peak = peak_bytes(ours, documents(100_000, 1), 20, **params)
    print(f"\n100,000 rows: {seconds:.1f} s and {peak / 1e6:.0f} MB.")
    X = make_blobs(100_000, 64, centers=20, random_state=0)[0]
    times = [
        min(ours(X, 20, metric=name)[1] for _ in range(3))
        for name in ("cosine", "euclidean")
    ]
    print(
        f"Dense, 100,000 x 64: cosine takes {times[0] / times[1]:.2f} of Euclidean's "
        "time."
    )


if __name__ == "__main__":
    run(__doc__, [or_library, road_networks, large_graphs, cosine])
