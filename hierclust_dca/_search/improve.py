"""The loop that all local searches share: propose a tree, and keep it if no worse."""

import math
from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

from .._model.solution import Solution
from .._runtime.clock import now
from .._runtime.stop import Stop
from .tuning import TUNING

LEAST_RELIEF = 0.2  # a repair has stalled unless the violation falls by this share


class Priced(Protocol):
    """A tree with its exact cost, and any by-products of computing that cost."""

    @property
    def tree(self) -> Solution: ...


Seen = TypeVar("Seen", bound=Priced)


class Proposal(NamedTuple, Generic[Seen]):
    """A tree to try, with an estimate of how much is left to gain."""

    seen: Seen
    bound: float = -math.inf  # no tree is expected to cost less
    cost_scale: float = 1.0  # the part of the cost that a search can change


class Stopping(NamedTuple):
    """When `improve` ends. Gains and gaps are shares of the cost scale."""

    most: int  # iterations
    patience: int = 1  # it ends after this many failed iterations in a row
    least_gain: float = 0.0  # an iteration that gains no more than this has failed
    until_valid: bool = False  # whether it ends at the first feasible tree

    def gives_up(self, n_failures: int, gap: float) -> bool:
        """Tell whether to stop. The wider the gap, the more failures are tolerated."""
        # A patience above `gap_steps` spreads the same growth over more failures.
        spent = n_failures / max(self.patience, TUNING.gap_steps)
        exponent = TUNING.gap_steps * spent - 1
        is_near = gap <= self.least_gain * TUNING.gap_growth**exponent
        return is_near or n_failures >= self.patience


def improve(
    propose: Callable[[Seen], Proposal[Seen]],
    best: Seen,
    stopping: Stopping,
    stop: Stop,
    announce: Callable[[float], None] = lambda cost: None,
) -> Seen:
    """Apply `propose` to the best tree until `stopping` or the time limit ends it."""
    n_failures = 0
    for _ in range(stopping.most):
        before = best.tree
        is_enough = not before.violation and (stopping.until_valid or not before.cost)
        if is_enough or stop.is_time_up():
            break
        trial, bound, cost_scale = propose(best)
        # Accept ties too, because integer lengths make wide plateaus.
        best = trial if trial.tree <= before else best
        tree = best.tree
        announce(tree.cost)
        is_cheaper = before.cost - tree.cost > stopping.least_gain * cost_scale
        is_less_violated = tree.violation < before.violation
        has_gained = is_less_violated or (is_cheaper and tree.keeps_limits)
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
    """Improve a tree until it is feasible, or progress stops.

    After the time limit, `hurry` replaces `propose` while the violation keeps falling.
    """
    last_violation, fell_at = best.tree.violation, now()

    def tracked(step: Callable[[Seen], Proposal[Seen]], seen: Seen) -> Proposal[Seen]:
        nonlocal last_violation, fell_at
        proposal = step(seen)
        violation = proposal.seen.tree.violation
        if violation < (1 - LEAST_RELIEF) * last_violation:
            last_violation, fell_at = violation, now()
        return proposal

    stopping = stopping._replace(until_valid=True)
    best = improve(partial(tracked, propose), best, stopping, stop)
    grace = max(TUNING.grace_share * stop.limit, TUNING.least_grace)
    n_stalls = 0
    while best.tree.violation and stop.is_time_up():
        stop.has_hurried_a_repair = True
        before = last_violation
        with stop.waived():
            trial = tracked(hurry, best).seen
        best = trial if trial.tree <= best.tree else best
        n_stalls = 0 if last_violation < before else n_stalls + 1
        if n_stalls and (now() - fell_at > grace or n_stalls >= TUNING.most_stalls):
            break
    return best
