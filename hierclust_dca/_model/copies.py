"""The problem that a proof is about: each row that may fill a slot has a node."""

from dataclasses import replace

import numpy as np

from .._typing import Ints
from .problem import Problem, Rows, in_problem_units
from .roles import SITE
from .twins import Surplus


def with_all_copies(problem: Problem, given: Rows) -> Problem:
    """Give the spares nodes, and undo what only kept clusters from being empty."""
    origins, spares, forced = problem.surplus
    if not len(origins) + len(spares.nodes) + len(forced):
        return problem
    roles = np.append(problem.roles, np.full(len(spares.nodes), SITE, np.int8))
    roles[forced] = SITE
    rows = np.append(problem.rows, spares.rows)
    return replace(
        problem,
        points=np.vstack([problem.points, problem.points[spares.nodes]]),
        weights=np.append(problem.weights, np.zeros(len(spares.nodes))),
        opening_costs=in_problem_units(
            given.opening_costs[rows], problem.source, problem.weight_unit
        ),
        unserved_costs=np.append(
            problem.unserved_costs, np.full(len(spares.nodes), np.inf)
        ),
        roles=roles,
        rows=rows,
        rules=problem.rules._replace(n_fixed=problem.rules.n_fixed - len(forced)),
        surplus=Surplus(np.append(origins, spares.nodes)),
    )


def originals(problem: Problem) -> Ints:
    """Return for each node the first one at its place, which is the cheapest."""
    origins = problem.surplus.origins
    return np.append(np.arange(len(problem.points) - len(origins)), origins)
