# Lehmer's random generator. Its state is a seed from 1 to below the modulus.

from .views cimport Index


cdef enum:
    MODULUS = 2147483647


cdef inline double draw(Index* seed) noexcept nogil:
    """Return a random number between 0 and 1."""
    seed[0] = <unsigned long long>seed[0] * 48271 % <unsigned long long>MODULUS
    return seed[0] / <double>MODULUS


cdef inline Index draw_between(Index* seed, Index first, Index last) noexcept nogil:
    """Return a random integer in range(first, last)."""
    return first + <Index>(draw(seed) * (last - first))
