"""One restart: start, DCA, snap, and a short swap search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._blocks import Layout
from ._dca.run import Solver, Stage, run_dca
from ._problem import Rules
from ._refine.search import Search, kicks_per_search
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
        tree = search.kick(kicks_per_search(layout) // 2, rng)
    return Restart(snapped, runs[best][1], tree)
