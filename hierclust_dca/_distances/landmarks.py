"""Landmark multidimensional scaling, which embeds distances without coordinates."""

import numpy as np

from .._typing import Floats, Mask
from .norms import euclidean_norm
from .source import Embedding, Source, power_of_two

N_LANDMARKS = 48  # several for each axis, so that no single link decides one
EMBEDDED_FEATURES = 8  # the DCA gives starts only, and more would slow it
_MISSING_LENGTH = 1.5  # of a missing link, as a multiple of the longest known one


def embed_by_landmarks(source: Source, points: Floats, is_site: Mask) -> Embedding:
    """Embed points by their links to landmarks: sites in farthest-first order."""
    cutoff = np.inf if source.lacks_most_links else source.extent(points).longest
    chosen, columns = [], []
    gaps = np.where(is_site, np.inf, -1.0)  # to the nearest landmark; -1 rules one out
    for _ in range(min(N_LANDMARKS, int(np.count_nonzero(is_site)))):
        chosen.append(int(gaps.argmax()))
        lengths = source.bearings(points, points[chosen[-1:]])[0]
        columns.append(np.where(lengths <= cutoff, lengths, np.inf))
        gaps = np.minimum(gaps, columns[-1])
        gaps[chosen[-1]] = -1.0
    table, landmarks = np.column_stack(columns), np.array(chosen)
    longest = float(table[table < np.inf].max(initial=0.0))
    factor = min(power_of_two(longest), 2.0**1000 / max(source.scale, 1.0))
    missing = _MISSING_LENGTH * (longest * factor)

    def squared(lengths: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum(lengths * factor, missing) ** 2

    # Classical scaling of the landmarks gives the axes, onto which all points project.
    squares = squared(table)
    among = (squares[landmarks] + squares[landmarks].T) / 2
    mean = among.mean(axis=0)
    centered = among - mean
    values, vectors = np.linalg.eigh(
        -0.5 * (centered - centered.mean(axis=1, keepdims=True))
    )
    least = max(1e-4 * np.abs(values).max(), 1e-12 * squares.max())
    kept = np.flatnonzero(values > least)[-EMBEDDED_FEATURES:]
    axes = np.zeros((len(landmarks), max(len(kept), 1)))
    axes[:, : len(kept)] = -0.5 * vectors[:, kept] / np.sqrt(values[kept])
    return Embedding(
        euclidean_norm(axes.shape[1]),
        np.einsum("il,lf->if", squares - mean, axes),
        factor * source.scale,
        lambda rows: (
            (squared(source.start_lengths(rows, points[landmarks]).T) - mean) @ axes
        ),
    )
