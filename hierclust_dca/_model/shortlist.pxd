# The few of many centers that matter to a group of blocks. A single group gets all.

from .._distances.measuring cimport SHRINK, link_length, measure_from
from .._runtime.views cimport INF, Arena, Floats, Index, Ints, Rows, set_column
from .scan cimport Blocks


cdef struct Shortlist:
    Rows everyone  # a tile, whose first points are the centers
    Floats gaps  # from the group to each of its points
    Index group
    double horizon  # any center that is not listed is farther from the group
    Ints listed  # in order
    Rows tile  # its first points are the listed
    Ints room  # this and the next hold the two above
    Floats tile_room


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
    """Turn to the group of a block, and tell whether it needs a list."""
    if blocks.n_groups == 1 or near.group == b // blocks.group_size:
        return False
    near.group = b // blocks.group_size
    box = blocks.group_proxies[near.group]
    measure_from(&blocks.proxy_metric, box, near.everyone, near.gaps)
    return True


cdef inline void list_up_to(Shortlist* near, double horizon) noexcept nogil:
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
    """Keep the list true after a center has moved. The next step is often nearby."""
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
