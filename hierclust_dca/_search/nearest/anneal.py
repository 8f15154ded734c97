"""Simulated annealing on a core. Sites open, close and swap, and the root moves.

The temperature follows a falling rate of uphill moves, so it suits costs of any kind.
Where the number of centers is given, it may stray at a price that draws it back: a
center can then close in one area long before another opens elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.compiling import helper, inline, kernel
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints, Mask, Signal
from .core import Core, TwoCheapest, flip, make_two_cheapest, refresh

UPHILL_RATES = (0.07, 0.002)  # of the moves proposed, at the start and at the end
FLIP_WORK = 3.0  # sweeps' worth for each sweep: where moves cost more, a run is shorter
MOST_COLD_SWEEPS = 100  # to end on the right number of centers; it takes one or two
MOST_PENALTY_SWEEPS = 12  # of those, for penalties to grow a hundredfold
_MODULUS = 2**31 - 1  # of Lehmer's generator
_FIRST_RATE, _LAST_RATE = UPHILL_RATES
# Shares of a run. Until the first, the root and a free number of centers are held, so
# that the rest adapts to them. From the second, a given number may no longer stray.
_MELTED, _SETTLING = 0.25, 0.8


class Cooling(NamedTuple):
    """How long an annealing takes, and how it begins."""

    n_sweeps: int
    temperature: float
    count_dual: float  # of one more center


class _Ratings(NamedTuple):
    refunds: Floats  # zero between uses
    is_touched: Mask  # false between uses
    touched: Ints
    roots: Ints  # the number of each site as a root, or -1
    wakes: Ints  # the sweep until which a hopeless site is left alone
    best: Mask


class _Climate(NamedTuple):
    """What stays the same during a sweep."""

    sweep: int
    progress: float
    temperature: float
    count_dual: float
    idlest: int  # the open site that is missed least


class _Walk(NamedTuple):
    """Where the annealing stands, beside its `TwoCheapest`."""

    seed: int
    root: int
    n_open: int
    n_unserved: int
    work: int
    best_cost: float
    best_root: int


def anneal(
    core: Core,
    is_open: Mask,
    root: int,
    penalties: Floats,
    cooling: Cooling,
    rng: np.random.Generator,
    stop: Stop,
) -> tuple[Mask, int] | None:
    """Return the best tree met after the start has melted, and adapt the penalties."""
    size = len(is_open) + 1
    work = _Ratings(
        refunds=np.zeros(size),
        is_touched=np.zeros(size, bool),
        touched=np.empty(size + 1, np.int64),
        roots=np.full(size, -1),
        wakes=np.zeros(size, np.int64),
        best=is_open.copy(),
    )
    work.roots[core.root_sites] = np.arange(len(core.root_sites))
    seed = int(rng.integers(1, _MODULUS))
    n_nodes = int(np.count_nonzero(core.most_penalties > core.caps))
    walk = _Walk(seed, root, 0, n_nodes, 0, math.inf, -1)
    most_work = FLIP_WORK * cooling.n_sweeps * core.sweep_work
    now = make_two_cheapest(core, penalties)
    root = _anneal(core, now, work, walk, cooling, most_work, stop.signal)
    stop.check()
    return (work.best, root) if root >= 0 else None


@inline
def _rate_opening(
    core: Core,
    now: TwoCheapest,
    work: _Ratings,
    climate: _Climate,
    site: int,
    root: int,
) -> tuple[float, float, int]:
    """Return what opening a site costs, what its best swap costs, and with which.

    The swaps are rated as in FasterPAM (Schubert and Rousseeuw, 2021).
    """
    refunds, touched, fixed_costs = work.refunds, work.touched, core.fixed_costs[root]
    span = slice(core.by_site.starts[site], core.by_site.starts[site + 1])
    nodes, costs = core.by_site.ends[span], core.by_site.lengths[span]
    opening, count = fixed_costs[site], 1
    touched[0] = climate.idlest
    for entry in range(len(nodes)):
        node, cost = nodes[entry], costs[entry]
        if cost < now.far[node]:
            near, owner = now.near[node], now.first[node]
            opening -= max(near - cost, 0.0)
            refunds[owner] += now.far[node] - max(cost, near)
            if not work.is_touched[owner]:
                work.is_touched[owner] = True
                touched[count] = owner
                count += 1
    least, partner = math.inf, -1
    for other in touched[:count]:
        refund = refunds[other]
        refunds[other], work.is_touched[other] = 0.0, False
        if other == len(fixed_costs) or core.is_fixed[other] or not now.is_open[other]:
            continue
        closing = now.losses[other] - refund - fixed_costs[other]
        if other == core.root_sites[root]:  # the site takes over as the root
            successor = work.roots[site]
            if successor < 0 or climate.progress < _MELTED:
                continue
            closing += now.trunks[successor] - core.fixed_costs[successor, other]
            closing -= now.trunks[root] + fixed_costs[site]
        if closing < least:
            least, partner = closing, other
    return opening, opening + least, partner


@inline
def _propose(
    core: Core,
    now: TwoCheapest,
    work: _Ratings,
    climate: _Climate,
    site: int,
    root: int,
    count: int,
) -> tuple[int, float, float]:
    """Return the site that closes, or -1, the change in cost, and the price to add."""
    surplus = count - core.n_open if core.n_open else 0
    progress = climate.progress
    is_strict = progress >= _SETTLING if core.n_open else progress < _MELTED
    if core.is_fixed[site] or site == core.root_sites[root]:
        return -1, math.inf, 0.0
    if now.is_open[site]:
        if count <= 1 + core.n_open_roots or (is_strict and surplus <= 0):
            return -1, math.inf, 0.0
        closing = now.losses[site] - core.fixed_costs[root, site]
        return site, closing, -climate.count_dual
    if work.wakes[site] > climate.sweep:
        return -1, math.inf, 0.0
    change, swap, partner = _rate_opening(core, now, work, climate, site, root)
    surcharge = climate.count_dual
    if swap <= change + surcharge or (is_strict and surplus >= 0):
        change, surcharge = swap, 0.0
    else:
        partner = -1
    if surplus == 0 or not is_strict:
        nap = max(change + surcharge, 0.0) / (2.0 * climate.temperature + 1e-300)
        work.wakes[site] = climate.sweep + int(min(nap, 8.0))
    return partner, change, surcharge


@helper
def _sweep(
    core: Core,
    now: TwoCheapest,
    work: _Ratings,
    walk: _Walk,
    climate: _Climate,
    access: float,
) -> tuple[_Walk, int, int]:
    """Give each site and root a turn. Also return the moves uphill and downhill."""
    seed, root, count, n_unserved, spent, best_cost, best_root = walk
    n_sites, margin = len(now.is_open), 1e-12 * access
    temperature = climate.temperature if climate.progress < 1.0 else 0.0
    n_uphill = n_downhill = 0
    for site in range(n_sites + len(now.trunks)):
        seed = seed * 48271 % _MODULUS
        allowed = -temperature * math.log(seed / _MODULUS) - margin
        if site >= n_sites:
            rival = site - n_sites
            place = core.root_sites[rival]
            is_open = place >= 0 and now.is_open[place]
            is_dear = now.trunks[rival] - now.trunks[root] >= allowed
            if is_open != core.n_open_roots or is_dear or climate.progress < _MELTED:
                continue
            root = rival
        else:
            closed, change, surcharge = _propose(
                core, now, work, climate, site, root, count
            )
            if change + surcharge >= allowed:
                continue
            n_uphill += int(change + surcharge > margin)
            n_downhill += int(change + surcharge < -margin)
            access += change + now.trunks[root]
            for flipped in (site, closed if closed != site else -1):
                if flipped >= 0:
                    n_more, n_links = flip(core, now, flipped)
                    count += 1 if now.is_open[flipped] else -1
                    n_unserved += n_more
                    spent += n_links
            if closed >= 0 and closed == core.root_sites[root]:
                root = work.roots[site]
            access -= now.trunks[root]
        cost = access + now.trunks[root] + n_unserved * core.penalty
        is_tree = core.n_open in (0, count) and count > core.n_open_roots
        if cost < best_cost and is_tree and climate.progress >= _MELTED:
            best_cost, best_root = cost, root
            for other in range(n_sites):
                work.best[other] = now.is_open[other]
    walk = _Walk(seed, root, count, n_unserved, spent, best_cost, best_root)
    return walk, n_uphill, n_downhill


@inline
def _find_idlest(core: Core, now: TwoCheapest, root: int) -> int:
    idlest, least = len(now.is_open), math.inf
    for site in range(len(now.is_open)):
        is_held = core.is_fixed[site] or site == core.root_sites[root]
        closing = now.losses[site] - core.fixed_costs[root, site]
        if now.is_open[site] and not is_held and closing < least:
            idlest, least = site, closing
    return idlest


@kernel
def _anneal(
    core: Core,
    now: TwoCheapest,
    work: _Ratings,
    walk: _Walk,
    cooling: Cooling,
    most_work: float,
    stop: Signal,
) -> int:
    """Return the root of the best tree, or -1 if none was met."""
    n_sweeps, temperature, count_dual = cooling
    count, n_unserved = 0, walk.n_unserved
    for site in range(len(now.is_open)):
        if work.best[site]:
            n_unserved += flip(core, now, site)[0]
            count += 1
    walk = _Walk(walk.seed, walk.root, count, n_unserved, 0, math.inf, -1)
    dual_step, lack, n_cold = temperature, 0, 0
    for sweep in range(n_sweeps + MOST_COLD_SWEEPS):
        progress = max(sweep / n_sweeps, walk.work / most_work)
        n_cold += int(progress >= 1.0)
        access = refresh(core, now, walk.n_unserved, n_cold > 0)
        idlest = _find_idlest(core, now, walk.root)
        climate = _Climate(sweep, progress, temperature, count_dual, idlest)
        walk, n_uphill, n_downhill = _sweep(core, now, work, walk, climate, access)

        is_whole = core.n_open in (0, walk.n_open)
        is_moving = n_downhill or (walk.n_unserved and n_cold < MOST_PENALTY_SWEEPS)
        if stop[0] or (n_cold and is_whole and not is_moving):
            break
        if not n_cold:
            fall = (_LAST_RATE / _FIRST_RATE) ** progress
            wanted = len(now.is_open) * _FIRST_RATE * fall
            lacking = max((wanted - n_uphill) / (wanted + 1.0), -1.0)
            temperature *= math.exp(0.2 * lacking)
        if is_whole:
            dual_step *= 0.7
        else:  # the price moves ever faster while the count stays on one side
            before, lack = lack, 1 if walk.n_open < core.n_open else -1
            dual_step *= 1.2 if lack == before else 0.5
            dual_step = max(dual_step, 0.05 * temperature)
            count_dual -= lack * dual_step
    return walk.best_root
