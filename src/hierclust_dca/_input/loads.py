"""The loads of the rows and their limits: one kind of load, or several."""

from typing import Any

import numpy as np

from .._typing import Floats
from .entries import Entries
from .settings import Settings

_NO_LOAD = "Use 0 for a row that takes no capacity."
_NO_LIMIT = "Use np.inf for no limit."


def read_loads(
    load: Any, capacity: Any, settings: Settings, clients: Entries, sites: Entries
) -> tuple[Floats, Floats, Floats]:
    """Return the loads, the capacities and the least loads.

    All three have one more axis, the last, if `load` has columns.
    """
    loads = clients.numbers("load", load)
    width = loads.shape[1:] if loads.ndim == 2 and loads.shape[1] else ()
    loads = clients.amounts("load", loads, _NO_LOAD, widths=width)
    least = _for_each_load("min_load", settings.min_load, 0.0, load, loads.shape)
    if capacity is None:
        capacities = _for_each_load(
            "capacity", settings.capacity, np.inf, load, loads.shape
        )
        return loads, np.broadcast_to(capacities, (sites.length, *width)), least

    # A vector may have an entry for each load, and then its labels are theirs.
    is_by_load = getattr(capacity, "shape", None) == width != ()
    owners = Entries(width[0], "load") if is_by_load else sites
    capacities = owners.numbers("capacity", capacity, empty=np.inf)
    if not width and capacities.shape == (sites.length, 1):
        capacities = capacities[:, 0]
    elif width == (1,) and capacities.ndim < 2:
        capacities = capacities.reshape(-1, 1) if capacities.size > 1 else capacities
    elif capacities.shape[-1:] != width and (width or capacities.ndim == 2):
        raise ValueError(
            f"capacity has shape {capacities.shape}, but load has shape {loads.shape}. "
            f"Pass a capacity for each {sites.noun} and each column of load, in shape "
            f"{(sites.length, *width)}."
        )
    _check_order("capacity", capacity, load)
    if capacities.shape == width:
        capacities = np.broadcast_to(capacities, (sites.length, *width))
    return loads, sites.amounts("capacity", capacities, _NO_LIMIT, True, width), least


def read_limit(name: str, limit: Any, none: float) -> Floats:
    """Return the parameter capacity or min_load, with a number in place of None."""
    if limit is None:
        return np.array(none)
    return Entries(0, "load").numbers(name, limit, empty=none)


def _for_each_load(
    name: str, limit: Any, none: float, load: Any, shape: tuple[int, ...]
) -> Floats:
    """Return a parameter with an entry for each column of the loads."""
    limits, width = read_limit(name, limit, none), shape[1:]
    if not limits.ndim and (limits == none or width == (1,)):
        return np.full(width, limits)
    if limits.shape == width:
        _check_order(name, limit, load)
        return limits
    problem = f"{name} has shape {limits.shape}, but load has shape {shape}."
    if width:
        raise ValueError(
            f"{problem} Give {name} an entry for each of its {width[0]} columns, with "
            "None for no limit."
        )
    per_site = " For one for each row or site, pass it to fit." * (name == "capacity")
    raise ValueError(
        f"{problem} Give {name} as one number, or pass fit a load with a column for "
        f"each entry.{per_site}"
    )


def _check_order(name: str, limits: Any, load: Any) -> None:
    """Columns are matched by their places, so labels in another order are a mistake."""
    labels = list(getattr(limits, "columns", getattr(limits, "keys", list)()))
    wanted = list(getattr(load, "columns", []))
    if labels != wanted and set(labels) == set(wanted):
        raise ValueError(
            f"{name} has the labels {labels}, but load has {wanted}. Put them in the "
            f"same order: {name}[load.columns]."
        )
