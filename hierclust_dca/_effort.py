"""Every budget and size threshold, with its reason.

Work is counted in kicks, sites and nodes, never in seconds, so a seed gives the same
tree on any machine and any number of workers.
"""

import math
from typing import NamedTuple

# Memory and threads

TILE_ENTRIES = 2048  # a tile stays in the first-level cache
CHUNK_ENTRIES = 1 << 18  # a thread's rows stay in the second-level cache
SORTED_ROWS = 2_000_000  # a sort cannot be interrupted, so none may be longer
PARALLEL_ROWS = 50_000  # fewer are sorted before a second thread has started
STEPS_PER_CALL = 4096  # so that max_iter reserves no memory that it may not use


def block_width(n_nodes: int, n_clusters: int) -> int:
    """Wide blocks cost less overhead, but can be skipped only in wider clusters."""
    return 64 if n_nodes >= 128 * n_clusters else 32


def screens_by_product(n_features: int, n_parents: int) -> bool:
    """Tell whether a matrix product finds nearest parents faster than a routine."""
    return n_features >= 256 and n_parents >= 64


# Distances without coordinates

N_LANDMARKS = 48  # several for each axis, so that no single link decides one
EMBEDDED_FEATURES = 8  # the DCA gives starts only, and more would slow it

# The search

FEW_FEATURES = 8  # with more, the nodes of a cluster lie about equally far apart
N_STEPS = 16  # the sites that a center tries at once: two rings of neighbours
LARGEST_CROSSOVER = 20  # centers; of more, good and bad changes cancel
N_RECENTERING_SITES = 32  # the last step of "clusters" should not wander far
RECENTERING_VISITS = 18  # orders tried times k: order matters only for a small k
N_SEARCHES = 4  # in a round; a constant, so that n_jobs cannot change the tree
N_ROOT_OPTIONS = 48  # random roots rated for a rebuild, enough to cover a map
WEISZFELD_STEPS = 3  # from the present center, which is already close
LEAST_SAMPLE = 2048  # a smaller sample saves little, beside the passes over all nodes
CELL_NODES = 16  # drawn for each node of a sample, whose errors then cancel
N_REMOTENESS_LANDMARKS = 32  # enough that only a small group is far from all


def count_long_steps(n_nodes: int, n_features: int, n_clusters: int) -> int:
    """In a large cluster, short steps cannot cross the gaps between clumps."""
    return 4 * (n_nodes >= 64 * n_clusters and n_features <= FEW_FEATURES)


def count_seeding_trials(n_features: int) -> int:
    """Return the nodes drawn for each center of a start. Wide ones are dear."""
    return min(max(512 // n_features, 8), 32)


def count_median_sites(n_features: int) -> int:
    """With many features the site nearest to a median is often not the best."""
    return min(4 * n_features, 32)


class Size(NamedTuple):
    """How large a problem is."""

    n_nodes: int
    n_features: int
    n_clusters: int


class Effort(NamedTuple):
    """The budgets of the search among real nodes."""

    level: float = 1.0

    n_rounds = 3
    most_sweeps = 5
    most_polishing_rounds = 20
    least_polishing_gain = 5e-5
    sweep_work = 1e9
    root_trials = 6

    def sample_size(self, size: Size) -> int:
        m, n, k = size
        nodes = max(LEAST_SAMPLE, (64 if n <= FEW_FEATURES else 24) * k)
        return nodes if m > 3 * nodes else 0

    def kicks_per_restart(self, size: Size) -> int:
        return self._kicks(size, least=8) // 2

    def kicks_per_round(self, size: Size) -> int:
        return self._kicks(size, least=min(120 / size.n_clusters, 30))

    def _kicks(self, size: Size, least: float) -> int:
        m, n, k = size
        kicks = max(k * min(max(k / 25, 1.0) ** 0.5, 1.5), least, min(8000 / m, 64))
        return math.ceil(min(kicks, max(200, 3e6 / m)) * min(1.0, 16 / n))
