"""The continuous knapsack with a minimum and a maximum load, by quickselect."""

from .._runtime.views cimport INF, vectorised


cdef Items make_items(Arena arena, Index size) except *:
    cdef Items items
    items.profits, items.loads = arena.new_floats(size), arena.new_floats(size)
    items.taken, items.rates = arena.new_floats(size), arena.new_floats(size)
    items.order = arena.new_ints(size)
    return items


cdef inline double rate_items(Items items, Index count) noexcept nogil:
    """Set each item's profit per load, and return the load of the profitable items."""
    wanted = 0.0
    for i in range(count):
        profit, load = items.profits[i], items.loads[i]
        wanted += load if profit > 0.0 else 0.0
        items.rates[i], items.order[i] = profit / max(load, 1e-300), i
    return wanted


cdef inline (double, double) find_price(
    Items items, Index count, double room
) noexcept nogil:
    """Return the critical item's profit per load, and the share taken of such items."""
    cdef Index low = 0, high = count
    rates, loads, order, price, share = items.rates, items.loads, items.order, 0.0, 0.0
    while low < high:  # a quickselect
        price, above, level = rates[order[(low + high) // 2]], 0.0, 0.0
        first, place, last = low, low, high
        while place < last:
            item = order[place]
            if rates[item] < price:
                last -= 1
                order[place], order[last] = order[last], item
                continue
            if rates[item] > price:
                order[place], order[first] = order[first], item
                above, first = above + loads[item], first + 1
            else:
                level += loads[item]
            place += 1
        if above > room:
            high = first
        elif above + level < room or not level:
            low, room, share = last, room - above - level, 1.0
        else:
            return price, (room - above) / level
    return price, share


cdef inline double take(
    Items items, Index count, double price, double share, double least
) noexcept nogil:
    """Take the items above a price. Return the profit, or -inf below the `least`."""
    profit = load = 0.0
    for i in range(count):
        rate = items.rates[i]
        taken = (1.0 if rate > price else 0.0) + (share if rate == price else 0.0)
        items.taken[i] = taken
        profit += taken * items.profits[i]
        load += taken * items.loads[i]
    return profit if load >= least - 1e-9 * abs(least) else -INF


cdef (double, double) pack_shares(
    Items* items, Index count, double least, double most
) noexcept nogil:
    """Solve the knapsack, and return its profit and the dual price of a unit of load.

    The profit is -inf if all items together weigh less than `least`.
    """
    cdef double price = 0.0, share = 0.0
    wanted = vectorised(rate_items(items[0], count))
    if not least <= wanted <= most:
        price, share = find_price(items[0], count, min(max(wanted, least), most))
    return vectorised(take(items[0], count, price, share, least)), price
