# The penalties for load beyond the roots' total capacities.

from ..._runtime.views cimport Index, positive
from .state cimport State


cdef inline double total_excess(State state, Index root) noexcept nogil:
    excess = 0.0
    for room in state.total_room[root]:
        excess += positive(-room)
    return excess


cdef inline (double, double) all_totals(State state) noexcept nogil:
    """Return the summed excess of all roots, and the sum of their penalties."""
    excess = penalties = 0.0
    for root in range(state.total_room.size):
        own = total_excess(state, root)
        excess += own
        penalties += state.total_weights[root] * own
    return excess, penalties


cdef inline double total_change(
    State state, Index origin, Index target, Index third, Index mover, Index other
) noexcept nogil:
    """Return the change of the roots' penalties if two nodes move.

    `mover` goes from the site `origin` to `target`, and `other` from `target` to
    `third`. For a single move, `third` is `target`.
    """
    cdef Index[3] roots
    if not state.root_labels.size:
        return 0.0
    labels = state.root_labels
    a, b, c = labels[origin], labels[target], labels[third]
    roots[0], roots[1], roots[2] = a, b, c
    first, second, change = state.total_loads[mover], state.total_loads[other], 0.0
    for rank in range(0 if a == b == c else 3):
        root = roots[rank]
        if (rank and root == a) or (rank == 2 and root == b):
            continue  # this root is already counted
        of_first = <Index>(root == b) - <Index>(root == a)
        of_second = <Index>(root == c) - <Index>(root == b)
        for column in range(first.size):
            room = state.total_room[root][column]
            gained = of_first * first[column] + of_second * second[column]
            rise = positive(gained - room) - positive(-room)
            change += state.total_weights[root] * rise
    return change
