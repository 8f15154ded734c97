"""What users would pick instead. Each returns the rows of its medoids."""

import kmedoids
from onebatch import OneBatchPAM
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances, pairwise_distances_argmin


def fasterpam(X, count, seed, n_runs=10, n_cpu=-1):
    D = pairwise_distances(X)  # by BLAS, which uses all cores
    runs = [
        kmedoids.fasterpam(D, count, random_state=seed * n_runs + run, n_cpu=n_cpu)
        for run in range(n_runs)
    ]
    return min(runs, key=lambda run: run.loss).medoids


def onebatch(X, count, seed):
    return OneBatchPAM(count, n_jobs=-1, random_state=seed).fit(X).medoid_indices_


def kmeans(X, count, seed):
    means = KMeans(count, n_init=10, random_state=seed).fit(X).cluster_centers_
    return pairwise_distances_argmin(means, X)
