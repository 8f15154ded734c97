"""One restart: start, DCA, snap, and a short swap search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._blocks import Layout, make_layout
from ._dca import MODELS
from ._dca.run import Solver, Stage, run_dca
from ._metrics.base import LONGEST
from ._metrics.pairs import nearest
from ._problem import Problem, Rules
from ._refine.rounds import kicks_per_restart
from ._refine.search import Search
from ._settings import Settings
from ._snap import snap
from ._starts import radial_starts, spread_start
from ._tree import Tree
from ._typing import Floats
from ._workers import StopFlag


@dataclass(frozen=True)
class Plan:
    """What every restart of a fit does."""

    solver: Solver
    start: Floats | None  # given by the user
    radial: bool
    n_radii: int | None
    search_rules: Rules | None  # None stops after snapping


class Restart(NamedTuple):
    """The outcome of a restart."""

    snapped: list[Tree]  # one for each start
    history: list[Stage]  # of the cheapest of those
    tree: Tree  # that one, refined and priced by the search's rules if there are any


def make_plan(
    problem: Problem, settings: Settings, rng: np.random.Generator, stop: StopFlag
) -> tuple[Layout, Plan]:
    """Prepare what the restarts share."""
    layout = make_layout(problem)
    blocks, rules, typical = layout.relaxed, layout.rules, 0.0
    if settings.schedule.mu0 is None:
        seeds = spread_start(layout, rng, stop)
        _, lengths = nearest(blocks.gauge, blocks.points, seeds)
        typical = float(np.average(lengths, weights=blocks.weights.ravel()))
    stages = settings.schedule.stages(typical, blocks.gauge.scale)
    # Model I ties the root to the centroid, which a fixed root overrules.
    model = MODELS["II" if rules.root_is_fixed else settings.model]
    solver = Solver(
        model, stages, settings.accelerated, settings.max_iter, settings.tol
    )

    start = settings.start
    if start is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            start = problem.metric.embed(problem.points).place(start)
        start = np.nan_to_num(start).clip(-LONGEST, LONGEST)
    # "clusters" is searched by the strict cost, and reported by the paper's.
    rules = rules._replace(root_serves=settings.objective == "network")
    search_rules = rules if settings.refine else None
    return layout, Plan(solver, start, settings.radial, settings.n_radii, search_rules)


def run_restart(
    layout: Layout, plan: Plan, rng: np.random.Generator, stop: StopFlag
) -> Restart:
    """Run one restart. It may run in another process, and changes no argument."""
    if plan.start is not None:
        starts = [plan.start]
    elif plan.radial:
        n_rows = len(plan.solver.model.hub(layout.rules.n_clusters))
        starts = radial_starts(layout, n_rows, plan.n_radii, rng)
    else:
        starts = [spread_start(layout, rng, stop)]

    runs = [run_dca(layout, plan.solver, start, stop) for start in starts]
    snapped = [snap(layout, centers) for centers, _ in runs]
    best = int(np.argmin([tree.cost for tree in snapped]))
    tree = snapped[best]
    if plan.search_rules is not None:
        search = Search(layout, plan.search_rules, tree.slots, stop)
        tree = search.improve(kicks_per_restart(layout), rng)
    return Restart(snapped, runs[best][1], tree)
