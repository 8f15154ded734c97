"""Nesterov's smoothing of a norm.

It turns d into d - μ/2 + bump(d), where bump(d) is (μ - d)² / 2μ for d < μ, and 0
beyond.
"""

from .._runtime.views cimport indicator, positive, vectorised
from .measuring cimport GRID


cdef inline double smooth_links(
    Rows tile, Floats point, Pulls links, Rows slopes, double mu
) noexcept nogil:
    """Smooth the Euclidean norm as the paper's Proposition 2.2 does."""
    lengths, pull, push, steep = links.lengths, links.pull, links.push, 1.0 / mu
    value = curvature = 0.0
    for i in range(tile.width):
        length = lengths[i]
        # At length 0 the offset is 0, so any finite factor gives the subgradient 0.
        inverse = 1.0 / (length if length > 0.0 else mu)
        depth = positive(mu - length)
        relief = steep * depth * push[i]
        value += pull[i] * length + 0.5 * depth * relief
        curvature += pull[i] * min(inverse, steep)
        lengths[i] = (pull[i] - relief) * inverse
    gradients, curvatures = slopes[0], slopes[1]
    for f in range(tile.size):
        curvatures[f] += curvature
    if tile.width == 1:  # one link only, so vectorise over the features
        end, factor = tile.flat(), lengths[0]
        for f in range(tile.size):
            gradients[f] += factor * (point[f] - end[f])
        return value
    for f in range(tile.size):
        row, coordinate, gradient = tile[f], point[f], 0.0
        for i in range(tile.width):
            gradient += lengths[i] * (coordinate - row[i])
        gradients[f] += gradient
    return value


cdef inline double smooth_coordinates(
    Rows tile, Floats point, Pulls links, Rows slopes, double mu
) noexcept nogil:
    """Smooth the Manhattan norm coordinate by coordinate: its dual ball is a cube."""
    cdef double gradient, curvature, value = 0.0
    pull, push, steep = links.pull, links.push, 1.0 / mu
    for f in range(tile.size):
        row, coordinate, gradient, curvature = tile[f], point[f], 0.0, 0.0
        for i in range(tile.width):
            offset = coordinate - row[i]
            length = abs(offset)
            sign = indicator(offset > 0.0) - indicator(offset < 0.0)
            depth = positive(mu - length)
            relief = steep * depth * push[i]
            value += pull[i] * length + 0.5 * depth * relief
            gradient += sign * (pull[i] - relief)
            curvature += pull[i] / max(length, mu)
        slopes[0][f] += gradient
        slopes[1][f] += curvature
    return value


cdef double smooth(
    Metric* norm, Rows tile, Floats point, Pulls* links, Rows slopes, double mu
) noexcept nogil:
    """Return the sum of pull * d + push * bump(d). The lengths d may be overwritten.

    The gradient at the point is added to `slopes[0]`, and Weiszfeld's curvature
    pull / max(d, μ) to `slopes[1]`.
    """
    if norm.inward == GRID:
        return vectorised(smooth_coordinates(tile, point, links[0], slopes, mu))
    return vectorised(smooth_links(tile, point, links[0], slopes, mu))
