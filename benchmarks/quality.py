"""Default fits against best known costs, proven bounds and peers."""

import numpy as np
import peers
from instances import clumps
from reference import (
    BEST_KNOWN,
    FL1400_MEDIANS,
    PAPER_PROCEDURE,
    fitted_cost,
    medoid_cost,
)
from report import excess, heading, row, run, timed
from sklearn.datasets import load_digits, load_iris, load_wine, make_blobs
from sklearn.metrics import adjusted_rand_score

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.datasets import fetch_tsplib


def fits(X, k, options, **params):
    return [
        BilevelDCAClustering(k, n_jobs=-1, random_state=seed, **params).fit(X)
        for seed in range(options.seeds)
    ]


def costs(X, k, options, **params):
    return [fitted_cost(X, fit) for fit in fits(X, k, options, **params)]


def certified(X, k, **params):
    estimator = BilevelDCAClustering(
        k, certify=True, n_jobs=-1, random_state=0, **params
    )
    return timed(estimator.fit, X)


def best_known(options):
    heading(
        f"Excess over the best known cost, in %: mean of {options.seeds} seeds",
        "instance", "k", "objective", "ours", "ours, worst", "paper's procedure",
        "FasterPAM", "KMeans", "`gap_`, %",
    )  # fmt: skip
    table = []
    for (name, k), bests in BEST_KNOWN.items():
        X = fetch_tsplib(name)
        for objective, best in bests.items():
            ours = excess(costs(X, k, options, objective=objective), best)
            plain = costs(X, k, options, objective=objective, **PAPER_PROCEDURE)
            count, seeds = k + (objective == "network"), range(options.seeds)
            others = [plain] + [
                [medoid_cost(X, peer(X, count, seed), objective) for seed in seeds]
                for peer in (peers.fasterpam, peers.kmeans)
            ]
            table.append([ours.mean(), ours.max(), *excess(others, best).mean(axis=1)])
            fit, _ = certified(X, k, objective=objective)
            cells = [f"{value:z.3f}" for value in (*table[-1], 100 * fit.gap_)]
            row(name, k, objective, *cells)
    summary = np.mean(table, axis=0)
    summary[1] = np.max(table, axis=0)[1]
    row("all", "", "", *(f"{value:z.3f}" for value in summary), "")


def other_data(options):
    heading(
        "Excess over our own proven lower bound, in %",
        "data", "k", "objective", "mean", "worst", "certified in",
    )  # fmt: skip
    rows = [
        (name, fetch_tsplib(name), k, objective)
        for name, k, objective in [
            ("d657", 30, "strict"), ("u1060", 8, "network"), ("u1060", 70, "strict"),
            ("rl1304", 40, "network"), ("fl1577", 12, "strict"),
            ("fl1577", 5, "network"), ("fl1400", 2, "network"),
            ("fnl4461", 20, "network"), ("rl5934", 30, "strict"),
        ]
    ]  # fmt: skip
    for name, load, k in [
        ("iris", load_iris, 3),
        ("wine", load_wine, 3),
        ("digits", load_digits, 10),
    ]:
        rows += [
            (name, load().data, k, objective) for objective in ("strict", "network")
        ]
    for name, X, k, objective in rows:
        fit, seconds = certified(X, k, objective=objective)
        ours = excess(costs(X, k, options, objective=objective), fit.lower_bound_)
        row(
            name,
            k,
            objective,
            f"{ours.mean():.3f}",
            f"{ours.max():.3f}",
            f"{seconds:.1f} s",
        )


def hard_cases(options):
    heading(
        "Worst excess in % over the best of all runs",
        "problems",
        "effort=1",
        "effort=10",
    )
    rng, gr431 = np.random.default_rng(0), fetch_tsplib("gr431")
    groups = {
        "gr431, trunk_weight=10": [(gr431, k, 10) for k in (8, 15, 25, 40)],
        "clumps in 10 to 20 dimensions": [],
    }
    for _ in range(10):
        X = clumps(
            rng, rng.integers(500, 1200), rng.integers(10, 21), rng.integers(10, 40)
        )[0]
        groups["clumps in 10 to 20 dimensions"].append((X, int(rng.integers(5, 35)), 1))
    for label, count, sizes in [
        ("clumps in the plane, a dear trunk", 10, (500, 1200)),
        ("the same, on 6,000 to 40,000 nodes", 6, (6000, 40_000)),
    ]:
        groups[label] = []
        for _ in range(count):
            X = clumps(rng, rng.integers(*sizes), 2, rng.integers(5, 25))[0]
            k = int(rng.integers(5, 35))
            groups[label].append((X, k, rng.uniform(0.1, 1.5) * len(X) / k))
    for label, problems in groups.items():
        worst = []
        for X, k, price in problems:
            found = [
                [
                    fit.cost_
                    for fit in fits(
                        X,
                        k,
                        options,
                        objective="network",
                        trunk_weight=price,
                        effort=effort,
                    )
                ]
                for effort in (1, 10)
            ]
            worst.append(excess(found, np.min(found)).max(axis=1))
        row(label, *(f"{value:.3f}" for value in np.max(worst, axis=0)))


def p_median(options):
    heading(
        "The p-median problem on fl1400", "k", "best known", "mean excess, %", "worst"
    )
    X, params = fetch_tsplib("fl1400"), {"objective": "strict", "trunk_weight": 0}
    for k in FL1400_MEDIANS:
        best = FL1400_MEDIANS[k]
        ours = excess([fit.cost_ for fit in fits(X, k, options, **params)], best)
        row(k, f"{best:.2f}", f"{ours.mean():.3f}", f"{ours.max():.3f}")


def clusters(options):
    heading("The default objective", "data", "k", "worst seed")
    for name, k in [("eil76", 3), ("pr1002", 6)]:
        row(name, k, f"cost {max(costs(fetch_tsplib(name), k, options)):.2f}")
    for shape in [(2, 2), (3, 3), (3, 4), (4, 4), (5, 5)]:
        grid, scores = 10.0 * np.indices(shape).reshape(2, -1).T, []
        for seed in range(options.seeds):
            spreads = np.random.default_rng(seed).uniform(0.3, 1.2, len(grid))
            X, truth = make_blobs(
                80 * len(grid), centers=grid, cluster_std=spreads, random_state=seed
            )
            labels = BilevelDCAClustering(len(grid), random_state=seed).fit_predict(X)
            scores.append(adjusted_rand_score(truth, labels))
        row(
            "{} x {} blobs".format(*shape),
            len(grid),
            f"adjusted Rand {min(scores):.3f}",
        )


def invariance(options):
    heading(
        "Worst excess after a change of the data, in %",
        "pr1002, k=25, network",
        "excess",
    )
    X, best = fetch_tsplib("pr1002"), BEST_KNOWN["pr1002", 25]["network"]
    for label, changed, factor in [
        ("times 1e-9", X * 1e-9, 1e-9),
        ("times 1e12", X * 1e12, 1e12),
        ("plus 1e10", X + 1e10, 1),
        ("shuffled", np.random.default_rng(0).permutation(X), 1),
    ]:
        ours = excess(costs(changed, 25, options, objective="network"), best * factor)
        row(label, f"{ours.max():z.3f}")


if __name__ == "__main__":
    run(__doc__, [best_known, other_data, hard_cases, p_median, clusters, invariance])
