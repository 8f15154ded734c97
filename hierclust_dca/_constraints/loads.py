"""`capacity`, `min_load` and `total_capacity`: limits on the load through a site."""

import math
from collections.abc import Iterator

import numpy as np

from .._model.instance import Instance
from .._model.limits import ROUNDING, Limits, violations
from .._model.outcome import Outcome
from .._model.problem import limits_of
from .._model.program import Term
from .._model.rows import Rows
from .._relax.capacitated import Capacities, make_capacities
from .._typing import Floats, Ints
from .base import Constraint, Formulation, Violation


class ClusterLoads(Constraint):
    """Each of a cluster's loads lies between its center's least load and capacity."""

    @staticmethod
    def applies_to(instance: Instance) -> bool:
        return instance.limits is not None

    def violations(self, rows: Rows, outcome: Outcome) -> Iterator[Violation]:
        centers = outcome.tree.centers
        return _out_of_bounds("capacity", limits_of(rows), centers, outcome.loads)

    def add_rows(self, milp: Formulation) -> None:
        options = milp.options
        for part in limits_of(options.problem).each:
            rooms = make_capacities(part, options.servers.nodes)
            servers, loads = options.links.heads, part.loads[options.links.tails]
            items = servers, milp.links, loads
            _add_capacities(milp, items, rooms.most, milp.servers)
            if rooms.least.any():
                items = servers, milp.links, -np.minimum(loads, rooms.least[servers])
                milp.program.add_knapsacks(
                    items, -rooms.least, milp.servers, milp.n_digits
                )
            _add_total_room(milp, rooms)


class RootLoads(Constraint):
    """The clusters beneath a root fit its capacity together."""

    @staticmethod
    def applies_to(instance: Instance) -> bool:
        return instance.upper.limits is not None

    def violations(self, rows: Rows, outcome: Outcome) -> Iterator[Violation]:
        assert rows.upper.limits
        roots, loads = outcome.tree.roots, outcome.total_loads
        return _out_of_bounds("total_capacity", rows.upper.limits, roots, loads)

    def add_rows(self, milp: Formulation) -> None:
        options, limits = milp.options, milp.options.problem.upper.limits
        assert limits
        # Each server has one trunk link here, and carries its own node's load too.
        own_roots = options.trunks.heads
        roots = np.append(own_roots[options.links.heads], own_roots)
        variables = np.append(milp.links, milp.servers)
        nodes = np.append(options.links.tails, options.servers.nodes)
        for part in limits.each:
            most = part.sizes[options.roots.nodes] * (1 + ROUNDING / 2)
            items = roots, variables, part.loads[nodes]
            _add_capacities(milp, items, most, milp.roots)


def _out_of_bounds(
    name: str, limits: Limits, sites: Ints, loads: Floats
) -> Iterator[Violation]:
    """Yield the loads above and below their limits, by more than rounding."""
    parts = loads.reshape(len(sites), -1).T, *limits.bounds(sites)
    for column, (held, most, least) in enumerate(zip(*parts, strict=True)):
        is_out = violations(held, most, least) > ROUNDING * held
        yield Violation.where(name, np.where(is_out, held - most, 0.0), column)
        yield Violation.where("min_load", np.where(is_out, least - held, 0.0), column)


def _add_capacities(milp: Formulation, items: Term, most: Floats, sites: Ints) -> None:
    """Keep the load of each site's items within its capacity, if it is open."""
    places, variables, loads = items
    fits = loads <= most[places]
    if not fits.all():
        milp.program.add_rows(1, -math.inf, 0.0, (0, variables[~fits], 1.0))
    items = places[fits], variables[fits], loads[fits]
    milp.program.add_knapsacks(items, most, sites, milp.n_digits)


def _add_total_room(milp: Formulation, rooms: Capacities) -> None:
    """Make the open sites hold all required loads: implied, but it helps HiGHS cut."""
    is_required = milp.options.leaving_costs == math.inf
    if due := rooms.loads[is_required].sum() * (1 - ROUNDING):
        sizes = np.minimum(rooms.most + rooms.loads[rooms.owners], due)
        always = milp.program.add_variables(np.zeros(1), True, lower=1.0)
        items = 0, milp.servers, -sizes
        milp.program.add_knapsacks(items, np.array([-due]), always, 1)
