from .._distances.smoothing cimport Pulls
from .._model.scan cimport Blocks
from .._runtime.views cimport Arena, Floats, Index, Ints, Rows, Tiles


cdef class Smoothed(Arena):
    cdef Blocks blocks
    cdef Index n_clusters
    cdef double tau  # the weight of the trunk
    cdef Floats hub  # the combination of the variable's rows that is the total center
    cdef Rows is_site  # (n_blocks, width), as 0 and 1
    cdef double penalty  # λ
    cdef double mu
    cdef double bump_range  # in μ

    # The working memory of a pass
    cdef Rows row_tile
    cdef Floats total_center, to_rows, site_gaps
    cdef Ints sites  # each row's nearest site; the last pass's is a good first guess
    cdef Ints near_rows  # the rows of the variable that matter to a block
    cdef Rows lengths  # from those rows to the block's nodes
    cdef Ints owners
    cdef Floats least
    cdef Pulls links


cdef double evaluate(Smoothed f, Rows centers, Tiles slopes) noexcept nogil
