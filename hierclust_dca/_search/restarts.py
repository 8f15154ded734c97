"""The restarts of the paper's method: a start, the DCA, snapping, and a descent."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._distances.coordinates import LONGEST
from .._input.settings import Settings
from .._model.blocks import Layout
from .._model.placement import price
from .._model.problem import Problem
from .._model.root import rooted_in
from .._model.sample import Sample
from .._model.solution import Solution
from .._paper.dca import Dca, Solver, StageRecord, snap
from .._paper.models import MODELS
from .._paper.starts import guess_fixed_costs, radial_starts, random_start, spread_start
from .._runtime.stop import Stop
from .._runtime.workers import Workers, draw_seeds
from .._typing import Floats, Ints
from .nearest.descent import descend
from .round import N_CHAINS
from .tuning import TUNING

RESTARTS_PER_BATCH = 256  # bounds the memory that a huge n_init reserves
_STARTS_PER_PASS = 16  # starts priced on all nodes between checks of the time limit


@dataclass(frozen=True)
class RestartPlan:
    """The inputs that all restarts share. Another process needs nothing else."""

    layout: Layout
    searched: Layout  # with the prices of the search: strict ones for "clusters"
    dca: Dca
    settings: Settings
    fixed_costs: Floats
    first_start: Floats  # the user's start for all restarts, or else restart 0's
    # Caches by centers: with few centers, restarts often snap to the same nodes.
    _rooted: dict[bytes, Solution] = field(default_factory=dict)
    _descended: dict[bytes, Solution] = field(default_factory=dict)

    @property
    def has_finalists(self) -> bool:
        """Whether only the cheapest restarts get a descent, once all have snapped.

        With many centers all descents gain about equally, and the rounds that follow
        make up any difference.
        """
        has_rounds = self.settings.refine and self.settings.effort.level > 0
        return has_rounds and self.layout.n_clusters >= TUNING.many_centers

    def rooted(self, centers: Ints) -> Solution:
        """Add a root to the layout's centers, price the tree, and renumber it."""
        if (key := centers.tobytes()) not in self._rooted:
            tree = price(self.layout, rooted_in(self.layout, centers))
            self._rooted[key] = tree.renumbered(self.layout.nodes)
        return self._rooted[key]

    def descended(self, tree: Solution, stop: Stop) -> Solution:
        """Return the local optimum of a descent from a tree that `rooted` made."""
        if (key := tree.centers.tobytes()) not in self._descended:
            self._descended[key] = descend(self.searched, tree, stop)
        return self._descended[key]

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument once only if it looks large.
        blocks = self.layout.exact
        table = 0 if blocks.metric.table is None else blocks.metric.table.nbytes
        return 2 * blocks.points.nbytes + table + 2000


class Restart(NamedTuple):
    """The outcome of a restart."""

    snapped: list[Solution]  # one for each start that there was time for
    history: list[StageRecord]  # of the cheapest snapped tree
    # That tree. After a descent it has the searched cost; a non-finalist is unpriced.
    tree: Solution


def run_restarts(
    sample: Sample,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
    announce: Callable[[float], None] = lambda cost: None,
) -> list[Restart]:
    """Run all restarts or, when the time is up, at least the first."""
    plan = _make_plan(sample, settings, rng, workers.stop)
    n_init, is_tiny = settings.n_init, plan.layout.size.is_tiny
    restarts: list[Restart] = []

    def on_result(restart: Restart | None) -> None:
        if restart:
            announce(restart.tree.cost)

    for first in range(0, n_init, RESTARTS_PER_BATCH):
        seeds = draw_seeds(rng, min(RESTARTS_PER_BATCH, n_init - first))
        calls = [(plan, first + i, seed, workers.stop) for i, seed in enumerate(seeds)]
        restarts += filter(
            None, workers.distribute(_run_restart, calls, on_result, is_tiny)
        )
        if workers.stop.is_time_up():
            break
    return (
        _descend_finalists(plan, restarts, workers) if plan.has_finalists else restarts
    )


def quick_tree(
    sample: Sample, settings: Settings, rng: np.random.Generator, workers: Workers
) -> Solution:
    """Return the tree of a single restart."""
    quick = replace(settings, n_init=1, n_radii=None, radial=False, refine=True)
    return run_restarts(sample, quick, rng, workers)[0].tree


def warm_trees(sample: Sample, settings: Settings, stop: Stop) -> list[Solution]:
    """Return the result of a descent from the rows in `init`, if they form a tree.

    This skips the DCA, which may move a good start to a worse place.
    """
    layout, start, problem = sample.layout, settings.start, sample.problem
    if not (layout and settings.refine) or start is None or start.ndim != 1:
        return []
    chosen = np.flatnonzero(np.isin(problem.rows[layout.nodes], start) & layout.is_site)
    centers = np.append(layout.fixed_centers, chosen)
    if len(centers) != problem.n_clusters:
        return []
    tree = rooted_in(layout, centers).renumbered(layout.nodes)
    return [descend(layout.at(problem.as_searched().prices), tree, stop)]


