"""An exact solver for the LP that assigns many rows to few centers under limits.

The LP has few duals. Newton's method approximates them on a smoothed dual, with less
and less smoothing. While the duals stay within a small box, only a few "doubtful" rows
can change their centers, so HiGHS solves the LP of those rows. The box then moves,
until the optimum lies inside it.
"""

import itertools
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, eye, hstack, vstack

from .._typing import Floats, Ints
from .tuning import TUNING

_LEAST_SOFTNESS = 1e-9  # costs are about 1 at most
_LEAST_SHARE = 1e-9  # a smaller share of a row is rounding in HiGHS


class Transport(NamedTuple):
    """The LP. Each limit bounds a sum of the (n_options, n_loads) loads held."""

    costs: Floats  # (n_rows, n_options), with inf for none; each row has some option
    loads: Floats  # (n_rows, n_loads), each column of a mean of about 1
    sums: Any  # sparse (n_limits, n_options * n_loads)
    rooms: Floats  # the right-hand side of each limit

    def held(self, labels: Ints, rows: Any = slice(None)) -> Floats:
        """Return how much some rows take of each limit."""
        count = self.costs.shape[1]
        held = [np.bincount(labels[rows], load, count) for load in self.loads[rows].T]
        return self.sums @ np.transpose(held).ravel()

    def taken(self, rows: Ints, options: Ints) -> Any:
        """Return what each of some choices takes of the limits, as a sparse column."""
        width, each = self.loads.shape[1], np.arange(len(rows))
        places = (options[:, np.newaxis] * width + np.arange(width)).ravel()
        entries = self.loads[rows].ravel(), (places, each.repeat(width))
        return self.sums @ csr_array(entries, (self.sums.shape[1], len(rows)))

    def margins(self, duals: Floats) -> tuple[Ints, Floats]:
        """Return each row's best option, and each option's extra cost per load."""
        prices = (self.sums.T @ duals).reshape(self.costs.shape[1], -1)
        paid = self.loads @ prices.T
        paid += self.costs
        labels = paid.argmin(axis=1)
        paid -= paid[np.arange(len(paid)), labels, np.newaxis]
        paid /= self.loads.sum(axis=1, keepdims=True).clip(1e-100)
        return labels, paid


class Optimum(NamedTuple):
    """A solution of the LP. A split row has the label of one of its options."""

    labels: Ints
    duals: Floats
    is_whole: bool  # whether no row is split
    flow: tuple[Ints, Ints, Floats] | None = None  # rows, options and shares, if any


def solve_transport(
    problem: Transport, rng: np.random.Generator, is_exact: bool = False
) -> Optimum:
    """Return the optimum of a feasible LP.

    Unless `is_exact`, a rare slow case ends early, near the optimum and without a flow.
    """
    duals = _smoothed_duals(problem, rng)[0]
    count = 2 * _count_doubtful(problem)
    for number in itertools.count(1):
        found, is_inside = _within_box(problem, duals, count)
        if is_inside:
            return found
        is_late = number >= TUNING.most_boxes
        if is_late and not is_exact:
            break
        growth = TUNING.late_box_growth if is_late else TUNING.box_growth
        duals, count = found.duals, min(int(growth * count), len(problem.costs))
    return found._replace(is_whole=False, flow=None)


