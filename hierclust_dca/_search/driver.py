"""The search of every fit: one list of stages, each of which runs if it applies.

A plain fit runs DrawSample, Restarts and the stages of step 3a, of which Lift is needed
only after sampling. docs/architecture.md explains all stages.
"""

import math

from .._model.sample import Sample
from .._paper.last_step import PaperStep, PaperStepOnSample
from .stage import Run, SearchResult, Stage, State
from .stages.budget import ChooseKept, CountWithinBudget, HoldCurrentCenters
from .stages.exact import SolveTiny
from .stages.forest import ChooseRoots, ForestLoadLimits, ForestRounds, WideForest
from .stages.loads import LoadLimits
from .stages.nearest import BestRoot, Lift, SampleRounds
from .stages.start import CountCenters, CoveringHint, DrawSample, Restarts, WideRestarts
from .stages.territories import ConnectClusters, IgnoreContiguity

STAGES: tuple[Stage, ...] = (
    # 1. Simplify the problem: the DCA needs a number of centers, and a small sample.
    IgnoreContiguity(),
    CountWithinBudget(),
    CountCenters(),
    DrawSample(),
    HoldCurrentCenters(),
    # 2. Find first trees by the paper's method.
    Restarts(),
    WideRestarts(),
    WideForest(),
    CoveringHint(),
    ChooseKept(),
    # 3a. With a single root, improve the best tree. Nodes take their cheapest center.
    SampleRounds(),
    PaperStepOnSample(),
    Lift(),
    PaperStep(),
    BestRoot(),
    # 3b. Do the same for a forest.
    ChooseRoots(),
    ForestRounds(),
    # 4. Meet the limits under which a node may not get its cheapest center.
    LoadLimits(),
    ForestLoadLimits(),
    ConnectClusters(),
    # 5. Solve a tiny problem exactly, under all of its constraints.
    SolveTiny(),
)


def search(run: Run) -> SearchResult:
    """Return the best tree found, which may break a limit, or raise `NoTree`."""
    state = State(run.problem, Sample.whole(run.problem))
    seconds = run.stop.seconds_left if 0 < run.stop.seconds_left < math.inf else 0.0
    reserved = [
        seconds * stage.reserved_time
        if stage.reserved_time and stage.supports(state, run)
        else 0.0
        for stage in STAGES
    ]
    for place, stage in enumerate(STAGES):
        if stage.supports(state, run):
            with run.stop.keeping(sum(reserved[place + 1 :])):
                stage.improve(state, run)
    return SearchResult(
        state.best, state.restart_costs, state.history, state.budget_dual
    )
