"""Capacities, opening costs, the longest link, and choosing k."""

import numpy as np
import peers
from exact import optimum
from instances import P_MEDIAN, capacitated, cities, index, territories, territory
from report import excess, heading, ours, peak_bytes, row, run, timed
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from unseen import COLUMNS, facility_family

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


def published(options):
    heading(
        "Excess over the best known cost in %",
        "instances",
        "number",
        "mean",
        "worst",
        "slowest",
    )
    solve("SJC1")
    families, beaten = {}, []
    for name in index("capacitated"):
        above, seconds, _ = solve(name, effort=options.effort)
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


def unlike_sites(options):
    heading("Capacitated facility location", "family", "instances", *COLUMNS)
    solve("SJC1")
    for family in ("holmberg", "diaz", "yang", "orlib_large", "avella_boccia"):
        row(*facility_family(family, options))


def balanced_territories(options):
    heading(
        "Loads near their mean: excess over the best known cost in %",
        "state", "rows", "k", "mean", "worst", "mean time",
    )  # fmt: skip
    solve("SJC1")
    results = {}
    for (name, k, *terms), best in territories().items():
        X, params, data = territory(name, k, *terms)
        for seed in range(options.seeds):
            fit, seconds = ours(X, k, seed, data, **params)
            own = results.setdefault((name, f"{len(X):,}", k), [])
            own.append((excess(fit.cost_, best), seconds))
    for labels, own in results.items():
        above, seconds = np.transpose(own)
        figures = f"{above.mean():z.2f}", f"{above.max():z.2f}"
        row(*labels, *figures, f"{seconds.mean():.1f} s")


def late_trees(options):
    heading("20,000 rows and `time_limit=2`", "request", "answer", "time")
    X, rng = uniform(20_000), np.random.default_rng(1)
    goods = rng.integers(1, 10, (len(X), 3))
    sizes = rng.lognormal(0, 0.5, len(X))

    def band(k):
        least, most = sizes.sum() / k * np.array([0.9999, 1.0001])
        return k, sizes, {"min_load": least, "capacity": most}

    three = {"capacity": [100] * 3, "opening_cost": 1}
    ours(X[:900], "auto", data={"load": goods[:900]}, time_limit=1e-9, **three)
    for label, (k, load, params) in {
        "k=20, a reach that is just too short": (20, None, {"max_distance": 0.15}),
        '`"auto"`, three loads': ("auto", goods, three),
        "k=1,030, three loads, 3% spare": (1030, goods, three),
        "k=20, loads within 0.01%": band(20),
        "k=100, the same": band(100),
        "k=500, the same": band(500),
    }.items():
        params |= {"data": {"load": load}, "objective": "strict", "time_limit": 2}
        answer, seconds = timed(answer_to, X, k, **params)
        row(label, answer, f"{seconds:.1f} s")


def uniform(m):
    return np.random.default_rng(0).random((m, 2))


def requests(options):
    heading("Ordinary requests", "request", "time", "beside", "its time", "cost")
    ours(uniform(6000), 50, capacity=130)
    solve("SJC1")

    def compare(label, own, other_label, other):
        change = f"{excess(own[0].cost_, other[0].cost_):+z.1f}%"
        row(label, f"{own[1]:.1f} s", other_label, f"{other[1]:.1f} s", change)

    X, free = uniform(10_000), "no limit"
    small = ours(X, 526, capacity=20)
    compare("`capacity=20`, k=526, 10,000 rows", small, free, ours(X, 526))
    many = uniform(100_000)
    large = ours(many, 5263, capacity=20)
    compare("the same, k=5,263, 100,000 rows", large, free, ours(many, 5263))
    groups = ours(X, 2000, min_load=5)
    compare("`min_load=5`, k=2,000, 10,000 rows", groups, free, ours(X, 2000))
    quick = ours(X, 2000, min_load=5, effort=0)
    compare("the same at `effort=0`", quick, "`effort=1`", groups)

    X, people = cities()
    globe = {"data": {"sample_weight": people}, "metric": "haversine"}
    even = ours(X, 100, capacity=1.1 * people.sum() / 100, **globe)
    compare("cities, k=100, 10% spare", even, free, ours(X, 100, **globe))
    globe |= {"objective": "strict", "opening_cost": 1e6}
    reach = ours(X, "auto", max_distance=500 / 6371, **globe)
    compare('cities, `"auto"`, 500 km', reach, free, ours(X, "auto", **globe))

    X, params = uniform(200_000), {"opening_cost": 0.9, **P_MEDIAN}
    counted = ours(X, "auto", **params)
    k = counted[0].n_clusters_
    compare('`"auto"`, 200,000 rows', counted, f"k={k:,}", ours(X, k, **params))

    X, fixed = uniform(1600), {"fixed_centers": np.arange(1600) < 8}
    fit, seconds = ours(X, 8, data=fixed, capacity=200, **P_MEDIAN)
    lengths = cdist(X[8:], X[:8]).repeat(199, axis=1)
    pairs, peer_seconds = timed(linear_sum_assignment, lengths)
    change = f"{excess(fit.cost_, lengths[pairs].sum()):+z.4f}%"
    peer = "`linear_sum_assignment`", f"{peer_seconds:.2f} s"
    row("8 fixed centers, 1,600 rows", f"{seconds:.2f} s", *peer, change)


def refusals(options):
    heading(
        "k=40 and 4% spare capacity",
        "rows",
        "`max_distance`",
        "answer",
        "time",
        "without it",
    )
    solve("SJC1")
    for m, reaches in [(1000, (0.085, 0.095, 0.1, 0.11)), (5000, (0.085, 0.1, 0.11))]:
        X, limit = np.random.default_rng(3).random((m, 2)), {"capacity": 26 * m / 1000}
        plain = min(ours(X, 40, **limit)[1] for _ in range(2))
        for reach in reaches:
            answer, seconds = timed(answer_to, X, 40, max_distance=reach, **limit)
            row(f"{m:,}", reach, answer, f"{seconds:.1f} s", f"{plain:.1f} s")


def answer_to(X, k, **params):
    try:
        ours(X, k, **params)
    except ValueError as error:
        return "none exists" if "No tree exists" in str(error) else "none was found"
    return "a tree"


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
    run(
        __doc__,
        [
            published,
            unlike_sites,
            balanced_territories,
            late_trees,
            requests,
            refusals,
            bounds,
            mixes,
            rivals,
            scale,
            auto,
        ],
    )
