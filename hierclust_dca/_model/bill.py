"""What each row pays for its access, and what that comes to in each cluster."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask


class Bill(NamedTuple):
    """The clusters' fields have a first axis, along which chunks are strung."""

    lengths: Floats  # of each row, to what serves it; 0 if nothing does
    costs: Floats  # of each row: its link without any flow, or its being left out
    sums: Floats  # (1, 3, n_clusters): the rows, their weight and their access cost
    longest: Floats  # (1, n_clusters)
    access_cost: float
    unserved_cost: float

    @property
    def sizes(self) -> Ints:
        """Each cluster's number of rows."""
        return self.sums[0, 0].astype(np.int64)

    def added_up(self) -> "Bill":
        """Return the bill of several chunks as one."""
        sums, longest = (
            self.sums.sum(0, keepdims=True),
            self.longest.max(0, keepdims=True),
        )
        return self._replace(sums=sums, longest=longest)

    def without_rows(self) -> "Bill":
        """Return the bill in memory that does not grow with the rows."""
        return self._replace(lengths=np.empty(0), costs=np.empty(0))


def make_bill(
    labels: Ints, lengths: Floats, is_out: Mask, weights: Floats, paid: Floats, k: int
) -> Bill:
    """`paid` holds, in order, what each row that `is_out` pays for a unit of weight."""
    costs, bins = np.zeros(len(labels)), labels + 1
    with np.errstate(over="ignore"):
        np.multiply(lengths, weights, out=costs, where=weights > 0)
        sums = [np.bincount(bins, field, k + 1) for field in (None, weights, costs)]
        access_cost, out = float(sums[2].sum()), np.flatnonzero(is_out)
        costs[out] = np.where(weights[out] > 0, paid[: len(out)], 0.0) * weights[out]
    longest = np.zeros((1, k + 1))
    np.maximum.at(longest[0], bins, lengths)
    of_clusters = np.array([sums], np.float64)[..., 1:], longest[:, 1:]
    return Bill(
        lengths.copy(), costs, *of_clusters, access_cost, float(costs[out].sum())
    )
