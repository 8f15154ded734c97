"""The numbers that steer the search for connected clusters."""

from dataclasses import dataclass


@dataclass
class TerritoryTuning:
    """Effort and quality of the search under contiguity, at effort 1."""

    # The work of a chain on m nodes is the least of three limits.
    work_per_pair: float = 1e4  # times m squared
    work_per_sqrt_node: float = 3e6  # times the square root of m
    base_work: float = 1.5e8  # this much,
    work_per_node: float = 1e3  # plus this times m
    least_work_share: float = 0.05  # of that work, at effort 0
    first_work_share: float = 0.1  # for the first round, so that a tree is soon found
    time_share: float = 0.9  # of the time left, which one round may plan to use

    # The number of rounds
    n_rounds: int = 6  # at most
    patience: int = 3  # rounds in a row that gain too little
    full_patience_nodes: int = 5000  # with more nodes, rounds vary less: stop sooner
    least_gain: float = 1e-3  # of the nodes' total spread, a fraction of the cost
    n_repairs: int = 12  # the limit on rounds while the tree is infeasible
    repair_patience: int = 4  # repairs in a row that do not lower the violation
    least_repair_effort: float = 0.2  # repairs run even at effort 0

    # Each chain's `kick_share` and `temperature`. Kicks find where the centers belong
    # if the limits are loose. Tight limits need single moves at a high temperature.
    chains: tuple[tuple[float, float], ...] = ((0.6, 1.0), (0.1, 4.0))
    cool_factor: float = 0.5  # on the temperature, in a first or a hurried round
    hottest_factor: float = 4.0  # other rounds draw a factor between 1 and this

    # The core
    most_links: int = 1 << 18  # unless that leaves too few for each node
    least_areas_per_node: int = 2  # areas that contain a node, on average
    most_areas_per_node: int = 5  # the upper limit on that average
    most_growth_steps: int = 64  # edges by which an area extends beyond its cluster


TUNING = TerritoryTuning()
