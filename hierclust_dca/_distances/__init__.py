"""Where a distance comes from: one file for each kind of source."""

from .euclidean import Euclidean
from .globe import Globe
from .manhattan import Manhattan
from .source import Source
from .table import Table

SOURCES: dict[str, type[Source]] = {
    "euclidean": Euclidean,
    "manhattan": Manhattan,
    "haversine": Globe,
    "precomputed": Table,
}
