"""The budgets of a bound and of a proof."""

from typing import NamedTuple

from . import Effort, most_links

KNAPSACK_ITEMS = 128  # with more, a site's continuous knapsack is nearly exact
KNAPSACK_STATES = 512  # whole loads seldom need more, and with others little is left
MOST_PROBED_SITES = 128  # each takes two knapsacks
MOST_PASSING_LINKS = 1 << 21  # that a thread lists at once, at 12 bytes each
MOST_BRANCH_ENTRIES = (
    1 << 22
)  # nodes times waiting branch nodes, at up to 50 bytes each
MOST_MILP_LINKS = 250_000  # HiGHS takes some 6 kB for each
QUICK_MILP_LINKS = 10_000  # on more, its first linear program takes over a second
MOST_MILP_NODES = 2_000_000  # of its own tree, which it keeps in memory
MOST_BRANCHED_CENTERS = (
    16  # among more, doubts lie apart, and their branch nodes multiply
)
PASSES_PER_EPOCH = 4  # over all links: about what an epoch takes with its steps
HARD_EPOCHS = 100  # about as long as a search, which may then shorten the rest
SPLITTING_EPOCHS = 40  # without a target: the first splits lift a bound the most
RACING_SHARE = 1e-3  # of a long round's work, in HiGHS's units: a fifth of the rounds
LEAST_REPORTS = 4  # of HiGHS, for a model that its first linear program settles

FIRST_STEP_SIZE = 0.6  # in step scales
FADING, SLOWING = (
    0.9,
    0.5,
)  # of the step size, after an epoch that gains and one that fails
LEEWAY = 3.0  # the step sizes by which a multiplier may rise in an epoch, so that few links count


class Tuning(NamedTuple):
    """When the ascent of a branch node ends."""

    n_steps: int  # of an epoch
    patience: int  # so many epochs may gain too little
    least_gain: float  # of what is left to the goal


ROOT_TUNING = Tuning(100, 4, 0.01)
BRANCH_TUNING = Tuning(50, 1, 0.5)  # a split gains more than a slow ascent


def before_optimum(effort: Effort, n_nodes: int, n_sites: int) -> Effort:
    """A small problem is often proved sooner than a search would give up on it."""
    is_small = n_nodes * n_sites <= most_links(0)
    return effort._replace(level=effort.level / 10) if is_small else effort


def outright_work(effort: Effort, n_nodes: int, n_sites: int, is_scarce: bool) -> float:
    """Return what HiGHS may spend on a tiny problem under limits, in some 5 µs each.

    There one node decides much, and a search can miss by several percent: most of all
    if nodes are left out, when each unit of room that stays empty costs its price.
    """
    return (
        (2e5 if is_scarce else 4e4) * min(effort.level, 10) * (n_nodes * n_sites <= 400)
    )


def most_bound_links(n_nodes: int, has_limits: bool) -> int:
    """Return how many links an epoch steps on. In a knapsack each takes longer."""
    count = max(min(200 * n_nodes, 8_000_000), 16 * n_nodes, 1 << 19)
    return count // 4 if has_limits else count


def count_stepped_sites(k: int) -> int:
    """Return how many sites are packed in every step."""
    return 3 * k + 32


def most_trunk_links(link_work: float) -> int:
    """Return how many are measured to bound all roots: some seconds' worth."""
    return int(1e10 / (5 + link_work))


def count_epochs(
    n_nodes: int, n_links: float, link_work: float, has_limits: bool
) -> int:
    """Return the epochs of a bound without a target: some 20 seconds', or a dozen.

    All sites together have `n_links`.
    """
    stepped = min(n_links, most_bound_links(n_nodes, has_limits))
    work = n_links * (2 + link_work) + stepped * (400 if has_limits else 40)
    return int(min(max(2e10 / work, 12), 600))
