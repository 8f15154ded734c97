"""The call to HiGHS. It also runs as a script, so it imports nothing of the package.

It goes through highspy, which unlike `scipy.optimize.milp` takes a cutoff, and reports
its bound and its solutions as it goes.
"""

import math
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

# Takes a bound, and a solution as a mask or None. It returns True to stop the solver.
Listener = Callable[[float, Any], bool]

# The child's reports follow this line. Python may print other text as it starts.
GREETING = b"hierclust_dca: news of HiGHS\n"


def run(arrays: tuple[Any, ...], options: dict[str, Any], report: Listener) -> None:
    """Minimise a model and report progress. An infeasible model has the bound inf."""
    import highspy  # imported late: most fits need no solver

    costs, lower, upper, is_whole, starts, columns, factors, least, most = arrays
    solver, statuses = highspy.Highs(), highspy.HighsModelStatus
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.passModel(
        len(costs), len(least), len(factors), int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize), 0.0, costs, lower, upper,
        least, most, starts, columns, factors, is_whole,
    )  # fmt: skip

    def poll(event: Any) -> None:
        if report(event.data_out.mip_dual_bound, None):
            event.interrupt()

    def report_solution(event: Any) -> None:
        report(-math.inf, np.array(event.data_out.mip_solution) > 0.5)

    solver.cbMipInterrupt.subscribe(poll)
    solver.cbMipImprovingSolution.subscribe(report_solution)
    solver.run()
    status, info = solver.getModelStatus(), solver.getInfo()
    if status == statuses.kInfeasible:
        report(math.inf, None)
    elif status == statuses.kOptimal:
        report(info.mip_dual_bound, np.array(solver.getSolution().col_value) > 0.5)


def _serve() -> None:
    """Solve one model from the parent process, and exit if the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever HiGHS may print must not mix with the reports.
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    pipe.write(GREETING)
    pipe.flush()

    arrays, options = pickle.load(sys.stdin.buffer)

    def exit_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    def report(*message: Any) -> bool:
        pickle.dump(message, pipe)
        pipe.flush()
        return False

    threading.Thread(target=exit_with_parent, daemon=True).start()
    run(arrays, options, report)


if __name__ == "__main__":
    _serve()
