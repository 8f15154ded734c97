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
