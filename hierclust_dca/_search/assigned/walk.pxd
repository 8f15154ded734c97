from ..._relax.knapsack cimport Items
from ..._runtime.views cimport Index, Matrix, Rows, Signal, Vector
from .kicks cimport Kicked
from .state cimport State


# See anneal.py
cdef struct Annealing:
    double work, temperature, goal, first_work, penalty_weight
    bint kicks


# One of the best distinct trees met
cdef struct Kept:
    double violation, cost
    Index root


# What the noted changes add
cdef struct Change:
    double links, penalties, excess
    Index n_broken


cdef class Walk(Kicked):
    cdef Annealing annealing
    cdef Signal stop
    cdef Items items
    cdef Change total  # of all changes since the empty state, with the fixed costs
    cdef double total_penalties  # of the roots, before the noted changes
    cdef double root_excess  # and their load out of bounds
    cdef double violating_cost  # each so much counts as a violation of 1, or inf
    cdef Vector[Kept] kept
    cdef Matrix[Index] kept_labels
    cdef Rows kept_duals

    cdef list found(self)


cdef void add_up(State state, Index place) noexcept nogil
cdef void seat_all(Walk state) noexcept nogil
cdef bint settle_changes(Walk state, double allowed) noexcept nogil
cdef void keep_if_best(Walk state) noexcept nogil
cdef void adapt_penalty_weights(Walk state, double rise, double fall) noexcept nogil
cdef double allowance(Walk state) noexcept nogil


cdef inline bint has_time(Walk state) noexcept nogil:
    return state.work < state.annealing.work and not state.stop[0]
