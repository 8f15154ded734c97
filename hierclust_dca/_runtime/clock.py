"""The one clock that time limits are measured on."""

import time


def now() -> float:
    """Return the seconds since an arbitrary moment."""
    return time.monotonic()
