"""The numbers that steer the rounds and the other steps of the search for one root.

Work is counted in links looked at. A gap is the distance from a cost to its bound, as a
share of the cost scale. Counts are those of effort 1, unless they say otherwise.
"""

from dataclasses import dataclass


@dataclass
class RoundTuning:
    """Budgets, counts and thresholds. Code reads them from `TUNING` at call time."""

    # When the rounds end
    rounds_per_effort: int = 6  # the most rounds for each unit of effort
    patience: int = 4  # failed rounds in a row that end the search
    many_centers: int = 1000  # from here on, luck averages out over a tree's regions
    patience_if_many: int = 2  # the patience with that many centers
    least_gain: float = 6e-4  # of the cost scale: a round that gains less has failed
    gap_growth: float = 4.0  # each failure multiplies the gap that ends the search
    gap_steps: int = 4  # how many times it can be multiplied

    # Repairs of missing links
    repair_rounds: int = 15  # the most rounds of a repair
    repair_rounds_with_limits: int = 3  # the same, if a repair of loads follows
    repair_patience: int = 5  # failed rounds in a row that end a repair
    repair_gain: float = 1e-3  # of the cost scale: a saving that counts as progress
    cover_overlap: float = 0.3  # a cover skips a site if this share is covered
    grace_share: float = 0.25  # of the time limit: how long a late repair may stall
    least_grace: float = 0.5  # the least such time, in seconds
    most_stalls: int = 12  # stalled rounds in a row that end a late repair in any case

    # The sites that a round rates, and those whose links it lists
    listing_work: float = 3e7  # caps the listed links where each is slow to measure
    least_links_per_node: int = 4  # that cap never goes below this
    rated_per_listed: float = 2.5  # with few features
    rating_work: float = 1e9  # caps the rated sites if each needs all of its links
    least_rated_per_center: int = 4  # that cap never goes below this
    wide_rated_per_center: int = 16  # with many features, only central sites matter
    wide_least_centers: int = 32  # fewer centers get as many rated sites as this many
    listing_passes: int = 3  # under a time limit, affordable links are divided by this
    rank_exponent: float = 1.5  # how fast a site's odds fall with its rank in a cluster
    leader_factor: float = 0.25  # with many features, scales the top site's random key
    second_center_steps: int = 6  # a missing second center's guess, in step scales

    # The ascent. Its step sizes are in step scales.
    ascent_steps: int = 120  # primal-dual steps in a round
    least_ascent_share: float = 0.5  # of those steps, at effort 0
    cold_step: float = 1.0  # the first step size in the first round
    warm_step: float = 0.3  # the first step size in later rounds
    last_step: float = 0.02  # the last step size in any round

    # The core. A near miss is a site with a small reduced cost but no opening.
    near_miss_cost: float = 0.02  # its highest reduced cost, of a cluster's cost scale
    near_miss_cost_per_gap: int = 5  # the gap times this is added to that
    near_misses_per_center: float = 1.5  # the most that join the core
    near_misses_per_gap: int = 1000  # the gap times this many more may join
    extra_core_sites: int = 12  # the next best sites, which always join
    core_sites_per_center: int = 12  # with more, each move would take too long
    base_core_sites: int = 64  # is added to that limit
    penalty_margin: float = 1.5  # times a multiplier's excess over the node's link
    core_roots: int = 32  # each adds a row of fixed costs, and time to every move
    graph_root_work: int = 100_000  # nodes that the searches from those roots may visit
    least_graph_roots: int = 4  # in a graph, if the root's place matters
    slight_trunk: float = 1e-3  # of the cost: the trunk share at which it matters

    # The annealing trials of a core
    first_temperature: float = 0.01  # of a cluster's cost scale: just mends a rounding
    trial_work: float = 2e5  # of a chain, for each unit of hardness
    work_per_center: float = 7e3  # is added to that
    full_work_effort: float = 0.5  # below this effort the work shrinks in proportion
    hard_gap: float = 0.006  # the hardness grows by (gap / hard_gap)²
    any_count_hardness: int = 9  # is added if the number of centers is free
    most_hardness: int = 100  # the limit of the hardness
    large_sweep_work: int = 4000  # beyond this, a free count raises that limit
    any_count_factor: int = 3  # by at most this factor
    root_choices_per_share: int = 50  # roots that matter, times the trunk's cost share
    most_root_choices: int = 8  # the most roots that count as choices
    sweep_factor: int = 10  # a chain has at most factor * choices ** exponent sweeps
    sweep_exponent: float = 1.5
    sweeps_per_trial: int = 4  # the usual length of a trial
    least_sweeps: int = 3  # the shortest trial
    most_trials: int = 16  # of a chain; further sweeps make the trials longer
    closed_gap: float = 1e-4  # below this gap only another root can gain
    closed_sweep_share: float = 0.25  # of the sweeps, which then suffice

    # Rival roots
    rivals_per_share: int = 8  # rivals that get a round, times the trunk's cost share
    rival_pull_factor: int = 10  # fewer do if a cluster outweighs the pull by more
    rival_effort_divisor: int = 6  # a rival's rounds get the effort divided by this
    rating_centers: int = 48  # centers that are sampled to preselect the roots
    root_rating_work: int = 800_000  # links for rating the preselected roots
    least_rated_roots: int = 48  # the likeliest, and enough others to cover a map
    most_rated_roots: int = 256  # however cheap the links are
    rating_margin: float = 0.5  # of a cluster's cost: a root may rate so much worse
    rival_spacing: float = 0.5  # between rivals, as a share of the distance to the root
    least_rival_spacing: float = 0.125  # in mean trunk links, to get out of a clump
    descents_per_rival: int = 4  # for each one that gets a round, which costs twenty
    descent_nodes: int = 60_000  # in a thread's descents; other rivals keep a rating
    jump_gain: float = 0.02  # of the cost: a round's gain per mean trunk link moved
    least_rival_gain: float = 0.001  # of the cost: the least hope that earns a round

    # Polishing
    least_polish_rounds: int = 3  # at effort 0; these bring most of the gain
    polish_rounds_per_effort: int = 17  # further rounds
    polish_gain: float = 5e-5  # of the cost: the least gain, divided by the effort
    polish_effort_offset: float = 0.025  # is added to the effort in that division
    median_sites_per_feature: int = 4  # sites near a cluster's median that are priced
    most_median_sites: int = 32  # the limit of those

    # Hints
    hint_candidates: int = 24  # sites that are drawn for each center that a hint lacks

    # The p-center search
    cover_work: float = 2e4  # for each node, of the cover at the next shorter distance
    cover_least_nodes: int = 300  # fewer nodes get as much work as this many
    cover_effort_offset: float = 0.1  # is added to the effort
    partial_work_share: float = 0.1  # of that work, on a table of only some nodes
    leap_work_share: float = 0.1  # of that work, for a leap to a much shorter distance
    least_cover_passes: int = 40  # over the links, since one step may see many of them
    first_leap: float = 0.16  # of the distance; each failure halves the leap
    least_leap: float = 0.002  # below this, the next shorter distance is tried
    least_tables: int = 6  # of some nodes, before the search may end as converged
    most_tables: int = 30  # after which it ends in any case
    table_tolerance: float = 0.002  # converged: all nodes need only this share more
    table_nodes_per_server: int = 4  # in the first table
    base_table_nodes: int = 100  # are added to those
    drawn_far_nodes: int = 2  # join the next table from each cluster, with its farthest
    table_sites_per_server: int = 20  # in each table
    base_table_sites: int = 400  # are added to those
    slow_site_divisor: int = 8  # divides the sites if the source is not compiled
    table_rank_exponent: float = 0.7  # how fast a site's odds fall with its rank


TUNING = RoundTuning()
