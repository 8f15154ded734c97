"""The planner's work: assigning, re-planning, the path over k, and the least reach."""

import multiprocessing
import warnings

import numpy as np
from instances import P_MEDIAN, clumps, index, orlib
from planning_exact import best_assignment, best_replan, least_reach
from report import excess, heading, ours, row, run, timed
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs

from hierclust_dca import BilevelDCAClustering
from hierclust_dca._planning.path import cost_path

DRAWS = range(200, 212)  # the seeds of each family; the search was tuned on others
MILP_SECONDS = 20


def places(rng, m):
    """Return uniform or clumped points."""
    if rng.random() < 0.5:
        return rng.random((m, 2))
    return clumps(rng, m, 2, 12)[0] + rng.normal(0, 0.04, (m, 2))


def assigning(options):
    heading(
        "assign, to centers with 5% of room to spare: percent above a MILP",
        "rows", "k", "loads", "draws", "mean", "worst", "most s", "MILP, mean s",
    )  # fmt: skip
    for m, k, count in (300, 10, 6), (3000, 20, 3), (100_000, 50, 2):
        for are_equal in True, False:
            figures = []
            for seed in DRAWS[:count]:
                rng = np.random.default_rng(seed)
                X, new = places(rng, m), places(rng, m)
                loads = np.ones(m) if are_equal else rng.integers(1, 10, m) * 1.0
                capacity = np.ceil(1.05 * loads.sum() / k)
                data = {"load": np.full(m, loads.mean())}
                tree, _ = ours(X, k, 0, data, capacity=capacity, effort=0, **P_MEDIAN)
                tree.set_params(effort=options.effort)
                labels, seconds = timed(tree.assign, new, load=loads, used=0)
                assert np.bincount(labels, loads).max() <= capacity
                links = cdist(new, tree.cluster_centers_)
                bound, exact = timed(
                    best_assignment, links, loads, capacity, MILP_SECONDS
                )
                figures.append(
                    [excess(links[np.arange(m), labels].sum(), bound), seconds, exact]
                )
            above, seconds, exact = np.transpose(figures)
            row(
                f"{m:,}", k, "equal" if are_equal else "1 to 9", count,
                f"{above.mean():.4f}", f"{above.max():.4f}",
                f"{seconds.max():.2f}", f"{exact.mean():.1f}",
            )  # fmt: skip


