"""The smoothed objective f_λμ and its gradient, in one pass over the nodes.

Most of the paper's split g - h cancels. Up to a constant there remain the access
links, λ times each center's distance to its nearest site, the smoothed trunk, and
a bump for each pair of a center and a node that are within μ. A node's unserved cost
is one more convex function in its minimum.
"""

from .._distances.measuring cimport link_length, measure
from .._distances.smoothing cimport smooth
from .._model.scan cimport SHRINK, view_blocks
from .._runtime.views cimport INF, choose, set_column, vectorised


cdef class Smoothed(Arena):
    """f_λμ on a layout. Set λ and μ before a pass."""

    def __init__(self, layout, hub, is_site, Index any_site):
        self.blocks, self.n_clusters = view_blocks(self, layout.relaxed), layout.n_clusters
        self.tau, self.bump_range = layout.objective.trunk_pull, layout.norm.bump_range
        self.hub, self.is_site = self.floats(hub), self.rows(is_site)
        n_rows, n, width = self.hub.size, self.blocks.points.width, self.blocks.width
        self.row_tile, self.total_center = self.new_rows(n, n_rows), self.new_floats(n)
        self.to_rows, self.site_gaps = self.new_floats(n_rows), self.new_floats(n_rows)
        self.sites = self.new_ints(n_rows).fill(any_site)
        self.near_rows, self.lengths = self.new_ints(n_rows), self.new_rows(n_rows, width)
        self.owners, self.least = self.new_ints(width), self.new_floats(width)
        self.links.pull, self.links.push = self.new_floats(width), self.new_floats(width)


cdef inline void note_site(Smoothed f, Index b, Index row, Floats lengths) noexcept nogil:
    """Note a block's site that is nearer to a row than any so far."""
    gap, is_site = f.site_gaps[row], f.is_site[b]
    for i in range(lengths.size):
        if lengths[i] < gap and is_site[i]:
            gap = f.site_gaps[row] = lengths[i]
            f.sites[row] = b * lengths.size + i


cdef inline Index assign_block(Smoothed f, Index b, Rows centers) noexcept nogil:
    """Find the rows that matter to a block, its owners, and nearer sites in it."""
    blocks, k, to_rows = &f.blocks, f.n_clusters, f.to_rows
    radius, reach = blocks.radii[b], INF
    measure(&blocks.metric, f.row_tile, blocks.proxies[b], to_rows)
    for row in range(k):
        reach = min(reach, to_rows[row])
    reach = max(reach + radius, f.mu * f.bump_range)
    owners, least = f.owners.fill(centers.size), f.least.assign(blocks.unserved_costs[b])

    cdef Index count = 0
    for row in range(centers.size):
        bound, gap = to_rows[row] * SHRINK - radius, f.site_gaps[row]
        if bound > reach and bound >= gap:
            continue
        lengths = f.lengths[count]
        f.near_rows[count] = row
        count += 1
        measure(&blocks.metric, blocks.tiles[b], centers[row], lengths)
        if bound < gap:
            note_site(f, b, row, lengths)
        if row < k:
            for i in range(lengths.size):
                length, best = lengths[i], least[i]
                owners[i] = choose(length < best, row, owners[i])
                least[i] = min(best, length)
    return count


cdef inline double add_block(
    Smoothed f, Index b, Rows centers, Tiles slopes
) noexcept nogil:
    """Add the access links and bumps of one block."""
    cdef Index n_involved
    blocks, links, owners, value = &f.blocks, f.links, f.owners, 0.0
    weights, is_site = blocks.weights[b], f.is_site[b]
    penalty, bump_range = f.penalty, f.mu * f.bump_range
    for place in range(assign_block(f, b, centers)):
        row, links.lengths = f.near_rows[place], f.lengths[place]
        if place == 0 or row == f.n_clusters:  # Model II's last row serves no node
            serves = 1.0 if row < f.n_clusters else 0.0
            for i in range(weights.size):
                links.push[i] = weights[i] * serves + penalty * is_site[i]
        n_involved = 0
        for i in range(weights.size):
            weight = weights[i]
            n_involved += (owners[i] == row) | (links.lengths[i] < bump_range)
            links.pull[i] = weight if owners[i] == row else 0.0
        if n_involved:
            tile, point = blocks.tiles[b], centers[row]
            value += smooth(&blocks.metric, tile, point, &links, slopes[row], f.mu)
    if blocks.prices.may_leave_out:
        for i in range(weights.size):
            if owners[i] == centers.size:
                value += weights[i] * f.least[i]
    return value


cdef double add_link(
    Smoothed f, Floats end, Floats point, double pull, double push, Rows slopes
) noexcept nogil:
    """Add one link's pull on `point`."""
    length, tile = link_length(&f.blocks.metric, end, point), end.reshaped(end.size, 1)
    links = Pulls(Floats(&length, 1), Floats(&pull, 1), Floats(&push, 1))
    return smooth(&f.blocks.metric, tile, point, &links, slopes, f.mu)


cdef double evaluate(Smoothed f, Rows centers, Tiles slopes) noexcept nogil:
    """Return f_λμ, and write each row's gradient and curvature to `slopes`.

    `slopes` is (n_rows + 1, 2, n); the total center's are summed in its last row.
    """
    blocks, n_rows, n = &f.blocks, centers.size, centers.width
    total, shared = f.total_center.fill(0.0), slopes[n_rows]
    slopes.rows.flat().fill(0.0)
    for row in range(n_rows):
        center, site = centers[row], blocks.points[f.sites[row]]
        set_column(f.row_tile, row, center)
        for j in range(n):
            total[j] += f.hub[row] * center[j]
        f.site_gaps[row] = link_length(&blocks.metric, site, center)

    value = 0.0
    for b in range(blocks.size):
        value += vectorised(add_block(f, b, centers, slopes))

    for row in range(n_rows):
        center, site = centers[row], blocks.points[f.sites[row]]
        value += add_link(f, site, center, f.penalty, 0.0, slopes[row])
        if row < f.n_clusters:  # a trunk link pulls on both its ends
            value += add_link(f, total, center, f.tau, f.tau, slopes[row])
            add_link(f, center, total, f.tau, f.tau, shared)
    for row in range(n_rows):
        for j in range(n):
            slopes[row][0][j] += f.hub[row] * shared[0][j]
            slopes[row][1][j] += f.hub[row] * f.hub[row] * shared[1][j]
    return value
