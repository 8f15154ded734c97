"""Proofs beside exact solvers, and bounds on large problems."""

import csv
import warnings

import numpy as np
from exact import facility_optimum
from instances import HOME, P_MEDIAN, facility, index, large_p_medians, orlib, roads
from report import heading, ours, row, run, timed
from scipy.sparse.csgraph import dijkstra
from sklearn.exceptions import ConvergenceWarning

from hierclust_dca.datasets import fetch_tsplib

SECONDS = 60
PROOF = {"target_gap": 0, "time_limit": SECONDS}
MATRIX = {"metric": "precomputed", **P_MEDIAN}


def prove(X, k, best, data=None, **params):
    """Return whether the optimum was proved, and the seconds."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    fit, seconds = ours(X, k, data=data, **PROOF, **params)
    assert fit.lower_bound_ <= best + 1e-3
    return fit.gap_ <= 1e-6, seconds


def warm_up():
    for name in ("cap71", "diaz3"):
        X, data, best = facility(name)
        prove(X, "auto", best, data, **MATRIX)


def cells(results):
    proved, seconds = np.transpose(results)
    return (
        f"{proved.sum():.0f}",
        f"{np.median(seconds):.2f} s",
        f"{seconds.max():.1f} s",
    )


def members(family):
    return [
        name
        for name, own in index("facility").items()
        if own["family"] == family and (family != "mstar" or own["sites"] == "100")
    ]


def p_medians(options):
    import pbp_pmedian

    heading(
        "OR-Library's 40 p-median problems", "solver", "proved", "median", "slowest"
    )
    warm_up()
    own, peer = [], []
    for name in index("orlib"):
        graph, k, best = orlib(name)
        D = dijkstra(graph)
        own.append(prove(D, k, best, **MATRIX))
        result, seconds = timed(pbp_pmedian.solve, D, k, time_limit=SECONDS)
        peer.append((result[0] == best and seconds < SECONDS, seconds))
    row("ours", *cells(own))
    row("`pbp-pmedian`", *cells(peer))


def two_levels(options):
    heading(
        "Trees with a free total center",
        "nodes",
        "problems",
        "proved",
        "median",
        "slowest",
    )
    results = {"up to 1,100": [], "1,400 and 3,038": []}
    with open(HOME / "best_trees.csv", newline="") as file:
        for own in csv.DictReader(file):
            X, k = fetch_tsplib(own["instance"]), int(own["n_clusters"])
            result = prove(X, k, float(own["best_known"]), objective=own["objective"])
            list(results.values())[len(X) > 1100].append(result)
    for label, own in results.items():
        row(label, len(own), *cells(own))


def facilities(options):
    heading(
        f"Beside the textbook MILP in HiGHS, with {SECONDS} s each",
        "family", "problems", "we prove", "median", "slowest",
        "it proves", "median", "slowest", "times as fast", "we lose",
    )  # fmt: skip
    warm_up()

    def show(label, own, peer):
        ratios = np.array(peer)[:, 1] / np.array(own)[:, 1]
        speed = f"{np.exp(np.log(ratios).mean()):.1f}"
        row(label, len(own), *cells(own), *cells(peer), speed, np.sum(ratios < 0.99))

    all_own, all_peer = [], []
    for family in ("orlib", "bilde_krarup", "mstar", "holmberg", "diaz"):
        own, peer = [], []
        for name in members(family):
            X, data, best = facility(name)
            own.append(prove(X, "auto", best, data, **MATRIX))
            with np.load(HOME / "facility" / f"{name}.npz") as file:
                cost, seconds = timed(facility_optimum, **file, seconds=SECONDS)
            peer.append((cost is not None, seconds))
        show(f"`{family}`", own, peer)
        all_own, all_peer = all_own + own, all_peer + peer
    show("all", all_own, all_peer)


def large_bounds(options):
    heading(
        "`certify=True` on p-median problems",
        "instance",
        "k",
        "worst `gap_`, %",
        "slowest",
    )
    for name, counts in [
        ("usa13509", list(large_p_medians("usa13509"))),
        ("pla85900", [100]),
        ("pla85900", [1000]),
        ("sydney", [40]),
    ]:
        X, params = fetch_tsplib(name) if name != "sydney" else None, {}
        if X is None:
            X, weights = roads(name)
            params = {"metric": "shortest_path", "data": {"sample_weight": weights}}
        fits = [ours(X, k, certify=True, **P_MEDIAN, **params) for k in counts]
        gap, seconds = np.max([(fit.gap_, seconds) for fit, seconds in fits], axis=0)
        span = " to ".join(f"{k:,}" for k in sorted({counts[0], counts[-1]}))
        row(name, span, f"{100 * gap:.3f}", f"{seconds:.0f} s")


def limited_bounds(options):
    heading(
        "`certify=True` under capacities: the bound below the best known cost, in %",
        "family", "mean", "worst", "its time over the fit's, median", "worst",
    )  # fmt: skip
    warm_up()
    for family in ("holmberg", "diaz", "yang", "orlib_large", "avella_boccia"):
        results = []
        for name in members(family):
            X, data, best = facility(name)
            plain = ours(X, "auto", data=data, **MATRIX)[1]
            fit, seconds = ours(X, "auto", data=data, certify=True, **MATRIX)
            results.append((100 * (1 - fit.lower_bound_ / best), seconds / plain - 1))
        gaps, times = np.transpose(results)
        figures = gaps.mean(), gaps.max(), np.median(times), times.max()
        row(f"`{family}`", *(f"{figure:z.2f}" for figure in figures))


if __name__ == "__main__":
    run(__doc__, [p_medians, two_levels, facilities, large_bounds, limited_bounds])
