# A list of the centers near one group of blocks. With a single group, all are listed.

from .._distances.measuring cimport SHRINK, link_length, measure_from
from .._runtime.views cimport INF, Arena, Floats, Index, Ints, Rows, set_column
from .scan cimport Blocks


cdef struct Shortlist:
    Rows everyone  # a tile, whose first points are the centers
    Floats gaps  # a lower bound on the distance from the group to each of those points
    Index group
    double horizon  # any center that is not listed is farther from the group
    Ints listed  # the listed centers, in increasing order
    Rows tile  # its first points are the listed centers
    Ints room  # the storage of `listed`
    Floats tile_room  # the storage of `tile`


cdef inline Shortlist make_shortlist(Arena arena, Rows everyone, Index count) except *:
    cdef Shortlist near
    near.everyone = near.tile = everyone
    near.gaps, near.group, near.horizon = arena.new_floats(everyone.width), -1, INF
    near.listed = near.room = arena.new_ints(count)
    near.tile_room = arena.new_floats(everyone.size * count)
    for center in range(count):
        near.room[center] = center
    return near


cdef inline bint enter_group(Blocks* blocks, Shortlist* near, Index b) noexcept nogil:
    """Switch to the group of block `b`. Tell whether the list must be rebuilt."""
    if blocks.n_groups == 1 or near.group == b // blocks.group_size:
        return False
    near.group = b // blocks.group_size
    box = blocks.group_proxies[near.group]
    measure_from(&blocks.proxy_metric, box, near.everyone, near.gaps)
    return True


cdef inline void list_up_to(Shortlist* near, double horizon) noexcept nogil:
    """List the centers that may be within `horizon` of the current group."""
    cdef Index count = 0
    room, gaps, everyone = near.room, near.gaps, near.everyone
    for center in range(room.size):
        if gaps[center] * SHRINK <= horizon:
            room[count], count = center, count + 1
    near.listed, near.horizon = room.head(count), horizon
    near.tile = near.tile_room.reshaped(everyone.size, count)
    for f in range(everyone.size):
        for place in range(count):
            near.tile[f][place] = everyone[f][room[place]]


cdef inline void follow_move(
    Blocks* blocks, Shortlist* near, Index center, Floats point
) noexcept nogil:
    """Update the list after a center has moved, since the next move is often nearby."""
    cdef Index place = 0
    if near.group < 0:
        return
    listed, box = near.listed, blocks.group_proxies[near.group]
    near.gaps[center] = link_length(&blocks.proxy_metric, box, point)
    while place < listed.size and listed[place] != center:
        place += 1
    if place < listed.size:
        set_column(near.tile, place, point)
    elif near.gaps[center] * SHRINK <= near.horizon:
        list_up_to(near, near.horizon)
