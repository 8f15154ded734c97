"""The links that are shorter than a level, listed site by site."""

from typing import NamedTuple

from .._typing import Floats, Ints


class Links(NamedTuple):
    """Site s has the entries from `starts[s]` to `starts[s + 1]`."""

    starts: Ints
    nodes: Ints
    lengths: Floats
