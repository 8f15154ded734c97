"""The budgets of a fit whose rows lie in chunks."""

FAN_IN = 8  # results that one task merges
N_SURVEYED = 4096  # rows, which tell about how remote all rows are together
MOST_POOL_ENTRIES = 1 << 23  # 64 MB, of which a fit makes a few copies
LEAST_HUNTING_GAIN = 0.003  # of the cost: after less, another pass would gain nothing


def count_pool(n_clusters: int, n_features: int) -> int:
    """Return how many rows come to the client.

    A median of n rows costs about 1 / 2n more than that of all. Wide rows get fewer.
    """
    affordable = max(MOST_POOL_ENTRIES // n_features, 200 * n_clusters, 16_384)
    return min(max(100_000, 1000 * n_clusters), affordable)
