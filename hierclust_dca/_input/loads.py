"""Reading the loads of the rows and the limits on them, for one or more kinds."""

from typing import Any

import numpy as np

from .._model.limits import Limits, surrogate
from .._typing import Floats, Mask
from .entries import Entries
from .labels import Names, by_load, column_labels, column_names, index_of

_NO_LOAD = "Use 0 for a row that takes no capacity."


def read_loads(load: Any, clients: Entries) -> Floats:
    """Return the rows' loads, with a column for each kind if `load` has columns."""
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
    """Return each site's capacity, min_load or total_capacity.

    `capacity` is the keyword of `fit`, and `default` the estimator's parameter. `shape`
    is that of the loads.
    """
    width = shape[1:]
    no_limit = 0.0 if name == "min_load" else np.inf
    if capacity is None:
        capacities = _for_each_load(name, default, no_limit, load, shape)
        return np.broadcast_to(capacities, (sites.length, *width))

    # A vector may have one entry for each kind of load. Its labels then name loads.
    is_by_load = getattr(capacity, "shape", None) == width != ()
    owners = Entries(width[0], "load") if is_by_load else sites
    capacities = owners.numbers(name, capacity, empty=no_limit)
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
    hint = f"Use {'np.inf' if no_limit else 0} for no limit."
    return sites.amounts(name, capacities, hint, bool(no_limit), width)


def in_load_order(name: str, values: Floats, given: Any, loads: Names | None) -> Floats:
    """Match the values of a frame's columns, or of a Series, to the loads by name."""
    labels = column_labels(given)
    if labels is None and (index := index_of(given)) is not None:
        labels = [*map(str, index)]
    return by_load(name, values, labels, loads)


def make_limits(
    loads: Floats, capacities: Floats, least: Floats, is_required: Mask
) -> Limits:
    """Return the `Limits` that combine all kinds of load."""
    columns = np.atleast_2d(loads.T, capacities.T, least.T)
    return surrogate(
        [
            Limits(column, most, fewest, is_required)
            for column, most, fewest in zip(*columns, strict=True)
        ]
    )


def read_limit(name: str, limit: Any, no_limit: float) -> Floats:
    """Return a parameter that limits loads, with `no_limit` in place of None."""
    if limit is None:
        return np.array(no_limit)
    return Entries(0, "load").numbers(name, limit, empty=no_limit)


def _for_each_load(
    name: str, limit: Any, no_limit: float, load: Any, shape: tuple[int, ...]
) -> Floats:
    """Return a parameter with an entry for each column of the loads."""
    limits = read_limit(name, limit, no_limit)
    width = shape[1:]
    if not limits.ndim and (limits == no_limit or width == (1,)):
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
