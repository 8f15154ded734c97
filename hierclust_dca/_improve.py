"""The one loop that improves a tree: propose, measure, and keep what is cheaper."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from ._effort import Rounds
from ._problem.tree import Proposal, Tree
from ._runtime.stop import Stop
from ._typing import Ints


class Priced(Protocol):
    """A tree with its exact cost, and whatever a method learnt in measuring it."""

    @property
    def tree(self) -> Tree: ...


Seen = TypeVar("Seen", bound=Priced)


class Method(Protocol[Seen]):
    """A way to better trees."""

    def measure(self, slots: Ints) -> Seen:
        """Return a tree with its exact cost."""

    def propose(self, seen: Seen, /) -> Proposal:
        """Return a tree to try."""


def improve(
    method: Method[Seen],
    best: Seen,
    rounds: Rounds,
    stop: Stop,
    announce: Callable[[float], None] = lambda cost: None,
) -> Seen:
    """Go on until some rounds in a row gain too little, or there is little to gain."""
    n_failures = 0
    for _ in range(rounds.most):
        before = best.tree
        if before.cost <= rounds.goal or stop.is_due():
            break
        slots, bound, stake = method.propose(best)
        if slots[-1] != before.slots[-1] or len(np.setxor1d(slots, before.slots)):
            trial = method.measure(slots)
            # An equal tree is taken too: whole-numbered lengths make wide plateaus.
            best = trial if trial.tree.cost <= before.cost else best
        cost = best.tree.cost
        announce(cost)
        n_failures = (
            0 if before.cost - cost > rounds.least_gain * stake else n_failures + 1
        )
        if n_failures and rounds.gives_up(n_failures, (cost - bound) / stake):
            break
    return best
