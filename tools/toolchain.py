"""What a build needs of the machine: Python's headers, and a C++ compiler."""

import importlib.util
import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

ZIG = "ziglang>=0.15"  # a compiler that pip can install


def check_headers() -> None:
    """Say what to install if Python.h is missing."""
    folder = sysconfig.get_path("include")
    if not Path(folder, "Python.h").exists():
        version = sysconfig.get_python_version()
        sys.exit(
            f"hierclust-dca cannot be built, because Python.h is not in {folder}. "
            f"Install Python's headers: `apt install python{version}-dev` on Debian or "
            f"Ubuntu, `dnf install python{version}-devel` on Fedora or RHEL, or `apk "
            "add python3-dev` on Alpine. Or install a wheel built on another machine."
        )


def lacks_compiler() -> bool:
    """Tell whether zig must stand in. On Windows, setuptools looks for MSVC itself."""
    return os.name == "posix" and _working_compiler() is None


def use_some_compiler() -> None:
    """Point setuptools at another compiler if the one that it would take fails."""
    if os.name != "posix" or (compiler := _working_compiler()) == _usual_compiler():
        return
    flags = "-shared" + " -undefined dynamic_lookup" * (sys.platform == "darwin")
    if compiler is None:
        # zig would build for this processor alone, and a C++ library that nothing uses.
        compiler = f"{_find_zig()} c++ -mcpu=baseline"
        flags += " -nostdlib++ -s"
        os.environ.setdefault("ZIG_GLOBAL_CACHE_DIR", os.path.abspath("build/zig"))
    os.environ["CC"] = os.environ["CXX"] = compiler
    os.environ["LDSHARED"] = os.environ["LDCXXSHARED"] = f"{compiler} {flags}"
    os.environ.setdefault("CXXFLAGS", "-DNDEBUG")  # Python's own are for its compiler


def is_gcc() -> bool:
    """Tell whether the compiler is GCC. Others go by its name too."""
    version = subprocess.check_output([*shlex.split(_usual_compiler()), "--version"])
    return b"Free Software Foundation" in version


def _usual_compiler() -> str:
    return os.environ.get("CXX") or sysconfig.get_config_var("CXX") or "c++"


def _working_compiler() -> str | None:
    return next(filter(_works, [_usual_compiler(), "c++", "g++", "clang++"]), None)


def _works(compiler: str) -> bool:
    """It may be a stub, as on macOS, or lack the standard library's headers."""
    command = [*shlex.split(compiler), "-std=c++17", "-fsyntax-only", "-x", "c++", "-"]
    try:
        done = subprocess.run(
            command, input=b"#include <algorithm>", capture_output=True
        )
    except OSError:
        return False
    return done.returncode == 0


def _find_zig() -> str:
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        sys.exit(
            "hierclust-dca cannot be built without a C++ compiler. Install g++ or "
            f"clang++, or run: pip install '{ZIG}'"
        )
    return shlex.quote(str(Path(package.origin).with_name("zig")))
