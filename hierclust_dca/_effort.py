"""Every budget and size threshold, with its reason.

Work is counted in kicks, sites and nodes, never in seconds, so a seed gives the same
tree on any machine and any number of workers.
"""

import math
from typing import NamedTuple

# Memory and threads

TILE_ENTRIES = 2048  # a tile stays in the first-level cache
CHUNK_ENTRIES = 1 << 18  # a thread's rows stay in the second-level cache
BRIEF_ENTRIES = 4096  # on fewer, a call is mostly Python, which threads cannot share
SORTED_ROWS = 2_000_000  # a sort cannot be interrupted, so none may be longer
PARALLEL_ROWS = 50_000  # fewer are sorted before a second thread has started
STEPS_PER_CALL = 4096  # so that max_iter reserves no memory that it may not use
KICKS_PER_CALL = 4096  # the same for effort
RESTARTS_PER_BATCH = 256  # the same for n_init, which a time limit may cut short


def block_width(n_nodes: int, n_clusters: int) -> int:
    """Wide blocks cost less overhead, but can be skipped only in wider clusters."""
    return 64 if n_nodes >= 128 * n_clusters else 32


def screens_by_product(n_features: int, n_parents: int) -> bool:
    """Tell whether a matrix product finds nearest parents faster than a routine."""
    return n_features >= 128 and n_parents >= 16


# Distances without coordinates

N_LANDMARKS = 48  # several for each axis, so that no single link decides one
EMBEDDED_FEATURES = 8  # the DCA gives starts only, and more would slow it

MOST_TABLE_ENTRIES = 1 << 26  # of a table that the package makes itself: 256 MB
SURVEYED_ENTRIES = 1 << 16  # of a user's matrix, to learn what is an ordinary entry
STAND_IN_GAP = 1000.0  # entries above so wide a gap likely stand for "unreachable"

# The search

FEW_FEATURES = 8  # with more, the nodes of a cluster lie about equally far apart
N_STEPS = 16  # the sites that a center tries at once: two rings of neighbours
LARGEST_CROSSOVER = 20  # centers; of more, good and bad changes cancel
N_RECENTERING_SITES = 32  # the last step of "clusters" should not wander far
RECENTERING_VISITS = 18  # orders tried times k: order matters only for a small k
N_SEARCHES = 4  # in a round; a constant, so that n_jobs cannot change the tree
N_ROOT_OPTIONS = 48  # random roots rated for a rebuild, enough to cover a map
WEISZFELD_STEPS = 3  # from the present center, which is already close
N_REMOTENESS_LANDMARKS = 32  # enough that only a small group is far from all


def count_long_steps(n_nodes: int, n_features: int, n_clusters: int) -> int:
    """In a large cluster, short steps cannot cross the gaps between clumps."""
    return 4 * (n_nodes >= 64 * n_clusters and n_features <= FEW_FEATURES)


def count_median_sites(n_features: int) -> int:
    """With many features the site nearest to a median is often not the best."""
    return min(4 * n_features, 32)


