"""Fresh processes in unfriendly places."""

import shutil
from pathlib import Path

import pytest
from support.helpers import start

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
def test_fits_silently_with_nowhere_to_write(tmp_path):
    package = tmp_path / "hierclust_dca"
    source = Path(hierclust_dca.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even root, as permissions would not.
    for folder in [package, *(path for path in package.iterdir() if path.is_dir())]:
        (folder / "__pycache__").touch()
    blocked = str(package / "__pycache__")
    output = start(FIT, tmp_path, HOME=blocked, XDG_CACHE_HOME=blocked).communicate()[0]
    assert output == f"12.0 {package / '__init__.py'}\n"


def test_unbuilt_source_says_how_to_build_it(tmp_path):
    source, built = Path(hierclust_dca.__file__).parent, ("*.so", "*.pyd", "*.pyc")
    ignore = shutil.ignore_patterns(*built)
    shutil.copytree(source, tmp_path / "hierclust_dca", ignore=ignore)
    output = start("import hierclust_dca", tmp_path).communicate()[0]
    assert f'pip install -e "{tmp_path}"' in output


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
import numpy as np, scipy.optimize, sklearn.cluster, tqdm
def state():
    return (
        gc.isenabled(), gc.get_threshold(), np.geterr(), np.random.get_state()[1][0],
        signal.getsignal(signal.SIGINT), multiprocessing.get_start_method(True),
    )
before = state()
import hierclust_dca
sys.stderr = io.StringIO()
tree = hierclust_dca.BilevelDCAClustering(1, refine=False, random_state=0, verbose=1)
tree.fit([[0], [1]])
for thread in set(threading.enumerate()) - {threading.main_thread()}:
    thread.join(20)
print(state() == before, threading.active_count())
"""
    output = start(code, tmp_path).communicate()[0]
    assert output == "True 1\n"
