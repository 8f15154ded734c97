"""Weiszfeld's algorithm for a cluster's geometric median, and the sites near it."""

from libc.math cimport sqrt

from .._distances.measuring cimport Metric, measure, view_metric
from .._distances.smoothing cimport Pulls, smooth
from .._model.scan cimport insert_sorted
from .._runtime.views cimport (
    INF, Arena, Floats, Index, Ints, Rows, Tiles,
    add_up, dot, float_array, int_array, set_column, vectorised,
)

cdef double SMOOTHING = 0.02  # μ, as a share of the mean link over sqrt(n_features)

cdef enum:
    WEISZFELD_STEPS = 3  # few, since they start at the present center


cdef class Cluster(Arena):
    """A cluster's weighted nodes, stored in tiles, and an estimate of their median."""

    cdef Metric metric, norm
    cdef Rows points
    cdef Ints nodes
    cdef Rows weights  # (n_tiles, width), padded with zeros
    cdef Tiles tiles
    cdef Pulls links
    cdef Rows slopes
    cdef Floats median
    cdef Index here  # the present center

    def __init__(self, problem, Index here, nodes, weights):
        assert problem.source.properties.coordinates
        self.metric = view_metric(self, problem.source.metric)
        self.norm = view_metric(self, problem.embedding.norm.metric)
        self.points, self.nodes = self.rows(problem.points), self.ints(nodes)
        self.here = here
        n, given = self.points.width, self.floats(weights)
        width = 128 if n < 16 else 32
        n_tiles = (self.nodes.size + width - 1) // width
        self.weights = self.new_rows(n_tiles, width)
        self.tiles = self.new_tiles(n_tiles, n, width)
        self.links.lengths, self.links.pull = self.new_floats(width), self.weights[0]
        self.links.push = self.new_floats(width).fill(0.0)
        self.slopes = self.new_rows(2, n)
        self.median = self.new_floats(n).assign(self.points[here])
        with nogil:
            load(self, given)
            move_median(self)

    def free_median(self):
        """Return the estimated median, which need not be a node."""
        return float_array(self.median)

    def price_options(self, options, Index n_sites):
        """Return some sites, and the cost of the cluster's links to each.

        The sites are the present center and the `n_sites` options nearest to the
        median.
        """
        is_option, lengths = self.mask(options), self.links.lengths
        sites = self.new_ints(n_sites + 1).fill(self.here)
        costs = self.new_floats(n_sites + 1)
        nearest, gaps = sites.part(1, sites.size), self.new_floats(n_sites).fill(INF)
        with nogil:
            for t in range(self.tiles.size):
                measure(&self.metric, self.tiles[t], self.median, lengths)
                first = t * lengths.size
                for i in range(min(lengths.size, self.nodes.size - first)):
                    if lengths[i] < gaps[n_sites - 1] and is_option[first + i]:
                        node = self.nodes[first + i]
                        insert_sorted(nearest, gaps, n_sites - 1, node, lengths[i])
            vectorised(add_links(self, sites, costs.fill(0.0)))
        return int_array(sites), float_array(costs)


cdef void load(Cluster cluster, Floats weights) noexcept nogil:
    nodes, points, width = cluster.nodes, cluster.points, cluster.weights.width
    cluster.weights[cluster.tiles.size - 1].fill(0.0)
    cluster.tiles[cluster.tiles.size - 1].flat().fill(0.0)
    cluster.weights.flat().head(nodes.size).assign(weights)
    for t in range(cluster.tiles.size):
        tile = cluster.tiles[t]
        for i in range(min(width, nodes.size - t * width)):
            set_column(tile, i, points[nodes[t * width + i]])


cdef void move_median(Cluster cluster) noexcept nogil:
    """Take smoothed Weiszfeld steps. Smoothing lets the median leave a node."""
    tiles, links = cluster.tiles, cluster.links
    slopes, median = cluster.slopes, cluster.median
    n, mu = median.size, 0.0
    for step in range(WEISZFELD_STEPS):
        slopes.flat().fill(0.0)
        for t in range(tiles.size):
            measure(&cluster.norm, tiles[t], median, links.lengths)
            if step == t == 0:
                count = min(links.lengths.size, cluster.nodes.size)
                total = add_up(links.lengths.head(count))
                mu = SMOOTHING * total / count / sqrt(n) + 1e-100
            links.pull = cluster.weights[t]
            smooth(&cluster.norm, tiles[t], median, &links, slopes, mu)
        for j in range(n):  # lengthen the step, which is too short in few dimensions
            median[j] -= (1.0 + 1.0 / n) * (slopes[0][j] / max(slopes[1][j], 1e-300))


cdef inline Index add_links(Cluster cluster, Ints sites, Floats costs) noexcept nogil:
    lengths = cluster.links.lengths
    for t in range(cluster.tiles.size):
        for rank in range(sites.size):
            point = cluster.points[sites[rank]]
            measure(&cluster.metric, cluster.tiles[t], point, lengths)
            costs[rank] += dot(cluster.weights[t], lengths)
