"""The numbers that steer the search among rows of many features."""

from dataclasses import dataclass


@dataclass
class WideTuning:
    """Budgets, counts and thresholds. Code reads them from `TUNING` at call time."""

    # Restarts
    fewest_nodes: int = 1000  # smaller problems are searched on a table of all links
    seeding_nodes_per_cluster: int = 12  # the size of the seeding's sample
    # The size of each stage's sample. The last sample also supplies the sites.
    stage_nodes_per_cluster: tuple[int, ...] = (16, 32, 64, 256)
    fewest_clusters: int = 40  # fewer clusters get samples as large as this many
    stepping_share: float = 0.5  # of the time left; pricing the restarts needs the rest

    # Seeding
    random_share: float = 1 / 16  # of the centers, which are drawn by weight alone
    fewest_for_random: int = 128  # with fewer centers, only the first is drawn that way
    trials_per_center: int = 3  # candidates in a batch, for each center that it takes
    fewest_trials: int = 16  # candidates in any batch
    overlap: float = 0.5  # a candidate is dropped if its batch takes more of its saving

    # Candidates for swaps. Those that are not known or remote lie near the medians.
    quick_candidates: int = 2  # for each center, at effort 0
    full_candidates: int = 4  # for each center, from effort 1 on
    fewest_centers: int = 24  # fewer centers get as many candidates as this many
    known_share: float = 0.5  # of the candidates: centers of the other restarts
    remote_share: float = 0.2  # badly served sites, whose group may lack a center
    fewest_after_stall: int = 512  # candidates, since many in a large cluster may win
    third_center: float = 0.3  # cluster widths from a node's second center to its third

    # When the swaps end
    rounds_per_effort: int = 8  # the most rounds for each unit of effort
    patience_per_effort: int = 2  # failed rounds in a row that end the swaps
    least_gain: float = 3e-4  # of the cost: a round that gains less has failed
    clear_ratio: float = (
        2.0  # a node is clear if its second center is this much farther
    )
    clear_share: float = 0.99  # clusters are far apart if more of the nodes are clear
    least_easy_gain: float = 0.03  # for those: a larger gain means one had no center

    # Rounds with a relaxation, which may follow the swaps
    heavy_trunk: float = 0.5  # of a cluster's weight: a stronger pull requires them
    most_relaxed_pairs: int = 1 << 23  # of a node and a site: up to here they are cheap
    relaxed_effort_divisor: int = 3  # such a problem gives them the effort over this


TUNING = WideTuning()
