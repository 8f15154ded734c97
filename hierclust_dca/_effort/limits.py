"""The budgets of the search under limits."""

from . import Rounds, StepSizes

MOST_REACH_PAIRS = 10**9  # a second's check; beyond, the search names the rows
AUCTION_STEP = 0.005  # of a mean link: the cost is off by about its square
KEPT_PRICE = 0.8  # of an earlier one: an auction can only raise it
AUCTION_ATTEMPTS = 8  # each doubles the options or quadruples the discount
SMALLEST_PRICED_CLUSTER = 16  # smaller ones are packings, of which prices say little
SMALLEST_BALANCED_CLUSTER = 40  # in smaller ones a core holds all sites that matter
LARGEST_SEARCHED_CLUSTER = 400  # in larger ones prices leave nothing to gain
RESERVED_LOAD = 0.2  # of a mean load: about what a good packing leaves unused
N_PRIOR_NODES = 8  # of the usual mix of loads, added to an area's to calm its noise
SOFTNESSES = 0.1, 0.02  # of a mean link, under several loads: the rough one is quick
N_PRICE_STEPS = 300  # for each; they run out only where the options cannot hold all
HIGHEST_PRICE = 1000.0  # mean links for a mean load, which ends such a climb
MARGINS = 0.5, 1.0, 2.0, 4.0  # usual loads, left free for the rounding; tried in turn
MOST_WIDENINGS = 12  # of a flow's links; each makes them half as long again

COLD_STEPS = StepSizes(200, 1.0, 0.02)
WARM_STEPS = StepSizes(60, 0.3, 0.02)
DIVING_STEPS = StepSizes(
    120, 0.5, 0.3, 0.7
)  # slow enough for the multipliers to keep up
REFUTING_STEPS = StepSizes(
    400, 1.0, 0.005
)  # a proof needs multipliers that have come to rest

KICK_TEMPERATURE = (
    0.08  # of a cluster's spread: about what a kick that nearly pays loses
)
PACKING_TEMPERATURE = 1.5  # of a node's spread: tight sites must melt to be packed anew
BORDER_TEMPERATURE = (
    0.6  # and less, where the borders of larger clusters need only settle
)
SCARCE_PENALTY = (
    3  # capacity duals: nodes that are left out press into all sites at once
)
N_CHOICES = 80  # of sites, at most: the cheapest flows often cannot be packed
N_LAPS = 3  # in which those are packed; a quarter goes on from each
CHOOSING_SHARE, PACKING_SHARE = 0.35, 0.4  # of a trial's work; kicks get the rest
N_CHEAPEST_CENTERS = (
    3  # with their capacity duals, that a node's links reach beside the nearest
)
ROUGH_FOLLOWING = Rounds(20, 1, 1e-3)  # of a relocation, by auctions: some five rounds
FINE_FOLLOWING = Rounds(10, 1, 3e-4)  # by flows, which take several times as long
AUCTION_ERROR = 0.01  # of the cost: a tree that misses by less gets those too
RELOCATIONS_PER_ROUND = 8  # a round by flows then tries the small swaps
LEAST_CLOSING_ODDS = 0.1  # even a center that the relaxation opens fully may be wrong

N_PROBES = 4  # short chains that must agree, for a small problem to count as easy
MOST_PROBED_LINKS = 10_000  # nodes times sites: among more, short chains never agree
BEARABLE_OVERLOAD = 0.3  # of a capacity: in a hurry, a fuller cluster is split at once
HURRIED_FLOW_WORK = 1e8  # a flow of unequal loads that takes more is left to a packing
LOCAL_VIOLATION = 0.25  # of the first: if packings leave more, an area lacks room
LARGE_PACKINGS = Rounds(4, 1, 0.0)  # the only repair of clusters too large for a round
PACKING_WORK, PACKING_PENALTY = 3e3, 8.0  # in a hurry: for each node, and in spreads
N_REGION_PASSES = 3  # of a round, each with other borders


def count_limited_sites(k: int) -> int:
    """Return the size of a core: whole nodes favour sites that a flow passes over."""
    return 6 * k + 24


def count_near_centers(sites_differ: bool, n_repairs: int) -> int:
    """Return how many centers a node's links reach. Each more slows every move."""
    return (8 if sites_differ else 5) + 2 * max(n_repairs - 1, 0) ** 2


def site_temperature(cluster_size: float) -> float:
    """Return a share of a cluster's cost scale. Each move of a small one is a large step."""
    return min(max(10 / cluster_size**2, 0.02), 0.5)


def wall_share(k: int) -> float:
    """Only among few clusters is a hot walk likely to meet the best tree."""
    return float(min(6 / k, 1.3) ** 6)


def count_regions(k: int) -> int:
    """Some 24 clusters leave a center room, and make the best state a frequent one."""
    return 2 * round(k / 48 - 0.25)


def count_options(n_nodes: int, n_clusters: int) -> int:
    """Return the centers that a node chooses from: a ring of them, or three."""
    return min(n_clusters, max(6, min(24, 2_000_000 // n_nodes)))


def count_bids(n_nodes: int, n_clusters: int) -> int:
    """Return when an auction gives up, since unequal loads can make it circle."""
    return 60 * n_nodes + 2000 * n_clusters
