"""The smoothed objective f_λμ of Algorithms 1 and 2, and its gradient, in one pass.

Most of the paper's split g - h cancels. Up to a constant there remain the access
links, λ times each center's distance to its nearest site, the smoothed trunk, and
a bump (μ - d)² / 2μ for each center and node at a distance d < μ. A node's unserved
cost is one more convex function in its minimum.

A "row" is a row of the variable X. A link's "pull" is the weight of its length, and
its "push" is the weight of its bump.
"""

from .._distances.measuring cimport SHRINK, link_length, measure
from .._distances.smoothing cimport smooth
from .._model.scan cimport of_group, view_blocks
from .._model.shortlist cimport enter_group, list_up_to, make_shortlist
from .._runtime.views cimport (
    add_up, choose, indicator, largest, set_column, shortest, vectorised
)

cdef double GROWTH = 1.05  # the expected growth of a block's longest link in one pass

cdef enum:
    MOST_BOUNDS = 1 << 20


cdef struct Pull:
    double length, pull, push


cdef class Smoothed(Arena):
    """The function f_λμ on a layout. Set `penalty` and `mu` before `evaluate`."""

    def __init__(self, layout, hub, is_site, Index any_site):
        self.blocks = view_blocks(self, layout.relaxed)
        self.n_clusters = layout.n_clusters
        self.tau, self.bump_range = layout.objective.trunk_pull, layout.norm.bump_range
        self.hub, self.is_site = self.floats(hub), self.rows(is_site)
        n_rows, n, width = self.hub.size, self.blocks.points.width, self.blocks.width
        self.row_tile, self.total_center = self.new_rows(n, n_rows), self.new_floats(n)
        self.moves, self.site_gaps = self.new_floats(n_rows), self.new_floats(n_rows)
        self.sites = self.new_ints(n_rows).fill(any_site)
        self.near_rows = self.new_ints(n_rows)
        self.lengths = self.new_rows(n_rows, width)
        self.gaps, self.listed = self.new_floats(n_rows), self.new_ints(n_rows)
        self.trunk_slopes = self.new_rows(2, n)
        self.owners, self.least = self.new_ints(width), self.new_floats(width)
        self.links.pull = self.new_floats(width)
        self.links.push = self.new_floats(width)
        self.offered = make_shortlist(self, self.row_tile, n_rows)
        is_few = self.blocks.n_groups == 1 and self.blocks.size * n_rows <= MOST_BOUNDS
        self.bounds = self.new_rows(self.blocks.size if is_few else 1, n_rows)
        self.reaches = self.new_floats(self.blocks.size).fill(0.0)
        self.last = self.new_rows(n_rows, n)


cdef inline void note_site(
    Smoothed f, Index b, Index row, Floats lengths
) noexcept nogil:
    """Update a row's nearest site, if block `b` has a nearer one."""
    gap, is_site = f.site_gaps[row], f.is_site[b]
    for i in range(lengths.size):
        if lengths[i] < gap and is_site[i]:
            gap = f.site_gaps[row] = lengths[i]
            f.sites[row] = b * lengths.size + i


cdef inline Floats bound_rows(Smoothed f, Index b) noexcept nogil:
    """Return lower bounds on the offered rows' links to a block.

    If the previous pass left no bounds, also estimate the block's longest link.
    """
    blocks, bounds, moves = &f.blocks, f.bounds[min(b, f.bounds.size - 1)], f.moves
    if f.remembers:
        for row in range(bounds.size):
            bounds[row] -= moves[row]
        return bounds
    rows = f.offered.listed
    cdef Index has_root = rows.size > 0 and rows[rows.size - 1] == f.n_clusters
    measure(&blocks.metric, f.offered.tile, blocks.proxies[b], bounds)
    bounds = bounds.head(rows.size)
    f.reaches[b] = shortest(bounds.head(rows.size - has_root))
    for row in range(bounds.size):
        bounds[row] *= SHRINK
    return bounds


cdef inline void meet_row(Smoothed f, Index b, Index row, Floats center) noexcept nogil:
    """Measure a row against a block, and give it the nodes to which it is nearest."""
    lengths, owners, least = f.lengths[f.n_near], f.owners, f.least
    f.near_rows[f.n_near], f.n_near = row, f.n_near + 1
    measure(&f.blocks.metric, f.blocks.tiles[b], center, lengths)
    if row < f.n_clusters:
        for i in range(lengths.size):
            length, best = lengths[i], least[i]
            owners[i] = choose(length < best, row, owners[i])
            least[i] = min(best, length)


cdef inline Ints rows_between(
    Smoothed f, Floats bounds, double least, double most
) noexcept nogil:
    """List the offered rows whose bound is above `least` and at most `most`.

    Both limits are raised to the row's distance from its nearest site so far. A
    negative `least` means no lower limit.
    """
    cdef Index count = 0
    places, rows, site_gaps = f.listed, f.offered.listed, f.site_gaps
    for place in range(bounds.size):
        places[count], bound, gap = place, bounds[place], site_gaps[rows[place]]
        count += (bound <= max(most, gap)) & ((least < 0.0) | (bound > max(least, gap)))
    return places.head(count)


cdef inline double meet_offered(Smoothed f, Index b, Rows centers) noexcept nogil:
    """Assign a block's nodes to the offered rows, and return its longest link."""
    bounds, rows, f.n_near = bound_rows(f, b), f.offered.listed, 0
    f.owners.fill(centers.size)
    f.least.assign(f.blocks.unserved_costs[b])
    guess = max(f.reaches[b] * GROWTH, f.mu * f.bump_range)
    for place in rows_between(f, bounds, -1.0, guess):
        meet_row(f, b, rows[place], centers[rows[place]])
    reach = largest(f.least)
    if reach > guess:
        for place in rows_between(f, bounds, guess, reach):
            if bounds[place] <= reach:
                meet_row(f, b, rows[place], centers[rows[place]])
                reach = largest(f.least)
    return reach


