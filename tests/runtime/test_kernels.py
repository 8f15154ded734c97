"""Every kernel runs as plain Python, on arrays that check their bounds."""

import gc
import json

import pytest
import tour
from helpers import start

from hierclust_dca._runtime.compiling import Kernel


@pytest.mark.slow
def test_plain_python_stays_in_bounds_and_agrees_with_machine_code(tmp_path):
    code = f"import runpy; runpy.run_path({tour.__file__!r}, run_name='__main__')"
    process = start(code, tmp_path, NUMBA_DISABLE_JIT="1")
    costs = list(tour.tour())
    output = process.communicate()[0]
    assert process.returncode == 0, output
    result = json.loads(output)
    assert result["missed"] == [], "add a case to tour.py that runs these"
    assert result["costs"] == pytest.approx(costs, rel=1e-9)


def test_each_kernel_is_compiled_for_one_signature():
    list(tour.tour())
    kernels = [item for item in gc.get_objects() if type(item) is Kernel]
    counts = {
        f"{k.__module__}.{k.__name__}": len(k.machine_code.signatures)
        for k in kernels
        if k.machine_code
    }
    assert counts == dict.fromkeys(counts, 1)
    assert len(counts) > 20
