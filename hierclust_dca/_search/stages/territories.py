"""The two stages for `connectivity`. All stages between them ignore it."""

from ..assigned.assignment import at_nearest
from ..connected.rounds import Territories
from ..connected.strays import with_all_served
from ..stage import Run, Stage, State
from .tuning import TUNING


class IgnoreContiguity(Stage):
    """Let the clusters be in any number of pieces for now."""

    def supports(self, state: State, run: Run) -> bool:
        return run.problem.contiguity is not None

    def improve(self, state: State, run: Run) -> None:
        state.problem = state.problem.without_contiguity()


class ConnectClusters(Stage):
    """Make each cluster connected, and anneal with moves that keep it so."""

    @property
    def reserved_time(self) -> float:
        return TUNING.territory_time

    def supports(self, state: State, run: Run) -> bool:
        return run.problem.contiguity is not None

    def improve(self, state: State, run: Run) -> None:
        loose, tree = state.problem, state.best
        # Centers that earlier stages have fixed stay so.
        lower = loose.lower._replace(
            limits=run.problem.limits, n_open=len(tree.centers)
        )
        problem = run.problem.with_lower(**lower._asdict())
        if not (tree.assignment and loose.limits):
            tree = at_nearest(problem, tree)
        effort = run.effort if run.settings.refine else run.effort.at(0.0)
        search = Territories(problem, run.rng, run.workers)
        state.tree = search.run(with_all_served(problem, tree), effort, run.announce)
