"""Bilevel hierarchical clustering by Nesterov smoothing and the DCA."""

from ._estimator import BilevelDCAClustering

__all__ = ["BilevelDCAClustering"]
__version__ = "0.3.0"
