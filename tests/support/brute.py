"""The cheapest tree or forest of a few rows, by trying all."""

import itertools
from typing import NamedTuple

import numpy as np


class Lower(NamedTuple):
    k: int | str
    sites: list
    fixed: list
    fees: np.ndarray
    weights: np.ndarray
    prices: np.ndarray  # of leaving a row out
    reach: float
    limits: list | None  # loads, capacities and least loads, with a column for each
    borders: np.ndarray | None = None  # which rows are neighbours; it needs `limits`
    current: list | None = None
    most_new: int = 0
    serves_own_row: bool = True  # each center, under limits
    unit_costs: np.ndarray | None = None  # of each row as a center


class Top(NamedTuple):
    count: int | str
    sites: list
    fixed: list
    fees: np.ndarray
    trunk_weight: float
    serves: bool
    flow_weight: float = 0.0
    longest: float = np.inf
    capacities: np.ndarray | None = None
    is_idle: bool = False  # then it needs no site
    is_separate: bool = False  # then it is no center


def subsets(count, sites, fixed):
    free = [site for site in sites if site not in fixed]
    sizes = range(max(len(fixed), 1), len(free) + len(fixed) + 1)
    for size in sizes if count == "auto" else [count]:
        for chosen in itertools.combinations(free, size - len(fixed)):
            yield [*fixed, *chosen]


def times(factor, lengths):
    return factor * lengths if factor else np.zeros_like(lengths)


def cheapest(D, lower, top):
    """Return the least cost, or inf."""
    weights, limits, prices = lower.weights, lower.limits, lower.prices
    needy = np.flatnonzero((weights > 0) | (limits[0].any(axis=1) if limits else False))
    needy = needy if lower.borders is None else np.arange(len(lower.borders))
    leaving = np.where(np.isfinite(prices), weights, 1)[needy] * prices[needy]

    units = np.zeros(len(D)) if lower.unit_costs is None else lower.unit_costs

    def route_costs(servers, trunks, unit_costs):
        """The last column leaves a row out."""
        links = D[np.ix_(needy, servers)]
        paid = links + unit_costs + times(top.flow_weight, trunks)
        is_route = (
            (links <= lower.reach) & (links + trunks <= top.longest) & (paid < np.inf)
        )
        costs = weights[needy, None] * np.where(is_route, paid, 0)
        return np.column_stack([np.where(is_route, costs, np.inf), leaving])

    best = np.inf
    barred = top.fixed * top.is_separate
    sites = [site for site in lower.sites if site not in barred]
    for centers in subsets(lower.k, sites, lower.fixed):
        if (
            lower.current is not None
            and len({*centers} - {*lower.current}) > lower.most_new
        ):
            continue
        places = [site for site in top.sites if site not in centers * top.is_separate]
        places = top.sites[:1] if top.is_idle else places
        for roots in subsets(top.count, places, top.fixed):
            lengths = D[np.ix_(centers, roots)]
            root_labellings = [lengths.argmin(axis=1)]
            if top.capacities is not None:
                root_labellings = itertools.product(
                    range(len(roots)), repeat=len(centers)
                )
            for root_labels in map(np.array, root_labellings):
                trunks = lengths[np.arange(len(centers)), root_labels]
                cost = lower.fees[centers].sum() + top.fees[roots].sum()
                cost += times(top.trunk_weight, trunks).sum()
                serving = roots * top.serves
                costs = route_costs(
                    centers + serving,
                    *np.pad([trunks, units[centers]], [(0, 0), (0, len(serving))]),
                )
                access = costs.min(axis=1).sum()
                if limits and cost + access < best:
                    rooms = None if top.capacities is None else top.capacities[roots]
                    rules = lower.borders, lower.serves_own_row, best - cost
                    access = cheapest_assignment(
                        costs, needy, centers, *limits, root_labels, rooms, *rules
                    )
                best = min(best, cost + access)
    return best


def cheapest_assignment(
    access,
    needy,
    centers,
    load,
    capacity,
    least,
    root_labels=(),
    rooms=None,
    borders=None,
    serves_own_row=True,
    enough=np.inf,
):
    """Return the least cost of all labellings, if that is below `enough`, or inf."""
    labels, costs = np.empty((1, 0), np.int8), np.zeros(1)
    for place, row in enumerate(needy):
        options = np.arange(len(centers) + 1, dtype=np.int8)
        if serves_own_row and row in centers:
            options = options[[centers.index(row)]]
        last = np.tile(options, len(labels))
        labels = np.column_stack([labels.repeat(len(options), axis=0), last])
        costs = costs.repeat(len(options)) + access[place, last]
        # Beginnings that already cost too much or overflow are dropped.
        held = (labels == last[:, None]) @ load[needy[: place + 1]]
        most = np.vstack([capacity[centers], np.full(load.shape[1], np.inf)])[last]
        is_kept = costs + access[place + 1 :].min(axis=1).sum() < enough
        is_kept &= (held <= most * (1 + 1e-12)).all(axis=1)
        labels, costs = labels[is_kept], costs[is_kept]
    for label, center in enumerate(centers):
        held = (labels == label) @ load[needy]
        costs[(held > capacity[center] * (1 + 1e-12)).any(axis=1)] = np.inf
        fewest = least[center] if np.ndim(least) == 2 else least
        costs[(held < fewest * (1 - 1e-12)).any(axis=1)] = np.inf
    for root, room in enumerate([] if rooms is None else rooms):
        held = (np.append(root_labels, -1)[labels] == root) @ load[needy]
        costs[(held > room * (1 + 1e-12)).any(axis=1)] = np.inf
    for label in range(0 if borders is None else len(centers)):
        costs[~are_connected(labels == label, borders)] = np.inf
    return costs.min(initial=np.inf)


def are_connected(sets, borders):
    """Flood each row of a mask from its first node."""
    reached = sets & (sets.cumsum(axis=1) == 1)
    for _ in borders:
        reached |= sets & (reached @ borders)
    return (reached == sets).all(axis=1)
