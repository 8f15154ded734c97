"""The metrics, one unit each, and the distance routines that serve them all."""

from .base import Metric
from .euclidean import Euclidean
from .haversine import Haversine
from .manhattan import Manhattan
from .precomputed import Precomputed

__all__ = ["METRICS", "Metric"]

METRICS: dict[str, type[Metric]] = {
    "euclidean": Euclidean,
    "manhattan": Manhattan,
    "haversine": Haversine,
    "precomputed": Precomputed,
}
