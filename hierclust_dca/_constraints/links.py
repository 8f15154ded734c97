"""`max_distance`, `max_path_length`, and links that do not exist."""

import math
from collections.abc import Iterator

import numpy as np

from .._model.limits import ROUNDING
from .._model.outcome import Outcome
from .._model.rows import Rows
from .._typing import Floats, Mask
from .base import Constraint, Violation


class LinkLengths(Constraint):
    """Each required row has a short enough route. The MILP lists no longer ones."""

    def violations(self, rows: Rows, outcome: Outcome) -> Iterator[Violation]:
        lengths, trunks = outcome.access.lengths, outcome.trunks.lengths
        clients, prices = slice(len(lengths)), rows.prices
        has_demand = rows.needs_center[clients]
        if prices.reach < math.inf:
            yield _too_long("max_distance", lengths, prices.reach, has_demand)
        if prices.longest_path < math.inf:
            centers = np.where(outcome.by_root, -1, outcome.labels)[clients]
            paths = lengths + np.append(trunks, 0.0)[centers]
            yield _too_long("max_path_length", paths, prices.longest_path, has_demand)
        if outcome.is_out.any():  # a required row has an unserved cost of inf
            is_dropped = outcome.is_out & rows.is_required
            yield Violation.where("unserved_cost", is_dropped[clients])
        is_priced = prices.pulls(outcome.flows) > 0
        yield Violation.where("trunk_weight", (trunks == math.inf) & is_priced)


def _too_long(name: str, lengths: Floats, limit: float, has_demand: Mask) -> Violation:
    """Return the lengths above a limit. Two routines may round a link differently."""
    is_beyond = has_demand & (lengths > limit * (1 + ROUNDING))
    return Violation.where(name, np.where(is_beyond, lengths - limit, 0.0))
