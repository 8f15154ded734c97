"""The smoothed objective f_λμ and its gradient, in one pass over the nodes.

Most of the paper's split g - h cancels. Up to a constant there remain the access
links, λ times each center's distance to its nearest site, the smoothed trunk, and
a bump for each pair of a center and a node that are within μ.
"""

import math
from typing import NamedTuple

import numpy as np

from .._blocks import Blocks
from .._jit import helper, paste
from .._metrics.gauge import measure
from .._pointers import Pointer, ahead, call, choose
from .._scan import SHRINK, measure_block, point_of
from .._typing import Floats, Ints, Mask


class Objective(NamedTuple):
    """Everything that defines f_λμ apart from the nodes."""

    n_clusters: int
    n_rows: int
    trunk_weight: float
    hub: Floats
    is_site: Mask
    penalty: float  # λ
    mu: float
    smoothing: int  # the address of the norm's routine
    bump_range: float


class Scratch(NamedTuple):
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
    pull: Floats
    push: Floats


def make_scratch(blocks: Blocks, n_rows: int, any_site: int) -> Scratch:
    """Allocate the working memory for a variable of `n_rows` rows."""
    n_features, width = blocks.gauge.n, blocks.width
    return Scratch(
        row_tile=np.empty((n_features, n_rows)),
        total_center=np.empty(n_features),
        to_rows=np.empty(n_rows),
        site_gaps=np.empty(n_rows),
        sites=np.full(n_rows, any_site),
        near_rows=np.empty(n_rows, np.int64),
        lengths=np.empty((n_rows, width)),
        owners=np.empty(width, np.int64),
        least=np.empty(width),
        pull=np.empty(width),
        push=np.empty(width),
    )


@helper
def _add_block(
    blocks: Blocks,
    b: int,
    f: Objective,
    centers: Pointer,
    slopes: Pointer,
    work: Scratch,
) -> float:
    """Add the access links and bumps of one block, and look in it for nearer sites."""
    n, width, k, radius = blocks.gauge.n, blocks.width, f.n_clusters, blocks.radii[b]
    weights, is_site = ahead(blocks.weights, b * width), ahead(f.is_site, b * width)
    to_rows, owners, least = work.to_rows, work.owners, work.least
    pivot = point_of(blocks, blocks.pivots[b])
    measure(blocks.gauge, work.row_tile, f.n_rows, pivot, to_rows)
    reach = math.inf
    for row in range(k):
        reach = to_rows[row] if to_rows[row] < reach else reach
    reach = max(reach + radius, f.bump_range)
    for i in range(width):
        least[i] = math.inf

    count = 0
    for row in range(f.n_rows):
        floor, gap = to_rows[row] * SHRINK - radius, work.site_gaps[row]
        if floor > reach and floor >= gap:
            continue
        lengths = ahead(work.lengths, count * width)
        work.near_rows[count] = row
        count += 1
        measure_block(blocks, b, ahead(centers, row * n), lengths)
        for i in range(width if floor < gap else 0):
            if lengths[i] < gap and is_site[i]:
                gap = work.site_gaps[row] = lengths[i]
                work.sites[row] = b * width + i
        for i in range(width if row < k else 0):
            length, best = lengths[i], least[i]
            owners[i] = choose(length < best, row, owners[i])
            least[i] = length if length < best else best

    value, tile = 0.0, ahead(blocks.tiles, b * width * n)
    serving = False
    for place in range(count):
        row, lengths = work.near_rows[place], ahead(work.lengths, place * width)
        if place == 0 or serving != (row < k):
            serving = row < k
            for i in range(width):
                work.push[i] = weights[i] * serving + f.penalty * is_site[i]
        involved = 0
        for i in range(width):
            weight, owned = weights[i], owners[i] == row
            involved += owned | (lengths[i] < f.bump_range)
            work.pull[i] = weight * owned
        if involved:
            center, own = ahead(centers, row * n), ahead(slopes, 2 * row * n)
            links = (tile, center, lengths, work.pull, work.push, own, n, width, f.mu)
            value += call(f.smoothing, links)
    return value


@paste
def evaluate(
    blocks: Blocks, f: Objective, centers: Pointer, slopes: Pointer, work: Scratch
) -> float:
    """Return f_λμ, and write each row's gradient and curvature to `slopes`.

    `slopes` is (n_rows + 1, 2, n); the total center's are summed in its last row.
    """
    gauge, n, n_rows, total = blocks.gauge, blocks.gauge.n, f.n_rows, work.total_center
    shared = ahead(slopes, 2 * n_rows * n)
    for entry in range(2 * (n_rows + 1) * n):
        slopes[entry] = 0.0
    for j in range(n):
        total[j] = 0.0
        for row in range(n_rows):
            work.row_tile[j * n_rows + row] = centers[row * n + j]
            total[j] += f.hub[row] * centers[row * n + j]
    for row in range(n_rows):
        site, gap = point_of(blocks, work.sites[row]), ahead(work.site_gaps, row)
        measure(gauge, site, 1, ahead(centers, row * n), gap)

    value = 0.0
    for b in range(blocks.n_blocks):
        value += _add_block(blocks, b, f, centers, slopes, work)

    link, one = (work.lengths, work.pull, work.push), (n, 1, f.mu)
    for row in range(n_rows):
        center, own = ahead(centers, row * n), ahead(slopes, 2 * row * n)
        site = point_of(blocks, work.sites[row])
        work.lengths[0], work.pull[0], work.push[0] = (
            work.site_gaps[row],
            f.penalty,
            0.0,
        )
        value += call(f.smoothing, (site, center, *link, own, *one))
        if row < f.n_clusters:  # a trunk link pulls on both its ends
            work.pull[0] = work.push[0] = f.trunk_weight
            measure(gauge, total, 1, center, work.lengths)
            value += call(f.smoothing, (total, center, *link, own, *one))
            measure(gauge, total, 1, center, work.lengths)
            call(f.smoothing, (center, total, *link, shared, *one))
    for j in range(n):
        for row in range(n_rows):
            slopes[2 * row * n + j] += f.hub[row] * shared[j]
            slopes[2 * row * n + n + j] += f.hub[row] * f.hub[row] * shared[n + j]
    return value
