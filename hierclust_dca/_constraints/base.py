"""What a constraint does: it finds violations in a plan, and adds rows to the MILP."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._model.instance import Instance
from .._model.outcome import Outcome
from .._model.problem import Problem
from .._model.program import Program
from .._model.rows import Rows
from .._model.solution import Solution
from .._typing import Floats, Ints, Mask


class Violation(NamedTuple):
    """Where a plan breaks one limit."""

    limit: str  # the name of the argument that sets it
    indices: Ints  # of the rows, clusters or roots
    excesses: Floats
    column: int = -1  # which of several loads, or -1

    @classmethod
    def where(cls, limit: str, excesses: Any, column: int = -1) -> "Violation":
        """Return the violation at those places whose excess is positive."""
        indices = np.flatnonzero(excesses > 0)
        return cls(limit, indices, 1.0 * excesses[indices], column)


class SiteOptions(NamedTuple):
    """The sites that the MILP may open in one level."""

    nodes: Ints
    costs: Floats
    is_open: Mask  # in every solution
    counts: tuple[int, int]  # the fewest and the most that open


class Arcs(NamedTuple):
    """The links that the MILP may use between two levels."""

    tails: Ints
    heads: Ints
    costs: Floats


class Options(NamedTuple):
    """Everything that the MILP chooses from.

    A server is a center, or a root that serves clients itself. If a client's cost or
    load depends on its center's root, a site has a server for each root. Under load
    limits a center's cost includes its own node, which then has no link to it.
    """

    problem: Problem
    roots: SiteOptions
    servers: SiteOptions  # its counts are those of the centers
    is_center: Mask  # of the servers
    trunks: Arcs  # from places among the servers, in order, to places among the roots
    links: Arcs  # from nodes to places among the servers
    leaving_costs: Floats  # of each node; inf if it must be served


class Formulation(NamedTuple):
    """A MILP under construction, and the variable of each of its options."""

    program: Program
    options: Options
    roots: Ints
    servers: Ints
    trunks: Ints
    links: Ints
    n_digits: int  # to which loads are rounded; see `Program.add_knapsacks`


class Constraint(ABC):
    """One kind of limit. An object lasts for one evaluation, or for one proof."""

    @staticmethod
    def applies_to(instance: Instance) -> bool:
        """Tell whether an instance has this limit."""
        return True

    @abstractmethod
    def violations(self, rows: Rows, outcome: Outcome) -> Iterator[Violation]:
        """Yield what a plan breaks. A violation without indices is ignored."""

    def add_rows(self, milp: Formulation) -> None:  # noqa: B027
        """Add rows to the MILP, unless its options already respect the limit."""

    def learn(self, problem: Problem, broken: Solution) -> bool:
        """Find new cuts against a solution of the MILP, and tell if there are any."""
        return False
