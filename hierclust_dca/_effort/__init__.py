"""Every budget and size threshold, with its reason.

Work is counted in links, sites and nodes, never in seconds, so a seed gives the same
tree on any machine and any number of workers. Those that only limits or proofs
have are in the two files beside this one.
"""

import math
from typing import NamedTuple

# Memory and threads

TILE_ENTRIES = 2048  # a tile stays in the first-level cache
CHUNK_ENTRIES = 1 << 18  # a thread's rows stay in the second-level cache
N_PROBED = (
    256  # nodes that tell a widest axis, a median or a step size as well as all would
)
LEAST_ROWS = 256  # of a thread's share: fewer are not worth a call
BRIEF_ENTRIES = 4096  # on fewer, a call is mostly Python, which threads cannot share
SORTED_ROWS = 2_000_000  # a sort cannot be interrupted, so none may be longer
PARALLEL_ROWS = 50_000  # fewer are sorted before a second thread has started
STEPS_PER_CALL = 4096  # so that max_iter reserves no memory that it may not use
RESTARTS_PER_BATCH = 256  # the same for n_init, which a time limit may cut short
STARTS_PER_PASS = 16  # that are priced together on all nodes, between looks at the time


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
ROUNDING_SHARE = 0.5  # under limits: prices, or a sample, before the other rounds
ASCENT_SHARE = 0.7  # one root's levels, which must then be applied to all roots
MEASURING_SHARE = 0.4  # one table or one rating of links that are measured on demand
RESERVED_PASSES = 3  # over all nodes, which follow the search and cannot be cut short

# After it, while no tree is valid

GRACE_SHARE, LEAST_GRACE = 0.25, 0.5  # of the limit, and seconds: so long it may stall
LEAST_RELIEF = 0.2  # of the violation: a smaller fall is a stall
MOST_STALLS = 12  # in a row, however quick the rounds


def most_refuting_links(seconds_left: float) -> float:
    """A proof that no tree exists takes a second for a million, and is optional."""
    return min(max(2e5 * seconds_left, 1 << 17), MOST_EXACT_LINKS / 2)


# Distances without coordinates

N_LANDMARKS = 48  # several for each axis, so that no single link decides one
EMBEDDED_FEATURES = 8  # the DCA gives starts only, and more would slow it

MOST_TABLE_ENTRIES = 1 << 25  # of a table that the package makes itself: 256 MB
COLUMN_ENTRIES = 1 << 20  # measured in one call, which costs up to a millisecond
TABLE_FEATURES = 64  # a search on a table of more features is as slow as on so many
SURVEYED_ENTRIES = 1 << 16  # of a user's matrix, to learn what is an ordinary entry
STAND_IN_GAP = 1000.0  # entries above so wide a gap likely stand for "unreachable"

# Descents and samples

FEW_FEATURES = 8  # with more, the nodes of a cluster lie about equally far apart
N_STEPS = 16  # the sites that a center tries at once: two rings of neighbours
N_RECENTERING_SITES = 32  # the last step of "clusters" should not wander far
N_REMEMBERED_COLUMNS = 32  # while recentering, whose orders meet the same trees
WEISZFELD_STEPS = 3  # from the present center, which is already close
LEAST_SAMPLE = 3072  # a smaller one saves little, beside the passes over all nodes
N_REMOTENESS_LANDMARKS = 32  # enough that only a small group is far from all
MOST_CROWDED = 64  # sites around one place; a larger crowd spans several places
CENTRALITY_WEIGHT = 0.3  # beside crowding, for cells only hint where centers will be


