"""The parameter `effort`, and the few sizes that many stages share.

Every other budget belongs to the part that spends it. Work is counted in links, sites
and nodes, never in seconds, so a seed gives the same tree on any machine and with any
number of workers.
"""

from typing import NamedTuple

CHUNK_ENTRIES = 1 << 18  # handled at a time, so they stay in the second-level cache
BRIEF_ENTRIES = 4096  # a call on fewer is mostly Python, so threads do not help
COLUMN_ENTRIES = 1 << 20  # links measured in one call, whose overhead is up to 1 ms
MOST_TABLE_ENTRIES = 1 << 25  # of a table that the package makes itself: 256 MB
MOST_EXACT_LINKS = 1 << 21  # in a min-cost flow, at about 100 bytes each
N_PROBED = 256  # nodes that suffice to estimate a widest axis, a median or a speed
FEW_FEATURES = 8  # with more, the nodes of a cluster lie about equally far apart

_LINKS_PER_NODE = 40  # that a round keeps, if memory allows
_LEAST_LINKS_PER_NODE = 8  # that a round keeps in any case
_LEAST_LINKS = 1 << 17  # that a round may keep, however few the nodes
_TINY_WORK = 20_000  # links times (8 + features), up to which a problem is tiny
_RESTARTS = 10  # of n_init="auto" at effort 1
_HURRIED_NODES = 1000  # on more, a repair after the time limit gets less effort


def most_links(n_nodes: int) -> int:
    """Return how many links a round keeps."""
    wanted = max(_LINKS_PER_NODE * n_nodes, _LEAST_LINKS)
    return min(wanted, max(MOST_TABLE_ENTRIES // 2, _LEAST_LINKS_PER_NODE * n_nodes))


class Size(NamedTuple):
    """How large a problem is."""

    n_nodes: int
    n_features: int  # that the distances seem to have
    n_clusters: int

    @property
    def is_tiny(self) -> bool:
        """Whether call overhead outweighs the work, so that threads only slow it."""
        return self.n_nodes * self.n_clusters * (8 + self.n_features) <= _TINY_WORK


class Effort(NamedTuple):
    """The parameter `effort`, as each stage scales it for itself.

    A budget is capped by an amount of work that does not fall as the nodes grow, so
    that quality does not drop abruptly at any size.
    """

    level: float = 1.0
    is_timed: bool = False  # whether the fit has a time limit
    is_certified: bool = False  # whether a lower bound follows the search
    breadth: float = 1.0  # the share of its usual sites whose links a round keeps

    @property
    def n_init(self) -> int:
        """The restarts of n_init="auto". Beyond ten, longer searches pay better."""
        return max(1, round(_RESTARTS * min(self.level, self.level**0.5)))

    def at(self, level: float) -> "Effort":
        """Return the effort of another stage of the same fit."""
        return Effort(level, self.is_timed, self.is_certified)

    def scaled(self, share: float) -> "Effort":
        """Return a share of the effort."""
        return self.at(self.level * share)

    @staticmethod
    def in_a_hurry(size: Size) -> "Effort":
        """Return the effort of a repair after the time limit: low for many nodes."""
        return Effort(min(_HURRIED_NODES / size.n_nodes, 1.0) ** 2, is_timed=True)
