"""The linear program of an assignment of many rows to few centers, solved exactly.

It has few duals. Newton's method finds them nearly, on ever less smoothing. While they
stay in a small box, all rows but a few keep their centers, so HiGHS solves the program
of those few. The box then moves on, until the optimum lies inside.
"""

import itertools
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, eye, hstack, vstack

from .._typing import Floats, Ints

_COARSER = 4  # each sample has so many times fewer rows, and each stage more softness
_FEWEST_DOUBTFUL, _DOUBTFUL_PER_DUAL = 200, 8  # rows that the last softness splits
_LEAST_SOFTNESS = 1e-9  # costs are about 1 at most
_LEAST_SHARE = 1e-9  # of a row: less is the rounding of HiGHS
_MOST_STEPS, _MOST_RETREATS, _MOST_BOXES = 14, 4, 16


class Transport(NamedTuple):
    """A limit bounds a sum of entries of the (n_options, n_loads) loads held."""

    costs: Floats  # (n_rows, n_options), with inf for none; each row has some option
    loads: Floats  # (n_rows, n_loads), each column of a mean of about 1
    sums: Any  # sparse (n_limits, n_options * n_loads)
    rooms: Floats  # of each limit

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
        """Return each row's best option, and what a unit of it loses at each."""
        prices = (self.sums.T @ duals).reshape(self.costs.shape[1], -1)
        paid = self.loads @ prices.T
        paid += self.costs
        labels = paid.argmin(axis=1)
        paid -= paid[np.arange(len(paid)), labels, np.newaxis]
        paid /= self.loads.sum(axis=1, keepdims=True).clip(1e-100)
        return labels, paid


class Optimum(NamedTuple):
    """A row that is split has the label of one of its shares."""

    labels: Ints
    duals: Floats
    is_whole: bool  # whether no row is split
    flow: tuple[Ints, Ints, Floats] | None = None  # rows, options and shares, if any


def solve_transport(
    problem: Transport, rng: np.random.Generator, is_exact: bool = False
) -> Optimum:
    """Return the optimum of a program that has one.

    Unless `is_exact`, a rare slow case ends with a near miss that has no flow.
    """
    duals, count = _smoothed_duals(problem, rng)[0], 2 * _count_doubtful(problem)
    for number in itertools.count(1):
        found, is_inside = _within_box(problem, duals, count)
        if is_inside:
            return found
        if number >= _MOST_BOXES and not is_exact:
            break
        growth = 1.2 if number < _MOST_BOXES else 2.0
        duals, count = found.duals, min(int(growth * count), len(problem.costs))
    return found._replace(is_whole=False, flow=None)


