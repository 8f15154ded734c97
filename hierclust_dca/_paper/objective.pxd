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
    cdef double bump_range  # the distance up to which a bump is not 0, in units of μ

    # The working memory of a pass
    cdef Rows row_tile
    cdef Floats total_center, site_gaps
    cdef Ints sites  # each row's nearest site; the last pass's is a good first guess
    cdef Rows trunk_slopes
    cdef Shortlist offered  # the rows near the current group of blocks
    cdef Ints listed  # indices into `offered`
    cdef Index n_near
    cdef Ints near_rows  # the rows that were measured against the current block
    cdef Rows lengths  # from those rows to the block's nodes
    cdef Floats gaps  # each of those rows' shortest length
    cdef Ints owners  # each node's nearest center, or n_rows if it is left out
    cdef Floats least  # the length to that center, or the unserved cost
    cdef Pulls links

    # Bounds carried from pass to pass, as in Elkan's k-means (2003). With groups, or
    # with too many blocks and rows, each block's bounds are computed afresh instead.
    cdef bint remembers
    cdef Rows bounds  # no offered row is nearer to any node of a block
    cdef Floats reaches  # the longest access link of each block
    cdef Rows last  # the variable in the previous pass
    cdef Floats moves  # how far each row has moved since then


cdef double evaluate(Smoothed f, Rows centers, Tiles slopes) noexcept nogil
