"""Forests: beside a MILP, beside one level after the other, and at scale."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from forest_cases import LIMITS, network
from instances import P_MEDIAN, cities
from report import excess, heading, ours, peak_bytes, row, run, timed
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

NETWORKS = range(100, 112)  # the seeds of each family; the search was tuned on others
MILP_SECONDS = 150


def solve(case):
    return timed(case.optimum, MILP_SECONDS)


def level_by_level(X, k, params, data, seed):
    """Return the cost of a user's two fits, or inf: centers first, then total centers.

    Without load limits each row then takes its cheapest center.
    """
    metric = {"metric": params.get("metric", "euclidean")}
    measure = haversine_distances if "metric" in params else cdist
    sites, weights = data.get("sites", X), data["sample_weight"]
    of_centers = {name: value for name, value in data.items() if "total" not in name}
    lower, _ = ours(X, k, seed, of_centers, **P_MEDIAN, **metric)
    centers, flow_weight = lower.cluster_center_indices_, params["trunk_flow_weight"]

    is_place = data.get("total_candidates", np.ones(len(sites), bool)).copy()
    pulls = params.get("trunk_weight", 1.0) + flow_weight * lower.loads_
    of_roots = {"sample_weight": pulls, "sites": sites, "candidates": is_place}
    for name in ("opening_cost", "capacity"):
        if f"total_{name}" in data:
            of_roots |= {name: data[f"total_{name}"], "load": lower.loads_}
    try:
        upper, _ = ours(
            sites[centers],
            params["n_total_centers"],
            seed,
            of_roots,
            **P_MEDIAN,
            **metric,
        )
    except ValueError:  # the clusters do not fit into the total capacities
        return np.inf
    cost = lower.cost_ + upper.cost_
    if "capacity" in data or "total_capacity" in data:
        return cost
    ways = measure(X, sites[centers]) + flow_weight * upper.link_lengths_
    return cost - weights @ (ways[np.arange(len(X)), lower.labels_] - ways.min(axis=1))


def optima(options):
    cases = {
        (limits, seed): network(seed, limits) for limits in LIMITS for seed in NETWORKS
    }
    with ProcessPoolExecutor(2) as pool:  # HiGHS works on one core
        answers = dict(zip(cases, pool.map(solve, cases.values()), strict=True))
    heading(
        "Random networks: percent above the best known, and seconds",
        "limits", "the MILP", "networks", "mean", "worst", "mean s", "most s",
        "MILP / ours", "certify's worst gap", "level by level", "no plan so",
    )  # fmt: skip
    for limits in LIMITS:
        figures = {True: [], False: []}
        for seed in NETWORKS:
            X, k, params, data = cases[limits, seed]
            (best, bound), milp_seconds = answers[limits, seed]
            terms = {"data": data, "effort": options.effort, **params}
            fits = [ours(X, k, each, **terms) for each in range(options.seeds)]
            costs = [fit.cost_ for fit, _ in fits]
            if not (is_proved := bound >= best * (1 - 2e-5)):
                longer, _ = ours(X, k, options.seeds, **terms | {"effort": 10})
                best = min(best, longer.cost_, *costs)
            assert min(costs) >= bound * (1 - 1e-9)
            bounded, _ = ours(X, k, certify=True, **terms)
            assert bounded.lower_bound_ <= best * (1 + 1e-9)
            apart = excess(level_by_level(X, k, params, data, 0), best)
            figures[is_proved] += [
                (
                    excess(fit.cost_, best),
                    seconds,
                    milp_seconds / seconds,
                    100 * bounded.gap_,
                    apart,
                )
                for fit, seconds in fits
            ]
        for is_proved, rows in figures.items():
            if not rows:
                continue
            above, seconds, ratios, gaps, apart = np.transpose(rows)
            planned, ratio = apart[apart < np.inf], np.exp(np.log(ratios).mean())
            row(
                limits,
                "proved" if is_proved else "ran out",
                len(rows) // options.seeds,
                f"{above.mean():.3f}",
                f"{above.max():.2f}",
                f"{seconds.mean():.2f}",
                f"{seconds.max():.1f}",
                "over " * (not is_proved) + f"{ratio:.0f}",
                f"{gaps.max():.2f}",
                f"{planned.mean():.1f}, up to {planned.max():.0f}"
                if len(planned)
                else "",
                (len(apart) - len(planned)) // options.seeds,
            )


def world(options):
    X, people = cities()
    data = {"sample_weight": people}
    params = {"metric": "haversine", "n_total_centers": 5, "trunk_flow_weight": 0.3}
    heading(
        f"{len(X):,} cities, k=100", "seed", "seconds", "cost", "level by level, % more"
    )
    for seed in range(options.seeds):
        fit, seconds = ours(X, 100, seed, data, effort=options.effort, **params)
        apart = excess(level_by_level(X, 100, params, data, seed), fit.cost_)
        row(seed, f"{seconds:.1f}", f"{fit.cost_:.5g}", f"{apart:.1f}")


def scale(options):
    heading(
        "Uniform rows, k=50, 4 total centers, flow price 0.3",
        "rows",
        "limit",
        "seconds",
        "times a plain fit",
        "bytes a row",
    )
    forest = {"n_total_centers": 4, "trunk_flow_weight": 0.3, "effort": options.effort}
    for m in (100_000, 1_000_000, 4_000_000):
        X = np.random.default_rng(0).random((m, 2))
        seeds = range(options.seeds)
        plain = np.median([ours(X, 50, seed)[1] for seed in seeds])
        limits = {"none": {}, "total_capacity, no slack": {"total_capacity": m / 4}}
        for name, limit in list(limits.items())[: 2 if m <= 1_000_000 else 1]:
            seconds = np.median(
                [ours(X, 50, seed, **forest, **limit)[1] for seed in seeds]
            )
            _, peak = peak_bytes(ours, X, 50, **forest, **limit)
            row(
                f"{m:,}",
                name,
                f"{seconds:.1f}",
                f"{seconds / plain:.1f}",
                round(peak / m),
            )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Only")
    run(__doc__, [optima, world, scale])