def sample_shape(size: int, n_clusters: int, is_dear: bool) -> tuple[int, int]:
    """Return a sample's nodes and sites. Dear links buy more on all nodes."""
    if not is_dear:
        return size, size // 2
    size = max(2 * size // 3, min(size, 8 * n_clusters))
    return size, size // 4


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


def count_median_sites(n_features: int) -> int:
    """With many features the site nearest to a median is often not the best."""
    return min(4 * n_features, 32)


class Size(NamedTuple):
    """How large a problem is."""

    n_nodes: int
    n_features: int  # that the distances seem to have
    n_clusters: int

    @property
    def is_tiny(self) -> bool:
        """Whether calls cost more than their work, so that threads only hinder."""
        return self.n_nodes * self.n_clusters * (8 + self.n_features) <= 20_000

    @property
    def seeding_trials(self) -> int:
        """The nodes drawn for each center of a start, fewer where they are dear."""
        return max(min(512 // self.n_features, 3200 // self.n_clusters, 32), 8)


def is_trunk_dear(size: Size, trunk_weight: float) -> bool:
    """Tell whether a remote center's trunk link can cost more than the center saves.

    Weights have mean 1. A trunk is about the root of k times as long as a cluster.
    """
    return trunk_weight * size.n_clusters**1.5 > size.n_nodes / 2


def count_twins(size: Size, trunk_weight: float) -> int:
    """Return how many repeated rows get nodes: under a cheap trunk they gain little."""
    return 256 + size.n_nodes * is_trunk_dear(size, trunk_weight)


# The core

LEAST_OPENING = 0.02  # a site that the relaxation opens less is no candidate
CORE_SLACK = 0.6  # cluster widths beyond the second center: neighbours move too
FEW_CENTERS = 6  # of so few a better tree may keep none near a node: all links count
N_CHAINS = 2  # of trials; a constant, so that n_jobs cannot change the tree
FIRST_TEMPERATURE = (
    0.01  # of a cluster's cost scale: enough to mend a rounding, not to melt it
)
HOTTEST = 30  # times that, for the walls of small and tight problems
UPHILL_RATES = (0.07, 0.002)  # of the moves proposed, at the start and at the end
FLIP_WORK = 3.0  # sweeps' worth for each sweep: where moves cost more, a run is shorter
MOST_COLD_SWEEPS = 100  # to end on the right number of centers; it takes one or two
MOST_PENALTY_SWEEPS = 12  # of those, for penalties to grow a hundredfold
MOST_SURPLUS = 256  # centers, while regions are chosen; it bounds the memory
N_CORE_ROOTS = 32  # each costs a column of links, and time in every move
N_RATED_ROOTS = 48  # the likeliest, and enough others to cover a map
ROOT_REACH = 0.5  # of a rival's way from the root: a better one so near stands for it
LEAST_ROOT_REACH = 0.125  # mean trunk links, or a tight clump would hold all rivals
N_DESCENTS = 4  # for each rival root that gets a round, which takes as long as twenty


def lists_all_links(n_nodes: int, n_sites: int) -> bool:
    """In so small a problem, leaving links out would save less than it risks."""
    return n_nodes * n_sites <= 1 << 15


def most_links(n_nodes: int) -> int:
    """Return how many links a round keeps."""
    return min(max(40 * n_nodes, 1 << 17), max(MOST_TABLE_ENTRIES // 2, 8 * n_nodes))


def count_parts(n_nodes: int, n_sites: int) -> int:
    """Return in how many parts threads list links: each is worth a call."""
    return max(min(n_sites, 1 + n_sites * n_nodes // (2 * CHUNK_ENTRIES), 64), 1)


def count_core_roots(n_nodes: int, is_searched: bool) -> int:
    """In a graph each takes a search of all nodes."""
    return (
        min(max(100_000 // n_nodes, 4), N_CORE_ROOTS) if is_searched else N_CORE_ROOTS
    )


def near_miss_share(gap: float) -> float:
    """Return by what share of a cluster's cost scale a site may fail to pay, in a core."""
    return 0.02 + 5 * gap


def count_core_sites(k: int, n_opened: int, n_near: int, gap: float) -> int:
    """On a lattice many sites tie, and under a wide gap the prices say little.

    Beyond a dozen sites a center, each move takes too long.
    """
    return int(min(n_opened + min(n_near, 1.5 * k + 1000 * gap) + 12, 12 * k + 64))


class Rounds(NamedTuple):
    """When `improve` ends. Gains and gaps are shares of what is at cost scale."""

    most: int
    patience: int  # so many in a row may gain too little
    least_gain: float
    goal: float = 0.0  # a cost that is enough

    def gives_up(self, n_failures: int, gap: float) -> bool:
        """The more there may be to gain, the more failures it is worth."""
        spent = n_failures / max(self.patience, 4)
        is_near = gap <= self.least_gain * 4.0 ** (4 * spent - 1)
        return is_near or n_failures >= self.patience


LARGEST_REPAIRED_CLUSTER = 1600  # ejections take time that grows with its square
MOST_EXACT_LINKS = 1 << 21  # of a flow, at some 100 bytes each


def repair_rounds(size: Size, has_limits: bool) -> Rounds:
    """A tree that serves all is worth some seconds. Limits bring their own repair."""
    is_followed = size.n_nodes <= LARGEST_REPAIRED_CLUSTER * size.n_clusters
    return Rounds(3 if has_limits and is_followed else 15, 5, 1e-3)


class StepSizes(NamedTuple):
    """How an ascent goes. Steps are in step scales."""

    n_steps: int
    first: float
    last: float
    boldness: float = (
        0.0  # of a cluster's cost scale: how far an open site ends up favoured
    )


class Effort(NamedTuple):
    """The budgets that the parameter `effort` scales.

    Each is capped by an amount of work that does not fall as the nodes grow, so that
    no size is a cliff.
    """

    level: float = 1.0
    is_timed: bool = False
    is_certified: bool = False
    breadth: float = 1.0  # the share of its usual sites whose links a round keeps

    @property
    def n_init(self) -> int:
        """The restarts of n_init="auto". Beyond ten, longer searches pay better."""
        return max(1, round(10 * min(self.level, self.level**0.5)))

    @property
    def rounds(self) -> Rounds:
        """More effort buys more rounds, not longer ones, so any time limit is used."""
        most = max(round(6 * self.level), self.level > 0)
        least_gain = 6e-4 / max(self.level, 1) ** 2
        return Rounds(int(most), math.ceil(4 * self.level), least_gain)

    def ascent(self, is_warm: bool) -> StepSizes:
        """The next round goes on from these steps, so they need not converge."""
        return StepSizes(
            int(120 * min(0.5 + self.level, 1)), 0.3 if is_warm else 1.0, 0.02
        )

    def count_sites(
        self,
        size: Size,
        links_per_site: float,
        link_work: float,
        skips: bool,
        n_links: float,
    ) -> tuple[int, int]:
        """Return how many sites a round rates, and of how many it keeps the links.

        In few dimensions a site's place says much, and a source that `skips` measures
        only near nodes. Otherwise rating takes up to a second. There is time to
        measure `n_links`.
        """
        m, n, k = size
        n_kept_links = most_links(m)
        if skips and n <= FEW_FEATURES:  # a large graph's paths take too long for that
            n_kept_links = min(n_kept_links, max(round(3e7 / link_work), 4 * m))
        n_listed = self.breadth * n_kept_links / max(links_per_site, 1)
        n_rated = 2.5 * n_listed if n <= FEW_FEATURES else math.inf
        if n > FEW_FEATURES or not skips:
            work = 1e9 * min(self.level, 1) ** 0.5
            n_rated = min(n_rated, max(work / link_work / m, 4 * k))
        n_rated = min(n_rated, 1 + n_links / m / 3)
        return int(n_rated), int(min(n_listed, n_rated))

    def count_trials(
        self,
        size: Size,
        n_doubts: int,
        n_roots: int,
        root_share: float,
        sweep_work: int,
        gap: float,
        any_count: bool,
    ) -> tuple[int, int]:
        """Return the trials of a chain, and the sweeps of each.

        A wide gap, an open number of centers and a root that decides a share of the
        cost leave more to the search. Many short trials beat few long ones, since each
        region keeps its best.
        """
        most = 100 * min(max(sweep_work / 4000, 1) ** 0.5, 3 if any_count else 1)
        hardness = min(1 + 9 * any_count + (gap / 0.006) ** 2, most)
        work = (2e5 * hardness ** min(self.level, 1) + 7e3 * size.n_clusters) * min(
            2 * self.level, 1
        )
        n_choices = 2 + n_doubts + min(n_roots - 1, 8, 50 * root_share)
        n_sweeps = min(work / sweep_work, 10 * n_choices**1.5)
        n_trials = int(min(max(n_sweeps / 4, 1), 16, n_choices))
        return n_trials, max(int(n_sweeps / n_trials), 3)

    def count_rival_roots(self, trunk_share: float, pull: float) -> int:
        """A trunk that is a small share of the cost cannot pay for moving all centers.

        Nor do they follow a root whose `pull` is far below a cluster's weight.
        """
        count = 8 * trunk_share * min(10 * pull, 1) * self.level**0.5
        return N_CHAINS * math.ceil(count / N_CHAINS) if count >= 0.5 else 0

    def count_rated_roots(self, n_nodes: int, is_compiled: bool) -> int:
        """Where links are cheap, enough to hit the dense spots that spare centers seek.

        A sample grows as the root of the effort, so the work must grow faster.
        """
        level = 1.0 if self.is_timed else max(self.level, 1)
        count = max(is_compiled * 800_000 * level // n_nodes, N_RATED_ROOTS)
        return int(min(count, 256 * level**0.5))

    def at(self, level: float) -> "Effort":
        """Return the effort of another stage of the same fit."""
        return Effort(level, self.is_timed, self.is_certified)

    @staticmethod
    def in_a_hurry(size: Size) -> "Effort":
        """Return the effort of a repair after the time limit: short if it is large."""
        return Effort(min(1000 / size.n_nodes, 1.0) ** 2, is_timed=True)

    def on_a_rival(self) -> "Effort":
        """One short round tells roots apart."""
        return self.at(min(self.level, 1) / 6)

    def on_a_sample(self) -> "Effort":
        """A sample's last hundredth of a percent is lost on all nodes."""
        return self.at(self.level / 2)

    def on_all_nodes(self, size: Size, can_polish: bool) -> "Effort | None":
        """Return the effort of a search on all nodes after that on a sample, if any.

        Where polishing can stand in, it fades as the nodes grow, so that it is small
        where it is dropped: it keeps about the links of half the sample's round.
        Otherwise it keeps a third of its rounds.
        """
        if not can_polish:
            fade = min(max(20_000 / size.n_nodes, 1 / 9), 1) ** 0.5
            return self.at(max(self.level * fade, 0.01))
        share = min(self.sample_size(size) / size.n_nodes or 1.0, 1.0)
        if share * (4 + 6 * min(self.level, 1)) < 1:
            # Two rounds take a tenth of a bound's time, and may halve its gap.
            return self.at(1 / 3) if self.is_certified and self.level >= 1 else None
        level = self.level * share**1.5 * min(20_000 / size.n_nodes, 1) ** 2
        # A quarter round, or a descent.
        return self.at(level if level >= 0.04 else 0.0)._replace(breadth=share / 2)

    def count_recentered(self, n_clusters: int) -> tuple[int, int]:
        """Return how many centers "clusters" moves at last, and in how many orders.

        Those nearest to the root bring nearly all of the gain, and their order matters
        only if they are few.
        """
        n_visits = round(18 * min(self.level, 1))
        return 8 + round(120 * self.level), max(n_visits // n_clusters, 1)

    @property
    def polishing(self) -> Rounds:
        """The first three rounds bring most of the gain."""
        return Rounds(3 + math.ceil(17 * self.level), 1, self.least_polishing_gain)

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

    def balancing(self, size: Size, is_compiled: bool = True) -> Rounds:
        """Centers drift far under prices, but each round looks at all links.

        One round that gains nothing may be the auction's rounding.
        """
        links = size.n_nodes * (size.n_clusters + 40) * max(1, size.n_features / 8)
        affordable = 1e8 / links / (1 if is_compiled else 20)
        most = 1 + math.ceil(min(40, affordable) * max(self.level**0.5, 0.25))
        return Rounds(most, 2, self.least_polishing_gain)

    def before_limits(self) -> "Effort":
        """Limits that bind move all centers, so one round without them will do."""
        return self.at(min(self.level, 1 / 6))

    def after_a_sample(self, share: float) -> "Effort":
        """Under limits, the larger the clusters, the less a share of them misleads."""
        return self.at(self.level * share)

    def under_limits(self, n_nodes: int) -> "Effort":
        """The last rounds gain a hundredth of a percent, and grow dear."""
        return self.at(self.level * min(20_000 / n_nodes, 1) ** 0.5)

    def scaled_steps(self, step_size: StepSizes) -> StepSizes:
        """A rounding needs prices even at no effort."""
        return step_size._replace(
            n_steps=round(step_size.n_steps * min(0.4 + self.level, 1))
        )

    @property
    def roundings(self) -> Rounds:
        """After the first: they pay where the limits move the centers far."""
        return Rounds(math.ceil(4 * min(self.level, 1)), 1, 0.01)

    def relocations(self, size: Size, gap: float) -> Rounds:
        """The wider the gap, the likelier a center is in the wrong clump.

        Each looks at all links, so among many centers too few would get a turn.
        """
        m, _, k = size
        affordable = 3e6 / (m * (k + 40))
        most = min(400 * gap, 32, affordable) * self.level * (affordable >= k / 8)
        return Rounds(max(round(most), 0), math.ceil(16 * self.level), 1e-3)

    @property
    def limited_rounds(self) -> Rounds:
        """Under limits the bound is seldom near, so patience ends them."""
        return self.rounds._replace(most=max(math.ceil(6 * self.level), 1))

    @property
    def repairs(self) -> Rounds:
        """A hopeless repair stalls, so it takes about as long as a fit."""
        return self.rounds._replace(most=2 * self.rounds.most)

    def limited_work(
        self,
        size: Size,
        n_links: int,
        gap: float,
        n_gains: int,
        is_split: bool,
        sites_differ: bool,
        is_hard: bool,
    ) -> float:
        """Return the links that a round's annealings look at, in some 10 ns each.

        A small problem gets more under a wide gap, and most if its sites differ:
        above all if few nodes fill a site, for those are the hardest to pack, or if
        several rounds have gained, which shows that one is too short. A tiny one gets
        little, unless a probe has shown that it `is_hard`.
        """
        m, _, k = size
        hardness = min(max(gap / 0.01, 0.2), 3)
        if sites_differ:
            need = max(100 * (k / m) ** 2, min(3.0 ** min(n_gains - 1, 2), gap / 0.005))
            hardness = 3 * max(n_links / 4000, min(need, 8), 1)
        extra = min(1e7 * hardness, 4e8) / (4 if is_split else 1)
        most = 100 * n_links**2 + is_hard * min(900 * n_links**2, 1e7)
        return self._round_work(size, is_split, extra, most)

    def short_work(self, size: Size, n_links: int, is_split: bool) -> float:
        """Return the work of a round that is enough for an easy problem."""
        return self._round_work(size, is_split, 3e6, 100 * n_links**2)

    def _round_work(
        self, size: Size, is_split: bool, extra: float, most: float
    ) -> float:
        m, _, k = size
        work = 1.5e5 * min(k, m / 5) if is_split else 3e4 * m
        work = work * min(5000 / m, 1) ** 0.5 + extra
        return min(work, most + 3e5) * min(0.2 + 5 * self.level, 1)

    def exact_work(self, n_nodes: int, is_all_fixed: bool) -> float:
        """A flow takes time that grows with the square of a large cluster."""
        if is_all_fixed:  # then the assignment is all there is
            return 1e9 * (n_nodes <= MOST_EXACT_LINKS / 4)
        return 5e7 * (n_nodes <= 30_000) * min(self.level, 1)


FIRST_COUNT_GUESS = 64  # a sample for fewer centers would be no smaller
COUNTING_LEVEL = 0.3  # two rounds, each of which may multiply the centers


# Links measured on demand


def count_exact_neighbours(n_nodes: int, n_cells: int) -> int:
    """Return to how many cells each has true paths, at as many whole searches' cost."""
    return min(n_cells, max(24, min(48, 8_000_000 // n_nodes)))


def count_witnesses(n_nodes: int) -> int:
    """Return how many rated sites hint at others. Their links are still remembered."""
    return MOST_TABLE_ENTRIES // 8 // n_nodes


def count_recentering_sites(size: Size, n_links: float, is_dear: bool) -> int:
    """Return how many sites a table on all nodes gets, or 0 if it would be too few."""
    most = min(MOST_TABLE_ENTRIES / 4, n_links) / size.n_nodes
    count = min(
        max(4 * size.n_clusters, 60 if is_dear else 160), most - size.n_clusters
    )
    return int(count) if count >= 2 * size.n_clusters else 0
