"""The memory of kernels: views of NumPy's arrays, and scratch."""

from cpython.buffer cimport (
    PyBUF_RECORDS_RO, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer
)
from libc.string cimport memset, strchr

import numpy as np

cdef extern from *:
    const bint HIERCLUST_DCA_CHECKED
    const int vector_level

IS_CHECKED = HIERCLUST_DCA_CHECKED
VECTORS = ["plain", "avx2", "avx512"][vector_level]

cdef enum:
    CACHE_LINE = 64  # bytes. Scratch is aligned to it, so no vector straddles two.
    LEAST_CHUNK = 1 << 14

cdef object empty = np.empty
# The size of each kind of entry, and its letters in the buffer protocol
cdef dict FORMATS = {
    "float64": (8, b"d"),
    "float32": (4, b"f"),
    "int64": (8, b"lq"),
    "int32": (4, b"il"),
    "uint32": (4, b"IL"),
    "int8": (1, b"b"),
    "bool": (1, b"?"),
}


cdef bint holds(Py_buffer* buffer, str kind) except -1:
    """Tell whether a buffer has entries of some kind, in the order of C."""
    cdef Py_ssize_t size
    cdef bytes letters
    size, letters = FORMATS[kind]
    is_kind = buffer.itemsize == size and strchr(letters, buffer.format[0]) != NULL
    return is_kind and PyBuffer_IsContiguous(buffer, c"C")


cdef class Arena:
    """The owner of the arrays behind some views. Its scratch is not initialised."""

    def __cinit__(self):
        self._arrays = []

    cdef void* view(
        self, array, str kind, int ndim, Index* shape, Use use
    ) except? NULL:
        """Return the entries of an array, and write its shape."""
        cdef Py_buffer buffer
        PyObject_GetBuffer(array, &buffer, PyBUF_RECORDS_RO)
        try:
            if buffer.ndim != ndim:
                raise TypeError(f"A kernel needs {ndim} axes, but got {buffer.ndim}.")
            is_ready = holds(&buffer, kind)
            if use == WRITE and (buffer.readonly or not is_ready):
                raise TypeError(f"A kernel needs a writable {kind} array in C's order.")
            if not is_ready:
                array = np.asarray(array).astype(kind, order="C", casting="safe")
                return self.view(array, kind, ndim, shape, WRITE)
            for axis in range(ndim):
                shape[axis] = buffer.shape[axis]
            self._arrays.append(array)
            return buffer.buf
        finally:
            PyBuffer_Release(&buffer)

    cdef Floats floats(self, array, Use use=READ) except *:
        cdef Index size
        entries = <double*>self.view(array, "float64", 1, &size, use)
        return Floats(entries, size)

    cdef Ints ints(self, array, Use use=READ) except *:
        cdef Index size
        entries = <Index*>self.view(array, "int64", 1, &size, use)
        return Ints(entries, size)

    cdef Ends ends(self, array, Use use=READ) except *:
        cdef Index size
        entries = <End*>self.view(array, "uint32", 1, &size, use)
        return Ends(entries, size)

    cdef Mask mask(self, array, Use use=READ) except *:
        cdef Index size
        entries = <Flag*>self.view(array, "bool", 1, &size, use)
        return Mask(entries, size)

    cdef Rows rows(self, array, Use use=READ) except *:
        cdef Index[2] shape
        entries = <double*>self.view(array, "float64", 2, shape, use)
        return Rows(entries, shape[0], shape[1])

    cdef Matrix[Index] int_rows(self, array, Use use=READ) except *:
        cdef Index[2] shape
        entries = <Index*>self.view(array, "int64", 2, shape, use)
        return Matrix[Index](entries, shape[0], shape[1])

    cdef Tiles tiles(self, array, Use use=READ) except *:
        cdef Index[3] shape
        entries = <double*>self.view(array, "float64", 3, shape, use)
        return Tiles(Rows(entries, shape[0] * shape[1], shape[2]), shape[0], shape[1])

    cdef Signal signal(self, stop) except NULL:
        cdef Index size
        return <Signal>self.view(stop.signal, "int8", 1, &size, WRITE)

    cdef void* allocate(self, Index n_bytes) except NULL:
        """Return scratch from NumPy, for the sake of tracemalloc and huge pages."""
        cdef Index size
        n_bytes += CACHE_LINE - n_bytes % CACHE_LINE
        if n_bytes > self._n_free:
            chunk = empty(max(n_bytes, LEAST_CHUNK) + CACHE_LINE, np.int8)
            start = <char*>self.view(chunk, "int8", 1, &size, WRITE)
            self._free = start + (CACHE_LINE - <size_t>start % CACHE_LINE)
            self._n_free = size - CACHE_LINE
        start = self._free
        self._free, self._n_free = start + n_bytes, self._n_free - n_bytes
        if HIERCLUST_DCA_CHECKED:  # NaN and -1, so that a read before a write shows
            memset(start, 0xFF, n_bytes)
        return start

    cdef Floats new_floats(self, Index size) except *:
        return Floats(<double*>self.allocate(size * sizeof(double)), size)

    cdef Ints new_ints(self, Index size) except *:
        return Ints(<Index*>self.allocate(size * sizeof(Index)), size)

    cdef Ends new_ends(self, Index size) except *:
        return Ends(<End*>self.allocate(size * sizeof(End)), size)

    cdef Mask new_mask(self, Index size) except *:
        return Mask(<Flag*>self.allocate(size * sizeof(Flag)), size)

    cdef Rows new_rows(self, Index size, Index width) except *:
        return self.new_floats(size * width).reshaped(size, width)

    cdef Tiles new_tiles(self, Index size, Index height, Index width) except *:
        return Tiles(self.new_rows(size * height, width), size, height)


cdef object float_array(Floats values):
    """Return a copy of a view as a NumPy array."""
    array, arena = empty(values.size), Arena()
    arena.floats(array, WRITE).assign(values)
    return array


cdef object int_array(Ints values):
    array, arena = empty(values.size, np.int64), Arena()
    arena.ints(array, WRITE).assign(values)
    return array


cdef object mask_array(Mask values):
    array, arena = empty(values.size, bool), Arena()
    arena.mask(array, WRITE).assign(values)
    return array
