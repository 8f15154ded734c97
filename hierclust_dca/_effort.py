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


# Under a time limit: the share of the time left that a stage may take, so that the
# later ones, which gain more in their first moments, get theirs

SEARCH_SHARE = 0.6  # before a bound, or before finishing on all nodes
COUNTING_SHARE = 0.3  # the estimate of n_clusters="auto"
UNLIMITED_SHARE = 0.2  # the search that ignores load limits
BALANCING_SHARE = 0.3  # prices, before regions
ASCENT_SHARE = 0.7  # one root's levels, which must then be applied to all roots
MEASURING_SHARE = 0.4  # one table or one rating of links that are measured on demand
RESERVED_PASSES = 3  # over all nodes, which follow the search and cannot be cut short


# Distances without coordinates

N_LANDMARKS = 48  # several for each axis, so that no single link decides one
EMBEDDED_FEATURES = 8  # the DCA gives starts only, and more would slow it

MOST_TABLE_ENTRIES = 1 << 25  # of a table that the package makes itself: 256 MB
COLUMN_ENTRIES = 1 << 20  # measured in one call, which costs up to a millisecond
TABLE_FEATURES = 64  # a search on a table of more features is as slow as on so many
SURVEYED_ENTRIES = 1 << 16  # of a user's matrix, to learn what is an ordinary entry
STAND_IN_GAP = 1000.0  # entries above so wide a gap likely stand for "unreachable"

# The search

FEW_FEATURES = 8  # with more, the nodes of a cluster lie about equally far apart
N_STEPS = 16  # the sites that a center tries at once: two rings of neighbours
LARGEST_CROSSOVER = 20  # centers; of more, good and bad changes cancel
N_RECENTERING_SITES = 32  # the last step of "clusters" should not wander far
RECENTERING_VISITS = 18  # orders tried times k: order matters only for a small k
N_SEARCHES = 4  # in a round; a constant, so that n_jobs cannot change the tree
N_WITNESSES = 4  # restarts of a tiny problem that must agree before any is reused
N_ROOT_OPTIONS = 48  # random roots rated for a rebuild, enough to cover a map
WEISZFELD_STEPS = 3  # from the present center, which is already close
LEAST_SAMPLE = 3072  # a smaller one saves little, beside the passes over all nodes
N_REMOTENESS_LANDMARKS = 32  # enough that only a small group is far from all


def count_steps(
    n_nodes: int, n_sites: int, n_features: int, n_clusters: int
) -> tuple[int, int]:
    """Return how many sites a center tries at once, and how many of them are near.

    Among sparse sites, many steps would span many clusters. In a large cluster, short
    steps cannot cross the gaps between clumps.
    """
    if n_nodes > 8 * n_sites and n_sites < N_STEPS * n_clusters:
        return 6, 6
    is_wide = n_nodes >= 64 * n_clusters and n_features <= FEW_FEATURES
    return N_STEPS, N_STEPS - 4 * is_wide


def count_covering_rounds(size: "Size") -> int:
    """A tree that serves all is worth a second of sweeps, whatever the effort."""
    sweep = min(size.n_nodes * size.pricing_work, 1e7) + 2000 * size.kick_work
    return round(min(max(1e9 / sweep, 5), 3 * size.n_nodes))


def count_median_sites(n_features: int) -> int:
    """With many features the site nearest to a median is often not the best."""
    return min(4 * n_features, 32)


class Size(NamedTuple):
    """How large a problem is."""

    n_nodes: int
    n_features: int  # that the distances seem to have
    n_clusters: int
    trunk_share: float = 0.0  # of the cost; it crowds the centers, which is dear
    has_gaps: bool = False  # missing links, which wall local optima in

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
        m, n, k, crowding, _ = self
        return ((m / k + m / 100) * (1 + 4 * crowding) + 40) * max(1.0, n / 16)

    @property
    def pricing_work(self) -> float:
        """What pricing one site looks at. In few dimensions most blocks are skipped."""
        m, n, k, *_ = self
        visited = min(m, 4 * m / k + m / 32 + k) if n <= FEW_FEATURES else m
        return visited * (2 + n / 8)


