"""An auction that assigns nodes to centers with load limits (Bertsekas, 1988)."""

from ..._runtime.stop cimport ABORT
from ..._runtime.views cimport INF, READ, WRITE, Arena, Floats, Index, Ints, Signal
from .options cimport NearCenters, view_options


def keep_cheapest(
    table, Index first, double reach, node_load_ratios, duals, kept, paid
):
    """Merge the centers from `first` on into each node's sorted cheapest options.

    `paid` holds each kept option's length plus its price for the node's load.
    """
    arena = Arena()
    lengths, options = arena.rows(table), view_options(arena, kept, WRITE)
    load_ratios, prices = arena.floats(node_load_ratios), arena.floats(duals)
    all_values = arena.rows(paid, WRITE)
    with nogil:
        for node in range(all_values.size):
            slots, links = options.slots[node], options.lengths[node]
            values = all_values[node]
            for offset in range(lengths.size):
                length, rank = lengths[offset][node], values.size - 1
                value = length + load_ratios[node] * prices[first + offset]
                if length > reach or value >= values[rank]:
                    continue
                while rank > 0 and values[rank - 1] > value:
                    slots[rank], links[rank] = slots[rank - 1], links[rank - 1]
                    values[rank] = values[rank - 1]
                    rank -= 1
                slots[rank], links[rank], values[rank] = first + offset, length, value


cdef class Bidding(Arena):
    """The bidding that changes an `Auction`'s prices, loads and choices in place."""

    cdef NearCenters options
    cdef Floats loads, load_ratios, capacities, least, prices, held
    cdef Ints choices
    # For each center, a pairing heap of its members by the price at which they leave.
    # Other prices only rise, so a key can be too low but never too high.
    cdef Ints tops, children, siblings
    cdef Floats keys

    def __init__(self, auction):
        self.options = view_options(self, auction.options, READ)
        self.loads = self.floats(auction.loads)
        self.load_ratios = self.floats(auction.load_ratios)
        self.capacities = self.floats(auction.capacities)
        self.least = self.floats(auction.least)
        self.prices = self.floats(auction.prices, WRITE)
        self.held = self.floats(auction.held, WRITE)
        self.choices = self.ints(auction.choices, WRITE)
        m = self.loads.size
        self.tops = self.new_ints(self.prices.size).fill(-1)
        self.keys = self.new_floats(m)
        self.children, self.siblings = self.new_ints(m), self.new_ints(m)

    def run(self, double step, Index n_bids, stop):
        """Bid from the nodes' present choices, until no center is overloaded."""
        signal = self.signal(stop)
        with nogil:
            for node in range(self.loads.size):
                if self.choices[node] >= 0 and self.loads[node] > 0.0:
                    self.held[slot_of(self, node)] += self.loads[node]
                    push(self, node, best_other(self, node)[1])
            bid(self, step, n_bids, signal)


cdef inline Index slot_of(Bidding auction, Index node) noexcept nogil:
    return auction.options.slots[node][auction.choices[node]]


cdef inline Index meld(Bidding heaps, Index one, Index other) noexcept nogil:
    if one < 0 or other < 0:
        return max(one, other)
    if heaps.keys[other] < heaps.keys[one]:
        one, other = other, one
    heaps.siblings[other], heaps.children[one] = heaps.children[one], other
    return one


cdef void pop(Bidding heaps, Index slot) noexcept nogil:
    """Remove the top of a heap: meld its children in pairs, then the pairs backward."""
    cdef Index node = heaps.children[heaps.tops[slot]], pairs = -1, top = -1
    while node >= 0:
        partner = heaps.siblings[node]
        following = heaps.siblings[partner] if partner >= 0 else -1
        pair = meld(heaps, node, partner)
        heaps.siblings[pair] = pairs
        pairs, node = pair, following
    while pairs >= 0:
        following = heaps.siblings[pairs]
        top, pairs = meld(heaps, top, pairs), following
    heaps.tops[slot] = top


cdef inline void push(Bidding heaps, Index node, double key) noexcept nogil:
    slot = slot_of(heaps, node)
    heaps.keys[node], heaps.children[node] = key, -1
    heaps.tops[slot] = meld(heaps, heaps.tops[slot], node)


cdef (Index, double) best_other(Bidding auction, Index node) noexcept nogil:
    """Return a node's best other option, and the price at which it leaves for that."""
    cdef Index best = 0
    slots, lengths = auction.options.slots[node], auction.options.lengths[node]
    held, load_ratio = auction.choices[node], auction.load_ratios[node]
    least = INF
    for rank in range(slots.size):
        value = lengths[rank] + load_ratio * auction.prices[slots[rank]]
        if value < least and rank != held:
            best, least = rank, value
    return best, (least - lengths[held]) / load_ratio if least < INF else least


cdef void bid(Bidding auction, double step, Index n_bids, Signal stop) noexcept nogil:
    """Visit the centers in turn, raising each price until enough members have left.

    A center sheds members if it is overloaded, or if its price is negative and it has
    more than its least load.
    """
    cdef Index slot = 0, idle = 0, rank
    cdef bint is_full, has_spare
    cdef double key
    loads, prices = auction.loads, auction.prices
    held, keys = auction.held, auction.keys
    while idle < prices.size and n_bids > 0 and stop[0] != ABORT:
        node = auction.tops[slot]
        is_full = held[slot] > auction.capacities[slot]
        has_spare = node >= 0 and prices[slot] < 0.0
        has_spare = has_spare and held[slot] - loads[node] >= auction.least[slot]
        if node < 0 or keys[node] == INF or not (is_full or has_spare):
            slot, idle = (slot + 1) % prices.size, idle + 1
            continue
        n_bids, idle = n_bids - 1, 0
        rank, key = best_other(auction, node)
        if key >= 0.0 and keys[node] >= 0.0 and not is_full:
            prices[slot] = 0.0  # from here on the center may fill up
            continue
        pop(auction, slot)
        if key <= max(keys[node], prices[slot]):  # else the stored key was too low
            raised = max(prices[slot], key + step)
            prices[slot] = raised if is_full else min(raised, 0.0)
            auction.choices[node] = rank
            held[slot] -= loads[node]
            held[slot_of(auction, node)] += loads[node]
            key = best_other(auction, node)[1]
        push(auction, node, key)
