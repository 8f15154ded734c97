"""The loads of the rows and their limits: one kind of load, or several."""

from typing import Any

import numpy as np

from .._model.limits import Limits, surrogate
from .._typing import Floats, Mask
from .entries import Entries
from .labels import Names, by_load, column_labels, column_names, index_of

_NO_LOAD = "Use 0 for a row that takes no capacity."


def read_loads(load: Any, clients: Entries) -> Floats:
    """Return the loads. If `load` has columns, so do they and their limits."""
    loads = clients.numbers("load", load)
    width = loads.shape[1:] if loads.ndim == 2 and loads.shape[1] else ()
    return clients.amounts("load", loads, _NO_LOAD, widths=width)


def read_site_limits(
    name: str,
    capacity: Any,
    default: Any,
    load: Any,
    shape: tuple[int, ...],
    sites: Entries,
) -> Floats:
    """Return each site's capacity, min_load or total_capacity, for some loads."""
    width, none = shape[1:], 0.0 if name == "min_load" else np.inf
    if capacity is None:
        capacities = _for_each_load(name, default, none, load, shape)
        return np.broadcast_to(capacities, (sites.length, *width))

    # A vector may have an entry for each load, and then its labels are theirs.
    is_by_load = getattr(capacity, "shape", None) == width != ()
    owners = Entries(width[0], "load") if is_by_load else sites
    capacities = owners.numbers(name, capacity, empty=none)
    if not width and capacities.shape == (sites.length, 1):
        capacities = capacities[:, 0]
    elif width == (1,) and capacities.ndim < 2:
        capacities = capacities.reshape(-1, 1) if capacities.size > 1 else capacities
    elif capacities.shape[-1:] != width and (width or capacities.ndim == 2):
        raise ValueError(
            f"{name} has shape {capacities.shape}, but load has shape {shape}. "
            f"Pass a {name} for each {sites.noun} and each column of load, in shape "
            f"{(sites.length, *width)}."
        )
    if capacities.ndim == 2 or is_by_load:
        capacities = in_load_order(name, capacities, capacity, column_names(load))
    if capacities.shape == width:
        capacities = np.broadcast_to(capacities, (sites.length, *width))
    hint = f"Use {'np.inf' if none else 0} for no limit."
    return sites.amounts(name, capacities, hint, bool(none), width)


def in_load_order(name: str, values: Floats, given: Any, loads: Names | None) -> Floats:
    """Match the values of a frame's columns, or of a Series, to the loads by name."""
    labels = column_labels(given)
    if labels is None and (index := index_of(given)) is not None:
        labels = [*map(str, index)]
    return by_load(name, values, labels, loads)


def make_limits(
    loads: Floats, capacities: Floats, least: Floats, is_required: Mask
) -> Limits:
    """Return the limits on each column of some loads."""
    columns = np.atleast_2d(loads.T, capacities.T, least.T)
    return surrogate(
        [
            Limits(column, most, fewest, is_required)
            for column, most, fewest in zip(*columns, strict=True)
        ]
    )


def read_limit(name: str, limit: Any, none: float) -> Floats:
    """Return a parameter that limits loads, with a number in place of None."""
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
        return in_load_order(name, limits, limit, column_names(load))
    problem = f"{name} has shape {limits.shape}, but load has shape {shape}."
    if width:
        raise ValueError(
            f"{problem} Give {name} an entry for each of its {width[0]} columns, with "
            "None for no limit."
        )
    raise ValueError(
        f"{problem} Give {name} as one number, or pass fit a load with a column for "
        "each entry. For one for each row or site, pass it to fit."
    )
