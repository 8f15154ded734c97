"""The numbers that steer the effort of bounds and proofs. A bound holds with any."""

from dataclasses import dataclass
from typing import NamedTuple

Climbs = tuple[tuple[float, int], ...]  # each L-BFGS run's smoothing and evaluations


class AscentLimits(NamedTuple):
    """When the ascent of a branch node ends."""

    n_steps: int  # in each epoch
    patience: int  # how many epochs may gain too little
    least_gain: float  # as a share of the distance to the goal


@dataclass
class BoundTuning:
    """Work budgets and step sizes. A unit of work takes roughly a nanosecond."""

    # The ascents before and after a split. Another split gains more than a slow ascent.
    root_ascent: AscentLimits = AscentLimits(100, 4, 0.01)  # noqa: RUF009
    branch_ascent: AscentLimits = AscentLimits(50, 1, 0.5)  # noqa: RUF009

    # The branch and bound for a single root
    ascent_time_share: float = 0.7  # for one root; the rest is to bound the others
    most_branched_centers: int = 16  # with more undecided, splits multiply
    epochs_before_pause: int = 100  # about as long as the search that runs in the pause
    splitting_epochs: int = 40  # without a target gap, splits end after so many
    most_probed_sites: int = 128  # for which probing solves two knapsacks each
    trunk_work: float = 1e10  # for measuring the trunk links that bound all roots

    # The number of epochs without a target gap
    bound_work: float = 2e10  # of all epochs together
    epoch_range: tuple[int, int] = (12, 600)  # whatever an epoch's work
    step_link_work: int = 40  # of an epoch's steps, per link of its table
    knapsack_link_work: int = 400  # the same under load limits
    passes_per_epoch: int = 4  # so many passes over all links count as an epoch

    # The table of links that an epoch steps on
    links_per_node: tuple[int, int] = (16, 200)  # at least, and at most
    table_links: tuple[int, int] = (1 << 19, 8_000_000)  # the same for the whole table
    knapsack_slowdown: int = 4  # under load limits the table is so many times smaller
    rebate_factor: int = 4  # in cost scales: the loss up to which min loads list links
    least_opening: float = 1e-3  # a site that is more open than this stays in the table

    # Step sizes
    first_step_size: float = 0.6  # in step scales
    decay_after_gain: float = 0.9  # of the step size, from one epoch to the next
    decay_after_failure: float = 0.5  # the same if the bound did not rise
    decay_within_epoch: float = 0.2  # an epoch's last step size over its first
    most_rise: float = 3.0  # of a multiplier in an epoch, in steps; keeps tables small

    # Subgradient steps under load limits
    subgradient_weight: float = 0.1  # of the newest subgradient in the running mean
    polyak_share: float = 0.3  # of Polyak's step, at a step size of 1
    common_step: float = 10.0  # factor on the step along the vector of loads
    packed_sites_per_center: int = 3  # whose knapsacks are solved in every step
    extra_packed_sites: int = 32  # in addition to those

    # HiGHS
    tiny_pairs: int = 400  # the most pairs of a node and a site in a tiny problem
    tiny_links: int = 2500  # the most links in its MILP, which may have one per root
    least_reports: int = 4  # that HiGHS makes, even if the first LP solves the model

    # Forests
    first_climbs: Climbs = ((1.0, 100), (0.3, 150), (0.1, 150), (0.03, 100))
    later_climbs: Climbs = ((0.15, 60), (0.04, 60))  # after each split
    lbfgs_memory: int = 6  # the number of corrections that L-BFGS keeps
    site_smoothing: float = 0.15  # relative to the smoothing of a cluster's nodes
    least_spread: float = 0.02  # of the cost: the least sum of the multipliers' scales
    split_opening: float = 0.6  # the root whose opening is nearest to this is split on
    forest_work: float = 1e10  # of a bound without a target gap: about 5 seconds
    wide_gap_work: float = 4e10  # the same while the gap is wide
    lower_level_work: float = 5e4  # of bounding a lower level, per link
    step_overhead: float = 1e6  # the work of an L-BFGS step of any size
    multiplier_work: float = 400.0  # of an L-BFGS step, per multiplier
    most_step_work: float = 7e7  # the first climbs then take about 20 seconds
    exact_step_factor: int = 5  # with a target gap, a step may take so much longer
    most_refuting_trunks: int = 10**9  # trunk links measured to show infeasibility

    # The transportation LP
    coarsening: int = 4  # the ratio between successive sample sizes, and smoothings
    first_softness: float = 0.25  # the smoothing at the start; costs are at most 1
    fewest_doubtful: int = 200  # rows that the last smoothing may leave split
    doubtful_per_dual: int = 8  # in addition to those
    newton_steps: int = 14  # at most, for each smoothing
    first_damping: float = 0.1  # of Newton's method, over the smoothing
    damping_cut: int = 4  # divides the damping after a step that gains
    damping_growth: int = 16  # multiplies it after a step that fails
    most_retreats: int = 4  # returns to more smoothing when Newton's method fails
    most_boxes: int = 16  # after so many, an inexact solve gives up
    box_growth: float = 1.2  # of the rows in a box, from one box to the next
    late_box_growth: float = 2.0  # the same after `most_boxes`


TUNING = BoundTuning()
