"""Opening costs, many centers and odd costs: published and generated families."""

import contextlib
import warnings

import numpy as np
from exact import optimum
from instances import (
    P_MEDIAN,
    facility,
    index,
    large_p_medians,
)
from report import excess, heading, ours, row, run
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from hierclust_dca.datasets import fetch_tsplib

MATRIX = {"metric": "precomputed"}
COLUMNS = "mean excess, %", "worst", "mean time", "slowest"


def summary(results):
    above, seconds = np.transpose(results)
    times = f"{seconds.mean():.2f} s", f"{seconds.max():.2f} s"
    return f"{above.mean():z.3f}", f"{above.max():z.3f}", *times


def facility_family(family, options):
    names = [n for n, own in index("facility").items() if own["family"] == family]
    params, results = {"effort": options.effort} | MATRIX | P_MEDIAN, []
    for name in names:
        X, data, best = facility(name)
        for seed in range(options.seeds):
            fit, seconds = ours(X, "auto", seed, data, **params)
            results.append((excess(fit.cost_, best), seconds))
    return f"`{family}`", len(names), *summary(results)


def opening_costs(options):
    heading("Facility location", "family", "instances", *COLUMNS)
    ours(cdist(*[np.eye(99)] * 2), "auto", opening_cost=3, **MATRIX)
    for family in ("orlib", "mstar", "bilde_krarup", "koerkel_ghosh", "gap"):
        row(*facility_family(family, options))


def many_centers(options):
    """The published costs are on distances rounded down. A matrix holds those."""
    heading("Large p-median problems", "instance", "k", "given as", *COLUMNS)
    for name, least, most in [
        ("fl1400", 100, 500), ("d2103", 100, 500), ("fl3795", 100, 500),
        ("rl5934", 200, 1500), ("usa13509", 10, 5000), ("pla85900", 10_000, 10_000),
    ]:  # fmt: skip
        points = fetch_tsplib(name)
        is_matrix = len(points) <= 6000
        X = np.floor(cdist(points, points)) if is_matrix else points
        params, results = P_MEDIAN | (MATRIX if is_matrix else {}), []
        ours(X[:300, :300], 30, **params)
        for k, best in large_p_medians(name).items():
            for seed in range(options.seeds * (least <= k <= most)):
                fit, seconds = ours(X, k, seed, effort=options.effort, **params)
                lengths = KDTree(points[fit.cluster_center_indices_]).query(points)[0]
                cost = fit.cost_ if is_matrix else np.floor(lengths).sum()
                results.append((excess(cost, best), seconds))
        counts = f"{least:,} to {most:,}" if least < most else f"{least:,}"
        row(name, counts, "a matrix" if is_matrix else "points", *summary(results))


def tariffs(rng):
    """Steps by zone, with a charge at each end and discounts on some lanes."""
    places = rng.random((90, 2))
    zones = np.ceil(5 * cdist(places, places)) ** 0.7 + rng.random(90)
    D = zones * np.where(rng.random((90, 90)) < 0.1, 0.4, 1.0) + rng.random((90, 1))
    return D, int(rng.integers(4, 15)), {"trunk_weight": 0}


def missing_links(rng):
    """Five of six links are missing, and the centers barely cover the rest."""
    D = np.where(rng.random((70, 70)) < 1 / 6, rng.uniform(1, 2, (70, 70)), np.inf)
    np.fill_diagonal(D, 0)
    return D, 8, {"trunk_weight": 0}


def reach(rng):
    """As few centers as keep every node within a distance."""
    places = rng.random((150, 2))
    params = {"trunk_weight": 0, "max_distance": 0.14, "opening_cost": 1e4}
    return cdist(places, places), "auto", params


def dear_trunk(rng):
    """The trunk is a third of the cost or more, and the total center is free."""
    places = rng.random((50, 2)) ** rng.uniform(1, 3)
    params = {
        "trunk_weight": rng.uniform(2, 6),
        "objective": rng.choice(["strict", "network"]),
    }
    return cdist(places, places), int(rng.integers(4, 10)), params


def dear_trunk_of_tariffs(rng):
    """The same without the triangle inequality, and with any number of centers."""
    params = {"trunk_weight": 2, "opening_cost": 0.5}
    return rng.uniform(0.1, 1, (30, 30)), "auto", params


def generated(options):
    heading(
        "Generated families, against the MILP",
        "family",
        "solved",
        "optimal fits",
        *COLUMNS,
    )
    warnings.simplefilter("ignore", ConvergenceWarning)
    for make in (tariffs, missing_links, reach, dear_trunk, dear_trunk_of_tariffs):
        results = []
        for number in range(6):
            D, k, params = make(np.random.default_rng(number))
            params, best = {"objective": "strict"} | params, np.inf
            with contextlib.suppress(TimeoutError):
                best = optimum(D, k, **params, seconds=30)
            for seed in range(options.seeds * (best < np.inf)):
                fit, seconds = ours(
                    D, k, seed, effort=options.effort, **MATRIX, **params
                )
                results.append((excess(fit.cost_, best), seconds))
        n_optimal = sum(above < 1e-4 for above, _ in results)
        row(
            make.__name__.replace("_", " "),
            len(results) // options.seeds,
            f"{n_optimal} of {len(results)}",
            *summary(results),
        )


if __name__ == "__main__":
    run(__doc__, [opening_costs, many_centers, generated])
