"""What the stages of a search share. `driver.py` lists them in order."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._effort import Effort, most_links
from .._exact.forest.levels import check_levels
from .._input.settings import Settings
from .._model.problem import Problem
from .._model.sample import Sample
from .._model.solution import Solution
from .._runtime.progress import Progress
from .._runtime.stop import Stop
from .._runtime.workers import Workers
from .._typing import Floats, Ints

_EFFORT_BEFORE_SMALL_PROOF = 0.1  # the proof is often done sooner than a full search


@dataclass
class Run:
    """The inputs and resources of one search, and of any proof after it."""

    problem: Problem  # as it was posed
    settings: Settings
    rng: np.random.Generator
    workers: Workers
    report: Progress | None = None  # takes costs and bounds in the user's units
    _is_checked: bool = False

    @cached_property
    def effort(self) -> Effort:
        """How much work the stages spend."""
        effort, problem = self.settings.effort, self.problem
        if self.settings.target_gap != 0 or problem.is_forest:
            return effort
        is_small = problem.n_pairs <= most_links(0)
        return effort.scaled(_EFFORT_BEFORE_SMALL_PROOF) if is_small else effort

    @property
    def stop(self) -> Stop:
        """The deadline."""
        return self.workers.stop

    def announce(self, cost: float) -> None:
        """Show the cost of the best tree so far."""
        if self.report:
            self.report(self.problem.user_cost(cost))

    def check_possible(self) -> None:
        """Raise `NoTree` if a relaxation shows that the problem has no valid tree.

        A stage calls this when its trees break a limit, before it repairs them.
        """
        if not self._is_checked:
            check_levels(self.problem, self.workers)
            self._is_checked = True


@dataclass
class State:
    """What the stages have found so far. Each stage changes it in place.

    The early stages work on a `sample`, and keep their `trees` there. Once a tree is
    finished on all nodes it is the `tree`, and the later stages improve that.
    """

    problem: Problem  # the run's problem, as earlier stages relaxed or restricted it
    sample: Sample  # of that problem, or all of it
    trees: list[Solution] = field(default_factory=list)  # the best first
    tree: Solution | None = None
    restricted: Sample | None = None  # what the restarts run on, if not the sample
    limits_bind: bool = False  # whether load limits may change `trees[0]` much
    # Nodes that every new sample must have, because an earlier forest missed them
    hard_nodes: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    restart_costs: Floats = field(default_factory=lambda: np.empty((0, 1)))
    history: list[dict[str, Any]] = field(default_factory=list)
    budget_dual: float = 0.0  # the price of a new center, which a bound can use

    @property
    def best(self) -> Solution:
        """The best tree so far, numbered among all nodes."""
        return self.tree or self.trees[0].renumbered(self.sample.nodes)


class SearchResult(NamedTuple):
    """The best tree on all nodes, and what later steps need from the search."""

    tree: Solution
    restart_costs: Floats
    history: list[dict[str, Any]]
    budget_dual: float


class Stage(ABC):
    """One step of the search. It heeds the time limit, unless no tree is valid yet."""

    @property
    def reserved_time(self) -> float:
        """The share of a time limit that earlier stages must leave to this one."""
        return 0.0

    @abstractmethod
    def supports(self, state: State, run: Run) -> bool:
        """Tell whether the stage has anything to do."""

    @abstractmethod
    def improve(self, state: State, run: Run) -> None:
        """Do the stage's work."""
