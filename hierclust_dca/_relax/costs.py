"""The two tables of a round: many sites' short links, and the core's longer ones."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._distances.links import Links, joined
from .._effort import count_parts
from .._model.objective import trunk_costs
from .._model.problem import Problem
from .._model.roles import SITE
from .._runtime.compiling import frozen, kernel
from .._runtime.workers import Workers
from .._search.nearest.core import Core
from .._typing import Floats, Ints, Mask
from .around import Measured

Result = TypeVar("Result")


class Costs:
    """Lists the costs of the links that are shorter than their nodes' radii."""

    def __init__(
        self, problem: Problem, measured: Measured, radii: Floats, workers: Workers
    ) -> None:
        self._weights, self._workers = problem.weights, workers
        radii = np.where(problem.weights > 0, radii, 0.0)
        in_reach = np.nextafter(problem.rules.reach, math.inf)
        self._lister = measured.around.lister(np.minimum(radii, in_reach))
        self.caps = radii * problem.weights  # a link that is left out costs no less

    def lengths(self, sites: Ints) -> Links:
        """Return the links to some sites, without the weights."""
        return joined(self._in_parts(self._list_in_time, sites))

    def links(self, sites: Ints) -> Links:
        """Return the links to some sites."""
        return joined(self._in_parts(self._list, sites))

    def rate(self, sites: Ints, rating: Callable[[Ints, Links], Floats]) -> Floats:
        """Rate some sites by their links, and keep none of those."""
        return np.concatenate(
            self._in_parts(lambda part: rating(part, self._list(part)), sites)
        )

    def _list_in_time(self, sites: Ints) -> Links:
        """Once the time is up, the round is given up, and needs no more links."""
        if self._workers.stop.is_time_up():
            starts = np.zeros(len(sites) + 1, np.int64)
            return Links(starts, np.empty(0, np.uint32), np.empty(0))
        return self._lister(sites)

    def _list(self, sites: Ints) -> Links:
        links = self._list_in_time(sites)
        weigh(links, self._weights)
        return links

    def _in_parts(
        self, function: Callable[[Ints], Result], sites: Ints
    ) -> list[Result]:
        n_parts = count_parts(len(self._weights), len(sites))
        return self._workers.map(function, np.array_split(sites, n_parts))


def root_fixed_costs(problem: Problem, sites: Ints, roots: Ints) -> Floats:
    """Return what each site pays for its opening and its trunk link, a row a root."""
    rules, points = problem.rules, problem.points
    fixed_costs = np.tile(problem.opening_costs[sites], (len(roots), 1))
    if rules.trunk_weight:
        fixed_costs += trunk_costs(
            rules, problem.source.lengths(points[sites], points[roots])
        )
    return fixed_costs


def make_core(
    problem: Problem,
    costs: Costs,
    sites: Ints,
    roots: Ints,
    n_open: int,
    least_penalties: Floats,
    may_leave: Mask,
) -> Core:
    """Return the core of some sites and roots. `n_open` is 0 for any number.

    A node that `may_leave` pays its cap for that, and no more.
    """
    rules, points = problem.rules, problem.points
    by_site = costs.links(sites)
    by_node = by_site.transposed(len(points))
    dearest_links = np.maximum.reduceat(
        np.append(by_node.lengths, 0.0), by_node.starts[:-1]
    )
    caps = np.where(
        costs.caps < math.inf, costs.caps, dearest_links * (1 + 1e-9) + least_penalties
    )

    fixed_costs = root_fixed_costs(problem, sites, roots)
    places = np.full(len(points), -1)
    places[sites] = np.arange(len(sites))
    if rules.root_serves:
        fixed_costs[np.arange(len(roots)), places[roots]] = 0.0
    dearest_site = fixed_costs[fixed_costs < (rules.penalty or math.inf)].max(
        initial=0.0
    )
    # The problem's own penalty may be so large that it would round all gains away.
    penalty = 2.0 * float(caps.sum() + (n_open or len(sites)) * dearest_site)
    return Core(
        by_site=by_site,
        by_node=by_node,
        caps=caps,
        most_penalties=np.where(may_leave | (caps == 0), caps, penalty),
        fixed_costs=np.minimum(fixed_costs, penalty),
        root_sites=places[roots],
        is_fixed=problem.roles[sites] != SITE,
        root_serves=rules.root_serves,
        n_open=n_open,
        penalty=penalty,
    )


def weigh(links: Links, weights: Floats) -> None:
    """Turn lengths into costs, in place."""
    _weigh(links, frozen(weights))


@kernel
def _weigh(links: Links, weights: Floats) -> None:
    for entry in range(len(links.ends)):
        links.lengths[entry] *= weights[links.ends[entry]]