def _count_doubtful(problem: Transport) -> int:
    """If most rows were in doubt, each would be among many options."""
    m, n_duals = len(problem.costs), len(problem.rooms)
    return _FEWEST_DOUBTFUL + min(_DOUBTFUL_PER_DUAL * n_duals, max(m // 12, n_duals))


def _smoothed_duals(
    problem: Transport, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Return the duals at a softness that leaves few rows in doubt, and that."""
    m, duals, softness = len(problem.costs), np.zeros(len(problem.rooms)), 0.25
    if m > 2 * _COARSER * _count_doubtful(problem):
        rows = rng.choice(m, m // _COARSER, replace=False)
        rooms = problem.rooms * len(rows) / m
        sample = Transport(
            problem.costs[rows], problem.loads[rows], problem.sums, rooms
        )
        duals, softness = _smoothed_duals(sample, rng)
        softness *= _COARSER
    n_retreats = 0
    while True:
        point = _newton(problem, duals, softness)
        duals = point.duals
        if not point.is_peak and n_retreats < _MOST_RETREATS:  # it began too far off
            softness, n_retreats = softness * _COARSER**2, n_retreats + 1
        elif point.n_doubtful <= _count_doubtful(problem) or softness < _LEAST_SOFTNESS:
            return duals, softness
        else:
            softness /= _COARSER


def _newton(problem: Transport, duals: Floats, softness: float) -> "_Smoothed":
    """Climb by damped steps."""
    point, damping = _Smoothed(problem, duals, softness), 0.1 / softness
    for _ in range(_MOST_STEPS):
        if point.is_peak:
            break
        is_free, step = point.is_free, np.zeros(len(duals))
        curvature = point.curvature[is_free][:, is_free]
        curvature += damping * np.eye(len(curvature))
        step[is_free] = np.linalg.solve(curvature, point.slope[is_free])
        trial = _Smoothed(problem, (point.duals + step).clip(0), softness)
        if trial.value > point.value:
            point, damping = trial, damping / 4
        else:
            damping *= 16
    return point


class _Smoothed:
    """The dual at one point, where each row is shared by a soft minimum."""

    def __init__(self, problem: Transport, duals: Floats, softness: float) -> None:
        self._problem, self.duals, (m, count) = problem, duals, problem.costs.shape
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
        self.is_peak = error < 0.5 + 0.01 * self.n_doubtful / len(duals)

    @cached_property
    def curvature(self) -> Floats:
        """Each row adds the covariance of what it takes of the limits."""
        problem, (rows, options, shares) = self._problem, self._shares
        rows, options, shares = (
            rows[shares < 1],
            options[shares < 1],
            shares[shares < 1],
        )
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
    """The box frees about a count of rows. Also tell if its walls bound nothing."""
    labels, margins = problem.margins(duals)
    distinct = np.unique(gaps := second_best(labels, margins))
    width = float(distinct[count]) if count < len(distinct) else math.inf
    band = np.flatnonzero(gaps < width)
    rooms = problem.rooms - problem.held(labels, gaps >= width)
    costs = problem.costs[band] - problem.costs[band, labels[band], np.newaxis]
    costs[margins[band] >= width] = math.inf
    # Rows with the same choice are one, or the program would be as large as its ties.
    choices = np.hstack([costs, problem.loads[band]])
    _, firsts, kinds, counts = np.unique(choices, True, True, True, axis=0)
    rows, options = np.nonzero(costs[firsts] < math.inf)

    # Room can be bought at the box's upper wall, and sold at its lower one. A price is
    # the sum of some duals, and two prices may move apart.
    n, n_duals, is_walled = len(rows), len(duals), width < math.inf
    radius = width / 2 / abs(problem.sums).sum(axis=0).max()
    lowest = (duals - radius).clip(0)
    taken = problem.taken(band[firsts[rows]], options)
    limits = hstack([taken, -eye(n_duals) * is_walled, eye(n_duals)])
    once = csr_array((np.ones(n), (rows, np.arange(n))), (len(firsts), n + 2 * n_duals))
    # HiGHS's tolerances are absolute, so it sees what is paid beside the present duals.
    paid = costs[firsts[rows], options] + duals @ taken
    paid -= (
        np.minimum.reduceat(paid, rows.searchsorted(np.arange(len(firsts))))[rows]
        if n
        else 0
    )
    unit = width if is_walled and width > 0 else 1e-3
    result = linprog(
        np.hstack(
            [paid, np.full(n_duals, radius if is_walled else 0.0), duals - lowest]
        )
        / unit,
        A_eq=vstack([limits, once]),
        b_eq=np.append(rooms, counts),
        method="highs-ds",
    )
    if result.x is None:
        return Optimum(labels, duals, False), True
    amounts, bought, sold = np.split(result.x, [n, n + n_duals])
    ends = np.round(amounts.cumsum()).astype(np.int64)
    chosen = options[
        np.maximum.accumulate(ends).searchsorted(np.arange(len(band)), "right")
    ]
    labels[band[np.argsort(kinds.ravel(), kind="stable")]] = chosen
    is_whole = bool(np.abs(amounts - amounts.round()).max(initial=0.0) < 1e-6)
    is_inside = max(bought.max() * is_walled, (sold * (lowest > 0)).max()) < 1e-6
    duals = (duals - unit * result.eqlin.marginals[:n_duals]).clip(0)
    # Rows of one kind all get the same shares of their options.
    is_used = amounts > _LEAST_SHARE
    entries = (amounts / counts[rows])[is_used], (rows[is_used], options[is_used])
    shares = csr_array(entries, (len(firsts), costs.shape[1]))[kinds.ravel()].tocoo()
    settled = np.flatnonzero(gaps >= width)
    flow = (
        np.append(settled, band[shares.row]),
        np.append(labels[settled], shares.col),
        np.append(np.ones(len(settled)), shares.data),
    )
    return Optimum(labels, duals, is_whole, flow), bool(is_inside)
