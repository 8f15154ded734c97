"""Bilevel hierarchical clustering by Nesterov smoothing and the DCA."""

from . import _check_build  # noqa: F401
from ._estimator import BilevelDCAClustering
from ._planning.evaluate import evaluate_plan
from ._planning.path import cost_path
from ._report import Report

__all__ = ["BilevelDCAClustering", "Report", "cost_path", "evaluate_plan"]
__version__ = "0.5.0.dev0"