def is_trunk_dear(size: Size, trunk_weight: float) -> bool:
    """Tell whether a remote center's trunk link can cost more than the center saves.

    Weights have mean 1. A trunk is about the root of k times as long as a cluster.
    """
    return trunk_weight * size.n_clusters**1.5 > size.n_nodes / 2


def count_twins(size: Size, trunk_weight: float) -> int:
    """Return how many repeated rows get nodes: under a cheap trunk they gain little."""
    return 256 + size.n_nodes * is_trunk_dear(size, trunk_weight)


class Effort(NamedTuple):
    """The budgets that the parameter `effort` scales.

    Each is capped by an amount of work that does not fall as the nodes grow, so that
    no size is a cliff.
    """

    level: float = 1.0
    is_timed: bool = False

    @property
    def n_init(self) -> int:
        """The restarts of n_init="auto". Beyond ten, longer searches pay better."""
        return max(1, round(10 * min(self.level, self.level**0.5)))

    @property
    def n_rounds(self) -> int:
        """The rounds after the restarts. They share the effort with their length."""
        return math.ceil(3 * self.level**0.5)

    def trusts_agreement(self, size: Size) -> bool:
        """Whether rounds are left out when the restarts agree."""
        return self.level <= 1 and not size.has_gaps

    @property
    def most_sweeps(self) -> int:
        """Sweeps end by themselves, nearly always after one or two."""
        return math.ceil(5 * min(max(self.level, 1), 4)) if self.level else 0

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

    def sample_size(
        self, size: Size, is_compiled: bool = True, n_links: float = math.inf
    ) -> int:
        """Return the size of the sample to search, or 0 to search all nodes.

        Some 30 nodes outline a cluster. A sample that is not much smaller than the
        problem saves nothing. There is time to measure `n_links`.
        """
        # Drawing it cannot be cut short, so under a time limit it does not grow.
        level = min(self.level, 1) if self.is_timed else self.level
        per_cluster = 32 if size.n_features <= FEW_FEATURES else 24
        nodes = max(LEAST_SAMPLE, per_cluster * size.n_clusters)
        nodes = round(nodes * max(2 / 3, level**0.5))
        if not is_compiled:  # its table takes long to fill, and has to fit
            nodes = min(
                max(1024, 16 * size.n_clusters) * max(1, level**0.25),
                min(MOST_TABLE_ENTRIES, n_links) ** 0.5 / 1.5,
            )
            nodes = max(round(nodes), 3 * size.n_clusters, N_REMOTENESS_LANDMARKS)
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
        if share * (4 + 6 * min(self.level, 1)) < max(1, size.n_features / 8):
            return None
        return Effort(self.level * share / 3)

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

    @property
    def most_pool_rounds(self) -> int:
        """Each round moves a center by a fraction of its cluster."""
        return 1 + math.ceil(4 * self.level**0.5)

    def sites_per_pool_round(
        self, size: Size, site_work: float, column_work: float
    ) -> int:
        """Return how many sites to rate: a quarter second's worth, within reason.

        With many features, a site's place says little, and far more are needed.
        """
        usual = 2.5e8 if size.n_features <= FEW_FEATURES else 2e9
        work = min(max(usual, 20 * column_work), 10_000 * column_work) * max(
            self.level**0.5, 0.3
        )
        return max(round(work / site_work), 4 * size.n_clusters)

    def least_pool_gain(self, size: Size) -> float:
        """A pool is dear, but with many features all trees cost nearly the same."""
        return self.least_polishing_gain * (
            4 if size.n_features <= FEW_FEATURES else 0.2
        )

    def on_a_sample(self, is_compiled: bool) -> "Effort":
        """A sample's last hundredth of a percent is lost on all nodes.

        One of links measured on demand is so small that it only outlines the tree.
        """
        return Effort(self.level / (2 if is_compiled else 4))

    def looks_two_ahead(self, size: Size) -> bool:
        """Tell whether to try two centers more and fewer, where one does not pay."""
        return size.is_tiny or self.level > 1

    def after_recounting(self) -> "Effort":
        """One round, for a tree that differs from a searched one by a few centers."""
        return Effort(self.level / 9)

    def on_a_pool(self, size: Size) -> "Effort":
        """A pool has few sites, and there are several pools."""
        return Effort(self.level**0.5 / (9 if size.n_features <= FEW_FEATURES else 3))

    def balancing_rounds(self, size: Size, is_compiled: bool = True) -> int:
        """Centers drift far under prices, but each round looks at all links."""
        links = size.n_nodes * (size.n_clusters + 40) * max(1, size.n_features / 8)
        affordable = 1e8 / links / (1 if is_compiled else 20)
        return 1 + math.ceil(min(40, affordable) * max(self.level**0.5, 0.25))

    def count_balanced(self, size: Size) -> int:
        """Starts matter for few centers; among many, their faults even out."""
        return math.ceil(max(self.level, 0.01) ** 0.5 * min(8, 400 / size.n_clusters))

    def relocation_patience(self, size: Size) -> int:
        """How often to relocate large clusters in vain. Regions do the small ones."""
        return round(3 * self.level**0.5) if size.n_nodes > 60 * size.n_clusters else 0

    def region_passes(self, size: Size) -> tuple[int, float]:
        """Return the passes over all regions, and the kicks for each cluster in one."""
        m, _, k, *_ = size
        if m > LARGEST_REGION_CLUSTER * k:
            return 0, 0.0
        kicks = self.level * min(
            1200, 2e7 / (k * _region_kick_work(size)), 12_000 * k / m
        )
        if fits_one_region(k, clusters_per_region(size)):
            return 2, kicks / (2 * N_SEARCHES) * max(1, 8 / k)
        n_passes = 1 + math.ceil(min(20, kicks / 10) * max(self.level, 1) ** 0.5)
        return n_passes, kicks / n_passes

    @staticmethod
    def repair_kicks(size: Size, number: int) -> float:
        """Return the kicks for each cluster, more with each failure, at any effort."""
        return min(10 * number**2, 2e5 / (size.n_clusters * _region_kick_work(size)))

    def kicks_per_restart(self, size: Size) -> int:
        """Return the length of the search that ends a restart."""
        return int(self.level * self._kicks(size, least=8) / 2)

    def kicks_per_round(self, size: Size) -> int:
        """The fewer the centers, the more a misplaced one costs."""
        kicks = self._kicks(size, least=min(120 / size.n_clusters, 30))
        return round(self.level * kicks * 3 / max(self.n_rounds, 1))

    def root_trials(self, size: Size) -> float:
        """Return how many other roots a search rebuilds its tree around, on average.

        A trunk below a sixth of the cost cannot pay for moving all centers.
        """
        trials = 6 * size.trunk_share * self.level**0.5
        rebuild = (
            size.n_clusters * size.kick_work + size.n_nodes * size.pricing_work / 300
        )
        affordable = self.level**0.5 * 4000 / rebuild
        return min(trials, N_ROOT_OPTIONS, affordable) if trials >= 1 else 0.0

    def random_root_trials(self, size: Size) -> int:
        """A root that serves beside one or two centers must often move with them."""
        return round(3 * min(self.level, 4) / size.n_clusters) * (size.n_clusters <= 2)

    def kicks_per_rebuild(self, size: Size) -> int:
        """Beyond the usual effort, a tree with a new root gets its own search."""
        return int(self._kicks(size, least=8) * min(max(self.level - 1, 0) / 8, 1))

    def sites_per_sweep(self, size: Size) -> int:
        """Return how many sites a sweep may price: all, of some thousands."""
        return math.ceil(max(self.level, 0.01) * 1e8 / size.pricing_work)

    def _kicks(self, size: Size, least: float) -> float:
        """Return more for many centers and few nodes, and less where kicks are dear."""
        m, n, k, *_ = size
        cheap = min(8000 / m, 250 if size.has_gaps else 64)
        kicks = max(k * min(max(k / 25, 1.0) ** 0.5, 1.5), least, cheap)
        # Towards the size at which a sample is drawn, the work nears a sample's.
        fade = min(max((max(LEAST_SAMPLE, 32 * k) / m) ** 2, 0.6), 1.0)
        work = 10_000 * max(1, k / 200)
        return fade * min(kicks * min(1.0, 16 / n), work / size.kick_work)


