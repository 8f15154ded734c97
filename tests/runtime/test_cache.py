"""The compile cache, tried on a toy package of two files."""

import importlib
import shutil
import sys
import threading

import numba
import pytest
from helpers import start

from hierclust_dca._runtime import compiling

KERNEL = """
from hierclust_dca._runtime.compiling import kernel
from toy_helper import scale

@kernel
def toy(x):
    return scale(x)
"""
HELPER = """
from hierclust_dca._runtime.compiling import helper
FACTOR = {}

@helper
def scale(x):
    return FACTOR * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that imports the kernel anew, as another process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "toy_kernel.py").write_text(KERNEL)

    def load(factor=2):
        (tmp_path / "toy_helper.py").write_text(HELPER.format(factor))
        for name in ("toy_kernel", "toy_helper"):
            sys.modules.pop(name, None)
        return importlib.import_module("toy_kernel").toy

    return load


def was_loaded(kernel):
    return bool(kernel.machine_code.stats.cache_hits)


DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "one byte changed": lambda content: content[:-900] + b"?" + content[-899:],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc", "sha256"])
def test_a_damaged_file_is_replaced(load, tmp_path, suffix, damage):
    assert load()(21) == 42
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    for is_sound in (False, True):
        toy = load()
        assert toy(21) == 42
        assert was_loaded(toy) == is_sound


def test_an_edited_helper_is_noticed_and_leaves_nothing_behind(load, tmp_path):
    for factor in (2, 3, 4):
        assert load(factor)(10) == 10 * factor
        assert len(list(tmp_path.glob("__pycache__/*"))) == 3


def test_a_failed_write_is_harmless(load):
    resource = pytest.importorskip("resource")
    toy, limits = load(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        result = toy(21)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == load()(21) == 42


@pytest.mark.slow
def test_no_stale_kernel_runs_from_a_zip(load, tmp_path, tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    code = "import toy_kernel; print(toy_kernel.toy(10))"
    for factor in (2, 3):
        load(factor)
        shutil.make_archive(home / "toy", "zip", tmp_path)
        process = start(
            code, home, PYTHONPATH="toy.zip", HOME=str(home), XDG_CACHE_HOME=str(home)
        )
        assert process.communicate()[0] == f"{10 * factor}\n"


def test_nothing_compiles_where_ctrl_c_arrives(load, monkeypatch):
    threads, build = [], compiling.build_cached

    def record(*arguments):
        threads.append(threading.current_thread())
        return build(*arguments)

    monkeypatch.setattr(compiling, "build_cached", record)
    assert load()(21) == 42
    assert len(threads) == 1
    assert threads[0] is not threading.main_thread()
