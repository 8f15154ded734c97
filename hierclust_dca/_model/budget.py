"""The limit on how many centers are not among the current ones."""

from typing import NamedTuple

import numpy as np

from .._typing import Ints, Mask


class Budget(NamedTuple):
    """Of all rows, nodes or sites.

    With a `price`, a tree also pays that for each new center that it could still have.
    If new sites cost as much more to open, all trees are dearer by one sum, but a bound
    that ignores the budget is tight.
    """

    is_new: Mask
    most: int
    price: float = 0.0

    def among(self, places: Ints) -> "Budget":
        """Return the budget of some of the sites."""
        return self._replace(is_new=self.is_new[places])

    def spare(self, centers: Ints) -> int:
        """Return how many more new centers a tree may have. It may be negative."""
        return self.most - int(np.count_nonzero(self.is_new[centers]))
