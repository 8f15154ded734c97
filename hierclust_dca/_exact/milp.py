"""Solving a MILP so that Ctrl-C and the time limit can interrupt it at any moment."""

import contextlib
import math
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._model.problem import Problem
from .._model.program import Milp
from .._runtime.stop import Stop
from .._runtime.threads import Task
from .._typing import Mask
from . import highs
from .incumbent import Incumbent

QUICK_MILP_LINKS = 10_000  # with more, HiGHS's first LP takes over a second
MOST_MILP_NODES = 2_000_000  # of HiGHS's search tree, which it keeps in memory
_COST_EXPONENT = 20  # costs are scaled so that the best tree's is about 2**20
# These run for long without a report, so an `Allowance` could not limit them.
_SILENT_HEURISTICS = [
    f"mip_heuristic_run_{name}"
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
]


class Answer(NamedTuple):
    """The solver's best bound and solution."""

    bound: float  # at most the cutoff
    is_taken: Mask | None  # the variables of its best solution
    is_final: bool = False  # False if the allowance ran out


@dataclass
class Allowance:
    """A deterministic work budget that several MILPs share.

    HiGHS reports after each round of cuts and each node, in a time that grows with
    the model. So each report is charged the number of the model's nonzeros.
    """

    left: float = math.inf


def solve_model(
    model: Milp,
    scale: float,
    cutoff: float,
    gap: float,
    stop: Stop,
    show: Callable[[float], None] = lambda bound: None,
    allowance: Allowance | None = None,
) -> Answer:
    """Seek the best solution below a cutoff. The solver sees costs times `scale`."""
    options = {
        "output_flag": False,
        "threads": 1,
        "objective_bound": cutoff * scale,
        "mip_rel_gap": gap,
        "mip_abs_gap": 0.0,
        "presolve": "off",  # it is numerically unsafe, and reduced costs did its job
        "mip_max_nodes": MOST_MILP_NODES,
        "time_limit": max(stop.seconds_left, 0.0),
    }
    matrix, n_variables = model.matrix, len(model.costs)
    rows = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    variables = model.costs * scale, model.lower, model.upper, model.is_whole
    arrays = *variables, *rows, model.least, model.most
    answer = Answer(-math.inf, None)
    if allowance:
        options |= dict.fromkeys(_SILENT_HEURISTICS, False)
    allowance = allowance or Allowance()

    def note(bound: float, is_taken: Mask | None) -> bool:
        nonlocal answer
        bound = max(answer.bound, min(bound / scale, cutoff))
        answer = Answer(bound, answer.is_taken if is_taken is None else is_taken)
        show(bound)
        allowance.left -= matrix.nnz
        return bool(stop.signal[0]) or allowance.left < 0

    has_python = sys.executable and not hasattr(sys, "frozen")
    if n_variables <= QUICK_MILP_LINKS or not has_python:
        Task(partial(highs.run, arrays, options, note)).result(stop.check)
    else:
        _run_apart((arrays, options), note, stop)
    return answer._replace(is_final=allowance.left >= 0)


def solver_for(
    problem: Problem, incumbent: Incumbent, stop: Stop, allowance: Allowance | None
) -> Callable[..., Answer]:
    """Return `solve_model` for the trees that would beat the incumbent."""
    # Scale the user's units by a power of two, so that HiGHS detects integer costs.
    power = min(_COST_EXPONENT - math.frexp(incumbent.cost)[1], 1000)
    return partial(
        solve_model,
        scale=math.ldexp(math.frexp(problem.weight_unit)[0], power),
        cutoff=incumbent.goal,
        gap=incumbent.gap / 2,
        stop=stop,
        allowance=allowance,
    )


def satisfy_model(model: Milp, stop: Stop, allowance: Allowance | None) -> Answer:
    """Seek any solution, whatever it costs."""
    model = model._replace(costs=np.zeros(len(model.costs)))
    return solve_model(model, 1.0, math.inf, 0.0, stop, allowance=allowance)


def _run_apart(job: Any, note: highs.Listener, stop: Stop) -> None:
    """Run HiGHS in a child process, which can be killed even during a large LP.

    If the child dies, say for lack of memory, its earlier reports still hold.
    """
    with subprocess.Popen(
        [sys.executable, "-P", highs.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    ) as child:

        def listen() -> None:
            assert child.stdin
            assert child.stdout
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                for line in child.stdout:
                    if line.endswith(highs.GREETING):
                        break
                # Bypass the buffer, which would fail to close if the child has died.
                unsent = memoryview(pickle.dumps(job))
                while unsent:
                    unsent = unsent[os.write(child.stdin.fileno(), unsent) :]
                while True:
                    note(*pickle.load(child.stdout))

        def end_if_stopped() -> None:
            if stop.signal[0]:
                child.kill()

        listener = Task(listen)
        try:
            listener.result(end_if_stopped)
        finally:
            child.kill()
    stop.check()
