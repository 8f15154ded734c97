"""What each stage adds, and when the paper's parameters matter (strict cost)."""

import itertools
from unittest.mock import patch

import numpy as np
from instances import P_MEDIAN, clumps, facility
from limited_cases import GROUPS
from reference import BEST_KNOWN, PAPER_PROCEDURE
from report import excess, heading, ours, row, run, timed

from hierclust_dca import BilevelDCAClustering
from hierclust_dca._relax.relaxation import StepSizes
from hierclust_dca._search.improve import Stopping
from hierclust_dca._search.nearest import crossover, rounds
from hierclust_dca._search.stages import nearest
from hierclust_dca._search.tuning import TUNING
from hierclust_dca.datasets import fetch_tsplib

# The plain step is proportional to μ, so this leaves every start where it is.
NO_DCA = {"solver": "plain", "mu0": 1e-12, "n_stages": 1, "max_iter": 1}
ROWS = [(name, k) for name, k in BEST_KNOWN if k <= 50]


def measure(name, k, seeds, **params):
    """Return the excess in percent, and the seconds, of each seed."""
    X, results = fetch_tsplib(name), []
    for seed in range(seeds):
        estimator = BilevelDCAClustering(
            k, objective="strict", n_jobs=-1, random_state=seed, **params
        )
        fit, seconds = timed(estimator.fit, X)
        results.append((excess(fit.cost_, BEST_KNOWN[name, k]["strict"]), seconds))
    return np.transpose(results)


def switches():
    """Return for each stage a patch that takes it out."""

    def no_best_swaps(*arguments, promising=rounds.promising_sites):
        sites, best_swaps = promising(*arguments)
        return sites, best_swaps[:0]

    return {
        "the ascent": patch.object(
            rounds, "_step_sizes", return_value=StepSizes(8, 0.3, 0.02)
        ),
        "annealing (cold sweeps stay)": patch.object(
            TUNING, "first_temperature", 1e-12
        ),
        "the crossover": patch.object(crossover, "LEAST_SAVING", np.inf),
        "best swaps": patch.object(rounds, "promising_sites", no_best_swaps),
        "descents between rounds": patch.object(
            rounds, "descend", lambda _, tree, *rest: tree
        ),
        "rival roots": patch.object(nearest, "count_rivals", return_value=0),
        "the search on all nodes": patch.object(
            nearest, "effort_on_all_nodes", return_value=None
        ),
        "polishing": patch.object(nearest, "polishing", return_value=Stopping(0)),
    }


def limited_switches():
    def off(name, value):
        return patch(f"hierclust_dca._search.{name}", value)

    return {
        "a start without the trunk": off(
            "stages.loads._start_without_trunk", lambda *_: []
        ),
        "one load for the dive": off(
            "assigned.draft.with_one_load", lambda problem, _: problem
        ),
        "the reserve of load": off("assigned.draft.with_reserve", lambda same: same),
        "further dives": off("assigned.draft.improve", lambda _, flow, *rest: flow),
        "relocations": off("assigned.draft.may_relocate", lambda *_: False),
        "following by flows": off("assigned.tuning.TUNING.auction_error", -1),
        "links to the cheapest centers": off(
            "assigned.tuning.TUNING.n_cheapest_centers", 0
        ),
        "the race of packings": off("assigned.tuning.TUNING.n_site_choices", 0),
        "settling the borders": off(
            "assigned.tuning.TUNING.min_settled_cluster", np.inf
        ),
        "the penalty for scarce room": off(
            "assigned.tuning.TUNING.scarcity_penalty", 0
        ),
    }


def compare(title, groups, patches, seeds):
    """Print the mean rise in each group's costs under each patch."""

    def costs():
        return [
            [
                ours(X, k, seed, data, **params)[0].cost_
                for X, k, params, data in fits
                for seed in range(seeds)
            ]
            for fits in groups.values()
        ]

    heading(title, "without", *groups)
    usual = costs()
    for stage, switch in patches.items():
        with switch:
            pairs = zip(costs(), usual, strict=True)
        row(stage, *(f"{excess(*pair).mean():z.3f}" for pair in pairs))


def limited_stages(options):
    groups = {group.__name__.replace("_", " "): list(group()) for group in GROUPS}
    compare("The same under load limits", groups, limited_switches(), options.seeds)


