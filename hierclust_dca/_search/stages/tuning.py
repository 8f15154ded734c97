"""The numbers that divide time and effort among the stages."""

from dataclasses import dataclass


@dataclass
class StageTuning:
    """Each `_time` is a share of the time left, unless its comment says otherwise."""

    # Before the first trees
    counting_time: float = 0.3  # to estimate a free number of centers
    counting_effort: float = 0.3  # two rounds, each of which may multiply the centers
    count_tolerance: int = 2  # a sample can estimate this multiple of its own count
    count_growth: int = 4  # the next sample is for this multiple of the estimate
    wide_restart_time: float = 0.4  # for the restarts with many features
    keeping_time: float = 0.3  # to choose which current centers stay

    # Rounds
    sample_effort: float = 0.5  # on a sample, whose last gains do not carry over
    unlimited_time: float = 0.2  # for a stage that ignores binding load limits
    unlimited_effort: float = 1 / 6  # one round: the limits will move all centers again
    full_effort_nodes: int = 20_000  # beyond this, late rounds gain only about 0.01%
    limited_rounds: int = 6  # under load limits, for each unit of effort
    territory_time: float = 0.6  # of the whole time limit, kept for contiguity

    # Forests
    first_roots_effort: float = 0.3  # of a search among roots that another will follow
    most_samples: int = 8  # each adds nodes that the previous forest could not reach
    n_hard_nodes: int = 128  # the most that are added at a time
    most_looser_flows: int = 4  # tried in turn while whole nodes do not fit the roots
    n_wide_turns: int = 3  # alternations between roots and centers, with many features
    wide_turn_effort: float = 0.25  # of the rounds in each

    # Tiny problems
    exact_work: float = 5e5  # for each unit of effort; see `Allowance`
    most_exact_effort: int = 10  # a higher effort gives HiGHS no more work


TUNING = StageTuning()
