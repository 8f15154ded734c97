"""The one loop that improves a tree: propose another, and keep what is cheaper."""

from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

from .._effort import GRACE_SHARE, LEAST_GRACE, LEAST_RELIEF, MOST_STALLS, Rounds
from .._model.solution import Tree
from .._runtime.clock import now
from .._runtime.stop import Stop


class Priced(Protocol):
    """A tree with its exact cost, and whatever was learnt in measuring it."""

    @property
    def tree(self) -> Tree: ...


Seen = TypeVar("Seen", bound=Priced)


class Proposal(NamedTuple, Generic[Seen]):
    """A tree to try, and what is known of better ones."""

    seen: Seen
    bound: float  # none is expected below
    cost_scale: float  # the part of the cost that a search can change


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
        if before.cost <= rounds.goal or stop.is_time_up():
            break
        trial, bound, cost_scale = propose(best)
        # An equal tree is taken too: whole-numbered lengths make wide plateaus.
        best = trial if trial.tree.cost <= before.cost else best
        cost = best.tree.cost
        announce(cost)
        n_failures = (
            0 if before.cost - cost > rounds.least_gain * cost_scale else n_failures + 1
        )
        if n_failures and rounds.gives_up(n_failures, (cost - bound) / cost_scale):
            break
    return best


def repair(
    propose: Callable[[Seen], Proposal[Seen]],
    hurry: Callable[[Seen], Proposal[Seen]],
    violation: Callable[[Seen], float],
    best: Seen,
    rounds: Rounds,
    stop: Stop,
) -> Seen:
    """Improve a tree until it is valid, which `rounds.goal` tells.

    When the time is up, `hurry` goes on for as long as the violation keeps falling.
    """
    mark, fell_at = violation(best), now()

    def watched(step: Callable[[Seen], Proposal[Seen]], seen: Seen) -> Proposal[Seen]:
        nonlocal mark, fell_at
        proposal = step(seen)
        if (left := violation(proposal.seen)) < (1 - LEAST_RELIEF) * mark:
            mark, fell_at = left, now()
        return proposal

    best = improve(partial(watched, propose), best, rounds, stop)
    grace, n_stalls = max(GRACE_SHARE * stop.limit, LEAST_GRACE), 0
    while best.tree.cost > rounds.goal and stop.is_time_up():
        stop.has_hurried_a_repair, before = True, mark
        with stop.waived():
            trial = watched(hurry, best).seen
        best = trial if trial.tree.cost <= best.tree.cost else best
        n_stalls = 0 if mark < before else n_stalls + 1
        if n_stalls and (now() - fell_at > grace or n_stalls >= MOST_STALLS):
            break
    return best
