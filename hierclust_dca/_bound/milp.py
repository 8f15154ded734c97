"""Solve a model with HiGHS.

It is called through highspy, which unlike `scipy.optimize.milp` takes a cutoff, reports
its bound as it goes, and can be interrupted.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._effort import MOST_MILP_NODES
from .._runtime.stop import Stop
from .._runtime.threads import Task
from .._typing import Mask
from .model import Model


class Answer(NamedTuple):
    """What the solver knows at its end."""

    bound: float  # at most the cutoff
    is_taken: Mask | None  # the variables of its best solution


def solve_model(
    model: Model,
    scale: float,
    cutoff: float,
    gap: float,
    stop: Stop,
    show: Callable[[float], None] = lambda bound: None,
) -> Answer:
    """Seek the best solution below a cutoff. The solver sees costs times `scale`."""
    import highspy  # imported late: most fits need no solver

    solver = highspy.Highs()
    for name, value in {
        "output_flag": False,
        "threads": 1,
        "objective_bound": cutoff * scale,
        "mip_rel_gap": gap,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": 1e-8,
        "mip_max_nodes": MOST_MILP_NODES,
        "time_limit": max(stop.seconds_left, 0.0),
    }.items():
        solver.setOptionValue(name, value)
    matrix, (n_rows, n_columns) = model.matrix, model.matrix.shape
    solver.passModel(
        n_columns, n_rows, matrix.nnz, int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize), 0.0, model.costs * scale,
        model.is_set, np.ones(n_columns), model.least, model.most,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        (np.arange(n_columns) < model.n_whole).astype(np.int32),
    )  # fmt: skip

    def poll(event: Any) -> None:
        if stop.signal[0]:
            event.interrupt()
        else:
            show(min(event.data_out.mip_dual_bound / scale, cutoff))

    solver.cbMipInterrupt.subscribe(poll)
    Task(solver.run).result(stop.check)
    status, info, kinds = (
        solver.getModelStatus(),
        solver.getInfo(),
        highspy.HighsModelStatus,
    )
    if status == kinds.kInfeasible:
        return Answer(cutoff, None)
    ends = kinds.kOptimal, kinds.kTimeLimit, kinds.kInterrupt, kinds.kSolutionLimit
    if status not in ends:
        return Answer(-math.inf, None)
    is_taken = None
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        is_taken = np.array(solver.getSolution().col_value) > 0.5
    return Answer(min(info.mip_dual_bound / scale, cutoff), is_taken)
