# The named tuple `NearCenters` of options.py, as a struct.

from ..._runtime.views cimport Arena, Index, Matrix, Rows, Use


cdef struct NearCenters:
    Matrix[int] slots
    Rows lengths


cdef inline NearCenters view_options(Arena arena, options, Use use) except *:
    cdef NearCenters view
    cdef Index[2] shape
    slots = <int*>arena.view(options.slots, "int32", 2, shape, use)
    view.slots = Matrix[int](slots, shape[0], shape[1])
    view.lengths = arena.rows(options.lengths, use)
    return view
