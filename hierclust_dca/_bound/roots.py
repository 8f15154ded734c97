"""For each root, the sum of the least keys once their trunk links are added."""

import math

import numpy as np

from .._distances.metric import Metric, measure
from .._problem.blocks import Blocks
from .._problem.cost import Rules, trunk_cost
from .._runtime.compiling import frozen, kernel
from .._typing import Floats, Ints, Mask

_WIDTH = 128


class LeastKeys:
    """Sums the `count` least keys and, if `open_ended`, all other negative ones."""

    def __init__(
        self,
        blocks: Blocks,
        rules: Rules,
        sites: Ints,
        yields: Mask,
        keys: Floats,
        count: int,
        open_ended: bool,
    ) -> None:
        order = np.argsort(keys)
        order = np.append(order, order[-1:].repeat(-len(order) % _WIDTH))
        self._keys = np.where(np.arange(len(order)) < len(keys), keys[order], math.inf)
        self._sites = np.where(yields, sites, -1)[order].reshape(-1, _WIDTH)
        points = blocks.points[sites[order].reshape(-1, _WIDTH)]
        self._tiles = frozen(points.transpose(0, 2, 1))
        self._blocks, self._rules = blocks, rules
        self._count, self._open_ended = count, open_ended

    def sums(self, roots: Ints) -> Floats:
        """Return the sum for each root, without the site that yields to it."""
        sums, keys = np.empty(len(roots)), self._keys.reshape(-1, _WIDTH)
        shared = self._blocks.metric, self._rules, self._tiles, self._sites, keys
        scratch = np.empty(self._count), np.empty(_WIDTH)
        _add_up(
            *shared, self._open_ended, roots, self._blocks.points[roots], *scratch, sums
        )
        return sums

    def without_trunks(self) -> float:
        """Return a number that no sum is below."""
        rest = (
            np.minimum(self._keys[self._count :], 0.0).sum()
            if self._open_ended
            else 0.0
        )
        return float(self._keys[: self._count].sum() + rest)


@kernel
def _add_up(
    metric: Metric,
    rules: Rules,
    tiles: Floats,
    sites: Ints,
    keys: Floats,
    open_ended: bool,
    roots: Ints,
    root_points: Floats,
    least: Floats,
    lengths: Floats,
    sums: Floats,
) -> None:
    for place in range(len(roots)):
        for rank in range(len(least)):
            least[rank] = math.inf
        negative, limit = 0.0, math.inf if len(least) else -math.inf
        for t in range(len(tiles)):
            if keys[t, 0] >= (max(limit, 0.0) if open_ended else limit):
                break  # the keys are sorted, and no trunk link is negative
            measure(metric, tiles[t], root_points[place], lengths)
            for i in range(len(lengths)):
                key = keys[t, i] + trunk_cost(rules, lengths[i])
                lengths[i] = key = math.inf if sites[t, i] == roots[place] else key
                negative += min(key, 0.0)
            for key in lengths:
                if key < limit:
                    rank = len(least) - 1
                    while rank > 0 and least[rank - 1] > key:
                        least[rank], rank = least[rank - 1], rank - 1
                    least[rank] = key
                    limit = least[-1]
        sums[place] = negative if open_ended else 0.0
        for key in least:
            sums[place] += max(key, 0.0) if open_ended else key
