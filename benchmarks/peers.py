"""What users would pick instead. Each returns the rows of its medoids, or labels."""

import kmedoids
import numpy as np
from onebatch import OneBatchPAM
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances, pairwise_distances_argmin


def fasterpam(X, count, seed, n_runs=10, metric="euclidean"):
    D = pairwise_distances(X, metric=metric)  # by BLAS, which uses all cores
    n_cpu = 1 if X.shape[0] < 3000 else -1  # on small data it is faster on one
    runs = [
        kmedoids.fasterpam(D, count, random_state=seed * n_runs + run, n_cpu=n_cpu)
        for run in range(n_runs)
    ]
    return min(runs, key=lambda run: run.loss).medoids


def faiss_kmeans(X, count, seed, metric="euclidean"):
    """Run ten iterations of faiss's k-means, and move each centroid to a row."""
    import faiss

    is_cosine = metric == "cosine"
    rows = np.array(X, np.float32) if is_cosine else np.ascontiguousarray(X, np.float32)
    if is_cosine:
        faiss.normalize_L2(rows)
    means = faiss.Kmeans(
        X.shape[1], count, niter=10, spherical=is_cosine, seed=seed,
        min_points_per_centroid=1,
    )  # fmt: skip
    means.train(rows)
    return faiss.knn(means.centroids, rows, 1)[1][:, 0]


def large_fasterpam(X, count, seed, metric):
    """Run FasterPAM once, on a matrix that is built in float32 and in place."""
    D = np.empty((len(X), len(X)), np.float32)
    for start in range(0, len(X), 2000):
        rows = slice(start, start + 2000)
        D[rows] = pairwise_distances(X[rows], X, metric=metric)
    np.fill_diagonal(D, 0)
    # It reads columns, and here it is no faster on two cores.
    return kmedoids.fasterpam(D.T, count, random_state=seed, n_cpu=1).medoids


def onebatch(X, count, seed):
    return OneBatchPAM(count, n_jobs=-1, random_state=seed).fit(X).medoid_indices_


def kmeans(X, count, seed, n_init=10):
    means = KMeans(count, n_init=n_init, random_state=seed).fit(X).cluster_centers_
    return pairwise_distances_argmin(means, X)


def constrained_labels(X, k, capacity, seed):
    from k_means_constrained import KMeansConstrained

    peer = KMeansConstrained(
        k, size_max=capacity, n_init=1, random_state=seed, n_jobs=-1
    )
    return peer.fit(X).labels_


def spopt_cost(D, k, load, capacity):
    """Solve the capacitated p-median problem in which every link has weight 1."""
    import pulp
    from spopt.locate import PMedian

    # spopt weights each link by its load, so the lengths are divided by that.
    model = PMedian.from_cost_matrix(
        D / load[:, np.newaxis], load, k, facility_capacities=np.full(len(D), capacity)
    )
    return model.solve(pulp.HiGHS(msg=False)).problem.objective.value()
