"""The smoothed objective f_λμ and its gradient, in one pass over the nodes.

Most of the paper's split g - h cancels. Up to a constant there remain the access
links, λ times each center's distance to its nearest site, the smoothed trunk, and
a bump for each pair of a center and a node that are within μ. A node's unserved cost
is one more convex function in its minimum.
"""

import math
from typing import NamedTuple

import numpy as np

from .._distances.metric import link_length, measure
from .._distances.pairs import choose
from .._model.blocks import Blocks
from .._model.scan import SHRINK
from .._runtime.compiling import helper, inline
from .._runtime.routines import call
from .._typing import Floats, Ints, Mask

LENGTH, PULL, PUSH = range(3)  # the rows of a smoothing routine's links


class Smoothed(NamedTuple):
    """Everything that defines f_λμ apart from the nodes."""

    n_clusters: int
    tau: float  # the weight of the trunk
    hub: Floats  # the combination of the variable's rows that is the total center
    is_site: Mask  # (n_blocks, width)
    penalty: float  # λ
    mu: float
    smoothing: int  # the address of the norm's routine
    bump_range: float


class Pass(NamedTuple):
    """Working memory for one pass."""

    row_tile: Floats
    total_center: Floats
    to_rows: Floats
    site_gaps: Floats
    sites: Ints  # each row's nearest site; the last pass's is a good first guess
    near_rows: Ints  # the rows of the variable that matter to a block
    lengths: Floats  # from those rows to the block's nodes
    owners: Ints
    least: Floats
    links: Floats


def make_pass(blocks: Blocks, n_rows: int, any_site: int) -> Pass:
    """Allocate the working memory for a variable of `n_rows` rows."""
    _, n_features, width = blocks.tiles.shape
    return Pass(
        row_tile=np.empty((n_features, n_rows)),
        total_center=np.empty(n_features),
        to_rows=np.empty(n_rows),
        site_gaps=np.empty(n_rows),
        sites=np.full(n_rows, any_site),
        near_rows=np.empty(n_rows, np.int64),
        lengths=np.empty((n_rows, width)),
        owners=np.empty(width, np.int64),
        least=np.empty(width),
        links=np.empty((3, width)),
    )


@inline
def _assign_block(
    blocks: Blocks, b: int, f: Smoothed, centers: Floats, work: Pass
) -> int:
    """Find the rows that matter to a block, its owners, and nearer sites in it."""
    k, radius, tile = f.n_clusters, blocks.radii[b], blocks.tiles[b]
    to_rows, owners, least, width = work.to_rows, work.owners, work.least, tile.shape[1]
    measure(blocks.metric, work.row_tile, blocks.proxies[b], to_rows)
    reach = math.inf
    for row in range(k):
        reach = to_rows[row] if to_rows[row] < reach else reach
    reach = max(reach + radius, f.bump_range)
    for i in range(width):
        least[i], owners[i] = blocks.unserved_costs[b, i], len(centers)

    count = 0
    for row in range(len(centers)):
        bound, gap = to_rows[row] * SHRINK - radius, work.site_gaps[row]
        if bound > reach and bound >= gap:
            continue
        lengths = work.lengths[count]
        work.near_rows[count] = row
        count += 1
        measure(blocks.metric, tile, centers[row], lengths)
        if bound < gap:
            for i in range(width):
                if lengths[i] < gap and f.is_site[b, i]:
                    gap = work.site_gaps[row] = lengths[i]
                    work.sites[row] = b * width + i
        if row < k:
            for i in range(width):
                length, best = lengths[i], least[i]
                owners[i] = choose(length < best, row, owners[i])
                least[i] = length if length < best else best
    return count


@inline
def _add_block(
    blocks: Blocks, b: int, f: Smoothed, centers: Floats, slopes: Floats, work: Pass
) -> float:
    """Add the access links and bumps of one block."""
    tile, weights, links = blocks.tiles[b], blocks.weights[b], work.links
    value = 0.0
    for place in range(_assign_block(blocks, b, f, centers, work)):
        row, lengths = work.near_rows[place], work.lengths[place]
        if place == 0 or row == f.n_clusters:  # Model II's last row serves no node
            for i in range(len(weights)):
                served = weights[i] * (row < f.n_clusters)
                links[PUSH, i] = served + f.penalty * f.is_site[b, i]
        involved = 0
        for i in range(len(weights)):
            length, weight, owned = lengths[i], weights[i], work.owners[i] == row
            involved += int(owned | (length < f.bump_range))
            links[LENGTH, i], links[PULL, i] = length, weight * owned
        if involved:
            value += call(f.smoothing, (tile, centers[row], links, slopes[row], f.mu))
    for i in range(len(weights) if blocks.prices.may_leave_out else 0):
        if work.owners[i] == len(centers):
            value += weights[i] * work.least[i]
    return value


@inline
def _add_link(
    blocks: Blocks,
    f: Smoothed,
    end: Floats,
    point: Floats,
    slopes: Floats,
    links: Floats,
) -> float:
    """Add one link's pull on `point`; its pull and push stand in `links`."""
    link_length(blocks.metric, end, point, links[LENGTH])
    return call(f.smoothing, (end[:, np.newaxis], point, links, slopes, f.mu))


@helper
def evaluate(
    blocks: Blocks, f: Smoothed, centers: Floats, slopes: Floats, work: Pass
) -> float:
    """Return f_λμ, and write each row's gradient and curvature to `slopes`.

    `slopes` is (n_rows + 1, 2, n); the total center's are summed in its last row.
    """
    n_rows, n = centers.shape
    total, shared, links = work.total_center, slopes[n_rows], work.links
    for j in range(n):
        total[j] = shared[0, j] = shared[1, j] = 0.0
        for row in range(n_rows):
            slopes[row, 0, j] = slopes[row, 1, j] = 0.0
            work.row_tile[j, row] = centers[row, j]
            total[j] += f.hub[row] * centers[row, j]
    for row in range(n_rows):
        site = blocks.points[work.sites[row]]
        work.site_gaps[row] = link_length(blocks.metric, site, centers[row], work.least)

    value = 0.0
    for b in range(len(blocks.tiles)):
        value += _add_block(blocks, b, f, centers, slopes, work)

    for row in range(n_rows):
        center, site = centers[row], blocks.points[work.sites[row]]
        links[PULL, 0], links[PUSH, 0] = f.penalty, 0.0
        value += _add_link(blocks, f, site, center, slopes[row], links)
        if row < f.n_clusters:  # a trunk link pulls on both its ends
            links[PULL, 0] = links[PUSH, 0] = f.tau
            value += _add_link(blocks, f, total, center, slopes[row], links)
            _add_link(blocks, f, center, total, shared, links)
    for row in range(n_rows):
        for j in range(n):
            slopes[row, 0, j] += f.hub[row] * shared[0, j]
            slopes[row, 1, j] += f.hub[row] * f.hub[row] * shared[1, j]
    return value
