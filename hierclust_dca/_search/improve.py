"""The one loop that improves a tree: propose another, and keep what is better."""

import math
from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

from .._model.solution import Solution
from .._runtime.clock import now
from .._runtime.stop import Stop

# After the time limit, while no tree is valid
_GRACE_SHARE, _LEAST_GRACE = 0.25, 0.5  # of the limit, and seconds, that it may stall
LEAST_RELIEF = 0.2  # of the violation: a smaller fall is a stall
_MOST_STALLS = 12  # in a row, however quick the rounds


class Priced(Protocol):
    """A tree with its exact cost, and whatever was learnt in measuring it."""

    @property
    def tree(self) -> Solution: ...


Seen = TypeVar("Seen", bound=Priced)


class Proposal(NamedTuple, Generic[Seen]):
    """A tree to try, and what is known of better ones."""

    seen: Seen
    bound: float = -math.inf  # none is expected below
    cost_scale: float = 1.0  # the part of the cost that a search can change


class Stopping(NamedTuple):
    """When `improve` ends. Gains and gaps are shares of the cost scale."""

    most: int
    patience: int = 1  # so many in a row may gain too little
    least_gain: float = 0.0
    until_valid: bool = False

    def gives_up(self, n_failures: int, gap: float) -> bool:
        """The more there may be to gain, the more failures it is worth."""
        spent = n_failures / max(self.patience, 4)
        is_near = gap <= self.least_gain * 4.0 ** (4 * spent - 1)
        return is_near or n_failures >= self.patience


def improve(
    propose: Callable[[Seen], Proposal[Seen]],
    best: Seen,
    stopping: Stopping,
    stop: Stop,
    announce: Callable[[float], None] = lambda cost: None,
) -> Seen:
    """Go on until some rounds in a row gain too little, or there is little to gain."""
    n_failures = 0
    for _ in range(stopping.most):
        before = best.tree
        is_enough = not before.violation and (stopping.until_valid or not before.cost)
        if is_enough or stop.is_time_up():
            break
        trial, bound, cost_scale = propose(best)
        # An equal tree is taken too: whole-numbered lengths make wide plateaus.
        best = trial if trial.tree <= before else best
        tree = best.tree
        announce(tree.cost)
        is_cheaper = before.cost - tree.cost > stopping.least_gain * cost_scale
        is_nearer = tree.violation < before.violation
        has_gained = is_nearer or (is_cheaper and tree.keeps_limits)
        n_failures = 0 if has_gained else n_failures + 1
        gap = math.inf if tree.violation else (tree.cost - bound) / cost_scale
        if n_failures and stopping.gives_up(n_failures, gap):
            break
    return best


def repair(
    propose: Callable[[Seen], Proposal[Seen]],
    hurry: Callable[[Seen], Proposal[Seen]],
    best: Seen,
    stopping: Stopping,
    stop: Stop,
) -> Seen:
    """Improve a tree until it is valid.

    When the time is up, `hurry` goes on for as long as the violation keeps falling.
    """
    mark, fell_at = best.tree.violation, now()

    def watched(step: Callable[[Seen], Proposal[Seen]], seen: Seen) -> Proposal[Seen]:
        nonlocal mark, fell_at
        proposal = step(seen)
        if (left := proposal.seen.tree.violation) < (1 - LEAST_RELIEF) * mark:
            mark, fell_at = left, now()
        return proposal

    stopping = stopping._replace(until_valid=True)
    best = improve(partial(watched, propose), best, stopping, stop)
    grace, n_stalls = max(_GRACE_SHARE * stop.limit, _LEAST_GRACE), 0
    while best.tree.violation and stop.is_time_up():
        stop.has_hurried_a_repair, before = True, mark
        with stop.waived():
            trial = watched(hurry, best).seen
        best = trial if trial.tree <= best.tree else best
        n_stalls = 0 if mark < before else n_stalls + 1
        if n_stalls and (now() - fell_at > grace or n_stalls >= _MOST_STALLS):
            break
    return best
