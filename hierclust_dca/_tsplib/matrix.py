"""The distances of an EXPLICIT TSPLIB file."""

import numpy as np

from .._typing import Floats
from .text import Document, Line

# Whether the numbers fill the upper triangle row by row, and include the diagonal.
# A triangle read by columns is the other one read by rows.
_TRIANGLES = {
    "UPPER_ROW": (True, False),
    "LOWER_ROW": (False, False),
    "UPPER_DIAG_ROW": (True, True),
    "LOWER_DIAG_ROW": (False, True),
    "UPPER_COL": (False, False),
    "LOWER_COL": (True, False),
    "UPPER_DIAG_COL": (False, True),
    "LOWER_DIAG_COL": (True, True),
}


def read_matrix(document: Document) -> Floats:
    """Return the square matrix, with a diagonal of 0."""
    lines = document.sections.get("EDGE_WEIGHT_SECTION")
    layout = document.word("EDGE_WEIGHT_FORMAT")
    if lines is None:
        raise ValueError(
            "it lists no distances (no EDGE_WEIGHT_SECTION). If it has coordinates, "
            "leave form out; otherwise check that it is a whole TSPLIB file."
        )
    if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
        raise ValueError(
            f"its EDGE_WEIGHT_FORMAT is {layout or 'missing'}. Set it to one of "
            f"FULL_MATRIX, {', '.join(_TRIANGLES)}."
        )
    m = document.dimension
    numbers = np.concatenate([[], *map(_parse_numbers, lines)])
    is_upper, has_diagonal = _TRIANGLES.get(layout, (True, True))
    count = m * m if layout == "FULL_MATRIX" else m * (m - 1) // 2 + m * has_diagonal
    if len(numbers) != count:
        raise ValueError(
            f"a {layout} of DIMENSION {m} has {count} numbers, but it lists "
            f"{len(numbers)}. If it was cut short, get it again; otherwise correct "
            "DIMENSION or EDGE_WEIGHT_FORMAT."
        )
    if not has_diagonal:  # otherwise the last number is on the diagonal, and unused
        document.check_end(lines)
    if layout == "FULL_MATRIX":
        matrix = numbers.reshape(m, m)
    else:
        below = np.tri(m, k=-(not has_diagonal), dtype=bool)
        matrix = np.zeros((m, m))
        matrix[below.T if is_upper else below] = numbers
        _check_diagonal(matrix, layout)
        matrix = matrix + matrix.T
    np.fill_diagonal(matrix, 0.0)  # ATSP files have a large number there
    return matrix


def _parse_numbers(line: Line) -> Floats:
    try:
        numbers = np.array(line.text.replace("_", "?").split(), np.float64)
        if np.isfinite(numbers).all():
            return numbers
    except ValueError:
        pass
    raise ValueError(
        f"line {line.number} ({line.text[:60]!r}) is not a row of distances. Write "
        "finite numbers, with decimal points and spaces between them."
    )


def _check_diagonal(triangle: Floats, layout: str) -> None:
    """Refuse an upper triangle that is declared as a lower one, or the reverse."""
    if np.ptp(triangle.diagonal()):
        raise ValueError(
            f"read as {layout}, its diagonal holds different numbers. Check that "
            "EDGE_WEIGHT_FORMAT names the right triangle."
        )
