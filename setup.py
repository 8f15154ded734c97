"""Build the kernels. All else about the package is in pyproject.toml."""

import os
import sys
from pathlib import Path

from setuptools import Extension, setup

sys.path.insert(0, str(Path(__file__).parent / "tools"))

from build_kernels import BuildKernels

HEADERS = [path.as_posix() for path in Path("hierclust_dca").rglob("*.h")]


def extension(source: Path) -> Extension:
    """Return the module of a .pyx file."""
    name = ".".join(source.with_suffix("").parts)
    folders = sorted({os.path.dirname(header) for header in HEADERS})
    return Extension(
        name, [source.as_posix()], folders, depends=HEADERS, language="c++"
    )


if __name__ == "__main__":  # Cython's worker processes may import this file
    modules = [
        extension(source) for source in sorted(Path("hierclust_dca").rglob("*.pyx"))
    ]
    setup(
        ext_modules=modules,
        cmdclass={"build_ext": BuildKernels},
    )
