"""The numbers that steer the search under load limits. docs/method.md explains many.

Work is counted in links looked at. A node's *spread* is its weighted step scale, which
is about what reassigning it can change. A cluster's spread is the sum over its nodes.
"""

# ruff: noqa: RUF009 (named tuples are immutable, so they are safe defaults)

from dataclasses import dataclass

from ..._relax.relaxation import StepSizes
from ..improve import Stopping


@dataclass
class LoadLimitTuning:
    """Work budgets, temperatures and candidate counts of the search under limits."""

    # Mean cluster sizes at which the method changes
    min_priced_cluster: int = 16  # in smaller ones, packing matters more than duals
    min_settled_cluster: float = 16  # from here on, a trial first settles the borders
    min_balanced_cluster: int = 40  # below, a core holds all the sites that matter
    max_searched_cluster: int = 400  # in larger ones the duals leave nothing to gain

    # The first assignment
    draft_time_share: float = 0.5  # of the time left, for each step before the rounds
    n_extra_dives: int = 4  # after the first, at full effort
    min_dive_gain: float = 0.01  # share of the cost scale that earns another dive
    sample_effort: float = 0.5  # factor on the effort of the rounds on a sample
    reserved_load: float = 0.2  # mean loads that a good packing leaves unused at a site
    n_prior_nodes: int = 8  # of average mix, added to smooth an area's mix of loads

    # The relaxation
    cold_steps: StepSizes = StepSizes(200, 1.0, 0.02)  # the first ascent
    warm_steps: StepSizes = StepSizes(60, 0.3, 0.02)  # from earlier multipliers
    dive_steps: StepSizes = StepSizes(120, 0.5, 0.3, 0.7)  # slow, so that u keeps up
    min_ascent_share: float = 0.4  # of the steps, taken even at zero effort for a dive
    min_step_scale: float = 0.05  # share of a multiplier's distance from its floor
    cap_radius_factor: float = 1.5  # a multiplier's cap covers so many listing radii
    cap_rate_margin: float = 4  # and so many times the fixed cost of a unit of room
    cap_spread_margin: float = 2  # and so many times the duals' range, and the spread

    # The core
    core_sites_per_center: int = 6  # the size of the core grows by this with k
    core_extra_sites: int = 24  # added to that size
    core_noise: float = 0.1  # on the sites' ranking, in cost scales of a cluster
    n_near_centers: int = 5  # that a node's links reach; each one slows every move
    n_near_unlike_centers: int = 8  # the same, if sites differ
    n_cheapest_centers: int = 3  # by link plus capacity dual, which the links reach too
    radius_margin: int = 2  # step scales beyond a node's own and second center

    # Flows
    max_widenings: int = 12  # times that a flow's links are listed
    widening_factor: float = 1.5  # by which the radii grow each time
    large_flow_work: float = 1e7  # for a dive in large clusters, or an auction steps in
    hurried_flow_work: float = 1e8  # for a hurried dive, or a packing steps in
    exact_flow_work: float = 1e9  # for the flow to centers that are all fixed
    start_flow_factor: float = 10  # a trial's first flow may take so many trials' work
    min_start_flow_work: float = 1e7  # and at least this much

    # The work of a round
    work_per_node: float = 3e4  # if nodes are whole
    work_per_flow_cluster: float = 1.5e5  # if nodes may be split
    min_nodes_per_flow_cluster: int = 5  # smaller clusters count as a part of one
    full_work_nodes: int = 5000  # beyond, work grows with the square root of the size
    work_per_hardness: float = 1e7  # extra work, which small problems can afford
    max_extra_work: float = 4e8  # the limit on that
    flow_extra_share: float = 0.25  # the part of it that flows get
    short_extra_work: float = 3e6  # the extra work of a probe or an easy problem
    work_per_link_pair: int = 100  # limits the work on a tiny core, which has few trees
    hard_work_per_link_pair: int = 900  # raises that limit after a failed probe
    max_hard_work: float = 1e7  # but by no more than this
    min_work_limit: float = 3e5  # always added to that limit
    zero_effort_work_share: float = 0.2  # of the work, spent even at zero effort
    work_share_per_effort: float = 5  # how fast the share rises to 1

    # Hardness, which scales the extra work
    gap_per_hardness: float = 0.01  # among like sites, the gap that gives hardness 1
    hardness_range: tuple[float, float] = (0.2, 3)  # among like sites
    unlike_hardness: float = 3  # the least if sites differ; multiplied by a need
    links_per_need: int = 4000  # the need is at least the core's links over this
    single_node_need: float = 100  # it is also this over the squared cluster size
    need_growth: float = 3.0  # for the second and the third round that gains
    gap_per_need: float = 0.005  # limits the need that such gains show
    max_need: float = 8  # from small clusters or from gains

    # Probes, which tell whether a small problem is easy
    n_probe_chains: int = 4  # short chains that must end at one cost
    max_probed_pairs: int = 10_000  # nodes times sites; among more, chains never agree
    min_probe_effort: float = 1 / 6  # there is no probe at this effort or below
    second_probe_factor: int = 4  # on the work, if the first probe finds nothing

    # Regions
    region_clusters: int = 24  # enough for centers to move, few enough to solve well
    n_region_passes: int = 3  # in a round, each with other borders
    n_landmarks: int = 4  # random centers that give the coordinates for cutting
    region_choice_divisor: int = 8  # a region gets this part of the site choices
    max_region_repairs: int = 2  # later repairs search the whole tree at once

    # Trials. Each draws some of its numbers from a range, on a logarithmic scale.
    site_temperature: float = 10  # cluster cost scales, over the squared cluster size
    site_temperature_range: tuple[float, float] = (0.02, 0.5)  # the limits on that
    kick_temperature: float = 0.08  # cluster spreads: the loss of a near miss
    kick_temperature_range: float = 4  # it is up to so many times higher
    packing_temperature: float = 1.5  # node spreads; high, so that full sites repack
    border_temperature: float = 0.6  # node spreads, if only the borders must settle
    border_temperature_range: float = 8  # it is up to so many times lower
    border_work_share: float = 0.5  # of a trial's work, for settling the borders
    penalty_weight: float = 0.5  # the initial one, in spreads for each unit of load
    scarcity_penalty: float = 3  # highest duals added if left-out nodes want room
    repair_penalty_range: float = 8  # each further repair raises it up to so many times
    n_site_choices: int = 80  # flows to pack, as the cheapest often cannot be packed
    site_choice_range: float = 8  # there are up to so many times fewer
    always_raced_cluster: int = 6  # trials on smaller clusters may skip that race
    choosing_share: float = 0.35  # of a trial's work, for finding the flows
    packing_share: float = 0.4  # for packing them; kicks get the rest
    n_packing_laps: int = 3  # elimination rounds of the race
    lap_survivors: float = 0.25  # the share that goes on from each lap

    # Repairs by packing
    packing_work: float = 3e3  # for each node
    packing_penalty: float = 8.0  # the initial weight, in spreads for each unit of load
    max_packing_margin: int = 4  # step scales; each packing adds one to the radii
    n_large_packings: int = 4  # the only repair of clusters too large for a round
    tolerated_overload: float = 0.3  # of a capacity; a fuller cluster is split at once
    local_violation: float = 0.25  # of the worst; if more is left, an area lacks room

    # Relocations
    max_relocations: int = 32  # at effort 1
    relocations_per_gap: float = 400  # so a gap of 1% earns four
    relocation_work: float = 3e6  # links that one pass of each may take in all
    max_centers_per_relocation: int = 8  # with fewer relocations, none is tried
    relocation_patience: int = 16  # failures in a row, at effort 1
    min_relocation_gain: float = 1e-3  # share of the cost scale; less is a failure
    min_closing_odds: float = 0.1  # even a fully open center may be misplaced
    recenter_by_auctions: Stopping = Stopping(20, 1, 1e-3)  # about five iterations
    recenter_by_flows: Stopping = Stopping(10, 1, 3e-4)  # several times as slow
    auction_error: float = 0.01  # a tree within this share of the best gets flows too
    relocations_per_round: int = 8  # earn one round by flows, for the small swaps
    min_swap_gain: float = 1e-4  # share of the cost scale that earns another round

    # Alternating auctions and recentering
    balance_work: float = 1e8  # for all iterations, at effort 1
    max_balance_iterations: int = 40  # at effort 1
    min_balance_share: float = 0.25  # of the iterations, at any effort
    balance_patience: int = 2  # one failure may be due to the auction's rounding
    auction_work_per_node: int = 40  # besides one link to each center
    uncompiled_link_work: int = 20  # how much slower a metric without a kernel is

    # Auctions
    n_auctions: int = 8  # each retry may double the options, and raises the discount
    first_discount: float = 1 / 8  # of the price unit, so centers bid for `min_load`
    discount_growth: float = 4  # the factor of each retry
    kept_price: float = 0.8  # share of an earlier price: an auction only raises prices
    auction_step: float = 0.005  # of a mean link; the cost is off by about its square
    n_options_range: tuple[int, int] = (6, 24)  # centers that a node chooses from
    total_options: int = 2_000_000  # of all nodes; it picks a number in that range
    bids_per_node: int = 60  # then an auction gives up: unequal loads can make it cycle
    bids_per_center: int = 2000  # added to that limit

    # The smoothed dual
    softnesses: tuple[float, ...] = (0.1, 0.02)  # of a mean link; the first is quick
    n_price_steps: int = 300  # for each; they run out only if the options lack room
    max_price: float = 1000.0  # mean links for a mean load; it ends such an ascent
    margins: tuple[float, ...] = (0.5, 1.0, 2.0, 4.0)  # typical loads kept for rounding


TUNING = LoadLimitTuning()
