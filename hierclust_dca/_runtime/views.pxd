# Array views and small helpers. A view owns nothing: an `Arena` keeps its memory alive.

cdef extern from "views.h" nogil:
    ctypedef long long Index "int64_t"
    ctypedef unsigned int End "uint32_t"  # the node at the end of a link
    ctypedef bint Flag "bool"
    ctypedef signed char Alarm
    double INF "HUGE_VAL"

    Index bits_of(double value)
    double from_bits(Index bits)
    void prefetch(const void* address)

    cdef cppclass Vector[T]:
        Index size
        Vector()
        Vector(T* data, Index size)
        T& operator[](Index i)
        Vector[T] part(Index first, Index last)
        Vector[T] head(Index count)
        Matrix[T] reshaped(Index n_rows, Index width)
        Vector[T] fill(T value)
        Vector[T] assign(Vector[T] other)
        T* begin()
        T* end()

    cdef cppclass Matrix[T]:
        Index size, width
        Matrix()
        Matrix(T* data, Index size, Index width)
        Vector[T] operator[](Index row)
        Matrix[T] part(Index first, Index last)
        Vector[T] flat()

    cdef cppclass Tiles:
        Matrix[double] rows
        Index size, height
        Tiles()
        Tiles(Matrix[double] rows, Index size, Index height)
        Matrix[double] operator[](Index tile)

cdef extern from "vectors.h" nogil:
    # The argument is a call. So a function with no result must still return an Index.
    double vectorised(double call)
    Index vectorised(Index call)

ctypedef Vector[double] Floats
ctypedef Vector[Index] Ints
ctypedef Vector[End] Ends
ctypedef Vector[Flag] Mask
ctypedef Matrix[double] Rows
ctypedef Alarm* Signal  # see stop.py

cdef enum Use:
    READ  # an array of another type or order is copied
    WRITE  # an array of another type or order is refused


cdef class Arena:
    cdef list _arrays
    cdef char* _free
    cdef Index _n_free

    cdef void* view(self, array, str kind, int ndim, Index* shape, Use use) except? NULL
    cdef Floats floats(self, array, Use use=*) except *
    cdef Ints ints(self, array, Use use=*) except *
    cdef Ends ends(self, array, Use use=*) except *
    cdef Mask mask(self, array, Use use=*) except *
    cdef Rows rows(self, array, Use use=*) except *
    cdef Matrix[Index] int_rows(self, array, Use use=*) except *
    cdef Tiles tiles(self, array, Use use=*) except *
    cdef Signal signal(self, stop) except NULL

    cdef void* allocate(self, Index n_bytes) except NULL
    cdef Floats new_floats(self, Index size) except *
    cdef Ints new_ints(self, Index size) except *
    cdef Ends new_ends(self, Index size) except *
    cdef Mask new_mask(self, Index size) except *
    cdef Rows new_rows(self, Index size, Index width) except *
    cdef Tiles new_tiles(self, Index size, Index height, Index width) except *


cdef object float_array(Floats values)
cdef object int_array(Ints values)
cdef object mask_array(Mask values)


cdef inline Index choose(bint condition, Index new, Index old) noexcept nogil:
    """Return one of two indices, to be stored where `old` was read.

    A plain choice would become a masked store, which is slow on AMD processors.
    """
    return old ^ ((old ^ new) & -<Index>condition)


cdef inline double indicator(bint condition) noexcept nogil:
    return <double><int>condition


cdef inline double positive(double value) noexcept nogil:
    """Return max(value, 0) without the branch that compilers would generate."""
    return from_bits(max(bits_of(value), <Index>0))


cdef inline double dot(Floats left, Floats right) noexcept nogil:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


cdef inline double squared_distance(Floats left, Floats right) noexcept nogil:
    total = 0.0
    for f in range(left.size):
        total += (left[f] - right[f]) * (left[f] - right[f])
    return total


cdef inline double add_up(Floats values) noexcept nogil:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


cdef inline double largest(Floats lengths) noexcept nogil:
    """Return the largest of some numbers that are at least 0.

    They order like their bits, and compilers vectorise only the maximum of integers.
    """
    cdef Index most = 0
    for i in range(lengths.size):
        most = max(most, bits_of(lengths[i]))
    return from_bits(most)


cdef inline double shortest(Floats lengths) noexcept nogil:
    """Return the least of some numbers that are at least 0."""
    least = bits_of(INF)
    for i in range(lengths.size):
        least = min(least, bits_of(lengths[i]))
    return from_bits(least)


cdef inline void set_column(Rows tile, Index column, Floats point) noexcept nogil:
    for f in range(tile.size):
        tile[f][column] = point[f]
