from .._distances.links cimport Links
from .._runtime.views cimport Arena, Floats, Index, Ints, Mask, Signal, Vector

cpdef enum:
    PERIOD = 8  # steps from one look at all links of a site to the next


# How far a node is served, and by how many sites
cdef struct Service:
    double served, n_takers


cdef class Climb(Arena):
    # See `Relaxation`
    cdef Links links
    cdef Floats fixed_costs, floors, caps, scales
    cdef Mask is_fixed
    cdef Index n_open

    # See `Iterate` and `StepSizes`
    cdef Floats u, openings
    cdef double count_dual, size, favour
    cdef Index step, n_steps

    cdef double unit  # a cluster's cost scale
    cdef double scale_share  # STEP_SCALE_SHARE
    cdef Floats shares  # how far each site is open
    cdef Floats rates  # of each site's steps
    cdef Ints near_ends  # a site's links from here on are far from being taken
    cdef Vector[Service] service
    cdef double total, total_rate  # of the sites in this step

    cdef void take_step(self) noexcept nogil


cdef void set_rate(Climb climb, Index site, double pull) noexcept nogil
cdef double move_share(Climb climb, Index site, double margin) noexcept nogil
cdef void move_count_dual(Climb climb) noexcept nogil


cdef inline bint sees_all(Climb climb, Index site) noexcept nogil:
    """Tell whether this step looks at all links of a site."""
    return (climb.step + site) % PERIOD == 0 or not climb.step
