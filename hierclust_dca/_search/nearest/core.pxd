# The named tuple `Core` of core.py, as a struct.

from ..._distances.links cimport Links, view_links
from ..._runtime.views cimport READ, Arena, Floats, Index, Ints, Mask, Rows


cdef struct Core:
    Links by_site, by_node
    Floats caps, most_penalties
    Rows fixed_costs
    Ints root_sites
    Mask is_fixed
    Index n_sites, n_open_roots, n_open
    double penalty, sweep_work


cdef inline Core view_core(Arena arena, core) except *:
    cdef Core view
    view.by_site = view_links(arena, core.by_site, READ)
    view.by_node = view_links(arena, core.by_node, READ)
    view.caps = arena.floats(core.caps)
    view.most_penalties = arena.floats(core.most_penalties)
    view.fixed_costs = arena.rows(core.fixed_costs)
    view.root_sites = arena.ints(core.root_sites)
    view.is_fixed = arena.mask(core.is_fixed)
    view.n_open_roots, view.n_open = core.n_open_roots, core.n_open
    view.n_sites, view.penalty = view.is_fixed.size, core.penalty
    view.sweep_work = core.sweep_work
    return view
