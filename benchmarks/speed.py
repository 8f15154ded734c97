"""Time and cost beside the peers: warm, on all cores, in one run."""

from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import peers
from reference import fitted_cost, medoid_cost
from report import excess, heading, ours, row, run, timed
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, make_blobs

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.datasets import fetch_tsplib

SPREAD = [
    ("pr1002", 10), ("pr1002", 25), ("pcb3038", 100), ("digits", 10), ("usa13509", 25),
    ("pla33810", 60), ("pla85900", 50), ("pla85900", 1000), ("1000000 x 2", 20),
    ("100000 x 64", 20),
]  # fmt: skip
QUICK = {"n_init": 1, "effort": 0}
PEERS = {"KMeans": partial(peers.kmeans, n_init=1), "OneBatchPAM": peers.onebatch}


@cache
def data(name):
    if " x " in name:
        return make_blobs(*map(int, name.split(" x ")), centers=20, random_state=0)[0]
    return load_digits().data if name == "digits" else fetch_tsplib(name)


def race(X, k, settings, rivals, seeds):
    """Return the median seconds and the mean cost of each. They take turns."""
    results = {label: [] for label in [*settings, *rivals]}
    for seed in range(seeds):
        for label, params in settings.items():
            fit, seconds = ours(X, k, seed, objective="network", **params)
            results[label].append((seconds, fitted_cost(X, fit)))
        for label, peer in rivals.items():
            medoids, seconds = timed(peer, X, k + 1, seed)
            results[label].append((seconds, medoid_cost(X, medoids)))
    return {
        label: (np.median([t for t, _ in runs]), np.mean([c for _, c in runs]))
        for label, runs in results.items()
    }


def warm_up():
    for name in ("20000 x 2", "5000 x 200"):
        race(data(name), 20, {"": {}}, PEERS, 1)


def spread(options):
    warm_up()
    heading(
        "Time, and cost above the default's",
        "data", "k", "default", "quick", "`KMeans(n_init=1)`", "OneBatchPAM",
    )  # fmt: skip
    table = []
    for name, k in SPREAD:
        X = data(name)
        seeds = options.seeds if k * X.size < 4e7 else min(options.seeds, 2)
        rivals = PEERS if len(X) <= 100_000 else {"KMeans": PEERS["KMeans"]}
        results = race(X, k, {"default": {}, "quick": QUICK}, rivals, seeds)
        (seconds, base), *others = results.values()
        cells = [f"{t:.3g} s, {excess(cost, base):+.2f}%" for t, cost in others]
        row(name, k, f"{seconds:.3g} s", *[*cells, "not run"][:3])
        table.append([(t / others[0][0], excess(cost, base)) for t, cost in others])
    for place, label in enumerate(["quick", *PEERS]):
        ratios, above = np.transpose([own[place] for own in table if len(own) > place])
        mean = np.exp(np.log(ratios).mean())
        print(f"\n{label}: {mean:.1f} times quick's time, {above.mean():+.2f}%")


def quick(options):
    heading(
        "How many times as fast as `KMeans(n_init=1)` a quick fit is",
        "rows", "data", "k=12", "k=60", "k=300",
    )  # fmt: skip
    warm_up()
    ratios = []
    for m in (1000, 6000, 35_000, 200_000):
        for label, X in [
            ("uniform, 2 features", np.random.default_rng(m).random((m, 2))),
            ("blobs, 16 features", data(f"{m} x 16")),
        ]:
            for k in (12, 60, 300):
                times = [
                    (
                        timed(KMeans(k, n_init=1, random_state=seed).fit, X)[1],
                        ours(X, k, seed, **QUICK)[1],
                    )
                    for seed in range(options.seeds)
                ]
                ratios.append(np.divide(*np.median(times, axis=0)))
            row(f"{m:,}", label, *(f"{ratio:.1f}" for ratio in ratios[-3:]))
    every, small = (np.exp(np.log(ratios[:n]).mean()) for n in (None, 12))
    print(f"\nGeometric mean: {every:.2f}, and up to 6,000 rows {small:.2f}")


def small(options):
    heading(
        "Small data, k=4",
        "rows",
        "default",
        "quick",
        "`KMeans(n_init=10)`",
        "the default's share of that",
    )
    for m in (30, 80, 300):
        sets = np.random.default_rng(m).random((50, m, 2))
        makers = [
            BilevelDCAClustering,
            partial(BilevelDCAClustering, **QUICK),
            partial(KMeans, n_init=10),
        ]
        times = [
            [timed(make(4, random_state=0).fit, X)[1] for make in makers] for X in sets
        ]
        times = np.median(times, axis=0)
        row(m, *(f"{1e3 * t:.1f} ms" for t in times), f"{times[0] / times[2]:.2f}")


def curves(options):
    warm_up()
    efforts = (0, 0.1, 0.3, 1, 3, 10)
    settings = {effort: {"effort": effort, "n_init": "auto"} for effort in efforts}
    figure, axes = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")
    for ax, (name, k) in zip(axes, [SPREAD[1], SPREAD[4], SPREAD[6]], strict=True):
        X, rivals = data(name), PEERS | {"KMeans, n_init=10": peers.kmeans}
        if len(X) < 20_000:
            rivals["FasterPAM"] = partial(peers.fasterpam, n_runs=1)
        results = race(X, k, settings, rivals, min(options.seeds, 3))
        least = min(cost for _, cost in results.values())
        points = {
            label: (t, excess(cost, least)) for label, (t, cost) in results.items()
        }
        ax.plot(
            *np.transpose([points[e] for e in efforts]), "k.-", label="ours, by effort"
        )
        for effort in efforts:
            ax.annotate(
                effort, points[effort], xytext=(3, 4), textcoords="offset points"
            )
        for label in rivals:
            ax.plot(*points[label], "o", label=label)
        ax.set(
            title=f"{name}, k={k}",
            xscale="log",
            xlabel="seconds",
            ylabel="cost above the least, %",
        )
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
    )
    figure.savefig(options.pictures / "cost_against_time.png", dpi=85)


if __name__ == "__main__":
    run(__doc__, [spread, quick, small, curves])