class Size(NamedTuple):
    """How large a problem is."""

    n_nodes: int
    n_features: int  # 1 without coordinates
    n_clusters: int
    trunk_share: float = 0.0  # of the cost; it crowds the centers, which is dear

    @property
    def is_tiny(self) -> bool:
        """Whether calls cost more than their work, so that threads only hinder."""
        return self.n_nodes * self.n_clusters * (8 + self.n_features) <= 20_000

    @property
    def seeding_trials(self) -> int:
        """The nodes drawn for each center of a start, fewer where they are dear."""
        return max(min(512 // self.n_features, 3200 // self.n_clusters, 32), 8)

    @property
    def kick_work(self) -> float:
        """What a kick looks at: a cluster's nodes, some overhead, and all blocks."""
        m, n, k, crowding = self
        return ((m / k + m / 100) * (1 + 4 * crowding) + 40) * max(1.0, n / 16)

    @property
    def pricing_work(self) -> float:
        """What pricing one site looks at. In few dimensions most blocks are skipped."""
        m, n, k, _ = self
        return (min(m, 4 * m / k + m / 32 + k) if n <= FEW_FEATURES else m) * (
            2 + n / 8
        )


class Effort(NamedTuple):
    """The budgets that the parameter `effort` scales.

    Each is capped by an amount of work that does not fall as the nodes grow, so that
    no size is a cliff.
    """

    level: float = 1.0

    @property
    def n_init(self) -> int:
        """The restarts of n_init="auto". Beyond ten, longer searches pay better."""
        return max(1, round(10 * min(self.level, self.level**0.5)))

    @property
    def n_rounds(self) -> int:
        """The rounds after the restarts. They share the effort with their length."""
        return math.ceil(3 * self.level**0.5)

    @property
    def trusts_agreement(self) -> bool:
        """Whether rounds are left out when the restarts agree."""
        return self.level <= 1

    @property
    def most_sweeps(self) -> int:
        """Sweeps end by themselves, nearly always after one or two."""
        return math.ceil(5 * min(self.level, 4))

    @property
    def most_polishing_rounds(self) -> int:
        """The first three rounds bring most of the gain."""
        return 3 + math.ceil(17 * self.level)

    @property
    def least_polishing_gain(self) -> float:
        """The share of the cost that a round must save for another to follow."""
        return 5e-5 / (0.025 + self.level)

    @property
    def cell_nodes(self) -> int:
        """The nodes drawn for each one of a sample, whose errors then cancel."""
        return 8 + round(8 * min(self.level, 1))

    def sample_size(self, size: Size) -> int:
        """Return the size of the sample to search, or 0 to search all nodes.

        Some 30 nodes outline a cluster. A sample that is not much smaller than the
        problem saves nothing.
        """
        per_cluster = 32 if size.n_features <= FEW_FEATURES else 24
        nodes = max(3072, per_cluster * size.n_clusters)
        nodes = round(nodes * max(2 / 3, self.level**0.5))
        return nodes if size.n_nodes > 1.5 * nodes else 0

    def tabulates(self, size: Size, n_sites: int) -> bool:
        """Tell whether measuring all links once is quicker than as they are needed."""
        is_wide = size.n_features * min(0.25 + self.level, 1.25) > 80
        return is_wide and size.n_nodes * n_sites <= MOST_TABLE_ENTRIES

    def on_all_nodes(self, size: Size) -> "Effort | None":
        """Return the effort of a search on all nodes after that on a sample, if any.

        It fades as the nodes grow, so that it is small where it is dropped.
        """
        share = self.sample_size(size) / size.n_nodes
        if share * (4 + 12 * min(self.level, 1)) < max(1, size.n_features / 8):
            return None
        return Effort(self.level * share)

    def polishes_first(self, size: Size) -> bool:
        """Tell whether a sample's centers are too coarse for short steps."""
        return (
            size.n_nodes > 4 * self.sample_size(size) or size.n_features > FEW_FEATURES
        )

    def count_polished(self, size: Size) -> int:
        """With many features polishing sticks at costs that no sample foretells."""
        m, n, *_ = size
        affordable = int(self.level * (1 << 24) / (m * n)) if n > FEW_FEATURES else 1
        return min(max(affordable, 1), N_SEARCHES)

    def kicks_per_restart(self, size: Size) -> int:
        """Return the length of the search that ends a restart."""
        return int(self.level * self._kicks(size, least=8) / 2)

    def kicks_per_round(self, size: Size) -> int:
        """The fewer the centers, the more a misplaced one costs."""
        kicks = self._kicks(size, least=min(120 / size.n_clusters, 30))
        return math.ceil(self.level * kicks * 3 / max(self.n_rounds, 1))

    def root_trials(self, size: Size) -> float:
        """Return how many other roots a search rebuilds its tree around, on average.

        A trunk below a sixth of the cost cannot pay for moving all centers.
        """
        trials = 6 * size.trunk_share * self.level**0.5
        rebuild = (
            size.n_clusters * size.kick_work + size.n_nodes * size.pricing_work / 300
        )
        return min(trials, self.level**0.5 * 4000 / rebuild) if trials >= 1 else 0.0

    def sites_per_sweep(self, size: Size) -> int:
        """Return how many sites a sweep may price: all, of some thousands."""
        return math.ceil(max(self.level, 0.01) * 1e8 / size.pricing_work)

    def _kicks(self, size: Size, least: float) -> float:
        """Return more for many centers and few nodes, and less where kicks are dear."""
        m, n, k, _ = size
        kicks = max(
            k * min(max(k / 25, 1.0) ** 0.5, 1.5), least, min(8000 / m, 8 * k, 64)
        )
        return min(kicks * min(1.0, 16 / n), 10_000 * max(1, k / 200) / size.kick_work)


# The bound

CORE_STEPS = 30  # on the promising sites: about as dear as one look at all of them
EPOCHS_PER_ROOT = 60  # later ones gain less than another root's first
SITES_PER_CALL = 1024  # few enough for threads to share, and for Ctrl-C


def most_certified_nodes(is_compiled: bool) -> int:
    """Time grows with their square, and so does memory where a table is needed."""
    return 10_000 if is_compiled else 5_000


def count_epochs(size: Size) -> int:
    """Return how often the ascent may look at all sites, over all roots."""
    return min(max(8_000_000 // (size.n_nodes * max(size.n_features, 2)), 200), 2000)


def core_size(n_open: int) -> int:
    """Return how many of the cheapest sites join the core in an epoch."""
    return 4 * n_open + 100
