from .._distances.smoothing cimport Pulls
from .._model.scan cimport Blocks
from .._model.shortlist cimport Shortlist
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
    cdef Floats total_center, site_gaps
    cdef Ints sites  # each row's nearest site; the last pass's is a good first guess
    cdef Rows trunk_slopes
    cdef Shortlist offered  # the rows that matter to a group
    cdef Ints listed  # places among those
    cdef Index n_near
    cdef Ints near_rows  # the rows of the variable that matter to a block
    cdef Rows lengths  # from those rows to the block's nodes
    cdef Floats gaps  # the least of each row's
    cdef Ints owners
    cdef Floats least
    cdef Pulls links

    # What a pass tells the next, as in Elkan's k-means (2003). With groups, or too
    # many blocks and rows, there is one line of bounds for all, and it is not kept.
    cdef bint remembers
    cdef Rows bounds  # no offered row is nearer to any node of a block
    cdef Floats reaches  # the longest access link of each block
    cdef Rows last  # the variable
    cdef Floats moves  # of each row since then


cdef double evaluate(Smoothed f, Rows centers, Tiles slopes) noexcept nogil
