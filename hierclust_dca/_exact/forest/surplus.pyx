"""The subproblems of a forest's relaxation: one for each site beneath each root."""

from ..._distances.routing cimport Routing
from ..._runtime.views cimport (
    INF, WRITE, Arena, Floats, Index, Rows, positive, vectorised
)

import numpy as np


cdef class Surpluses(Arena):
    """The sums of the routes' surpluses, and their gradients.

    A surplus is the node's offer to the site, less its dues to the root and its cost on
    the trunk link. max(0, surplus) is smoothed quadratically over the node's width.
    """

    cdef Routing routing
    cdef Rows lengths, trunks, offers, dues
    cdef Floats weights, widths, slopes

    def __init__(self, tables, offers, dues, widths):
        self.routing = tables.problem.prices.routing._asdict()
        self.lengths, self.trunks = self.rows(tables.lengths), self.rows(tables.trunks)
        self.offers, self.dues = self.rows(offers), self.rows(dues)
        self.weights = self.floats(tables.problem.weights[tables.nodes])
        self.widths = self.floats(widths)
        self.slopes = self.floats(1 / np.maximum(widths, 1e-300))

    def values(self):
        """Return the (n_roots, n_sites) sums of the positive surpluses."""
        result = np.empty((self.trunks.size, self.trunks.width))
        out = self.rows(result, WRITE)
        with nogil:
            for site in range(out.width):
                for root in range(out.size):
                    out[root][site] = vectorised(add_surpluses(self, root, site))
        return result

    def service(self, openings):
        """Return the share of each node that each site, and each root, serves."""
        m = self.weights.size
        result = np.zeros((self.trunks.width, m)), np.zeros((self.trunks.size, m))
        by_site, by_root = self.rows(result[0], WRITE), self.rows(result[1], WRITE)
        shares = self.rows(openings)
        with nogil:
            for site in range(shares.width):
                for root in range(shares.size):
                    if shares[root][site] > 1e-9:
                        vectorised(add_service(
                            self, root, site, shares[root][site], by_site, by_root
                        ))
        return result


# One site beneath one root
cdef struct Pair:
    Floats lengths, offers, dues, weights
    double trunk, flow_cost, longest_path


cdef inline Pair pair_of(Surpluses work, Index root, Index site) noexcept nogil:
    trunk, weight = work.trunks[root][site], work.routing.flow_weight
    cdef bint is_cut = trunk == INF and weight > 0.0
    flow_cost = weight * trunk if trunk < INF else 0.0
    longest = -1.0 if is_cut else work.routing.longest_path
    return Pair(
        work.lengths[site], work.offers[site], work.dues[root], work.weights, trunk,
        flow_cost, longest
    )


cdef inline double surplus(Pair* pair, Index i) noexcept nogil:
    value = pair.offers[i] - pair.dues[i] - pair.weights[i] * pair.flow_cost
    return value - (INF if pair.lengths[i] + pair.trunk > pair.longest_path else 0.0)


cdef inline double add_surpluses(Surpluses work, Index root, Index site) noexcept nogil:
    pair, widths, slopes = pair_of(work, root, site), work.widths, work.slopes
    total = 0.0
    for i in range(widths.size):
        lifted = positive(surplus(&pair, i) + 0.5 * widths[i])
        bend = min(lifted, widths[i])
        total += 0.5 * bend * (bend * slopes[i]) + (lifted - bend)
    return total


cdef inline Index add_service(
    Surpluses work, Index root, Index site, double share, Rows by_site, Rows by_root
) noexcept nogil:
    pair, widths, slopes = pair_of(work, root, site), work.widths, work.slopes
    of_site, of_root = by_site[site], by_root[root]
    for i in range(widths.size):
        lifted = positive(surplus(&pair, i) + 0.5 * widths[i])
        taken = share * (min(lifted, widths[i]) * slopes[i])
        of_site[i] += taken
        of_root[i] += taken
