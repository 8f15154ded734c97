# The fields of `Prices` that kernels use, and the cost of a trunk link.


cdef struct Prices:
    double trunk_weight, reach, trunk_reach, penalty
    bint may_leave_out


cdef inline Prices view_prices(prices) except *:
    weight, _, reach, trunk_reach, penalty, may_leave_out = prices[:6]
    return Prices(weight, reach, trunk_reach, penalty, may_leave_out)


cdef inline double trunk_cost(Prices* prices, double length) noexcept nogil:
    """Return `Objective.trunk_costs` of one link."""
    if length <= prices.trunk_reach:
        return prices.trunk_weight * length
    return prices.penalty if prices.trunk_weight > 0.0 else 0.0
