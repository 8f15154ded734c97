"""The coordinates of a TSPLIB file."""

import math

import numpy as np

from .._typing import Floats
from .text import Document, Line


def read_coordinates(document: Document) -> Floats:
    """Return the coordinates as written or, lacking those, the ones for display."""
    sections = document.sections
    lines = sections.get("NODE_COORD_SECTION", sections.get("DISPLAY_DATA_SECTION"))
    if lines is None:
        raise ValueError(
            "it has no coordinates (no NODE_COORD_SECTION or DISPLAY_DATA_SECTION). "
            + (
                "It lists distances: read it with form='matrix', for "
                "metric='precomputed'."
                if "EDGE_WEIGHT_SECTION" in sections
                else "Check that it is a whole TSPLIB file."
            )
        )
    kind = document.word("EDGE_WEIGHT_TYPE")
    wanted = None
    if kind.endswith("_3D"):
        wanted = 3
    elif kind.endswith("_2D") or kind in ("GEO", "ATT"):
        wanted = 2
    rows: list[list[float]] = []
    for line in lines:
        rows.append(_parse_node(line, len(rows[0]) - 1 if rows else None))
    if len(rows) != document.dimension:
        raise ValueError(
            f"its DIMENSION is {document.dimension}, but it lists {len(rows)} nodes. "
            "If it was cut short, get it again; otherwise correct DIMENSION."
        )
    if "NODE_COORD_SECTION" in sections and wanted not in (None, len(rows[0]) - 1):
        raise ValueError(
            f"its EDGE_WEIGHT_TYPE is {kind}, which has {wanted} coordinates, but its "
            f"nodes have {len(rows[0]) - 1}. Correct the type or the nodes."
        )
    document.check_end(lines)
    table = np.array(rows)
    table = table[np.argsort(table[:, 0])]
    if (
        table[0, 0] not in (0, 1)
        or (table[:, 0] != table[0, 0] + np.arange(len(rows))).any()
    ):
        raise ValueError(
            f"its node numbers skip or repeat. Number the nodes from 1 to {len(rows)}."
        )
    return np.ascontiguousarray(table[:, 1:])


def read_radians(document: Document) -> Floats:
    """Return the latitudes and longitudes of a GEO file, which has them as DDD.MM."""
    kind = document.word("EDGE_WEIGHT_TYPE")
    if kind != "GEO":
        raise ValueError(
            "form='radians' is for files whose EDGE_WEIGHT_TYPE is GEO, but this one's "
            f"is {kind or 'missing'}. Leave form out."
        )
    hundredths, degrees = np.modf(read_coordinates(document))
    return np.radians(degrees + hundredths * (100 / 60))


def _parse_node(line: Line, n_coordinates: int | None) -> list[float]:
    try:
        fields = (
            [] if "_" in line.text else [float(field) for field in line.text.split()]
        )
    except ValueError:
        fields = []
    counts = (n_coordinates,) if n_coordinates else (2, 3)
    if len(fields) - 1 not in counts or not all(map(math.isfinite, fields)):
        raise ValueError(
            f"line {line.number} ({line.text[:60]!r}) is not a node number and "
            f"{n_coordinates or '2 or 3'} coordinates. If the file was cut short, get "
            "it again; otherwise write numbers with decimal points and spaces between "
            "them."
        )
    return fields
