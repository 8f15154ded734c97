# A priority queue whose least key never falls, as in Dijkstra's algorithm.
#
# It is a radix heap (Ahuja, Mehlhorn, Orlin and Tarjan, 1990) on the bits of the keys,
# so it needs no scale. An entry, or *offer*, with a key up to `limit` is in a binary
# heap. Any other waits in the bucket of the first digit in which it exceeds the limit.
# When the heap is empty, the next bucket is split until it is small, and moved there.

from libc.stdint cimport uint64_t

from .._runtime.sorting cimport Keyed, make_keyed, precedes
from .._runtime.views cimport Arena, Index, Ints, Vector, bits_of

cdef enum:
    DIGIT_BITS = 4
    RADIX = 16
    N_BUCKETS = 256  # one for each digit position, lowest first, and each value
    SMALL_BUCKET = 24


cdef struct Waiting:
    Keyed offer
    Index next  # the next entry in its bucket or in the free list, or -1


cdef struct Queue:
    Vector[Keyed] heap  # the offers up to the limit
    Index heap_size
    uint64_t limit
    Vector[Waiting] pool
    Index n_used, vacant, n_waiting
    Ints firsts, sizes  # of each bucket
    Index bucket  # all earlier buckets are empty


cdef inline Queue make_queue(Arena arena, Index room) except *:
    cdef Queue queue
    queue.heap = make_keyed(arena, room + 1)
    queue.pool = Vector[Waiting](<Waiting*>arena.allocate(room * sizeof(Waiting)), room)
    queue.firsts, queue.sizes = arena.new_ints(N_BUCKETS), arena.new_ints(N_BUCKETS)
    clear(&queue)
    return queue


cdef inline void clear(Queue* queue) noexcept nogil:
    queue.firsts.fill(-1)
    queue.sizes.fill(0)
    queue.heap_size = queue.limit = queue.n_used = queue.n_waiting = queue.bucket = 0
    queue.vacant = -1


cdef inline uint64_t digits_of(double key) noexcept nogil:
    """Return a whole number that grows with the key, and is the same for ±0."""
    cdef uint64_t bits = bits_of(key), sign = <uint64_t>1 << 63
    return sign - (bits ^ sign) if bits & sign else sign + bits


cdef inline void sift_up(Vector[Keyed] heap, Index hole, Keyed offer) noexcept nogil:
    while hole > 0:
        parent = (hole - 1) >> 1
        if not precedes(offer, heap[parent]):
            break
        heap[hole], hole = heap[parent], parent
    heap[hole] = offer


cdef inline void wait(Queue* queue, Index entry, Index place) noexcept nogil:
    """Put an entry of the pool into the bucket of its digit in some place."""
    cdef Index digit = digits_of(queue.pool[entry].offer.key) >> DIGIT_BITS * place & 15
    bucket = RADIX * place + digit
    queue.pool[entry].next, queue.firsts[bucket] = queue.firsts[bucket], entry
    queue.sizes[bucket] += 1
    queue.bucket = min(queue.bucket, bucket)


cdef inline void push(Queue* queue, Keyed offer) noexcept nogil:
    cdef uint64_t digits = digits_of(offer.key), unlike = digits ^ queue.limit
    if digits <= queue.limit:
        sift_up(queue.heap, queue.heap_size, offer)
        queue.heap_size += 1
        return
    entry = queue.vacant
    if entry < 0:
        entry, queue.n_used = queue.n_used, queue.n_used + 1
    else:
        queue.vacant = queue.pool[entry].next
    queue.pool[entry].offer, queue.n_waiting = offer, queue.n_waiting + 1
    # Find the highest differing bit from a float's exponent. Clearing each bit that
    # follows a set bit keeps the conversion from rounding up.
    highest = (bits_of(<double>(unlike & ~(unlike >> 1))) >> 52) - 1023
    wait(queue, entry, highest // DIGIT_BITS)


cdef inline void refill(Queue* queue) noexcept nogil:
    """Move the least of the waiting offers to the empty heap."""
    cdef bint are_equal = False
    pool = queue.pool
    while True:
        while not queue.sizes[queue.bucket]:
            queue.bucket += 1
        bucket, place = queue.bucket, queue.bucket // RADIX
        entry, size = queue.firsts[bucket], queue.sizes[bucket]
        queue.firsts[bucket], queue.sizes[bucket], key = -1, 0, pool[entry].offer.key
        if size <= SMALL_BUCKET or not place or are_equal:
            break
        are_equal = True
        while entry >= 0:
            following = pool[entry].next
            are_equal &= pool[entry].offer.key == key
            wait(queue, entry, place - 1)
            entry = following
    queue.heap_size, queue.n_waiting = size, queue.n_waiting - size
    for hole in range(size):
        sift_up(queue.heap, hole, pool[entry].offer)
        key, following = max(key, pool[entry].offer.key), pool[entry].next
        pool[entry].next, queue.vacant, entry = queue.vacant, entry, following
    queue.limit = digits_of(key)


cdef inline Keyed pop(Queue* queue) noexcept nogil:
    """Remove and return the least offer. The heap must not be empty."""
    cdef Index hole = 0, size = queue.heap_size - 1
    heap, first, queue.heap_size = queue.heap, queue.heap[0], size
    while 2 * hole + 1 < size:
        left = 2 * hole + 1
        child = left + precedes(heap[left + 1], heap[left])
        heap[hole], hole = heap[child], child
    sift_up(heap, hole, heap[size])
    return first
