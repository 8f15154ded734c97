"""One run of the DCA, from a start through all stages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._model.blocks import Layout
from .._runtime.compiling import frozen
from .._runtime.stop import Stop
from .._typing import Floats, Ints
from .model import Model
from .objective import Smoothed, make_pass
from .steps import Stepping, take_steps

STEPS_PER_CALL = 4096  # so that max_iter reserves no memory that it may not use


@dataclass(frozen=True)
class Solver:
    """The settings of a run."""

    model: Model
    stages: list[tuple[float, float]]  # (λ, μ)
    accelerated: bool
    max_iter: int
    tol: float


class Stage(NamedTuple):
    """What happened at one λ and μ."""

    penalty: float
    mu: float
    n_passes: int
    values: Floats  # f_λμ at the start and after each step


class Run(NamedTuple):
    """Where a run ended."""

    variable: Floats
    sites: Ints  # the nearest one to each of its rows
    history: list[Stage]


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
        self._any_site = int(is_site.argmax())
        demand, n_sites = float(blocks.weights.sum()), np.count_nonzero(is_site)
        self._shared = hub, free, frozen(is_site.reshape(blocks.weights.shape))
        self._totals = demand, n_sites
        self._stages: dict[int, tuple[Smoothed, Stepping]] = {}

    def _stage(self, number: int) -> tuple[Smoothed, Stepping]:
        """Prepared when first reached, since a time limit may leave out most."""
        if number not in self._stages:
            solver, layout, norm = self._solver, self._layout, self._layout.norm
            (hub, free, is_site), (demand, n_sites) = self._shared, self._totals
            penalty, mu = solver.stages[number]
            f = Smoothed(
                n_clusters=layout.n_clusters,
                tau=layout.objective.trunk_pull,
                hub=hub,
                is_site=is_site,
                penalty=penalty,
                mu=mu,
                smoothing=norm.smoothing.address,
                bump_range=mu * norm.bump_range,
            )
            stiffness = demand + penalty * n_sites
            inverse = solver.model.inverse(stiffness, f.tau, free)
            how = Stepping(solver.accelerated, solver.tol, free, inverse)
            self._stages[number] = f, how
        return self._stages[number]

    def __reduce__(self) -> tuple[type["Dca"], tuple[Layout, Solver]]:
        return Dca, (self._layout, self._solver)  # the stages hold an address

    def run(self, start: Floats, stop: Stop) -> Run:
        """Run all stages, or as many as there is time for.

        A total center that `start` lacks begins at the centroid of the centers.
        """
        blocks, n_rows = self._layout.relaxed, self.n_rows
        centers = np.empty((2, n_rows, start.shape[1]))
        centers[0, : len(start)] = start[:n_rows]
        if len(start) < n_rows:
            centers[0, -1] = start.mean(axis=0)
        if self._pinned:
            centers[0, self._pinned] = blocks.points[self._fixed]
        slopes = np.empty((2, n_rows + 1, 2, start.shape[1]))
        scratch = make_pass(blocks, n_rows, self._any_site)

        history = []
        for f, how in map(self._stage, range(len(self._solver.stages))):
            steps_left, goes_on, n_passes = self._solver.max_iter, True, 1
            parts: list[Floats] = []
            while goes_on and steps_left:
                values = np.empty(min(steps_left, STEPS_PER_CALL) + 1)
                n_steps, passes, goes_on = take_steps(
                    blocks, f, how, centers, slopes, values, scratch, stop.signal
                )
                centers[0] = centers[n_steps % 2]
                # A later call's first pass repeats the last one.
                parts.append(values[bool(parts) : n_steps + 1])
                steps_left, n_passes = steps_left - n_steps, n_passes + passes - 1
            history.append(Stage(f.penalty, f.mu, n_passes, np.concatenate(parts)))
            if stop.is_time_up():
                break
        return Run(centers[0], scratch.sites, history)
