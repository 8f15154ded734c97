"""Soft assignment for the smoothed dual: a soft minimum splits each node."""

from libc.math cimport exp, log

from ..._runtime.views cimport INF, READ, WRITE, Arena, Floats, Index, Rows
from .options cimport NearCenters, view_options

cdef double CUTOFF = 12.0  # an option this many widths above the cheapest gets no share


cdef class Shares(Arena):
    """A pass that adds the nodes' shares to `Sharing.held`, at the present prices."""

    cdef NearCenters options
    cdef Floats pulls
    cdef Rows loads, prices, held
    cdef Floats shares  # of one node's options
    cdef double softness

    def __init__(self, sharing, double softness):
        self.options = view_options(self, sharing.options, READ)
        self.pulls, self.loads = self.floats(sharing.pulls), self.rows(sharing.loads)
        self.prices = self.rows(sharing.prices, WRITE)
        self.held, self.softness = self.rows(sharing.held, WRITE), softness
        self.shares = self.new_floats(self.options.slots.width)

    def add(self):
        """Add all shares, and return what the nodes pay."""
        paid = 0.0
        with nogil:
            for node in range(self.loads.size):
                value = share(self, node)
                if value < INF:
                    paid += value
                    add_shares(self, node)
        return paid

    def round(self, places):
        """Round the shares by error diffusion, skipping nodes whose place is -1."""
        choices = self.ints(places, WRITE)
        with nogil:
            for node in range(choices.size):
                if choices[node] >= 0 and share(self, node) < INF:
                    add_shares(self, node)
                    choices[node] = take_most_owed(self, node, choices[node])


cdef inline double share(Shares work, Index node) noexcept nogil:
    """Fill in a node's shares, and return the soft minimum of what it would pay."""
    slots, lengths = work.options.slots[node], work.options.lengths[node]
    loads, shares = work.loads[node], work.shares
    least, size, total = INF, 0.0, 0.0
    for load in loads:
        size += load
    for rank in range(slots.size):
        value, prices = work.pulls[node] * lengths[rank], work.prices[slots[rank]]
        for part in range(loads.size):
            value += loads[part] * prices[part]
        shares[rank], least = value, min(least, value)
    width = work.softness * size / loads.size
    for rank in range(slots.size):
        if shares[rank] == least:
            shares[rank] = 1.0
        else:
            over = shares[rank] - least
            shares[rank] = exp(-over / width) if over < CUTOFF * width else 0.0
        total += shares[rank]
    if total > 1.0:
        least -= width * log(total)
        for rank in range(slots.size):
            shares[rank] /= total
    return least


cdef inline void add_shares(Shares work, Index node) noexcept nogil:
    slots, loads = work.options.slots[node], work.loads[node]
    for rank in range(slots.size):
        if work.shares[rank] > 0.0:
            for part in range(loads.size):
                work.held[slots[rank]][part] += work.shares[rank] * loads[part]


cdef Index take_most_owed(Shares work, Index node, Index choice) noexcept nogil:
    """Choose the option with most load in shares not yet matched by whole nodes."""
    slots, loads, most = work.options.slots[node], work.loads[node], -INF
    for rank in range(slots.size):
        owed = 0.0
        for part in range(loads.size):
            owed += work.held[slots[rank]][part] * loads[part]
        if work.shares[rank] > 0.0 and owed > most:
            choice, most = rank, owed
    for part in range(loads.size):
        work.held[slots[choice]][part] -= loads[part]
    return choice
