"""The restarts: each is a start, the DCA, snapping, and a descent."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._dca import MODELS
from .._dca.run import Dca, Solver, Stage
from .._dca.snap import snap
from .._dca.starts import guess_fixed_costs, radial_starts, random_start, spread_start
from .._distances.coordinates import LONGEST
from .._distances.pairs import nearest
from .._effort import RESTARTS_PER_BATCH
from .._input.settings import Settings
from .._model.blocks import Layout, make_layout
from .._model.objective import Rules
from .._model.problem import Problem
from .._model.solution import Tree, price, with_ruled_root
from .._runtime.stop import Stop
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .nearest.driver import Search


@dataclass(frozen=True)
class Plan:
    """What every restart of a fit does. It is all that another process needs."""

    layout: Layout
    rules: Rules  # of the search, in place of the layout's
    dca: Dca
    settings: Settings
    fixed_costs: Floats
    first_start: Floats  # the user's for all restarts, or else the first one's

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument once only if it looks large.
        blocks = self.layout.exact
        return 2 * blocks.points.nbytes + blocks.metric.table.nbytes + 2000


class Restart(NamedTuple):
    """The outcome of a restart."""

    snapped: list[Tree]  # one for each start that there was time for
    history: list[Stage]  # of the cheapest of those
    tree: Tree  # that one, and if refined priced by the search's rules


def make_plan(
    problem: Problem, settings: Settings, rng: np.random.Generator, stop: Stop
) -> Plan:
    """Prepare what the restarts share."""
    layout = make_layout(problem)
    blocks, rules, fixed_costs = layout.relaxed, layout.rules, guess_fixed_costs(layout)
    start = spread_start(layout, fixed_costs, rng, stop)
    _, lengths = nearest(blocks.metric, blocks.points, start)
    lengths = np.minimum(lengths, blocks.unserved_costs.ravel())
    typical = float((lengths * blocks.weights.ravel()).sum() / blocks.weights.sum())
    stages = settings.schedule.stages(typical, layout.relaxed_scale)
    # Model I ties the root to the centroid, which a fixed root overrules.
    model = MODELS["II" if rules.root_is_fixed else settings.model]
    solver = Solver(
        model, stages, settings.accelerated, settings.max_iter, settings.tol
    )
    if settings.start is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            start = problem.embedding.place(settings.start)
            start = np.nan_to_num(start).clip(-LONGEST, LONGEST)
    # "clusters" is searched by the strict cost, and reported by the paper's.
    rules = rules._replace(root_serves=settings.objective == "network")
    return Plan(
        layout,
        rules,
        Dca(layout, solver),
        settings,
        fixed_costs,
        start,
    )


def warm_tree(plan: Plan, rows: Ints, stop: Stop) -> list[Tree]:
    """Return the tree on the rows that init names, if they can be its centers.

    `rows` are the problem's. The DCA may leave a start for a worse place.
    """
    layout, start = plan.layout, plan.settings.start
    if start is None or start.ndim != 1:
        return []
    chosen = np.flatnonzero(np.isin(rows[layout.nodes], start) & layout.is_site)
    centers = np.append(layout.fixed[: layout.rules.n_fixed], chosen)
    if len(centers) != layout.rules.n_clusters:
        return []
    return [
        Search(layout, plan.rules, with_ruled_root(layout, centers), stop).descend()
    ]


def run_restarts(
    plan: Plan,
    rng: np.random.Generator,
    workers: Workers,
    announce: Callable[[float], None],
) -> list[Restart]:
    """Run all restarts or, when the time is up, at least the first."""
    n_init, is_tiny = plan.settings.n_init, plan.layout.size.is_tiny
    restarts: list[Restart] = []

    def keep(restart: Restart | None) -> None:
        if restart:
            announce(restart.tree.cost)

    for first in range(0, n_init, RESTARTS_PER_BATCH):
        streams = enumerate(rng.spawn(min(RESTARTS_PER_BATCH, n_init - first)), first)
        calls = [(plan, number, own, workers.stop) for number, own in streams]
        restarts += filter(None, workers.distribute(_run_restart, calls, keep, is_tiny))
        if workers.stop.is_time_up():
            break
    return restarts


def _run_restart(
    plan: Plan,
    number: int,
    rng: np.random.Generator,
    stop: Stop,
) -> Restart | None:
    """Run one restart. It may run in another process."""
    if number and stop.is_time_up():
        return None
    settings, layout = plan.settings, plan.layout
    starts: Iterable[Floats]
    if settings.radial:
        starts = radial_starts(layout, plan.dca.n_rows, settings.n_radii, rng)
    elif settings.random_start:
        starts = [random_start(layout, rng)]
    elif number and settings.start is None:
        starts = [spread_start(layout, plan.fixed_costs, rng, stop)]
    else:
        starts = [plan.first_start]
    snapped: list[Tree] = []
    best = None
    for start in starts:
        run = plan.dca.run(start, stop)
        snapped.append(price(layout, with_ruled_root(layout, snap(layout, run))))
        if best is None or snapped[-1].cost < best.tree.cost:
            best = Restart(snapped, run.history, snapped[-1])
        if stop.is_time_up():
            break
    if not (best and settings.refine):
        return best
    return best._replace(
        tree=Search(layout, plan.rules, best.tree.slots, stop).descend()
    )
