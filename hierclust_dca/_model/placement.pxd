from .._distances.measuring cimport measure
from .._runtime.views cimport Arena, Floats, Index, Ints, Mask, Matrix, Rows
from .scan cimport Blocks, Levels, Maxima, Scan
from .shortlist cimport Shortlist

cdef extern from *:
    double TOLERANCE "1e-13"  # a smaller relative gain may be a rounding error


cdef class Placement(Arena):
    cdef Blocks blocks
    cdef Ints wanted  # to change the tree, edit these and call `update`
    cdef Ints slots  # the node in each slot
    cdef Ints parents  # the slot that each one's trunk link leads to, or -1
    cdef Index n_servers  # nodes may link to the first `n_servers` slots
    cdef Ints slot_of  # the slot that occupies each node, or -1
    cdef bint root_takes_site  # else a center may share the root's node
    cdef Rows slot_tile  # (n_features, n_slots)
    cdef Floats trunks  # the cost of each center's trunk link, and 0 for a root
    cdef Floats openings  # each center's opening cost
    cdef bint has_trunks  # whether `trunks` and `openings` are up to date
    cdef Mask active  # slots whose surroundings changed since they were last tried
    cdef Matrix[Index] owner  # each node's nearest serving slot
    cdef Levels near  # the distance to it; 0 for a node without weight
    cdef Rows far  # the distance to the second nearest
    cdef Maxima far_maxima
    cdef Mask is_stale  # whether each block's nodes must be reassigned
    cdef Ints stale  # the list of stale blocks
    cdef Index n_stale
    cdef Floats access  # each block's share of the cost
    cdef Floats to_slots  # this and the rest are scratch
    cdef Scan scan
    cdef Shortlist servers


cdef double update(Placement state) noexcept nogil


cdef inline void measure_slots(Placement state, Index site) noexcept nogil:
    """Write to `to_slots` the links from all slots to a site."""
    point = state.blocks.points[site]
    measure(&state.blocks.metric, state.slot_tile, point, state.to_slots)
