"""The one loop that improves a tree: propose another, and keep what is cheaper."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from ._effort import Rounds
from ._problem.tree import Tree
from ._runtime.stop import Stop


class Priced(Protocol):
    """A tree with its exact cost, and whatever was learnt in measuring it."""

    @property
    def tree(self) -> Tree: ...


Seen = TypeVar("Seen", bound=Priced)


class Proposal(NamedTuple, Generic[Seen]):
    """A tree to try, and what is known of better ones."""

    seen: Seen
    bound: float  # none is expected below
    stake: float  # the part of the cost that a search can change


def improve(
    propose: Callable[[Seen], Proposal[Seen]],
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
        trial, bound, stake = propose(best)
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
