"""One restart: start, DCA, snap, and a short swap search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._dca import MODELS
from ._dca.run import Dca, Solver, Stage
from ._dca.snap import snap
from ._dca.starts import radial_starts, site_fees, spread_start
from ._distances.coordinates import LONGEST
from ._distances.pairs import nearest
from ._effort import count_seeding_trials
from ._input.settings import Settings
from ._problem.blocks import Layout, make_layout
from ._problem.nodes import Problem
from ._problem.tree import Tree
from ._runtime.stop import Stop
from ._search.search import Search, Task
from ._typing import Floats


@dataclass(frozen=True)
class Plan:
    """What every restart of a fit does. It is all that another process needs."""

    task: Task
    dca: Dca
    settings: Settings
    start: Floats | None  # given by the user
    fees: Floats

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument once only if it looks large.
        blocks = self.task.layout.exact
        return 2 * blocks.points.nbytes + blocks.metric.table.nbytes + 2000


class Restart(NamedTuple):
    """The outcome of a restart."""

    snapped: list[Tree]  # one for each start
    history: list[Stage]  # of the cheapest of those
    tree: Tree  # that one, and if refined priced by the search's rules


def make_plan(
    problem: Problem, settings: Settings, rng: np.random.Generator, stop: Stop
) -> Plan:
    """Prepare what the restarts share."""
    layout = make_layout(problem)
    blocks, rules, fees, typical = layout.relaxed, layout.rules, site_fees(layout), 0.0
    if settings.schedule.mu0 is None:
        _, lengths = nearest(
            blocks.metric, blocks.points, _spread(layout, fees, rng, stop)
        )
        typical = float(np.average(lengths, weights=blocks.weights.ravel()))
    stages = settings.schedule.stages(typical, layout.relaxed_scale)
    # Model I ties the root to the centroid, which a fixed root overrules.
    model = MODELS["II" if rules.root_is_fixed else settings.model]
    solver = Solver(
        model, stages, settings.accelerated, settings.max_iter, settings.tol
    )

    start = settings.start
    if start is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            start = np.nan_to_num(problem.embedding.place(start)).clip(
                -LONGEST, LONGEST
            )
    # "clusters" is searched by the strict cost, and reported by the paper's.
    rules = rules._replace(root_serves=settings.objective == "network")
    return Plan(
        Task(layout, rules, settings.effort), Dca(layout, solver), settings, start, fees
    )


def run_restart(plan: Plan, rng: np.random.Generator, stop: Stop) -> Restart:
    """Run one restart. It may run in another process, and changes no argument."""
    task, settings = plan.task, plan.settings
    if plan.start is not None:
        starts = [plan.start]
    elif settings.radial:
        starts = radial_starts(task.layout, plan.dca.n_rows, settings.n_radii, rng)
    else:
        starts = [_spread(task.layout, plan.fees, rng, stop)]

    runs = [plan.dca.run(start, stop) for start in starts]
    snapped = [snap(task.layout, centers) for centers, _ in runs]
    best = min(range(len(runs)), key=lambda run: snapped[run].cost)
    tree = snapped[best]
    if settings.refine:
        n_kicks = task.effort.kicks_per_restart(task.layout.size)
        tree = Search(task, tree.slots, stop).improve(n_kicks, rng)
    return Restart(snapped, runs[best][1], tree)


def _spread(
    layout: Layout, fees: Floats, rng: np.random.Generator, stop: Stop
) -> Floats:
    n_trials = count_seeding_trials(layout.relaxed.points.shape[1])
    return spread_start(layout, fees, n_trials, rng, stop)
