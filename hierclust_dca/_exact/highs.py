"""The call of HiGHS. It also runs as a script, so it imports nothing of the package.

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

# Takes a bound, and the variables that a solution sets or None. True ends the run.
Listener = Callable[[float, Any], bool]

# The news follow this line. Python may print anything before it, as it starts.
GREETING = b"hierclust_dca: news of HiGHS\n"


def run(arrays: tuple[Any, ...], options: dict[str, Any], tell: Listener) -> None:
    """Minimise. An infeasible model has the bound inf."""
    import highspy  # imported late: most fits need no solver

    costs, lower, upper, is_whole, starts, columns, factors, least, most = arrays
    solver, kinds = highspy.Highs(), highspy.HighsModelStatus
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.passModel(
        len(costs), len(least), len(factors), int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize), 0.0, costs, lower, upper,
        least, most, starts, columns, factors, is_whole,
    )  # fmt: skip

    def poll(event: Any) -> None:
        if tell(event.data_out.mip_dual_bound, None):
            event.interrupt()

    def hand_over(event: Any) -> None:
        tell(-math.inf, np.array(event.data_out.mip_solution) > 0.5)

    solver.cbMipInterrupt.subscribe(poll)
    solver.cbMipImprovingSolution.subscribe(hand_over)
    solver.run()
    status, info = solver.getModelStatus(), solver.getInfo()
    if status == kinds.kInfeasible:
        tell(math.inf, None)
    elif status == kinds.kOptimal:
        tell(info.mip_dual_bound, np.array(solver.getSolution().col_value) > 0.5)


def _serve() -> None:
    """Take one model from the parent process, and end with that process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever HiGHS may print must not mix with the news.
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    pipe.write(GREETING)
    pipe.flush()

    arrays, options = pickle.load(sys.stdin.buffer)

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    def tell(*news: Any) -> bool:
        pickle.dump(news, pipe)
        pipe.flush()
        return False

    threading.Thread(target=watch, daemon=True).start()
    run(arrays, options, tell)


if __name__ == "__main__":
    _serve()
