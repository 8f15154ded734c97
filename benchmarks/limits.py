"""Capacities, opening costs, the longest link, and choosing k."""

import numpy as np
import peers
from exact import optimum
from instances import P_MEDIAN, capacitated, index
from report import excess, heading, ours, peak_bytes, row, run, timed
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs

from hierclust_dca.datasets import fetch_tsplib


def solve(name, **more):
    """Return the excess, recomputed from the labels, the seconds and the fit."""
    X, params, load, best = capacitated(name)
    fit, seconds = ours(
        X, params.pop("n_clusters"), data={"load": load}, **params, **more
    )
    assert np.bincount(fit.labels_, load).max() <= params["capacity"]
    centers = fit.cluster_center_indices_[fit.labels_]
    links = (
        X[range(len(X)), centers]
        if "metric" in params
        else np.hypot(*(X - X[centers]).T)
    )
    return excess(links.sum(), best), seconds, fit


def published(options, effort=1, names=None):
    heading(
        f"Excess over the best known cost in %, effort={effort}",
        "instances",
        "number",
        "mean",
        "worst",
        "slowest",
    )
    solve("SJC1")
    families, beaten = {}, []
    for name in names or index("capacitated"):
        above, seconds, _ = solve(name, effort=effort)
        families.setdefault(
            name.split("_")[0] if "_" in name else name[:3].replace("cpm", "cpmp"), []
        ).append((above, seconds))
        beaten += [f"{name} {above:.2f}"] * int(above < -0.005)
    for family, results in families.items():
        above, seconds = np.transpose(results)
        row(
            family,
            len(above),
            f"{above.mean():z.3f}",
            f"{above.max():z.3f}",
            f"{seconds.max():.1f} s",
        )
    print("\nBelow the best known:", ", ".join(beaten))


def thorough(options):
    """The instances that the default misses most."""
    published(options, 10, ["lin318_100", "rl1304_300", "p3038_1000"])


def bounds(options):
    names = [name for name in index("capacitated") if name.startswith("SJC")]
    heading("`gap_` in %", *names)
    row(*(f"{100 * solve(name, certify=True)[2].gap_:.2f}" for name in names))


def mixes(options):
    heading(
        "Excess over the MILP's optimum in %, 100 nodes",
        "with",
        "solved",
        "mean",
        "worst",
    )
    results = {}
    for seed in range(options.seeds):
        rng = np.random.default_rng(seed)
        X, load = rng.random((100, 2)), rng.integers(1, 20, 100)
        share, fees = load.sum() / 8, rng.uniform(0.5, 1.5, 100)
        cases = {
            "a trunk price, capacity": (
                8,
                {"trunk_weight": 3},
                {"capacity": 1.25 * share},
            ),
            'opening costs, "auto"': (
                "auto",
                {"trunk_weight": 1},
                {"opening_cost": fees},
            ),
            'opening costs, "auto", capacity': (
                "auto",
                {"trunk_weight": 0},
                {"opening_cost": fees, "capacity": 1.2 * share},
            ),
            "`max_distance`": (8, {"trunk_weight": 1, "max_distance": 0.24}, {}),
            "unequal capacities": (
                8,
                {"trunk_weight": 0},
                {"capacity": share * rng.uniform(0.6, 1.6, 100)},
            ),
        }
        for label, (k, params, data) in cases.items():
            fixed = {"fixed_total_center": np.arange(100) == 0}
            try:  # a free root makes the MILP too slow
                best = optimum(
                    cdist(X, X),
                    k,
                    load=load,
                    root=0,
                    seconds=12,
                    **params,
                    **data,
                )
            except TimeoutError:
                continue
            if best < np.inf:
                fit, _ = ours(
                    X,
                    k,
                    seed,
                    data=data | fixed | {"load": load},
                    objective="strict",
                    **params,
                )
                results.setdefault(label, []).append(excess(fit.cost_, best))
    for label, above in results.items():
        row(label, len(above), f"{np.mean(above):z.3f}", f"{np.max(above):z.3f}")


def rivals(options):
    heading("Beside the peers", "problem", "peer", "its time", "ours", "our cost")
    solve("SJC1")
    X, params, load, _ = capacitated("SJC2")
    cost, seconds = timed(
        peers.spopt_cost, cdist(X, X), params["n_clusters"], load, params["capacity"]
    )
    _, own_seconds, fit = solve("SJC2")
    row(
        "SJC2",
        "spopt, HiGHS",
        f"{seconds:.1f} s",
        f"{own_seconds:.2f} s",
        f"{excess(fit.cost_, cost):+z.2f}%",
    )

    X, results = fetch_tsplib("usa13509"), []
    ours(X[:6000], 10, capacity=700)
    for seed in range(min(options.seeds, 3)):
        labels, seconds = timed(peers.constrained_labels, X, 30, 473, seed)
        cost = sum(
            cdist(*[X[labels == label]] * 2).sum(axis=0).min() for label in range(30)
        )
        fit, own_seconds = ours(X, 30, seed, capacity=473, **P_MEDIAN)
        results.append((seconds, own_seconds, excess(fit.cost_, cost)))
    cells = map(
        str.format, ["{:.1f} s", "{:.2f} s", "{:+.2f}%"], np.mean(results, axis=0)
    )
    row("usa13509, k=30, capacity 473", "`KMeansConstrained(n_init=1)`", *cells)


def scale(options):
    heading(
        "Blobs in the plane, k=20, 5% spare capacity",
        "nodes",
        "time",
        "of an unlimited fit's",
        "peak memory a node",
    )
    for m in (10**5, 10**6):
        X = make_blobs(m, centers=20, random_state=0)[0]
        limit = {"capacity": 1.05 * m / 20}
        _, peak = peak_bytes(ours, X, 20, **limit)
        free, seconds = (
            np.median([ours(X, 20, seed, **own)[1] for seed in range(3)])
            for own in ({}, limit)
        )
        row(
            f"{m:,}",
            f"{seconds:.2f} s",
            f"{seconds / free:.1f}x",
            f"{peak / m:.0f} bytes",
        )


def auto(options):
    heading(
        '`n_clusters="auto"` beside a fit at its k',
        "data",
        "opening cost",
        "k",
        "time",
        "cost",
    )
    for name, fee in [
        ("pr1002", 1e5),
        ("pr1002", 5e3),
        ("pcb3038", 3e3),
        ("usa13509", 3e6),
        ("pla85900", 1e7),
    ]:
        X = fetch_tsplib(name)
        params = {"objective": "strict", "opening_cost": fee}
        results = []
        for seed in range(3):
            free, seconds = ours(X, "auto", seed, **params)
            fixed, fixed_seconds = ours(X, free.n_clusters_, seed, **params)
            results.append(
                (
                    free.n_clusters_,
                    seconds / fixed_seconds,
                    excess(free.cost_, fixed.cost_),
                )
            )
        row(
            name,
            f"{fee:g}",
            *map(
                str.format,
                ["{:.0f}", "{:.1f}x", "{:+z.2f}%"],
                np.median(results, axis=0),
            ),
        )


if __name__ == "__main__":
    run(__doc__, [published, thorough, bounds, mixes, rivals, scale, auto])
