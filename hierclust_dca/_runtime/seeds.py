"""Seeds for work that runs apart. They are drawn ahead, in a fixed order."""

import numpy as np

_MODULUS = 2**31 - 1  # as in lehmer.pxd


def draw_seeds(rng: np.random.Generator, count: int) -> list[int]:
    """Return seeds for a kernel's generator or NumPy's. Spawning takes much longer."""
    return (1 + (_MODULUS - 1) * rng.random(count)).astype(np.int64).tolist()
