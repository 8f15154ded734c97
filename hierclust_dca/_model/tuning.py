"""The numbers that steer how a large problem is sampled, and the work that follows."""

from dataclasses import dataclass


@dataclass
class SampleTuning:
    """Tuning numbers for samples and tables of links. "Level" is the effort's."""

    # The size of a sample
    min_size: int = 3072  # a smaller one saves little beside the passes over all nodes
    nodes_per_cluster: int = 32  # enough to outline a cluster
    nodes_per_cluster_many_features: int = 24  # the same, above `FEW_FEATURES`
    min_size_share: float = 2 / 3  # of the usual size, at the lowest level
    size_exponent: float = 0.5  # the size grows as this power of the level
    growth: float = 1.5  # a sample with its sites has up to this multiple of its size
    graph_growth: float = 2.0  # the same in a graph, whose sites are junctions
    coarse_min_size: int = 640  # enough to rank roots, whose sampling errors are alike
    coarse_nodes_per_cluster: int = 24  # the size of a coarse sample with many clusters

    # The size of a sample whose links go into a table
    table_min_size: int = 1024  # unless time or memory is short
    table_nodes_per_cluster: int = 16  # the size of such a sample with many clusters
    table_min_nodes_per_cluster: int = 3  # even if time or memory is short
    table_size_exponent: float = 0.25  # the size grows as this power of the level
    expensive_nodes_per_cluster: int = 8  # expensive links never shrink it below this
    expensive_size_ratio: tuple[int, int] = (2, 3)  # they shrink it to this fraction

    # Drawing the nodes and the sites
    draws_per_cell: int = 8  # at level 0; the errors of a cell's draws cancel
    extra_draws_per_cell: int = 8  # added at level 1 and above
    nodes_per_site: int = 2  # the sample's size over its number of sites
    expensive_nodes_per_site: int = 4  # the same, if links are expensive
    sites_per_best_site: int = 2  # one cheapest or least limited is added for this many
    sites_per_root: int = 2  # the least number of root sites for each root of a forest
    landmark_time_share: float = 0.5  # of the affordable links, to find remote nodes

    # Further sites near likely roots, and at a graph's junctions
    nodes_per_crowd_site: int = 3  # the sample's size over the number of sites added
    max_crowd: int = 64  # sites around one cell; a larger crowd spans several cells
    centrality_weight: float = 0.3  # of a cell's mean trunk link, beside its crowding
    traffic_draws: int = 4  # a junction has traffic in several, a plain road in one
    clusters_per_traffic_center: int = 4  # sets the number of random centers in a draw

    # Rounds on all nodes, after those on a sample
    full_effort_nodes: int = 20_000  # with more nodes, the level falls
    min_level: float = 0.01  # where polishing cannot replace the rounds
    min_squared_share: float = 1 / 9  # there, a third of the level is always kept
    graph_min_squared_share: float = 1 / 36  # a sixth: a graph's sample has good sites
    max_size_ratio: int = 4  # nodes over sample size, above which polishing is enough
    extra_size_ratio: int = 6  # added at level 1 and above
    level_before_bound: float = 1 / 3  # two rounds, which may halve the bound's gap
    share_exponent: float = 1.5  # the level falls as this power of the sample's share
    min_round_level: float = 0.04  # a quarter round; below it only a descent runs
    breadth_share: float = 0.5  # of the links of the sample's round that are kept

    # Measuring links
    probe_sides: tuple[int, ...] = (4, 16, 64)  # of square tables that time a metric
    probes_per_time_left: int = 500  # stop once a probe takes time left / this
    nodes_per_probed_node: int = 64  # a pass is timed on one node in this many
    table_min_features: int = 80  # effective features above which a table pays
    table_level_offset: float = 0.25  # effective = features * (level + this)
    table_max_factor: float = 1.25  # the cap on that factor
    min_rated_sites: int = 16  # for a forest's only center, however many the nodes

    # Repeated rows
    min_twins: int = 256  # the copies that get a node even under a cheap trunk


TUNING = SampleTuning()