# Links measured on demand

GRAPH_COLUMN_SLACK = 1.0  # mean links beyond the second center: neighbours move too
N_POOLED_ROOTS = 16  # each needs a whole column


def count_exact_neighbours(n_nodes: int, n_cells: int) -> int:
    """Return to how many cells each has true paths, at as many whole searches' cost."""
    return min(n_cells, max(24, min(48, 8_000_000 // n_nodes)))


def pool_size(size: Size) -> int:
    """Return how many sites a table on all nodes gets, or 0 if it would be too few."""
    least = 160 if size.n_features <= FEW_FEATURES else 800
    sites = min(
        max(5 * size.n_clusters, least), MOST_TABLE_ENTRIES // 2 // size.n_nodes
    )
    return sites if sites >= 3 * size.n_clusters + 8 and size.n_nodes <= 50_000 else 0


# Limits and opening costs

FIRST_COUNT_GUESS = 64  # a sample for fewer centers would be no smaller
MOST_REACH_PAIRS = 10**9  # a second's check; beyond, the search names the rows
AUCTION_STEP = 0.005  # of a mean link: the cost is off by about its square
AUCTION_ATTEMPTS = 8  # each doubles the options or quadruples the discount
LARGEST_REGION_CLUSTER = 400  # in larger ones prices leave nothing to gain
LARGEST_REPAIRED_CLUSTER = 1600  # ejections take time that grows with its square
# Of a cluster's access cost. The first is about what a kick that nearly pays loses;
# the hotter ones climb the walls that small, tight problems have.
HEATS = (0.04, 0.04, 0.15, 1.0)
REGION_ENTRIES = 250_000  # of its table, which stays in the cache
N_REGION_NEIGHBOURS = 12  # the sites that a center tries
SPARE_SLOTS = 6  # the centers that a region can open in one pass
REPAIR_PASSES = 12  # a hard limit is worth some seconds before giving up


def count_options(n_nodes: int, n_clusters: int) -> int:
    """Return the centers that a node chooses from: a ring of them, or three."""
    return min(n_clusters, max(6, min(24, 2_000_000 // n_nodes)))


def count_bids(n_nodes: int, n_clusters: int) -> int:
    """Return when an auction gives up, since unequal loads can make it circle."""
    return 60 * n_nodes + 2000 * n_clusters


def clusters_per_region(size: Size) -> int:
    """Return enough for a center with all its neighbours, and for some 300 nodes."""
    return min(max(300 * size.n_clusters // size.n_nodes, 7), 32)


def fits_one_region(n_clusters: int, per_region: int) -> bool:
    """A region takes a few more clusters rather than leave them alone."""
    return n_clusters <= 1.25 * per_region


def _region_kick_work(size: Size) -> float:
    """Return about the microseconds of a kick in a region."""
    cluster = size.n_nodes / size.n_clusters
    return 15 + 2 * cluster + cluster**2 / 50


# The bound

CORE_STEPS = 30  # on the promising sites: about as dear as one look at all of them
EPOCHS_PER_ROOT = 60  # later ones gain less than another root's first
KNAPSACK_ITEMS = 48  # with more, the continuous knapsack is nearly exact
KNAPSACK_STEPS = 1000  # of branch and bound; few knapsacks need more
SITES_PER_CALL = 1024  # few enough for threads to share, and for Ctrl-C


def most_certified_nodes(is_compiled: bool) -> int:
    """Time grows with their square, and so does memory where a table is needed."""
    return 10_000 if is_compiled else 5_000


def count_epochs(size: Size) -> int:
    """Return how often the ascent may look at all sites, over all roots."""
    return min(max(8_000_000 // (size.n_nodes * max(size.n_features, 2)), 200), 2000)


def level_leeway(n_nodes: int) -> float:
    """Return by what share a level may rise in an epoch, so that few links count."""
    return 0.03 + 200 / n_nodes


def core_size(n_open: int) -> int:
    """Return how many of the cheapest sites join the core in an epoch."""
    return 4 * n_open + 100
