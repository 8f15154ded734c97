"""A builder of MILPs whose capacity rows are safe for a floating-point solver.

Given coefficients of very different sizes and a nearly tight limit, HiGHS cuts off
feasible solutions and calls the rest optimal, with or without presolve. So capacity
rows are written with small integers only.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from .._typing import Floats, Ints

_BITS = 12  # per digit; few, so that a tolerance times any coefficient is far below 1
PRECISIONS = 1, 2, 4  # in digits; the last is finer than a limit's own tolerance

Term = tuple[Any, Any, Any]  # rows, variables and factors, which are broadcast


class Milp(NamedTuple):
    """Minimise costs · x with lower <= x <= upper and least <= matrix x <= most."""

    costs: Floats
    lower: Floats
    upper: Floats
    is_whole: Ints  # 1 for an integer variable
    matrix: Any
    least: Floats  # of each row
    most: Floats


class Program:
    """A MILP under construction."""

    def __init__(self) -> None:
        self._variables: list[Any] = []
        self._entries: list[Any] = []
        self._rows: list[Any] = []
        self._n_variables = self._n_rows = 0

    def add_variables(
        self, costs: Floats, is_whole: bool, lower: Any = 0.0, upper: Any = 1.0
    ) -> Ints:
        """Add one variable for each cost, and return their indices."""
        self._variables.append(np.broadcast_arrays(costs, lower, upper, is_whole))
        self._n_variables += len(costs)
        return np.arange(self._n_variables - len(costs), self._n_variables)

    def add_rows(self, count: int, least: Any, most: Any, *terms: Term) -> None:
        """Add `count` rows with bounds. The terms number these rows from 0."""
        for rows, variables, factors in terms:
            entries = np.broadcast_arrays(rows + self._n_rows, variables, factors)
            self._entries.append(entries)
        self._rows.append([np.broadcast_to(limit, count) for limit in (least, most)])
        self._n_rows += count

    def add_knapsacks(
        self, items: Term, limits: Floats, switches: Ints, n_digits: int
    ) -> None:
        """Add rows that keep a sum of sizes at most a limit times a binary switch.

        All numbers are rounded down to `n_digits` digits of the limit. That loses no
        solution, since the rounded sum is an integer. Each digit gets a row, with a
        carry to the next, as in long addition. No item may be far above its limit.
        """
        rows, variables, sizes = np.broadcast_arrays(*items)
        count, each, base = len(limits), np.arange(len(limits)), 2.0**_BITS
        powers = _BITS * n_digits - np.frexp(limits)[1]
        sizes = np.floor(np.ldexp(sizes, powers[rows]))
        factors = np.append(sizes, -np.floor(np.ldexp(limits, powers)))
        rows = np.append(rows, each)
        variables = np.append(variables, switches)
        carried: list[Term] = []
        for _ in range(n_digits - 1):
            factors, digits = np.divmod(factors, base)
            carries = self.add_variables(np.zeros(count), True, 0, np.bincount(rows))
            terms = (rows, variables, digits), (each, carries, -base), *carried
            self.add_rows(count, -math.inf, 0.0, *terms)
            carried = [(each, carries, 1.0)]
        self.add_rows(count, -math.inf, 0.0, (rows, variables, factors), *carried)

    def model(self) -> Milp:
        """Return the finished MILP."""
        costs, lower, upper, is_whole = np.hstack(self._variables, dtype=np.float64)
        rows, variables, factors = map(np.hstack, zip(*self._entries, strict=True))
        shape = self._n_rows, self._n_variables
        matrix = csr_array(coo_array((factors, (rows, variables)), shape, np.float64))
        matrix.eliminate_zeros()
        least, most = np.hstack(self._rows, dtype=np.float64)
        return Milp(costs, lower, upper, is_whole.astype(np.int32), matrix, least, most)
