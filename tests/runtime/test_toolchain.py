"""What a build makes of a machine that lacks something."""

import os
import sysconfig

import pytest
import toolchain

pytestmark = pytest.mark.skipif(
    os.name != "posix", reason="Windows has MSVC or nothing"
)


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """Empty the PATH. Return a function that adds a program with some exit status."""
    monkeypatch.setattr(os, "environ", os.environ | {"CXX": "usual++"})
    monkeypatch.setitem(os.environ, "PATH", str(tmp_path))

    def add(name, status):
        (tmp_path / name).write_text(f"#!/bin/sh\nexit {status}\n")
        (tmp_path / name).chmod(0o755)

    return add


def test_missing_headers_are_named_with_their_package(tmp_path, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    with pytest.raises(SystemExit, match=r"Python\.h is not in .* python3\.\d+-dev"):
        toolchain.check_headers()
    (tmp_path / "Python.h").touch()
    toolchain.check_headers()


def test_only_a_machine_without_a_working_compiler_needs_zig(programs):
    assert toolchain.lacks_compiler()
    programs("usual++", 1)
    assert toolchain.lacks_compiler()
    programs("clang++", 0)
    assert not toolchain.lacks_compiler()


def test_the_usual_compiler_is_replaced_only_if_it_fails(programs):
    programs("clang++", 0)
    programs("usual++", 0)
    toolchain.use_some_compiler()
    assert os.environ["CXX"] == "usual++"
    programs("usual++", 1)
    toolchain.use_some_compiler()
    assert os.environ["CXX"] == "clang++"
    assert os.environ["LDCXXSHARED"].startswith("clang++ -shared")
