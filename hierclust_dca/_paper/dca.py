"""The outer loop of the paper's Algorithms 1 and 2, and snapping to sites."""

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
    """The settings of a run. Model I gives Algorithm 1, and Model II Algorithm 2."""

    model: Model
    stages: list[tuple[float, float]]  # (λ, μ)
    accelerated: bool
    max_iter: int  # the paper's N: the most steps in one stage
    tol: float


class StageRecord(NamedTuple):
    """The record of one stage: an iteration of the outer loop, at fixed λ and μ."""

    penalty: float
    mu: float
    n_passes: int
    values: Floats  # f_λμ at the start and after each step


class DcaResult(NamedTuple):
    """The end of a run."""

    variable: Floats  # the paper's output X_N
    sites: Ints  # the nearest site to each row of the variable
    history: list[StageRecord]


class Dca:
    """Algorithm 1 or Algorithm 2 on one layout, prepared for any number of runs."""

    def __init__(self, layout: Layout, solver: Solver) -> None:
        self._layout, self._solver = layout, solver
        blocks, k = layout.relaxed, layout.n_clusters
        hub = solver.model.hub(k)
        self.n_rows = len(hub)
        self._fixed = np.append(layout.fixed_centers, layout.fixed_roots)
        n_fixed, n_roots = len(layout.fixed_centers), len(layout.fixed_roots)
        self._pinned = [*range(n_fixed), *range(k, k + n_roots)]
        self._free = np.ones(len(hub), bool)
        self._free[self._pinned] = False
        is_site = layout.is_site.copy()
        is_site[self._fixed] = True
        self._stepper_args = (
            hub,
            is_site.reshape(blocks.weights.shape).astype(np.float64),
            int(is_site.argmax()),
        )
        self._demand = float(blocks.weights.sum())
        self._n_sites = np.count_nonzero(is_site)
        self._inverses: dict[float, Inverse] = {}

    def _inverse(self, penalty: float) -> Inverse:
        """Return the model's inverse at λ, lazily: a time limit may skip stages."""
        if penalty not in self._inverses:
            stiffness = self._demand + penalty * self._n_sites
            tau, model = self._layout.objective.trunk_pull, self._solver.model
            self._inverses[penalty] = model.inverse(stiffness, tau, self._free)
        return self._inverses[penalty]

    def run(self, start: Floats, stop: Stop) -> DcaResult:
        """Run the outer loop of Algorithm 1 or 2 from X_0 = `start`.

        The time limit may end it early. If `start` lacks Model II's total center, that
        begins at the centroid of the centers.
        """
        layout, solver = self._layout, self._solver
        variable = np.empty((self.n_rows, start.shape[1]))
        variable[: len(start)] = start[: self.n_rows]
        if len(start) < self.n_rows:
            variable[-1] = start.mean(axis=0)
        if self._pinned:
            variable[self._pinned] = layout.relaxed.points[self._fixed]
        stepper = Stepper(layout, *self._stepper_args, self._free, solver, variable)

        history = []
        for penalty, mu in solver.stages:  # the schedule has updated λ and μ
            # The inner loop: up to N steps of the DCA, taken in batches.
            steps_left = solver.max_iter
            goes_on, n_passes = True, 1
            parts: list[Floats] = []
            while goes_on and steps_left:
                most, inverse = min(steps_left, STEPS_PER_CALL), self._inverse(penalty)
                values, passes, goes_on = stepper.take_steps(
                    penalty, mu, inverse, most, stop
                )
                # A batch's first pass repeats the last pass of the batch before.
                parts.append(values[1:] if parts else values)
                steps_left -= len(values) - 1
                n_passes += passes - 1
            values = np.concatenate(parts) if len(parts) > 1 else parts[0]
            history.append(StageRecord(penalty, mu, n_passes, values))
            if stop.is_time_up():
                break
        return DcaResult(variable, stepper.nearest_sites(), history)


def snap(layout: Layout, run: DcaResult) -> Ints:
    """Return a distinct site near each center: the fixed first, and the rest sorted.

    If several centers have the same nearest site, the closest gets it. The others take
    the nearest site that is still free.
    """
    relaxed = layout.relaxed
    moving = slice(len(layout.fixed_centers), layout.n_clusters)
    centers, choices = run.variable[moving], run.sites[moving].copy()
    if len(set(choices.tolist())) < len(choices) or not layout.is_site[choices].all():
        offsets = centers - relaxed.points[choices]
        gaps = distances(relaxed.metric, offsets, np.zeros_like(offsets[:1]))[0]
        is_free, losers = layout.is_site.copy(), []
        for center in np.argsort(gaps, kind="stable").tolist():
            if not is_free[choices[center]]:
                losers.append(center)
            is_free[choices[center]] = False
        choices[losers] = take_nearest(relaxed, centers[losers], is_free)
    choices.sort()
    return np.concatenate([layout.fixed_centers, choices])
