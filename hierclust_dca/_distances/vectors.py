"""Rows of many features as kernels see them: in the user's array, without a copy."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._typing import Floats, Ints


class Vectors(NamedTuple):
    """Some scaled rows: vector i is `values[numbers[i]] * factors[numbers[i]]`."""

    values: NDArray[Any]  # of float32 or float64, in C's order
    factors: Floats  # 1 or, for the cosine, the inverse norm; 0 for a row of zeros
    numbers: Ints
    has_blank_axis: bool = False  # one more feature, which is 1 for a row of zeros

    def part(self, places: slice | Ints) -> "Vectors":
        """Return some of the vectors."""
        return self._replace(numbers=self.numbers[places])
