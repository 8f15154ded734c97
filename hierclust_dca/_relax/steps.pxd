from .._distances.links cimport Links
from .._runtime.views cimport Arena, Floats, Index, Ints, Mask, Signal, Vector, prefetch

cpdef enum:
    PERIOD = 8  # a site's links are all scanned once in so many steps

cdef enum:
    N_HALVES = 2  # a large relaxation's sites are split between two threads


# How far a node is served, and by how many sites
cdef struct Service:
    double served, n_takers


# The sums of some sites' openings and step rates, in one step
cdef struct Tally:
    Vector[Service] service
    double total, total_rate
    double new_total, new_rate  # the same for the sites that a budget counts
    Ints turns  # the sites that take part


cdef class Climb(Arena):
    # See `Relaxation`
    cdef Links links
    cdef Floats fixed_costs, floors, caps, scales
    cdef Mask is_fixed
    cdef Index n_open
    cdef Floats is_new  # 0 or 1; all 0 without a budget
    cdef double most_new

    # See `Iterate` and `StepSizes`
    cdef Floats u, openings
    cdef double count_dual, budget_dual, size, favour
    cdef Index step, n_steps

    cdef double unit  # a cluster's cost scale
    cdef double scale_share  # STEP_SCALE_SHARE
    cdef Floats shares  # how far each site is open
    cdef Floats rates  # of each site's steps
    cdef Ints near_ends  # where each site's nearly profitable links end
    cdef Index n_parts
    cdef Tally tallies[N_HALVES]  # after a step, the first is that of all sites

    cdef void step_sites(self, Index part, Tally* tally) noexcept nogil
    cdef void step_nodes(self) noexcept nogil


cdef void set_rate(Climb climb, Index site, double pull) noexcept nogil
cdef double move_share(
    Climb climb, Tally* tally, Index site, double margin
) noexcept nogil
cdef void move_count_dual(Climb climb) noexcept nogil


cdef inline bint sees_all(Climb climb, Index site) noexcept nogil:
    """Tell whether this step looks at all links of a site."""
    return (climb.step + site) % PERIOD == 0 or not climb.step


cdef inline Index take_turn(Climb climb, Ints turns, Index turn) noexcept nogil:
    """Return a turn's site, and prefetch the links of a later one."""
    later, links = turns[min(turn + 4, turns.size - 1)], climb.links
    first = links.starts[later]
    end = links.starts[later + 1] if sees_all(climb, later) else climb.near_ends[later]
    for entry in range(first, min(end, first + 128), 8):
        prefetch(&links.ends[entry])
        prefetch(&links.lengths[entry])
    return turns[turn]


cdef inline double price_of(Climb climb, Index site) noexcept nogil:
    price = climb.fixed_costs[site] + climb.count_dual
    return price + climb.budget_dual * climb.is_new[site]
