"""The numbers that steer the search for a forest's roots."""

from dataclasses import dataclass


@dataclass
class ForestTuning:
    """Effort and quality of the search among roots. The values are for effort 1."""

    # The table of possible roots
    most_table_sites: int = 2048  # besides the current roots
    slow_source_divisor: int = 16  # of that number, if distances are slow to compute
    least_table_sites: int = 32  # whatever those limits say,
    table_sites_per_root: int = 8  # plus this many for each root
    direct_pull: float = 0.5  # the share of a root's own clients' weight that moves it
    overlength_penalty: float = 0.01  # of a cluster's loss, if any path is too long

    # Choosing roots for fixed clusters
    least_first_clusters: int = 64  # that represent the demand for the first roots
    first_clusters_per_root: int = 4  # if that gives more
    choosing_effort: float = 1 / 3  # two rounds

    # Proposing other sets of roots
    many_sites: int = 32  # with more possible roots, moves are also drawn at random
    most_moves: int = 1 << 17  # the best rated moves, from which those are drawn
    drawn_per_set: int = 2  # moves that are drawn for each set wanted
    backups_per_set: int = 4  # best rated moves that replace draws of known sets
    n_recenterings: int = 2  # of all roots, after every second move
    fresh_clusters_per_root: int = 2  # the fewest behind a fresh set of roots
    fresh_clusters_range: int = 8  # the largest random factor on that number
    pairs_per_screened_set: int = 4  # with more (site, root) pairs, `best_roots` runs

    # Rating sets of roots under total capacities
    rated_per_set: int = 4  # sets that are rated for each one that is screened
    most_rated_entries: int = 1 << 20  # sets times roots times clusters
    n_scalings: int = 40  # Sinkhorn iterations
    smoothing: float = 0.05  # of the table's cost, in the last iteration
    first_smoothing_factor: int = 8  # how much more the first iteration smooths

    # The length of the search
    n_leaders: int = 5  # the best forests, which may still change places
    patience: int = 3  # steps in a row without a gain
    base_steps: int = 6  # the limit on steps,
    steps_per_root: int = 3  # plus this many for each free root,
    most_steps: int = 30  # up to this cap
    gain_per_node: float = 1e-7  # the share of the cost that a step must gain,
    most_gain: float = 3e-4  # up to this cap
    base_repairs: int = 8  # the limit on steps while no forest is feasible,
    repairs_per_root: int = 4  # plus this many for each free root
    repair_patience: int = 4  # repairs in a row that do not lower the violation
    repair_gain: float = 1e-3  # the share of the cost that such a step must gain

    # The width of a step
    small_nodes: int = 1000  # a problem with fewer nodes gets wider steps
    n_screened: int = 14  # sets that get a descent
    n_optimised: float = 2.5  # sets that get a round
    round_effort: float = 0.5  # the highest effort of that round
    most_widening: int = 3  # the factor on both counts for the smallest problems
    n_screened_flows: int = 6  # under load limits: sets that get a short annealing
    n_optimised_flows: int = 2  # sets that get a long one
    n_repeated_flows: int = 2  # leaders that get another, under total capacities
    flow_widening: int = 2  # the factor on these three counts for a small problem

    # The annealer's core
    core_sites: int = 48  # promising sites,
    core_sites_per_center: int = 5  # plus this many for each center
    near_root_per_center: int = 2  # further sites, those nearest to a root
    n_near_centers: int = 6  # centers that a node's links reach
    repair_widening: int = 3  # the factor on that number for an infeasible forest
    n_root_choices: int = 4  # the nearest roots that a site may link to
    n_border_nodes: int = 100  # nodes of a large cluster that a packing may move
    most_doublings: int = 8  # of that number, one after each packing

    # The work of an annealing, for each node
    screening_work: float = 1.5e3  # to screen a set of roots
    optimising_work: float = 1.2e4  # to optimise beneath one
    whole_work: float = 1e5  # to assign whole nodes
    full_work_nodes: int = 1000  # beyond this, work grows with the square root

    # From flows to whole nodes
    finalist_gap: float = 0.004  # of the cost: a lucky packing may make up for this
    finalist_nodes: int = 1000  # the nodes of all runners-up together
    least_finalist_nodes: int = 500  # a smaller problem counts as this large
    most_finalist_effort: int = 4  # a higher effort adds no finalists
    least_spare_capacity: float = 0.01  # of the load, after whole nodes did not fit
    n_first_annealings: int = 4  # which the finalists share
    n_whole_repairs: int = 8  # the limit on repairs of each kind
    n_whole_steps: int = 4  # the limit on annealings of a feasible forest
    whole_gain: float = 5e-4  # the share of the cost that each must gain


TUNING = ForestTuning()