cdef inline void assign_block(Smoothed f, Index b, Rows centers) noexcept nogil:
    """Assign a block's nodes to their nearest rows, and update the rows' sites."""
    offered, site_gaps = &f.offered, f.site_gaps
    if enter_group(&f.blocks, offered, b):
        gaps = offered.gaps
        for row in range(gaps.size):  # list any row whose nearest site may be here
            gaps[row] *= indicator(gaps[row] * SHRINK > site_gaps[row])
        guess = largest(of_group(&f.blocks, f.reaches, offered.group)) * GROWTH
        list_up_to(offered, max(guess, f.mu * f.bump_range))
    reach = meet_offered(f, b, centers)
    if reach > offered.horizon:
        list_up_to(offered, reach)
        reach = meet_offered(f, b, centers)
    f.reaches[b] = reach
    for place in range(f.n_near):
        row, gap = f.near_rows[place], shortest(f.lengths[place])
        f.gaps[place] = gap
        if f.bounds.size == f.blocks.size:
            f.bounds[b][row] = gap * SHRINK
        if gap < site_gaps[row]:
            note_site(f, b, row, f.lengths[place])


cdef inline double add_block(
    Smoothed f, Index b, Rows centers, Tiles slopes
) noexcept nogil:
    """Return a block's access links and bumps, and add their slopes to `slopes`."""
    blocks, links, owners, value = &f.blocks, f.links, f.owners, 0.0
    weights, is_site = blocks.weights[b], f.is_site[b]
    penalty, bump_range = f.penalty, f.mu * f.bump_range
    assign_block(f, b, centers)
    serves = -1.0
    for place in range(f.n_near):
        if f.gaps[place] > max(f.reaches[b], bump_range):
            continue
        row, links.lengths = f.near_rows[place], f.lengths[place]
        if serves != indicator(row < f.n_clusters):  # Model II's last row serves none
            serves = indicator(row < f.n_clusters)
            for i in range(weights.size):
                links.push[i] = weights[i] * serves + penalty * is_site[i]
        for i in range(weights.size):
            weight = weights[i]
            links.pull[i] = weight if owners[i] == row else 0.0
        if f.gaps[place] < bump_range or add_up(links.pull) > 0.0:
            tile, point = blocks.tiles[b], centers[row]
            value += smooth(&blocks.metric, tile, point, &links, slopes[row], f.mu)
    if blocks.prices.may_leave_out:
        for i in range(weights.size):
            if owners[i] == centers.size:
                value += weights[i] * f.least[i]
    return value


cdef inline double add_link(
    Smoothed f, Floats end, Floats point, Pull link, Rows slopes
) noexcept nogil:
    """Return one link's smoothed cost, and add its slopes at `point` to `slopes`."""
    links = Pulls(Floats(&link.length, 1), Floats(&link.pull, 1), Floats(&link.push, 1))
    tile = end.reshaped(end.size, 1)
    return smooth(&f.blocks.metric, tile, point, &links, slopes, f.mu)


cdef double add_trunk(Smoothed f, Rows centers, Tiles slopes) noexcept nogil:
    """Return the smoothed trunk cost, and add its slopes to `slopes`.

    The total center's slopes go to the rows that define it, by the chain rule.
    """
    total, shared = f.total_center, slopes[centers.size]
    own, value = f.trunk_slopes, 0.0
    measure(&f.blocks.metric, f.row_tile, total, f.gaps)
    for row in range(f.n_clusters):
        own.flat().fill(0.0)
        value += add_link(f, total, centers[row], Pull(f.gaps[row], f.tau, f.tau), own)
        for j in range(total.size):
            slopes[row][0][j] += own[0][j]
            slopes[row][1][j] += own[1][j]
            shared[0][j] -= own[0][j]
            shared[1][j] += own[1][j]
    for row in range(centers.size):
        for j in range(total.size):
            slopes[row][0][j] += f.hub[row] * shared[0][j]
            slopes[row][1][j] += f.hub[row] * f.hub[row] * shared[1][j]
    return value


cdef double evaluate(Smoothed f, Rows centers, Tiles slopes) noexcept nogil:
    """Return f_λμ, and write each row's gradient and curvature to `slopes`.

    `slopes` is (n_rows + 1, 2, n); the total center's are summed in its last row.
    """
    blocks, n_rows, n = &f.blocks, centers.size, centers.width
    total = f.total_center.fill(0.0)
    slopes.rows.flat().fill(0.0)
    for row in range(n_rows):
        center, site = centers[row], blocks.points[f.sites[row]]
        if f.remembers:
            f.moves[row] = link_length(&blocks.metric, f.last[row], center) / SHRINK
        set_column(f.row_tile, row, f.last[row].assign(center))
        for j in range(n):
            total[j] += f.hub[row] * center[j]
        f.site_gaps[row] = link_length(&blocks.metric, site, center)

    value, f.offered.group = 0.0, -1
    for b in range(blocks.size):
        value += vectorised(add_block(f, b, centers, slopes))
    f.remembers = f.bounds.size == blocks.size

    for row in range(n_rows):  # the penalty: λ times the distance to the nearest site
        center, site = centers[row], blocks.points[f.sites[row]]
        link = Pull(f.site_gaps[row], f.penalty, 0.0)
        value += add_link(f, site, center, link, slopes[row])
    return value + add_trunk(f, centers, slopes)
