"""Ratings of sites by their links: the best swap of each, and a greedy opening."""

from .._distances.links cimport view_links
from .._runtime.views cimport READ, WRITE, Arena, Index, indicator, positive

import numpy as np


def rate_swaps(site_links, tree):
    """Return two rows: the best center for each site to replace, and the saving.

    The swaps are rated as in FasterPAM (Schubert and Rousseeuw, 2021).
    """
    arena, result = Arena(), np.empty((2, len(site_links.starts) - 1))
    links, out = view_links(arena, site_links, READ), arena.rows(result, WRITE)
    labels, losses = arena.ints(tree.labels), arena.floats(tree.losses)
    near, far = arena.floats(tree.near), arena.floats(tree.far)
    refunds = arena.new_floats(losses.size).fill(0.0)
    cdef Index least_missed = tree.losses.argmin()
    with nogil:
        for site in range(out.width):
            first, last = links.starts[site], links.starts[site + 1]
            saving = 0.0
            for entry in range(first, last):
                node, cost = links.ends[entry], links.lengths[entry]
                saving += positive(near[node] - cost)
                refunds[labels[node]] += positive(far[node] - max(cost, near[node]))
            partner, least = least_missed, losses[least_missed]
            for node in links.ends.part(first, last):
                center = labels[node]
                if losses[center] - refunds[center] < least:
                    partner, least = center, losses[center] - refunds[center]
                refunds[center] = 0.0
            out[0][site], out[1][site] = partner, saving - least
    return result


def open_in_order(site_links, multipliers, sites, double overlap):
    """Return a mask of the sites that `open_greedily` opens."""
    arena, result = Arena(), np.zeros(len(site_links.starts) - 1, bool)
    links, u = view_links(arena, site_links, READ), arena.floats(multipliers)
    order, is_taken = arena.ints(sites), arena.new_mask(u.size)
    is_open = arena.mask(result, WRITE)
    with nogil:
        open_greedily(links, u, order, overlap, is_taken, is_open)
    return result


cdef void open_greedily(
    Links links, Floats u, Ints order, double overlap, Mask is_taken, Mask is_open
) noexcept nogil:
    """Open the sites in order, skipping those that overlap the open ones too much.

    A site's value is what its links save against the multipliers `u`. At most the share
    `overlap` of it may come from nodes that earlier sites have taken.
    """
    is_taken.fill(False)
    for site in order:
        first, last = links.starts[site], links.starts[site + 1]
        value, shared = 0.0, 0.0
        for entry in range(first, last):
            node = links.ends[entry]
            margin = positive(u[node] - links.lengths[entry])
            value += margin
            shared += margin * indicator(is_taken[node])
        is_open[site] |= shared <= overlap * value
        if is_open[site]:
            for entry in range(first, last):
                node = links.ends[entry]
                is_taken[node] |= u[node] > links.lengths[entry]
