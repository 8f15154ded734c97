"""The restarts: each is a start, the DCA, snapping, and a short swap search."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ._dca import MODELS
from ._dca.run import Dca, Solver, Stage
from ._dca.snap import snap
from ._dca.starts import guess_fees, radial_starts, random_start, spread_start
from ._distances.coordinates import LONGEST
from ._distances.pairs import nearest
from ._effort import N_WITNESSES, RESTARTS_PER_BATCH
from ._input.settings import Settings
from ._problem.blocks import make_layout
from ._problem.nodes import Problem
from ._problem.tree import Tree, price, with_ruled_root
from ._runtime.stop import Stop
from ._runtime.workers import Workers
from ._search.search import Search, Task
from ._typing import Floats, Ints


@dataclass(frozen=True)
class Plan:
    """What every restart of a fit does. It is all that another process needs."""

    task: Task
    dca: Dca
    settings: Settings
    fees: Floats
    first_start: Floats  # the user's for all restarts, or else the first one's

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument once only if it looks large.
        blocks = self.task.layout.exact
        return 2 * blocks.points.nbytes + blocks.metric.table.nbytes + 2000


class Restart(NamedTuple):
    """The outcome of a restart."""

    snapped: list[Tree]  # one for each start
    history: list[Stage]  # of the cheapest of those
    tree: Tree  # that one, and if refined priced by the search's rules


@dataclass
class _Memory:
    """What the restarts of a tiny problem have found. They run in order."""

    by_centers: dict[tuple[int, ...], Restart] = field(default_factory=dict)
    costs: list[float] = field(default_factory=list)

    @property
    def is_settled(self) -> bool:
        first = self.costs[:N_WITNESSES]
        return len(first) == N_WITNESSES and max(first) <= min(self.costs) * (1 + 1e-9)


def make_plan(
    problem: Problem, settings: Settings, rng: np.random.Generator, stop: Stop
) -> Plan:
    """Prepare what the restarts share."""
    layout = make_layout(problem)
    blocks, rules, fees = layout.relaxed, layout.rules, guess_fees(layout)
    start = spread_start(layout, fees, rng, stop)
    _, lengths = nearest(blocks.metric, blocks.points, start)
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
        Task(layout, rules, settings.effort, settings.n_clusters is None),
        Dca(layout, solver),
        settings,
        fees,
        start,
    )


def warm_tree(plan: Plan, rows: Ints, stop: Stop) -> list[Tree]:
    """Return the tree on the rows that init names, if they can be its centers.

    `rows` holds the row of each node. The DCA may leave a start for a worse place.
    """
    layout, start = plan.task.layout, plan.settings.start
    if start is None or start.ndim != 1:
        return []
    chosen = np.flatnonzero(np.isin(rows, start) & layout.is_site)
    centers = np.append(layout.fixed[: layout.rules.n_fixed], chosen)
    if len(centers) != layout.rules.n_clusters:
        return []
    return [Search(plan.task, with_ruled_root(layout, centers), stop).descend()]


def run_restarts(
    plan: Plan,
    rng: np.random.Generator,
    workers: Workers,
    announce: Callable[[Tree], None],
) -> list[Restart]:
    """Run all restarts or, when the time is up, at least the first."""
    n_init, is_tiny = plan.settings.n_init, plan.task.layout.size.is_tiny
    may_settle = is_tiny and plan.task.effort.trusts_agreement(plan.task.layout.size)
    memory = _Memory() if may_settle else None
    restarts: list[Restart] = []

    def keep(restart: Restart | None) -> None:
        if restart:
            announce(restart.tree)

    for first in range(0, n_init, RESTARTS_PER_BATCH):
        streams = enumerate(rng.spawn(min(RESTARTS_PER_BATCH, n_init - first)), first)
        calls = [(plan, number, own, workers.stop, memory) for number, own in streams]
        restarts += filter(None, workers.distribute(_run_restart, calls, keep, is_tiny))
        if workers.stop.is_due():
            break
    return restarts


def _run_restart(
    plan: Plan,
    number: int,
    rng: np.random.Generator,
    stop: Stop,
    memory: _Memory | None,
) -> Restart | None:
    """Run one restart. It may run in another process."""
    if number and stop.is_due():
        return None
    task, settings, layout = plan.task, plan.settings, plan.task.layout
    if settings.radial:
        starts = radial_starts(layout, plan.dca.n_rows, settings.n_radii, rng)
    elif settings.random_start:
        starts = [random_start(layout, rng)]
    elif number and settings.start is None:
        starts = [spread_start(layout, plan.fees, rng, stop)]
    else:
        starts = [plan.first_start]
    runs = [plan.dca.run(start, stop) for start in starts]
    centers: list[Ints] = [snap(layout, run) for run in runs]
    key = tuple(node for own in centers for node in sorted(own.tolist()))
    if memory and memory.is_settled and key in memory.by_centers:
        return memory.by_centers[key]

    snapped = [price(layout, with_ruled_root(layout, own)) for own in centers]
    best = min(range(len(runs)), key=lambda run: snapped[run].cost)
    tree = snapped[best]
    if settings.refine:
        tree = Search(task, tree.slots, stop).improve(rng)
    restart = Restart(snapped, runs[best].history, tree)
    if memory:
        memory.by_centers[key] = restart
        memory.costs.append(tree.cost)
    return restart
