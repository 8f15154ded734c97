"""The work of each pass on one chunk, and the merging of the chunks' results.

Rows are measured against the slots of a `Context`: landmarks, targets or a tree's
centers and roots.
"""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from .._distances import make_source
from .._distances.source import Context, Source
from .._input.arguments import MASKS
from .._input.columns import read_unserved_costs, read_weights
from .._input.entries import Entries
from .._input.rows import read_rows
from .._model.groups import ranks_within
from .._model.outcome import AccessCosts, carried, link_access
from .._model.prices import Prices
from .._model.sample import draw_evenly, importance, remote_costs
from .._model.serve import serve
from .._model.solution import Solution
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .chunks import Chunk

Record = TypeVar("Record", bound=tuple[Any, ...])


def merged(parts: list[Record]) -> Record:
    """Merge named tuples field by field: concatenate arrays, and add numbers."""
    fields = zip(*parts, strict=True)
    kind: Any = type(parts[0])
    return kind._make(
        np.concatenate(field) if np.ndim(field[0]) else sum(field) for field in fields
    )


class _ChunkRows:
    """A chunk's rows and its validated per-row arguments."""

    def __init__(self, chunk: Chunk) -> None:
        given, m = chunk.columns, len(chunk.X)
        dtype = np.float32 if chunk.X.dtype == np.float32 else np.float64
        self.X: Any = np.asarray(chunk.X, dtype)
        self.weights = read_weights(given["sample_weight"], Entries(m))
        self.unserved_costs = read_unserved_costs(given["unserved_cost"], Entries(m))
        self.masks = {
            name: Entries(m).mask(name, given[name])
            for name in MASKS
            if given.get(name) is not None
        }

    @property
    def is_site(self) -> Mask:
        return self.masks.get("candidates", self.weights > 0)

    def source(self, context: Context) -> Source:
        candidates = self.masks.get("candidates")
        context = context._replace(has_demand=self.weights > 0, candidates=candidates)
        return make_source(self.X, context._replace(workers=Workers(1)))


class Survey(NamedTuple):
    """Totals over all rows, and a small weighted sample of them."""

    demand: float
    n_clients: int  # the rows of positive weight
    n_sites: int
    n_root_sites: int  # the rows that total_candidates marks
    n_optional: int  # the rows with an unserved cost
    vectors: Floats
    weights: Floats
    unserved_costs: Floats


def survey(metric: str, share: float, entropy: Ints, chunk: Chunk) -> Survey:
    """Validate a chunk, and draw a share of its rows systematically, by weight."""
    read_rows(BaseEstimator(), chunk.X, metric, {}, reset=True)
    rows = _ChunkRows(chunk)
    rng = np.random.default_rng([*entropy, chunk.number, 0])
    demand = float(rows.weights.sum())
    count = math.ceil(share * len(rows.X))
    marks = (rng.random() + np.arange(count if demand else 0)) * demand / count
    hits = rows.weights.cumsum()[:-1].searchsorted(marks, "right")
    return Survey(
        demand,
        int(np.count_nonzero(rows.weights)),
        int(np.count_nonzero(rows.is_site)),
        int(np.count_nonzero(rows.masks.get("total_candidates", []))),
        int(np.count_nonzero(rows.unserved_costs < math.inf)),
        rows.X[hits],
        np.full(len(hits), demand / count),
        rows.unserved_costs[hits],
    )


class PoolOdds(NamedTuple):
    """What each chunk needs to know to draw its part of the pool."""

    landmarks: Context | None  # None takes all rows with a weight
    size: int
    demand: float
    remote: float  # an estimate of the sum of all rows' `remote_costs`
    chances: dict[str, float]  # for the rows of each mask; 1 for a mask not listed
    wanted: Ints  # rows that must be in the pool
    entropy: Ints


class Pool(NamedTuple):
    """A weighted sample of the rows, which is fitted in memory."""

    rows: Ints
    vectors: Floats
    weights: Floats
    unserved_costs: Floats
    masks: Mask  # a column for each of MASKS


