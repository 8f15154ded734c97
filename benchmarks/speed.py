"""Time and cost beside the peers: warm, on all cores, in one run."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import peers
from reference import fitted_cost, medoid_cost
from report import excess, heading, row, run, timed
from sklearn.datasets import load_digits, make_blobs

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.datasets import fetch_tsplib

# On small data FasterPAM is faster on one core than on all, so it gets both.
BEST_OF_TEN = {
    "FasterPAM x10": peers.fasterpam,
    "FasterPAM x10, one core": partial(peers.fasterpam, n_cpu=1),
}
KMEANS = {"KMeans x10": peers.kmeans}


def cases():
    yield "pr1002", fetch_tsplib("pr1002"), 6, BEST_OF_TEN
    yield "pr1002", fetch_tsplib("pr1002"), 25, BEST_OF_TEN
    yield "digits", load_digits().data, 10, BEST_OF_TEN
    once = {"FasterPAM": partial(peers.fasterpam, n_runs=1)}
    yield "usa13509", fetch_tsplib("usa13509"), 25, once
    yield (
        "pla85900",
        fetch_tsplib("pla85900"),
        50,
        {"OneBatchPAM": peers.onebatch} | KMEANS,
    )
    for m, n in [(1_000_000, 2), (100_000, 64)]:
        yield (
            f"blobs {m:,} x {n}",
            make_blobs(m, n, centers=20, random_state=0)[0],
            20,
            KMEANS,
        )


def ours(X, k, seed, objective="network"):
    return BilevelDCAClustering(
        k, objective=objective, n_jobs=-1, random_state=seed
    ).fit(X)


def table(options):
    heading(
        f"Medians of {options.seeds} repeats",
        "data", "k", "peer", "peer's time", "our time", "we are", "our cost",
        "default objective's time",
    )  # fmt: skip
    figure, axes = plt.subplots(2, 4, figsize=(13, 6), layout="constrained")
    for ax, (name, X, k, rivals) in zip(axes.flat, cases(), strict=False):
        ours(X, k, 0, "clusters")
        for peer in rivals.values():
            peer(X[:2000], k + 1, 0)
        results, defaults = {label: [] for label in ["ours", *rivals]}, []
        # Taking turns spreads the machine's changes of pace over everyone.
        for seed in range(options.seeds):
            for label, peer in rivals.items():
                medoids, seconds = timed(peer, X, k + 1, seed)
                results[label].append((seconds, medoid_cost(X, medoids)))
            fit, seconds = timed(ours, X, k, seed)
            results["ours"].append((seconds, fitted_cost(X, fit)))
            defaults.append(timed(ours, X, k, seed, "clusters")[1])

        time, cost = np.median(results["ours"], axis=0)
        for label in rivals:
            peer_time, peer_cost = np.median(results[label], axis=0)
            row(
                name, k, label, f"{peer_time:.3g} s", f"{time:.3g} s",
                f"{peer_time / time:.1f}x as fast", f"{excess(cost, peer_cost):+z.3f}%",
                f"{np.median(defaults) / time:.2f}x",
            )  # fmt: skip
        for label, points in results.items():
            seconds, costs = np.transpose(points)
            ax.plot(
                seconds,
                excess(costs, cost),
                "*" if label == "ours" else "o",
                label=label,
            )
        ax.set(
            title=f"{name}, k={k}", xlabel="seconds", ylabel="cost above our median, %"
        )
        ax.set_xlim(left=0)
        ax.set_ylim(-0.1, max(0.3, 1.5 * ax.get_ylim()[1]))
        ax.legend(fontsize="small", loc="upper left")
    axes.flat[-1].remove()
    figure.savefig(options.pictures / "cost_against_time.png", dpi=85)


if __name__ == "__main__":
    run(__doc__, [table])
