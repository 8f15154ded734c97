"""Labels: sites are matched by their names, and rows by their places."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .doubts import warn

Names = list[str]  # as text, since a file's header is text where its index is not


def are_made_up(names: Names) -> bool:
    """pandas numbers what has no names, and polars calls it column_0, column_1..."""
    numbers = range(len(names))
    return names in ([f"{stem}{i}" for i in numbers] for stem in ("", "column_"))


def column_names(table: Any) -> Names | None:
    """Return a frame's names of its columns, unless it has made them up."""
    return _own(getattr(table, "columns", None))


def row_names(X: Any) -> Any:
    """Return the index of a frame, unless that only counts its rows."""
    index = _index(X)
    if index is None or (
        index.dtype.kind in "iu" and (index == np.arange(len(index))).all()
    ):
        return None
    return index


def site_names(X: Any, sites: Any, is_table: bool) -> Names | None:
    """Return the names of the sites that were given apart, if they have any."""
    of_columns = (column_names(X) or column_names(sites)) if is_table else None
    return of_columns or _own(_index(sites))


def by_site(name: str, value: Any, names: Names | None, n_sites: int) -> Any:
    """Put a Series, a frame or a dict in the order of the sites."""
    if isinstance(value, Mapping):
        numbers = [*map(str, range(n_sites))]
        places = _places(name, [*map(str, value)], names or numbers)
        values = list(value.values())
        return [values[place] for place in places]
    if (index := _index(value)) is None:
        return value
    labels = [*map(str, index)]
    if names is None:
        if _is_reordered(labels, [*map(str, range(n_sites))]):
            warn(
                f"The index of {name} numbers the sites in another order. They have no "
                "names, so it is read by position. To read it by its index, pass "
                f"{name}.sort_index(), or else {name}.to_numpy()."
            )
        return value
    # Row numbers, such as a filter leaves, name no sites unless the sites' are alike.
    is_numbered = all(isinstance(label, Integral) for label in index)
    is_foreign = _own(index) is None or set(labels).isdisjoint(names)
    if is_numbered and is_foreign and not _is_reordered(labels, names):
        return value
    return value.iloc[_places(name, labels, names)]


def check_row_order(X: Any, columns: dict[str, Any]) -> None:
    """Warn of arguments for each row whose index is that of X in another order."""
    if (wanted := _index(X)) is None:
        return
    for name, value in columns.items():
        found = _index(value)
        if found is None or len(found) != len(wanted) or found.equals(wanted):
            continue
        if found.isin(wanted).all() and wanted.isin(found).all():
            warn(
                f"{name} has the index of X in another order, but rows are matched by "
                f"position. To match them by index, pass {name}.loc[X.index], or else "
                f"{name}.to_numpy()."
            )


def _index(value: Any) -> Any:
    return (
        value.index if hasattr(value, "iloc") and hasattr(value, "to_numpy") else None
    )


def _own(labels: Any) -> Names | None:
    names = [] if labels is None else [*map(str, labels)]
    return None if are_made_up(names) else names


def _is_reordered(labels: Names, names: Names) -> bool:
    return labels != names and sorted(labels) == sorted(names)


def _places(name: str, labels: Names, names: Names) -> Any:
    """Return where each site is among the labels of an argument."""
    if labels == names:
        return np.arange(len(names))
    places, known = {label: place for place, label in enumerate(labels)}, set(names)
    missing = [site for site in names if site not in places]
    unknown = [label for label in labels if label not in known]
    faults = [f"it lacks {_quoted(missing)}"] * bool(missing)
    faults += [f"no site is called {_quoted(unknown)}"] * bool(unknown)
    if not faults and min(len(places), len(known)) < max(len(labels), len(names)):
        faults = ["some names occur twice"]
    if faults:
        raise ValueError(
            f"{name} is matched to the sites by name, but {', and '.join(faults)}. "
            "Give it one entry for each site, or pass a plain array in their order."
        )
    return np.array([places[site] for site in names])


def _quoted(names: Names) -> str:
    more = f" and {len(names) - 10} more" * (len(names) > 10)
    return ", ".join(map(repr, names[:10])) + more
