"""Explain how to build the package if its kernels are missing."""

from importlib.util import find_spec
from pathlib import Path

if find_spec("._runtime.views", __package__) is None:
    _package = Path(__file__).parent
    raise ImportError(
        f"hierclust_dca was imported from {_package}, where its kernels are not built "
        f'for this Python. Build them with `pip install -e "{_package.parent}"`. To '
        "use a copy that is already installed, run Python from another folder."
    )
