from ..._relax.knapsack cimport Items
from ..._runtime.views cimport Index, Matrix, Rows, Signal, Vector
from .kicks cimport Kicked
from .state cimport State


# The named tuple of anneal.py
cdef struct Annealing:
    double work, temperature, goal, first_work, penalty_weight
    bint kicks


# One of the best distinct trees found
cdef struct Kept:
    double violation, cost
    Index root


# What the changes in the journal add. `n_broken` counts sites outside their limits.
cdef struct Change:
    double links, penalties, excess
    Index n_broken


cdef class Walk(Kicked):
    cdef Annealing annealing
    cdef Signal stop
    cdef Items items
    cdef Change total  # of all changes since the empty state, with the fixed costs
    cdef double total_penalties  # of the roots, before the changes in the journal
    cdef double root_excess  # the roots' load beyond their capacities, likewise
    cdef double violating_cost  # a cost that counts as a violation of 1, or inf
    cdef Vector[Kept] kept
    cdef Matrix[Index] kept_labels
    cdef Rows kept_duals

    cdef list found(self)


cdef void recompute_loads(State state, Index place) noexcept nogil
cdef void assign_all(Walk state) noexcept nogil
cdef bint settle_changes(Walk state, double allowed) noexcept nogil
cdef void keep_if_best(Walk state) noexcept nogil
cdef void adapt_penalty_weights(Walk state, double rise, double fall) noexcept nogil
cdef double allowance(Walk state) noexcept nogil


cdef inline bint has_time(Walk state) noexcept nogil:
    return state.work < state.annealing.work and not state.stop[0]