def replan(seed, loads):
    """Return X, k, the parameters and the data. Today's suited another demand."""
    rng = np.random.default_rng(seed)
    m, k = int(rng.integers(200, 501)), int(rng.integers(6, 21))
    X, weights = places(rng, m), rng.integers(1, 10, m) * 1.0
    past = weights * np.exp(rng.normal(0, 2, 2) @ X.T + rng.normal(0, 1.5, m))
    today = ours(X, k, 0, {"sample_weight": past}, **P_MEDIAN)[
        0
    ].cluster_center_indices_
    data = {"sample_weight": weights, "current_centers": np.isin(np.arange(m), today)}
    params = {"max_new_centers": int(rng.integers(1, k // 2 + 1))} | P_MEDIAN
    if loads != "none":  # few sites, for the MILP's sake
        data["load"] = np.ones(m) if loads == "equal" else weights
        share = data["load"].sum() / k
        params["capacity"] = float(np.ceil(rng.uniform(1.05, 1.25) * share))
        data["candidates"] = rng.random(m) < 40 / m
    return X, k, params, data


def solve_replan(X, k, params, data):
    sites = np.flatnonzero(data["current_centers"] | data.get("candidates", True))
    weights, is_new = data["sample_weight"], ~data["current_centers"][sites]
    costs, most = weights[:, np.newaxis] * cdist(X, X[sites]), params["max_new_centers"]
    limits = data.get("load"), params.get("capacity"), sites
    return best_replan(costs, k, is_new, most, *limits, MILP_SECONDS)


def replanning(options):
    heading(
        "max_new_centers, on 200 to 500 rows: percent above a MILP",
        "limited loads", "the MILP", "draws", "mean", "worst", "mean s",
        "of a plain fit's",
    )  # fmt: skip
    for loads in "none", "equal", "unequal":
        cases, figures = (
            [replan(seed, loads) for seed in DRAWS[: 12 if loads == "none" else 8]],
            {},
        )
        with multiprocessing.Pool(2) as pool:
            answers = pool.starmap(solve_replan, cases)
        for (X, k, params, data), (best, is_proved) in zip(cases, answers, strict=True):
            for seed in range(options.seeds):
                tree, seconds = ours(X, k, seed, data, effort=options.effort, **params)
                plain = ours(X, k, seed, data, **params | {"max_new_centers": None})[1]
                figures.setdefault(is_proved, []).append(
                    [excess(tree.cost_, best), seconds, plain]
                )
        for is_proved, lines in figures.items():
            above, seconds, plain = np.transpose(lines)
            row(
                loads, "proved" if is_proved else "ran out",
                len(lines) // options.seeds, f"{above.mean():.3f}",
                f"{above.max():.3f}", f"{seconds.mean():.2f}",
                f"{seconds.sum() / plain.sum():.2f}",
            )  # fmt: skip


def path_cases():
    """Yield a name, X, the numbers of centers and the parameters."""
    rng = np.random.default_rng(100)
    few, many = range(2, 17), range(30, 45)
    yield "uniform, 2,000 rows", rng.random((2000, 2)), few, {}
    yield "the same, k from 30", rng.random((2000, 2)), many, P_MEDIAN
    yield "clumps, 20,000 rows", clumps(rng, 20_000, 2, 30)[0], few, {}
    yield "uniform, 200,000 rows", rng.random((200_000, 2)), few, P_MEDIAN
    yield (
        "blobs, 5,000 rows of 20",
        make_blobs(5000, 20, centers=9, random_state=0)[0],
        few,
        {},
    )
    yield (
        "pmed20's graph",
        orlib("pmed20")[0],
        many,
        {"metric": "shortest_path"} | P_MEDIAN,
    )
    yield "capacity, 1,000 rows", places(rng, 1000), range(12, 27), {"capacity": 90}
    forest = {"n_total_centers": 2, "trunk_flow_weight": 0.3}
    yield "forest, 1,000 rows", places(rng, 1000), range(6, 21), forest


def paths(options):
    heading(
        "cost_path over 15 values of k, beside separate fits",
        "data",
        "s",
        "of their time",
        "% dearer, mean",
        "worst",
    )
    for name, X, ks, params in path_cases():
        above, seconds, apart = [], 0.0, 0.0
        for seed in range(options.seeds):
            tree = BilevelDCAClustering(random_state=seed, n_jobs=-1, **params)
            path, taken = timed(cost_path, tree, X, ks)
            trees, times = zip(*(ours(X, k, seed, **params) for k in ks), strict=True)
            above += [*excess(path.cost, [tree.cost_ for tree in trees])]
            seconds, apart = seconds + taken, apart + sum(times)
        row(
            name,
            f"{seconds / options.seeds:.2f}",
            f"{seconds / apart:.2f}",
            f"{np.mean(above):.3f}",
            f"{max(above):.2f}",
        )


def silhouettes(options):
    import kmedoids

    heading(
        "The k of the best silhouette from 2 to 16, on blobs",
        "rows",
        "true k",
        "ours",
        "dynmsc's",
        "s",
        "dynmsc, s",
    )
    for m, k in (
        (1000, 3),
        (1000, 7),
        (1000, 12),
        (10_000, 8),
    ):
        X, _ = make_blobs(m, 8, centers=k, random_state=k)
        tree = BilevelDCAClustering(random_state=0, n_jobs=-1, **P_MEDIAN)
        path, seconds = timed(cost_path, tree, X, range(2, 17))
        peer, slow = timed(lambda X=X: kmedoids.dynmsc(cdist(X, X), 16, random_state=0))
        found = path.n_clusters[path.silhouette.argmax()]
        row(f"{m:,}", k, found, peer.bestk, f"{seconds:.2f}", f"{slow:.2f}")


def by_spopt(links, k):
    import pulp
    from spopt.locate import PCenter

    solver = pulp.PULP_CBC_CMD(msg=False, timeLimit=MILP_SECONDS)
    return PCenter.from_cost_matrix(links, k).solve(solver).problem.objective.value()


def reaches(options):
    heading(
        "max_distance='auto' on OR-Library's graphs",
        "graph",
        "k",
        "optimal reach",
        "found",
        "s",
        "times a plain fit's",
    )
    params, hits, ratios = {"metric": "shortest_path"} | P_MEDIAN, [], []
    for name in index("orlib"):
        graph, k, _ = orlib(name)
        seeds = range(options.seeds)
        trees, seconds = zip(
            *(ours(graph, k, seed, max_distance="auto", **params) for seed in seeds),
            strict=True,
        )
        plain = np.mean([ours(graph, k, seed, **params)[1] for seed in seeds])
        found = [tree.max_distance_ for tree in trees]
        best = least_reach(dijkstra(graph), k, min(found))
        hits.append(np.equal(found, best))
        ratios.append(np.mean(seconds) / plain)
        row(name, k, best, max(found), f"{np.mean(seconds):.2f}", f"{ratios[-1]:.1f}")
    print(
        f"\noptimal, by seed: {np.sum(hits, axis=0)}; times a plain fit's: "
        f"median {np.median(ratios):.1f}, most {max(ratios):.1f}"
    )


def p_center(options):
    heading(
        "The same beside spopt's PCenter, by CBC", "graph", "ours", "s", "spopt's", "s"
    )
    for name in "pmed1", "pmed5":
        graph, k, _ = orlib(name)
        tree, seconds = ours(
            graph, k, max_distance="auto", metric="shortest_path", **P_MEDIAN
        )
        with warnings.catch_warnings(action="ignore"):
            reach, slow = timed(by_spopt, dijkstra(graph), k)
        row(name, tree.max_distance_, f"{seconds:.2f}", reach, f"{slow:.1f}")


if __name__ == "__main__":
    run(__doc__, [assigning, replanning, paths, silhouettes, reaches, p_center])