def draw(odds: PoolOdds, chunk: Chunk) -> Pool:
    """Draw clients by importance and candidates evenly, and add all fixed rows."""
    rows, m = _ChunkRows(chunk), len(chunk.X)
    rng = np.random.default_rng([*odds.entropy, chunk.number, 1])
    weights = rows.weights
    if odds.landmarks:
        lengths = serve(rows.source(odds.landmarks), Workers(1)).to_center
        costs = remote_costs(lengths, rows.unserved_costs, weights)
        remote = max(odds.remote, costs.sum())  # the survey may miss a far group
        chances = importance(costs, weights, remote, odds.demand, odds.size)
        hits, weights = draw_evenly(chances, rng.random()), np.zeros(m)
        weights[hits] = rows.weights[hits] / chances[hits]
    is_drawn = weights > 0
    for name, mask in rows.masks.items():
        chance = odds.chances.get(name, 1.0)
        is_drawn[draw_evenly(np.where(mask, chance, 0.0), rng.random())] = True
    wanted = odds.wanted - chunk.first
    is_drawn[wanted[(wanted >= 0) & (wanted < m)]] = True
    hits, none = np.flatnonzero(is_drawn), np.zeros(m, bool)
    masks = np.column_stack([rows.masks.get(name, none)[hits] for name in MASKS])
    drawn = chunk.first + hits, rows.X[hits], weights[hits]
    return Pool(*drawn, rows.unserved_costs[hits], masks)


class FoundRows(NamedTuple):
    """Sites that a pass has found, each with its target and its distance from it."""

    rows: Ints
    vectors: Floats
    targets: Ints
    lengths: Floats


def keep_nearest(count: int, parts: list[FoundRows]) -> FoundRows:
    """Keep the `count` nearest sites of each target. Ties go to the first."""
    finds = merged(parts)
    is_kept = ranks_within(finds.targets, -finds.lengths) < count
    return FoundRows._make(field[is_kept] for field in finds)


def find_near_sites(
    targets: Context, radii: Floats, count: int, chunk: Chunk
) -> FoundRows:
    """Find the sites nearest to each target, within the target's radius."""
    rows = _ChunkRows(chunk)
    labels, lengths, *_ = serve(rows.source(targets), Workers(1))
    hits = np.flatnonzero(rows.is_site & (lengths < radii[labels]))
    finds = FoundRows(chunk.first + hits, rows.X[hits], labels[hits], lengths[hits])
    return keep_nearest(count, [finds])


def find_root(tree: Context, may_repeat: bool, chunk: Chunk) -> FoundRows:
    """Find the site with the least sum of distances to the centers.

    It is never a center's row, and has a center's coordinates only if `may_repeat`.
    """
    assert tree.slots is not None
    rows = _ChunkRows(chunk)
    centers = tree.slots.columns[: tree.slots.n_centers] - chunk.first
    source = rows.source(tree)
    points = source.slot_points(tree.slots)[: len(centers)]

    def sums_of(part: slice) -> Floats:
        lengths = source.user_lengths(part, points)
        return np.where(may_repeat or lengths.all(axis=0), lengths.sum(axis=0), np.inf)

    shape = len(rows.X), max(points.shape)
    sums = np.concatenate(Workers(1).map_rows(sums_of, shape))
    sums[~rows.is_site] = sums[centers[(centers >= 0) & (centers < len(sums))]] = np.inf
    best = np.array([sums.argmin()])
    return FoundRows(chunk.first + best, rows.X[best], 0 * best, sums[best])


class ChunkLinks(NamedTuple):
    """The access links of some rows. The first three fields may be left empty."""

    labels: Ints
    parents: Ints
    lengths: Floats
    cost: float
    n_beyond_reach: int
    flows: Floats  # (1, n_clusters + n_roots): the weight that each slot serves


def link(
    context: Context,
    tree: Solution,
    trunks: Floats,
    prices: Prices,
    has_labels: bool,
    chunk: Chunk,
) -> tuple[ChunkLinks, AccessCosts]:
    """Link each row into the tree."""
    rows, k = _ChunkRows(chunk), len(tree.centers)
    service = serve(rows.source(context), Workers(1), prices, trunks)
    linked = link_access(
        service, tree, trunks, prices, rows.weights, rows.unserved_costs
    )
    flows = carried(service, linked, rows.weights, k, len(tree.roots))
    kept = [field if has_labels else field[:0].copy() for field in linked[:3]]
    totals = linked.cost, int(linked.is_beyond.sum()), flows[np.newaxis]
    access = linked.access if has_labels else linked.access.without_rows()
    return ChunkLinks._make([*kept, *totals]), access


def add_links(
    parts: list[tuple[ChunkLinks, AccessCosts]],
) -> tuple[ChunkLinks, AccessCosts]:
    """Merge the links and the access costs of some chunks."""
    linked = merged([part[0] for part in parts])
    access = merged([part[1] for part in parts])
    flows = linked.flows.sum(axis=0, keepdims=True)
    return linked._replace(flows=flows), access.added_up()