def stages(options):
    groups = {"few clumps": [], "dear trunk": [], "opening costs": []}
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = clumps(rng, 900, 2, 20)[0]
        groups["few clumps"].append((X, 1 + seed % 5, {"objective": "network"}, {}))
        groups["dear trunk"].append(
            (X, 12, {"objective": "strict", "trunk_weight": 30}, {})
        )
    for name in ("MP1", "D1.1", "gs250b-1", "331GapBS"):
        X, data, _ = facility(name)
        params = {"metric": "precomputed", **P_MEDIAN}
        groups["opening costs"].append((X, "auto", params, data))
    groups["fl1400, k=300"] = [(fetch_tsplib("fl1400"), 300, P_MEDIAN, {})]
    groups["usa13509, k=150"] = [(fetch_tsplib("usa13509"), 150, P_MEDIAN, {})]
    groups["pla85900, k=50"] = [(fetch_tsplib("pla85900"), 50, P_MEDIAN, {})]

    compare("Mean rise in cost, in %", groups, switches(), options.seeds)


def efforts(options):
    levels = (0, 0.1, 1, 10)
    heading(
        "Mean excess in % with (and without) the DCA",
        "instance",
        "k",
        "`refine=False`",
        *(f"effort={level}" for level in levels),
    )
    settings = [{"refine": False, "n_init": 1}] + [
        {"effort": e, "n_init": "auto"} for e in levels
    ]
    table = []
    for name, k in ROWS[3:]:
        results = [
            [
                measure(
                    name,
                    k,
                    options.seeds if own.get("effort", 0) > 1 else 4 * options.seeds,
                    **own,
                    **dca,
                ).mean(axis=1)
                for dca in ({}, NO_DCA)
            ]
            for own in settings
        ]
        row(
            name,
            k,
            *(f"{with_it[0]:z.2f} ({without[0]:z.2f})" for with_it, without in results),
        )
        table.append([with_it[1] / without[1] for with_it, without in results])
    row(
        "time with it, over without",
        "",
        *(f"{r:.2f}" for r in np.exp(np.log(table).mean(axis=0))),
    )


def passes(options):
    """Give the plain solver ever more steps, until it matches the accelerated one."""
    heading(
        "Passes over the nodes, from the same 10 starts",
        "instance", "k", "accelerated", "its mean excess, %",
        "plain, to come within 0.1% of that", "ratio",
    )  # fmt: skip
    for name, k in ROWS:
        X, best = fetch_tsplib(name), BEST_KNOWN[name, k]["strict"]

        def solve(X=X, k=k, **params):
            shared = {"objective": "strict", "refine": False, "n_init": 1}
            fits = [
                BilevelDCAClustering(k, random_state=seed, **shared, **params).fit(X)
                for seed in range(10)
            ]
            counts = [sum(stage["n_passes"] for stage in fit.history_) for fit in fits]
            return np.mean([fit.cost_ for fit in fits]), np.mean(counts)

        goal, fast = solve()
        for max_iter in np.unique(np.geomspace(1, 1000, 25).astype(int)):
            cost, slow = solve(solver="plain", tol=0, max_iter=max_iter)
            if cost <= 1.001 * goal:
                break
        over = "" if cost <= 1.001 * goal else "over "
        cells = (
            f"{excess(goal, best):.2f}",
            f"{over}{slow:.0f}",
            f"{over}{slow / fast:.1f}",
        )
        row(name, k, f"{fast:.0f}", *cells)


def parameters(options):
    heading(
        "Excess in % over 54 settings of mu0, lambda0, sigma1, sigma2 (pr1002, k=25)",
        "procedure", "best", "median", "worst",
    )  # fmt: skip
    grid = itertools.product(
        [20, 600, 20_000], [1e-6, 1], [1, 100, 7500], [0.1, 0.5, 0.9]
    )
    names = ("mu0", "lambda0", "sigma1", "sigma2")
    settings = [dict(zip(names, values, strict=True)) for values in grid]
    for label, params in [
        ("the paper's", PAPER_PROCEDURE),
        ("`refine=False`", {"refine": False}),
        ("default", {}),
    ]:
        found = [
            measure("pr1002", 25, 1, **params, **setting)[0] for setting in settings
        ]
        row(label, *(f"{value:z.2f}" for value in np.quantile(found, [0, 0.5, 1])))


if __name__ == "__main__":
    run(__doc__, [stages, limited_stages, efforts, passes, parameters])
