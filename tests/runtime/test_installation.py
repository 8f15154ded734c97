"""Fresh processes in unfriendly places."""

import shutil
from pathlib import Path

import pytest
from helpers import start

import hierclust_dca

FIT = """
import gc, hierclust_dca
X = [[0, 0], [0, 1], [0, -1], [8, 0], [8, 1], [8, -1], [4, 0]]
tree = hierclust_dca.BilevelDCAClustering(2, refine=False, n_jobs=2, random_state=0)
tree.fit(X)
assert gc.isenabled()
print(tree.cost_, hierclust_dca.__file__)
"""


@pytest.mark.slow
def test_fits_with_nowhere_to_write(tmp_path):
    package = tmp_path / "hierclust_dca"
    source = Path(hierclust_dca.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even root, as permissions would not.
    for folder in [package, *(path for path in package.iterdir() if path.is_dir())]:
        (folder / "__pycache__").touch()
    blocked = str(package / "__pycache__")
    where = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "HIERCLUST_DCA_QUIET": ""}
    notice, result = start(FIT, tmp_path, **where).communicate()[0].splitlines()
    assert "cannot write its cache" in notice
    assert result == f"12.0 {package / '__init__.py'}"
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_processes_share_a_cold_cache_and_compile_only_what_they_need(tmp_path):
    def begin(quiet):
        where = {"NUMBA_CACHE_DIR": str(tmp_path), "HIERCLUST_DCA_QUIET": quiet}
        return start(FIT, tmp_path, **where)

    outputs = [process.communicate()[0] for process in [begin(""), begin("1")]]
    notice, outputs[0] = outputs[0].split("\n", 1)
    assert "happens once" in notice
    assert notice.endswith("python -m hierclust_dca.compile")
    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}
    outputs.append(begin("").communicate()[0])
    assert [output.split()[0] for output in outputs] == ["12.0"] * 3
    assert written == {
        path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")
    }
    modules = {path.name.split(".")[0] for path in written}
    assert modules == {"merge", "starts", "euclidean", "pairs", "steps"}


@pytest.mark.slow
def test_workers_do_not_say_that_they_compile(tmp_path):
    code = """
import joblib, numpy as np
from hierclust_dca._search.nearest.crossover import _balanced
call = joblib.delayed(_balanced)(np.array([1, -1]), np.array([3.0, -1]))
print(len(joblib.Parallel(2)([call, call])))
"""
    where = {"NUMBA_CACHE_DIR": str(tmp_path), "HIERCLUST_DCA_QUIET": ""}
    assert start(code, tmp_path, **where).communicate()[0] == "2\n"
    assert list(tmp_path.rglob("*.nbc"))


def test_the_compile_command_reaches_every_kernel(tmp_path):
    code = """
import gc, importlib, pkgutil, hierclust_dca
from hierclust_dca import compile
from hierclust_dca._runtime.compiling import Compiled
for module in pkgutil.walk_packages(hierclust_dca.__path__, "hierclust_dca."):
    importlib.import_module(module.name)
for fits in compile._FITS:
    fits()
kernels = [own for own in gc.get_objects() if issubclass(type(own), Compiled)]
print(len(kernels) > 40, [own.__name__ for own in kernels if not own.machine_code])
"""
    assert start(code, tmp_path).communicate()[0] == "True []\n"


def test_plots_without_matplotlib_say_how_to_get_it(tmp_path):
    code = "import sys; sys.modules['matplotlib'] = None; import hierclust_dca.plot"
    assert "pip install matplotlib" in start(code, tmp_path).communicate()[0]


def test_a_fit_outlives_the_main_thread(tmp_path):
    code = """
import threading, numpy as np, hierclust_dca
def work():
    threading.main_thread().join()
    X = np.random.default_rng(0).random((900, 2))
    for n_jobs in (None, 2):
        print(len(hierclust_dca.BilevelDCAClustering(n_jobs=n_jobs).fit(X).labels_))
threading.Thread(target=work).start()
"""
    assert start(code, tmp_path).communicate()[0] == "900\n900\n"


@pytest.mark.slow
def test_a_fit_changes_nothing_in_the_process(tmp_path):
    code = """
import gc, io, multiprocessing, signal, sys, threading, warnings
import numba, numpy as np, scipy.optimize, sklearn.cluster, tqdm
def state():
    return (
        gc.isenabled(), gc.get_threshold(), np.geterr(), np.random.get_state()[1][0],
        signal.getsignal(signal.SIGINT), multiprocessing.get_start_method(True),
    )
seen, before = set(), state()
class Witness(numba.core.event.Listener):
    on_start = on_end = lambda self, event: seen.add(gc.isenabled())
import hierclust_dca
numba.core.event.register("numba:compile", Witness())
sys.stderr = io.StringIO()
tree = hierclust_dca.BilevelDCAClustering(1, refine=False, random_state=0, verbose=1)
tree.fit([[0], [1]])
for thread in set(threading.enumerate()) - {threading.main_thread()}:
    thread.join(20)
print(state() == before, seen, threading.active_count())
"""
    output = start(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0]
    assert output == "True {True} 1\n"
