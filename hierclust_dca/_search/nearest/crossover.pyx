"""Partition crossover (Whitley, Hains and Howe, 2009) of two trees on a core.

The sites that only one of the trees opens fall into regions that share no node. So the
regions' savings add up, and each region can be taken from either tree.
"""

from ..._runtime.views cimport INF, add_up, mask_array
from .core cimport view_core

LEAST_SAVING = 0.0  # a region must save more than this to be taken

cdef enum:
    MOST_SURPLUS = 256  # the knapsack's largest surplus of centers, to bound memory


cdef class Crossover(Arena):
    """The best tree so far, which other trees can improve."""

    def __init__(self, core, is_open, Index root):
        self.core, self.least_saving = view_core(self, core), LEAST_SAVING
        self.best, self.other = make_selection(self), make_selection(self)
        size = self.core.n_sites + 1
        self.regions, self.savings = self.new_ints(size), self.new_floats(size)
        self.surpluses, self.is_taken = self.new_ints(size), self.new_mask(size)
        self.uneven = self.new_ints(size)
        width = 2 * min(size, <Index>MOST_SURPLUS) + 1 if self.core.n_open else 0
        self.totals = self.new_rows(2, width)
        self.helps = self.new_mask(size * width).reshaped(size, width)
        select(&self.core, &self.best, self.mask(is_open), root)

    def offer(self, is_open, Index root):
        """Combine the best tree with another."""
        combine(self, self.mask(is_open), root)

    def tree(self):
        """Return the open sites, the root and the cost of the best tree."""
        return mask_array(self.best.is_open), self.best.root, self.best.cost


cdef Selection make_selection(Crossover trees) except *:
    cdef Selection tree
    m = trees.core.caps.size
    tree.is_open = trees.new_mask(trees.core.n_sites)
    tree.sites, tree.costs = trees.new_ints(m), trees.new_floats(m)
    return tree


cdef void select(Core* core, Selection* tree, Mask is_open, Index root) noexcept nogil:
    """Set a tree's open sites and root, assign its nodes, and compute its cost."""
    links, fixed_costs = core.by_site, 0.0
    sites, costs = tree.sites.fill(core.n_sites), tree.costs.assign(core.most_penalties)
    for site in range(core.n_sites):
        if is_open[site]:
            fixed_costs += core.fixed_costs[root][site]
            for entry in range(links.starts[site], links.starts[site + 1]):
                node, cost = links.ends[entry], links.lengths[entry]
                if cost < costs[node]:
                    sites[node], costs[node] = site, cost
    tree.is_open.assign(is_open)
    tree.root, tree.cost = root, add_up(costs) + fixed_costs


cdef void combine(Crossover trees, Mask is_open, Index root) noexcept nogil:
    """Keep the cheaper tree, with those regions of the other that make it cheaper."""
    cdef Index n_taken = 0, n_open = 0
    core, regions, is_taken = &trees.core, trees.regions, trees.is_taken
    select(core, &trees.other, is_open, root)
    if trees.other.cost <= trees.best.cost:
        trees.best, trees.other = trees.other, trees.best
    compare_regions(trees)
    root_site = core.root_sites[trees.best.root]  # the root stays where it is
    held = regions[root_site if root_site >= 0 else core.n_sites]
    trees.savings[held], trees.surpluses[held] = 0.0, 0
    for region in range(regions.size):
        is_taken[region] = trees.savings[region] > trees.least_saving
        n_taken += is_taken[region]
    if not n_taken:
        return
    if core.n_open:
        balance(trees)
    mixed = trees.other.is_open
    for site in range(core.n_sites):
        if not is_taken[regions[site]]:
            mixed[site] = trees.best.is_open[site]
        n_open += mixed[site]
    if n_open > core.n_open_roots:
        select(core, &trees.best, mixed, trees.best.root)


cdef inline Index find_region(Ints regions, Index site) noexcept nogil:
    while regions[site] != site:
        regions[site] = regions[regions[site]]
        site = regions[site]
    return site


cdef void compare_regions(Crossover trees) noexcept nogil:
    """Find the regions, and the saving and surplus of the other tree in each."""
    base, other, regions = trees.best, trees.other, trees.regions
    savings, surpluses = trees.savings.fill(0.0), trees.surpluses.fill(0)
    for site in range(regions.size):
        regions[site] = site
    for site in range(base.is_open.size):
        surpluses[site] = <Index>other.is_open[site] - <Index>base.is_open[site]
        savings[site] = -surpluses[site] * trees.core.fixed_costs[base.root][site]
    for node in range(base.sites.size):
        old, new = base.sites[node], other.sites[node]
        savings[old if surpluses[old] else new] += base.costs[node] - other.costs[node]
        if surpluses[old] and surpluses[new]:
            joined = find_region(regions, new)
            regions[find_region(regions, old)] = joined
    for site in range(regions.size):
        region = find_region(regions, site)
        regions[site] = region
        if region != site:
            savings[region] += savings[site]
            surpluses[region] += surpluses[site]
            savings[site], surpluses[site] = 0.0, 0


cdef void balance(Crossover trees) noexcept nogil:
    """Take the uneven regions that save most and together keep the number of centers.

    This is a knapsack, solved by dynamic programming over the total surplus. The index
    `middle` stands for a surplus of 0.
    """
    cdef Index count = 0, middle = 0
    surpluses, uneven, helps = trees.surpluses, trees.uneven, trees.helps
    for region in range(surpluses.size):
        uneven[count] = region
        count += surpluses[region] != 0
        middle += abs(surpluses[region])
    middle = min(middle, <Index>MOST_SURPLUS)
    old = trees.totals[0].head(2 * middle + 1)
    new = trees.totals[1].head(2 * middle + 1)
    old.fill(-INF)
    old[middle] = 0.0
    for rank in range(count):
        surplus, saving = surpluses[uneven[rank]], trees.savings[uneven[rank]]
        for total in range(old.size):
            before = total - surplus
            trial = old[before] + saving if 0 <= before < old.size else -INF
            helps[rank][total] = trial > old[total]
            new[total] = max(trial, old[total])
        old, new = new, old
    total = middle
    for rank in range(count - 1, -1, -1):
        trees.is_taken[uneven[rank]] = helps[rank][total]
        total -= surpluses[uneven[rank]] if helps[rank][total] else 0
