"""An embedding for distances without coordinates: landmark scaling."""

from collections.abc import Callable

import numpy as np

from .._effort import EMBEDDED_FEATURES, N_LANDMARKS
from .._typing import Floats, Ints, Mask
from .euclidean import euclidean_norm
from .source import Embedding, power_of_two


def embed_by_landmarks(
    lengths_to: Callable[[int], Floats],
    is_site: Mask,
    longest: float,
    scale: float,
    read_columns: Callable[[Floats, Ints], Floats],
) -> Embedding:
    """Embed nodes by their links to spread-out sites (de Silva and Tenenbaum, 2004).

    `lengths_to` gives all nodes' links to one. `read_columns` gives those of the
    user's rows to some nodes. `scale` is that of the lengths.
    """
    factor = power_of_two(longest)

    def squared(lengths: Floats) -> Floats:
        # A missing link is taken as a long one.
        return (np.where(lengths > longest, 1.5 * longest, lengths) * factor) ** 2

    chosen, columns, gaps = [], [], np.where(is_site, np.inf, -1.0)
    for _ in range(min(N_LANDMARKS, int(np.count_nonzero(is_site)))):
        chosen.append(int(gaps.argmax()))
        columns.append(squared(lengths_to(chosen[-1])))
        gaps = np.minimum(gaps, columns[-1])
        gaps[chosen[-1]] = -1.0
    squares, landmarks = np.column_stack(columns), np.array(chosen)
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
        factor * scale,
        lambda rows: (squared(read_columns(rows, landmarks)) - mean) @ axes,
    )
