"""What all kernels rest on: their views of arrays, and their vector instructions."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from support import tour
from support.helpers import start

from hierclust_dca._distances.entries import weigh
from hierclust_dca._distances.links import Links
from hierclust_dca._relax.steps import subproblem_values
from hierclust_dca._runtime.views import IS_CHECKED, VECTORS


def one_site(lengths):
    return Links(
        np.array([0, len(lengths)]), np.arange(len(lengths), dtype="u4"), lengths
    )


def test_the_loops_use_the_widest_vectors_that_the_processor_has():
    if IS_CHECKED or "HIERCLUST_DCA_VECTORS" in os.environ or sys.platform != "linux":
        pytest.skip("it needs an ordinary build on Linux")
    flags = set(Path("/proc/cpuinfo").read_text().split())
    expected = "avx2" if {"avx2", "fma"} <= flags else "plain"
    if {"avx512f", "avx512dq", "avx512vl", "avx512bw"} <= flags:
        expected = "avx512"
    assert expected == VECTORS


@pytest.mark.parametrize("level", ["plain", "avx2"])
def test_narrower_vectors_give_the_same_costs(tmp_path, level):
    code = f"import runpy; runpy.run_path({tour.__file__!r}, run_name='__main__')"
    process = start(code, tmp_path, HIERCLUST_DCA_VECTORS=level)
    costs = list(tour.tour())
    output = process.communicate()[0]
    assert process.returncode == 0, output
    used, narrower = json.loads(output)
    assert used in ("plain", level)
    assert narrower == pytest.approx(costs, rel=1e-9)


@pytest.mark.parametrize("kind", ["f8", ">f8", "f4", "i8"])
@pytest.mark.parametrize("step", [1, 2, -1])
def test_a_kernel_reads_numbers_of_any_type_and_order(kind, step):
    u = np.arange(12).astype(kind)[::step]
    u.flags.writeable = False
    assert subproblem_values(one_site(np.zeros(len(u))), u) == [u.sum()]


@pytest.mark.parametrize(
    "lengths",
    [np.ones(4, "f4"), np.ones(8)[::2], np.frombuffer(np.ones(4).tobytes())],
    ids=["float32", "with gaps", "read-only"],
)
def test_a_kernel_writes_to_no_copy_and_to_nothing_read_only(lengths):
    with pytest.raises(TypeError, match="writable float64"):
        weigh(one_site(lengths), np.full(4, 2.0))
    assert (lengths == 1).all()


def test_a_kernel_refuses_the_wrong_axes_and_a_lossy_cast():
    with pytest.raises(TypeError, match="needs 1 axes, but got 2"):
        subproblem_values(one_site(np.zeros(4)), np.zeros((4, 1)))
    with pytest.raises(TypeError, match="Cannot cast"):
        subproblem_values(one_site(np.zeros(4)), np.zeros(4, complex))


@pytest.mark.skipif(
    not IS_CHECKED, reason="it needs HIERCLUST_DCA_CHECKED=1 at the build"
)
def test_a_checked_build_stops_one_past_the_end(tmp_path):
    code = """
import numpy as np
from hierclust_dca._distances.links import Links
from hierclust_dca._relax.steps import subproblem_values
links = Links(np.array([0, 1]), np.array([3], "u4"), np.zeros(1))
subproblem_values(links, np.zeros(9)[:3])
"""
    process = start(code, tmp_path)
    assert "A kernel asked for 3:4 of 3." in process.communicate()[0]
    assert process.returncode
