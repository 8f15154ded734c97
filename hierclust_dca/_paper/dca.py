"""One run of the DCA, from a start through all stages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._distances.pairs import distances
from .._model.blocks import Layout
from .._model.scan import take_nearest
from .._runtime.stop import Stop
from .._typing import Floats, Ints
from .models import Inverse, Model
from .steps import Stepper

STEPS_PER_CALL = 4096  # so that max_iter reserves no memory that it may not use


@dataclass(frozen=True)
class Solver:
    """The settings of a run."""

    model: Model
    stages: list[tuple[float, float]]  # (λ, μ)
    accelerated: bool
    max_iter: int
    tol: float


class StageRecord(NamedTuple):
    """What happened at one λ and μ."""

    penalty: float
    mu: float
    n_passes: int
    values: Floats  # f_λμ at the start and after each step


class DcaResult(NamedTuple):
    """Where a run ended."""

    variable: Floats
    sites: Ints  # the nearest one to each of its rows
    history: list[StageRecord]


class Dca:
    """The DCA on one layout, prepared for any number of runs."""

    def __init__(self, layout: Layout, solver: Solver) -> None:
        self._layout, self._solver = layout, solver
        blocks, k = layout.relaxed, layout.n_clusters
        hub = solver.model.hub(k)
        self.n_rows = len(hub)
        self._fixed = np.append(layout.fixed_centers, layout.fixed_roots)
        n_fixed, n_roots = len(layout.fixed_centers), len(layout.fixed_roots)
        self._pinned = [*range(n_fixed), *range(k, k + n_roots)]
        free = np.ones(len(hub), bool)
        free[self._pinned] = False
        is_site = layout.is_site.copy()
        is_site[self._fixed] = True
        demand, n_sites = float(blocks.weights.sum()), np.count_nonzero(is_site)
        self._shared = (
            hub,
            is_site.reshape(blocks.weights.shape).astype(np.float64),
            int(is_site.argmax()),
        )
        self._free, self._totals = free, (demand, n_sites)
        self._inverses: dict[float, Inverse] = {}

    def _inverse(self, penalty: float) -> Inverse:
        """ProofSetup when first reached, since a time limit may leave out most."""
        if penalty not in self._inverses:
            (demand, n_sites), tau = self._totals, self._layout.objective.trunk_pull
            stiffness = demand + penalty * n_sites
            self._inverses[penalty] = self._solver.model.inverse(
                stiffness, tau, self._free
            )
        return self._inverses[penalty]

    def run(self, start: Floats, stop: Stop) -> DcaResult:
        """DcaResult all stages, or as many as there is time for.

        A total center that `start` lacks begins at the centroid of the centers.
        """
        layout, solver = self._layout, self._solver
        variable = np.empty((self.n_rows, start.shape[1]))
        variable[: len(start)] = start[: self.n_rows]
        if len(start) < self.n_rows:
            variable[-1] = start.mean(axis=0)
        if self._pinned:
            variable[self._pinned] = layout.relaxed.points[self._fixed]
        stepper = Stepper(layout, *self._shared, self._free, solver, variable)

        history = []
        for penalty, mu in solver.stages:
            steps_left, goes_on, n_passes = solver.max_iter, True, 1
            parts: list[Floats] = []
            while goes_on and steps_left:
                most, inverse = min(steps_left, STEPS_PER_CALL), self._inverse(penalty)
                values, passes, goes_on = stepper.take_steps(
                    penalty, mu, inverse, most, stop
                )
                # A later call's first pass repeats the last one.
                parts.append(values[1:] if parts else values)
                steps_left, n_passes = (
                    steps_left - len(values) + 1,
                    n_passes + passes - 1,
                )
            values = np.concatenate(parts) if len(parts) > 1 else parts[0]
            history.append(StageRecord(penalty, mu, n_passes, values))
            if stop.is_time_up():
                break
        return DcaResult(variable, stepper.nearest_sites(), history)


def snap(layout: Layout, run: DcaResult) -> Ints:
    """Return the nearest site of each center: the fixed ones, and the rest in order.

    Of centers that want one site the nearest gets it; the others take the nearest
    site that is left.
    """
    relaxed = layout.relaxed
    moving = slice(len(layout.fixed_centers), layout.n_clusters)
    centers, choices = run.variable[moving], run.sites[moving].copy()
    if len(set(choices.tolist())) < len(choices) or not layout.is_site[choices].all():
        offsets = centers - relaxed.points[choices]
        gaps = distances(relaxed.metric, offsets, np.zeros_like(offsets[:1]))[0]
        is_free, losers = layout.is_site.copy(), []
        for center in np.argsort(gaps, kind="stable").tolist():
            losers += [] if is_free[choices[center]] else [center]
            is_free[choices[center]] = False
        choices[losers] = take_nearest(relaxed, centers[losers], is_free)
    choices.sort()
    return np.concatenate([layout.fixed_centers, choices])
