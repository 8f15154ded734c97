"""The few centers among which each node is assigned."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._typing import Floats


class NearCenters(NamedTuple):
    """A few centers for each node, the cheapest first at the prices when listed."""

    slots: NDArray[np.int32]
    lengths: Floats  # inf for an empty place