def snapped_costs(
    problem: Problem,
    sample: Sample,
    snapped: list[list[Solution]],
    settings: Settings,
    workers: Workers,
    is_priced: bool,
) -> Floats:
    """Return the cost of each snapped tree on all nodes, in the user's units.

    There is one row for each restart that time allows. If `is_priced`, the trees
    already have their costs on all nodes, which are only converted.
    """
    costs = np.full((len(snapped), settings.n_radii or 1), np.inf)
    for row, starts in enumerate(snapped):
        for first in range(0, len(starts), _STARTS_PER_PASS):
            trees = starts[first : first + _STARTS_PER_PASS]
            if not is_priced:
                if (row or first) and workers.stop.is_time_up():
                    return problem.user_cost(costs[: row + bool(first)])
                trees = [tree.renumbered(sample.nodes) for tree in trees]
                trees = problem.price_all(trees, workers)
            costs[row, first : first + len(trees)] = [tree.cost for tree in trees]
    return problem.user_cost(costs)


def history_of(sample: Sample, restarts: list[Restart]) -> list[dict[str, Any]]:
    """Return the stages of the winning restart, in the user's units."""
    problem, scale = sample.problem, sample.problem.embedding.scale
    to_lengths = problem.source.scale / scale
    return [
        {
            "lambda": stage.penalty,
            "mu": stage.mu / scale,
            "n_steps": len(stage.values) - 1,
            "n_passes": stage.n_passes,
            "objective": problem.user_cost(stage.values * to_lengths),
        }
        for stage in min(restarts, key=lambda restart: restart.tree).history
    ]


def _make_plan(
    sample: Sample, settings: Settings, rng: np.random.Generator, stop: Stop
) -> RestartPlan:
    problem, layout = sample.problem, sample.layout
    assert layout
    fixed_costs = guess_fixed_costs(layout)
    start, typical = spread_start(layout, fixed_costs, draw_seeds(rng, 1)[0], stop)
    stages = settings.schedule.stages(typical, layout.relaxed_scale)
    # Model I ties the root to the centroid, which a fixed root overrules.
    model = MODELS["II" if len(layout.fixed_roots) else settings.model]
    limits = settings.max_iter, settings.tol
    solver = Solver(model, stages, settings.accelerated, *limits)
    if settings.start is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            start = problem.embedding.place(settings.start)
            start = np.nan_to_num(start).clip(-LONGEST, LONGEST)
    searched = layout.at(problem.as_searched().prices)
    return RestartPlan(
        layout, searched, Dca(layout, solver), settings, fixed_costs, start
    )


def _descend_finalists(
    plan: RestartPlan, restarts: list[Restart], workers: Workers
) -> list[Restart]:
    """Descend from the cheapest trees. The others lose their cost, and sort last."""
    snapped = [restart.tree for restart in restarts]
    finalists = sorted(range(len(snapped)), key=snapped.__getitem__)[:N_CHAINS]
    ends = workers.map(lambda i: plan.descended(snapped[i], workers.stop), finalists)
    descended = dict(zip(finalists, ends, strict=True))
    return [
        restart._replace(tree=descended.get(i, tree.moved_to(tree.slots)))
        for i, (restart, tree) in enumerate(zip(restarts, snapped, strict=True))
    ]


def _run_restart(
    plan: RestartPlan, number: int, seed: int, stop: Stop
) -> Restart | None:
    """Run one restart. It may run in another process."""
    if number and stop.is_time_up():
        return None
    settings, layout = plan.settings, plan.layout
    starts: Iterable[Floats]
    if settings.radial:
        rng = np.random.default_rng(seed)
        starts = radial_starts(layout, plan.dca.n_rows, settings.n_radii, rng)
    elif settings.random_start:
        starts = [random_start(layout, np.random.default_rng(seed))]
    elif number and settings.start is None:
        starts = [spread_start(layout, plan.fixed_costs, seed, stop)[0]]
    else:
        starts = [plan.first_start]
    snapped: list[Solution] = []
    best = None
    for start in starts:
        run = plan.dca.run(start, stop)
        snapped.append(tree := plan.rooted(snap(layout, run)))
        if best is None or tree < best.tree:
            best = Restart(snapped, run.history, tree)
        if stop.is_time_up():
            break
    if best and settings.refine and not plan.has_finalists:
        return Restart(snapped, best.history, plan.descended(best.tree, stop))
    return best
