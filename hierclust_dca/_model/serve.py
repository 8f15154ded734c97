"""Serve the user's rows from a fitted tree, in the user's units."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._distances.routing import Routing, chosen_lengths
from .._distances.source import Source
from .._effort import COLUMN_ENTRIES
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .objective import choose_roots
from .prices import Prices


class Trunks(NamedTuple):
    """Each center's index among the roots, and the length of its trunk link."""

    root_labels: Ints
    lengths: Floats


class Service(NamedTuple):
    """Each row's options: its cheapest center and its nearest root."""

    labels: Ints  # the cheapest center, or -1 if none can be reached
    to_center: Floats
    roots: Ints  # the index of the nearest root
    to_root: Floats  # inf unless the roots serve


class Access(NamedTuple):
    """The link that each row uses, and its cost."""

    lengths: Floats
    paid: Floats  # per unit of weight: the route's cost, or the unserved cost
    by_root: Mask
    is_out: Mask


class HeldRows(NamedTuple):
    """Masks of the rows that keep their links, however expensive or however long."""

    at_any_cost: Any = False
    at_any_length: Any = False


NOT_HELD = HeldRows()


def serve(
    source: Source,
    workers: Workers,
    prices: Prices | None = None,
    trunks: Floats | None = None,
) -> Service:
    """Measure each row against its cheapest center, and any roots that serve.

    Without `prices`, the cheapest center is the nearest. A row that has no route within
    the length limits gets the cheapest route that ignores them.
    """
    centers, roots = _slot_points(source)
    m = source.n_rows
    labels, to_center = np.empty(m, np.int64), np.empty(m)
    with_root = bool(prices and prices.root_serves)
    to_root = np.empty(m) if with_root else np.broadcast_to(np.inf, m)
    has_choice = with_root and len(roots) > 1
    places = np.empty(m, np.int64) if has_choice else np.broadcast_to(0, m)

    def serve_rows(rows: slice) -> None:
        if prices and prices.routing.depends_on_trunk and trunks is not None:
            found = _by_routes(source, rows, centers, trunks, prices.routing)
        else:
            found = source.user_nearest(rows, centers)
        labels[rows], to_center[rows] = found
        if has_choice:
            places[rows], to_root[rows] = source.user_nearest(rows, roots)
        elif with_root:
            to_root[rows] = source.user_lengths(rows, roots)[0]

    width = centers.shape[1] if source.is_compiled else len(centers) + len(roots)
    source.map_rows(workers, serve_rows, (m, width))
    if source.may_lack_links:
        labels[to_center == np.inf] = -1
    return Service(labels, to_center, places, to_root)


def _by_routes(
    source: Source, rows: slice, centers: Floats, trunks: Floats, routing: Routing
) -> tuple[Ints, Floats]:
    labels, lengths, costs, _ = source.user_routes(rows, centers, trunks, routing)
    if routing.has_limits and (is_barred := costs == math.inf).any():
        free = source.user_routes(rows, centers, trunks, Routing(routing.flow_weight))
        labels[is_barred], lengths[is_barred] = (part[is_barred] for part in free[:2])
    return labels, lengths


def access_of(
    service: Service,
    trunks: Floats,
    prices: Prices,
    unserved_costs: Any,
    holding: HeldRows = NOT_HELD,
) -> Access:
    """Link each row to its center, a root or nothing. This overwrites `to_center`.

    A row that is left out but has no unserved cost still pays for its link.
    """
    labels, lengths, _, to_root = service
    routing, paid = prices.routing, lengths
    if routing.depends_on_trunk:
        onward = trunks[labels]
        costs = routing.costs(lengths, onward)
        paid = lengths + routing.flow_costs(onward)
        by_root = routing.costs(to_root, np.zeros(1)) < costs
        by_root |= (costs == math.inf) & (to_root < paid)
        by_root &= prices.root_serves
        np.copyto(paid, to_root, where=by_root)
        is_barred = np.where(by_root, to_root > routing.longest_path, costs == math.inf)
    else:
        by_root = (to_root < lengths) & prices.root_serves
        is_barred = np.array(False)
    np.copyto(lengths, to_root, where=by_root)
    is_out = (paid > unserved_costs) & np.logical_not(holding.at_any_cost)
    is_long = (lengths > prices.reach) | is_barred
    is_out |= (is_long & np.logical_not(holding.at_any_length)) | (paid == math.inf)
    np.copyto(paid, unserved_costs, where=is_out & (unserved_costs < math.inf))
    return Access(lengths, paid, by_root, is_out)


def measure_trunks(source: Source, centers: Ints, root_labels: Ints | None) -> Trunks:
    """Return the centers' trunk links to the given roots, or else to the nearest."""
    _, roots = _slot_points(source)
    return Trunks(*choose_roots(source.user_lengths(centers, roots), root_labels))


def labelled_lengths(source: Source, labels: Ints, workers: Workers) -> Floats:
    """Return the distance from each row to the center of its label."""
    centers, _ = _slot_points(source)

    def measure_rows(rows: slice) -> Floats:
        return chosen_lengths(partial(source.user_lengths, rows), centers, labels[rows])

    shape = len(labels), centers.shape[1]
    return np.concatenate(source.map_rows(workers, measure_rows, shape))


def own_and_other_lengths(labels: Ints, source: Source, workers: Workers) -> Floats:
    """Return each row's distance to the center of its label, and the nearest other."""
    centers, _ = _slot_points(source)
    out = np.full((2, len(labels)), math.inf)

    def measure_rows(rows: slice) -> None:
        own, other, held = *out[:, rows], labels[rows]
        step = max(COLUMN_ENTRIES // len(held), 1)
        for first in range(0, len(centers), step):
            lengths = source.user_lengths(rows, centers[first : first + step])
            places = np.flatnonzero((held >= first) & (held < first + step))
            entries = held[places] - first, places
            own[places], lengths[entries] = lengths[entries], math.inf
            np.minimum(other, lengths.min(axis=0), out=other)

    source.map_rows(workers, measure_rows, (len(labels), max(centers.shape)))
    return out


def center_lengths(source: Source, workers: Workers) -> Floats:
    """Return the distance from each row to each center."""
    centers, _ = _slot_points(source)
    if source.is_wide:  # such a source already uses all threads
        return source.user_lengths(slice(None), centers).T
    out = np.empty((source.n_rows, len(centers)))

    def measure_rows(rows: slice) -> None:
        out[rows] = source.user_lengths(rows, centers).T

    source.map_rows(workers, measure_rows, (len(out), max(centers.shape)))
    return out


def _slot_points(source: Source) -> tuple[Floats, Floats]:
    slots = source.context.slots
    assert slots is not None
    points = source.slot_points(slots)
    return points[: slots.n_centers], points[slots.n_centers :]
