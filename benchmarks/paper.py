"""The paper's procedure beside its Tables 2 and 3 and its Figure 2."""

import literal
import numpy as np
from reference import PAPER_PROCEDURE, PAPER_RUNS
from report import heading, row, run, timed

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.datasets import fetch_tsplib
from hierclust_dca.plot import plot_radial_search

N_STARTS = 40
PRINTED = {
    ("eil76", "I"): "1125.48, 1099.36, 1099.36",
    ("eil76", "II"): "1107.47, 1099.36, 1099.36",
    ("pr1002", "I"): "1.63399e+06 (three times)",
    ("pr1002", "II"): "1.63399e+06 (three times)",
}


def procedure(name, **params):
    settings = PAPER_PROCEDURE | PAPER_RUNS[name]["schedule"] | params
    return BilevelDCAClustering(PAPER_RUNS[name]["k"], **settings)


def tables(options):
    heading(
        f"Tables 2 and 3: best of {N_STARTS} starts, {options.seeds} seeds",
        "instance", "model", "the paper's runs", "ours, worst seed", "steps",
        "starts at or below the paper's best, by seed",
    )  # fmt: skip
    for (name, model), printed in PRINTED.items():
        X, goal = fetch_tsplib(name), PAPER_RUNS[name]["cost"] + 0.005
        fits = [
            procedure(name, model=model, n_init=N_STARTS, random_state=seed).fit(X)
            for seed in range(options.seeds)
        ]
        hits = ", ".join(str((fit.restart_costs_ <= goal).sum()) for fit in fits)
        worst = max(fit.cost_ for fit in fits)
        row(name, model, printed, f"{worst:.2f}", fits[0].n_iter_, hits)


def speed(options):
    heading(
        "One plain run on pr1002", "model", "literal NumPy", "ours, one of 10 restarts",
        "ours, a whole fit of one",
    )  # fmt: skip
    A, k, schedule = fetch_tsplib("pr1002"), 6, PAPER_RUNS["pr1002"]["schedule"]
    procedure("pr1002", n_init=1).fit(A)
    for model in ("I", "II"):
        times = []
        for seed in range(3 * options.seeds):
            rng = np.random.default_rng(seed)
            start = literal.radial_start(A, k + (model == "II"), rng)
            end, slow = timed(literal.run, A, start, model, **schedule)
            ours = procedure("pr1002", model=model, init=start)
            ten = timed(ours.fit, A)[1]
            one = timed(ours.set_params(n_init=1).fit, A)[1]
            np.testing.assert_allclose(ours.cost_, literal.snapped_cost(A, end, k))
            times.append((slow, ten / 10, one))
        slow, *fast = 1e3 * np.median(times, axis=0)
        row(model, f"{slow:.0f} ms", *(f"{ms:.1f} ms, {slow / ms:.0f}x" for ms in fast))


def figure(options):
    fit = procedure("pr1002", radial_search=20, n_init=4, random_state=0)
    ax = plot_radial_search(fit.fit(fetch_tsplib("pr1002")))
    ax.set_title("PR1002, 6 centers, Model I")
    ax.figure.savefig(options.pictures / "radial_search.png", dpi=90)


if __name__ == "__main__":
    run(__doc__, [tables, speed, figure])
