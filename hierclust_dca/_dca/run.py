"""One run of the DCA, from a start through all stages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._blocks import Layout
from .._jit import address_of, frozen
from .._typing import Floats
from .._workers import StopFlag
from .model import Model
from .objective import Objective, make_scratch
from .steps import Stepping, run_stage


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


def run_dca(
    layout: Layout, solver: Solver, start: Floats, stop: StopFlag
) -> tuple[Floats, list[Stage]]:
    """Return the model's variable after the last stage, and the history.

    A total center that `start` lacks begins at the centroid of the centers.
    """
    blocks, rules = layout.relaxed, layout.rules
    k = rules.n_clusters
    hub = solver.model.hub(k)
    variable = np.vstack([start, start.mean(axis=0)])[: len(hub)]
    pinned = [*range(rules.n_fixed), *([k] if rules.root_is_fixed else [])]
    variable[pinned] = blocks.points[layout.fixed]
    free = np.ones(len(hub), bool)
    free[pinned] = False
    is_site = layout.is_site.copy()
    is_site[layout.fixed] = True

    centers = np.stack([variable, variable])
    slopes = np.empty((2, len(hub) + 1, 2, variable.shape[1]))
    values = np.empty(solver.max_iter + 1)
    scratch = make_scratch(blocks, len(hub), int(is_site.argmax()))
    demand, n_sites = float(blocks.weights.sum()), np.count_nonzero(is_site)
    history = []
    for penalty, mu in solver.stages:
        f = Objective(
            n_clusters=k,
            n_rows=len(hub),
            trunk_weight=rules.trunk_weight,
            hub=hub,
            is_site=frozen(is_site),
            penalty=penalty,
            mu=mu,
            smoothing=address_of(layout.smoothing.routine),
            bump_range=mu * layout.smoothing.bump_range,
        )
        stiffness = demand + penalty * n_sites
        inverse = solver.model.inverse(stiffness, rules.trunk_weight, free)
        how = Stepping(solver.accelerated, solver.tol, free, inverse)
        side, n_steps, n_passes = run_stage(
            blocks, f, how, centers, slopes, values, scratch, stop.raised
        )
        stop.check()
        centers[0] = centers[side]
        history.append(Stage(penalty, mu, n_passes, values[: n_steps + 1].copy()))
    return centers[0], history
