"""The parameter `effort`, and the few sizes that many stages share.

Every other budget stands beside the function that spends it. Work is counted in links,
sites and nodes, never in seconds, so a seed gives the same tree on any machine and any
number of workers.
"""

from typing import NamedTuple

CHUNK_ENTRIES = 1 << 18  # a thread's rows stay in the second-level cache
BRIEF_ENTRIES = 4096  # on fewer, a call is mostly Python, which threads cannot share
COLUMN_ENTRIES = 1 << 20  # measured in one call, which costs up to a millisecond
MOST_TABLE_ENTRIES = 1 << 25  # of a table that the package makes itself: 256 MB
MOST_EXACT_LINKS = 1 << 21  # of a flow, at some 100 bytes each
N_PROBED = 256  # nodes that tell a widest axis, a median or a pace as well as all would
FEW_FEATURES = 8  # with more, the nodes of a cluster lie about equally far apart


def most_links(n_nodes: int) -> int:
    """Return how many links a round keeps."""
    return min(max(40 * n_nodes, 1 << 17), max(MOST_TABLE_ENTRIES // 2, 8 * n_nodes))


class Size(NamedTuple):
    """How large a problem is."""

    n_nodes: int
    n_features: int  # that the distances seem to have
    n_clusters: int

    @property
    def is_tiny(self) -> bool:
        """Whether calls cost more than their work, so that threads only hinder."""
        return self.n_nodes * self.n_clusters * (8 + self.n_features) <= 20_000


class Effort(NamedTuple):
    """The parameter `effort`, as each stage scales it for itself.

    A budget is capped by an amount of work that does not fall as the nodes grow, so
    that no size is a cliff.
    """

    level: float = 1.0
    is_timed: bool = False
    is_certified: bool = False
    breadth: float = 1.0  # the share of its usual sites whose links a round keeps

    @property
    def n_init(self) -> int:
        """The restarts of n_init="auto". Beyond ten, longer searches pay better."""
        return max(1, round(10 * min(self.level, self.level**0.5)))

    def at(self, level: float) -> "Effort":
        """Return the effort of another stage of the same fit."""
        return Effort(level, self.is_timed, self.is_certified)

    def scaled(self, share: float) -> "Effort":
        """Return a share of the effort."""
        return self.at(self.level * share)

    @staticmethod
    def in_a_hurry(size: Size) -> "Effort":
        """Return the effort of a repair after the time limit: short if it is large."""
        return Effort(min(1000 / size.n_nodes, 1.0) ** 2, is_timed=True)