def _count_doubtful(problem: Transport) -> int:
    """Return the limit on doubtful rows. Too many would each have many options."""
    m, n_duals = len(problem.costs), len(problem.rooms)
    extra = min(TUNING.doubtful_per_dual * n_duals, max(m // 12, n_duals))
    return TUNING.fewest_doubtful + extra


def _smoothed_duals(
    problem: Transport, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Return the duals at a smoothing that leaves few rows doubtful, and its width."""
    m, factor = len(problem.costs), TUNING.coarsening
    duals, softness = np.zeros(len(problem.rooms)), TUNING.first_softness
    if m > 2 * factor * _count_doubtful(problem):
        rows = rng.choice(m, m // factor, replace=False)
        rooms = problem.rooms * len(rows) / m
        sample = Transport(
            problem.costs[rows], problem.loads[rows], problem.sums, rooms
        )
        duals, softness = _smoothed_duals(sample, rng)
        softness *= factor
    n_retreats = 0
    while True:
        point = _newton(problem, duals, softness)
        duals = point.duals
        if not point.is_maximum and n_retreats < TUNING.most_retreats:
            # Newton's method began too far from the maximum, so smooth more.
            softness, n_retreats = softness * factor**2, n_retreats + 1
        elif point.n_doubtful <= _count_doubtful(problem) or softness < _LEAST_SOFTNESS:
            return duals, softness
        else:
            softness /= factor


def _newton(problem: Transport, duals: Floats, softness: float) -> "_Smoothed":
    """Maximise the smoothed dual by damped Newton steps."""
    point = _Smoothed(problem, duals, softness)
    damping = TUNING.first_damping / softness
    for _ in range(TUNING.newton_steps):
        if point.is_maximum:
            break
        is_free, step = point.is_free, np.zeros(len(duals))
        curvature = point.curvature[is_free][:, is_free]
        curvature += damping * np.eye(len(curvature))
        step[is_free] = np.linalg.solve(curvature, point.slope[is_free])
        trial = _Smoothed(problem, (point.duals + step).clip(0), softness)
        if trial.value > point.value:
            point, damping = trial, damping / TUNING.damping_cut
        else:
            damping *= TUNING.damping_growth
    return point


class _Smoothed:
    """The dual at one point, with a soft minimum over each row's options."""

    def __init__(self, problem: Transport, duals: Floats, softness: float) -> None:
        self._problem, self.duals = problem, duals
        m, count = problem.costs.shape
        labels, margins = problem.margins(duals)
        rows, options = np.divmod(np.flatnonzero(margins < 12 * softness), count)
        shares = np.exp(-margins[rows, options] / softness)
        sums = np.bincount(rows, shares, m)
        self._widths = softness * problem.loads.sum(axis=1).clip(1e-100)
        self._shares = rows, options, shares / sums[rows]
        self.n_doubtful = len(np.unique(sums[sums > 1.1]))  # ties count once
        self.value = (
            problem.costs[np.arange(m), labels].sum() - np.log(sums) @ self._widths
        )
        self.value += duals @ (problem.held(labels) - problem.rooms)
        amounts = self._shares[2] * problem.loads[rows].T
        held = np.transpose([np.bincount(options, each, count) for each in amounts])
        self.slope = problem.sums @ held.ravel() - problem.rooms
        self.is_free = (duals > 0) | (self.slope > 0)
        error = np.abs(self.slope[self.is_free]).max(initial=0.0)
        self.is_maximum = error < 0.5 + 0.01 * self.n_doubtful / len(duals)

    @cached_property
    def curvature(self) -> Floats:
        """The negated Hessian: the sum of the covariances of the rows' loads."""
        problem = self._problem
        rows, options, shares = self._shares
        is_split = shares < 1
        rows, options, shares = rows[is_split], options[is_split], shares[is_split]
        taken = problem.taken(rows, options)
        weights = shares / np.sqrt(self._widths[rows])
        means = taken @ csr_array(
            (weights, (np.arange(len(rows)), rows)), (len(rows), len(self._widths))
        )
        squares = taken.multiply(shares / self._widths[rows]) @ taken.T
        return np.asarray((squares - means @ means.T).toarray())


def second_best(labels: Ints, margins: Floats) -> Floats:
    """Return each row's least margin at another option than its own."""
    own = np.arange(len(labels)), labels
    margins[own] = math.inf
    least = margins.min(axis=1)
    margins[own] = 0.0
    return least


def _within_box(problem: Transport, duals: Floats, count: int) -> tuple[Optimum, bool]:
    """Solve the LP with the duals in a box that lets about `count` rows move.

    Also tell whether the optimum lies inside the box, which makes it the true one.
    """
    labels, margins = problem.margins(duals)
    distinct = np.unique(gaps := second_best(labels, margins))
    width = float(distinct[count]) if count < len(distinct) else math.inf
    doubtful = np.flatnonzero(gaps < width)
    rooms = problem.rooms - problem.held(labels, gaps >= width)
    own_costs = problem.costs[doubtful, labels[doubtful], np.newaxis]
    costs = problem.costs[doubtful] - own_costs
    costs[margins[doubtful] >= width] = math.inf
    # Merge rows with equal costs and loads, or ties would make the LP large.
    choices = np.hstack([costs, problem.loads[doubtful]])
    _, firsts, kinds, counts = np.unique(choices, True, True, True, axis=0)
    rows, options = np.nonzero(costs[firsts] < math.inf)

    # The box becomes slack variables: capacity can be bought at a dual's upper bound,
    # and sold at its lower bound. An option's price is a sum of duals, and two prices
    # can move in opposite directions, hence the divisors of the radius.
    n, n_duals = len(rows), len(duals)
    is_bounded = width < math.inf
    radius = width / 2 / abs(problem.sums).sum(axis=0).max()
    lowest = (duals - radius).clip(0)
    taken = problem.taken(doubtful[firsts[rows]], options)
    limits = hstack([taken, -eye(n_duals) * is_bounded, eye(n_duals)])
    once = csr_array((np.ones(n), (rows, np.arange(n))), (len(firsts), n + 2 * n_duals))
    # HiGHS's tolerances are absolute, so it gets costs relative to the current duals.
    paid = costs[firsts[rows], options] + duals @ taken
    if n:
        starts = rows.searchsorted(np.arange(len(firsts)))
        paid -= np.minimum.reduceat(paid, starts)[rows]
    buying_costs = np.full(n_duals, radius if is_bounded else 0.0)
    unit = width if is_bounded and width > 0 else 1e-3
    result = linprog(
        np.hstack([paid, buying_costs, duals - lowest]) / unit,
        A_eq=vstack([limits, once]),
        b_eq=np.append(rooms, counts),
        method="highs-ds",
    )
    if result.x is None:
        return Optimum(labels, duals, False), True
    amounts, bought, sold = np.split(result.x, [n, n + n_duals])
    ends = np.round(amounts.cumsum()).astype(np.int64)
    places = np.maximum.accumulate(ends).searchsorted(np.arange(len(doubtful)), "right")
    labels[doubtful[np.argsort(kinds.ravel(), kind="stable")]] = options[places]
    is_whole = bool(np.abs(amounts - amounts.round()).max(initial=0.0) < 1e-6)
    is_inside = max(bought.max() * is_bounded, (sold * (lowest > 0)).max()) < 1e-6
    duals = (duals - unit * result.eqlin.marginals[:n_duals]).clip(0)
    # Merged rows all get the same shares of their options.
    is_used = amounts > _LEAST_SHARE
    entries = (amounts / counts[rows])[is_used], (rows[is_used], options[is_used])
    shares = csr_array(entries, (len(firsts), costs.shape[1]))[kinds.ravel()].tocoo()
    settled = np.flatnonzero(gaps >= width)
    flow = (
        np.append(settled, doubtful[shares.row]),
        np.append(labels[settled], shares.col),
        np.append(np.ones(len(settled)), shares.data),
    )
    return Optimum(labels, duals, is_whole, flow), bool(is_inside)
