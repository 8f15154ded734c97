"""The progress bar of `verbose=1`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(n_steps: int) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes one step's cost, and shows the best so far."""
    from tqdm import tqdm  # imported late: most fits are silent

    best = math.inf
    with tqdm(total=n_steps, desc="Fitting", unit="step") as bar:

        def advance(cost: float) -> None:
            nonlocal best
            # The last step gives the true cost; a sample's were only estimates.
            best = min(best, cost) if bar.n < n_steps - 1 else cost
            bar.set_postfix_str(f"best cost {best:.9g}", refresh=False)
            bar.update()

        yield advance
