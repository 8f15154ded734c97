"""Rows left out, a sparse table of sites, several loads, and any objects."""

import csv

import numpy as np
from instances import EARTH, HOME, P_MEDIAN, nearest_links, urban_area
from report import excess, heading, ours, peak_bytes, row, run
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


if __name__ == "__main__":
    run(__doc__, [covering, sparse_tables])
