"""Warnings about input that is valid, but probably not what was meant."""

import sys
import warnings
from pathlib import Path
from traceback import walk_stack

_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str) -> None:
    """Warn from the line that called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)


def is_in_fold() -> bool:
    """Tell whether cross-validation has called, which no argument shows."""
    modules = (frame.f_globals.get("__name__") for frame, _ in walk_stack(None))
    return any(str(name).startswith("sklearn.model_selection") for name in modules)
