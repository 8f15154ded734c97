"""Matching labelled arguments: sites and loads by name, and rows by position."""

import re
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from numbers import Integral
from typing import Any

import numpy as np

from .._typing import Floats, Ints
from .lazy import check_stable_order, is_lazy
from .settings import Settings

# Names are compared as text, because a file's header is read as text even where its
# index is read as numbers.
Names = list[str]


def are_default_names(names: Names) -> bool:
    """Tell whether names are 0, 1, ... (pandas) or column_0, column_1, ... (polars)."""
    numbers = range(len(names))
    return names in ([f"{stem}{i}" for i in numbers] for stem in ("", "column_"))


def column_names(table: Any) -> Names | None:
    """Return a frame's column names, or None if they are the default ones."""
    return _unless_default(getattr(table, "columns", None))


def column_labels(table: Any) -> Names | None:
    """Return the labels of a frame's columns, even if they are only numbers."""
    return [*map(str, table.columns)] if hasattr(table, "columns") else None


def with_fitted_columns(X: Any, fitted: Names | None, are_sites: bool) -> Any:
    """Put a frame's sites in the order of the fit, and refuse reordered features."""
    if not hasattr(X, "columns") or (labels := column_labels(X) or []) == fitted:
        return X
    if fitted is None:
        if are_sites and _is_reordered(labels, _number_names(len(labels))):
            raise ValueError(
                "The columns of X number the sites in another order, but the fit had "
                "no labels. To read them by their labels, pass X.sort_index(axis=1). "
                "To read them by position, pass X.to_numpy()."
            )
        return X
    is_reordered = _is_reordered(labels, fitted)
    if are_sites and (
        is_reordered or not any(map(are_default_names, (labels, fitted)))
    ):
        return X[[X.columns[place] for place in places_of("X", labels, fitted)]]
    # scikit-learn checks the order of names that are text.
    if is_reordered and not all(isinstance(name, str) for name in X.columns):
        raise ValueError(
            f"X has the columns of the fit in another order. Pass them as "
            f"{_quoted(fitted)}."
        )
    return X


def row_names(X: Any) -> Any:
    """Return the index of a frame, or None if it is 0, 1, 2, ..."""
    index = index_of(X)
    if index is None or (
        index.dtype.kind in "iu" and (index == np.arange(len(index))).all()
    ):
        return None
    return index


def site_names(X: Any, sites: Any, is_table: bool) -> Names | None:
    """Return the names of the separate sites, if they have any."""
    of_columns = (column_names(X) or column_names(sites)) if is_table else None
    return of_columns or _unless_default(index_of(sites))


def by_site(name: str, value: Any, names: Names | None, n_sites: int) -> Any:
    """Put a Series, a frame or a dict in the order of the sites."""
    if isinstance(value, Mapping):
        places = places_of(name, [*map(str, value)], names or _number_names(n_sites))
        values = list(value.values())
        return [values[place] for place in places]
    if (index := index_of(value)) is None:
        return value
    labels = [*map(str, index)]
    if names is None:
        if _is_reordered(labels, _number_names(n_sites)):
            raise ValueError(
                f"The index of {name} numbers the sites in another order, but they "
                f"have no names. To read it by its index, pass {name}.sort_index(). "
                f"To read it by position, pass {name}.to_numpy()."
            )
        return value
    # An integer index, such as a filter leaves behind, is read by position unless it
    # matches the names of the sites.
    is_numbered = all(isinstance(label, Integral) for label in index)
    is_foreign = _unless_default(index) is None or set(labels).isdisjoint(names)
    if is_numbered and is_foreign and not _is_reordered(labels, names):
        return value
    return value.iloc[places_of(name, labels, names)]


def by_load(
    name: str, values: Floats, labels: Names | None, loads: Names | None
) -> Floats:
    """Put the last axis of some values in the loads' order, if both have names."""
    if not labels or not loads or len(loads) == 1 or are_default_names(labels):
        return values
    return values[..., places_of(name, labels, loads, "load")]


def check_row_order(X: Any, columns: dict[str, Any]) -> None:
    """Refuse arguments for each row whose index is that of X in another order."""
    for name, value in columns.items():
        if _has_index(value) and _has_index(X) and _is_shuffled(name, value, X):
            raise ValueError(
                f"{name} has the index of X in another order, so its rows could be "
                f"meant either way. To match them by index, pass {name}.loc[X.index]. "
                f"To match them by position, pass {name}.values."
            )


def index_of(value: Any) -> Any:
    """Return the index of a pandas frame or Series, and None for anything else."""
    return value.index if _has_index(value) and not is_lazy(value) else None


def _has_index(value: Any) -> bool:
    return hasattr(value, "loc") and hasattr(value, "index")


def _is_shuffled(name: str, value: Any, X: Any) -> bool:
    """Tell whether two frames or Series have the same index in different orders."""
    if is_lazy(value) or is_lazy(X):
        (labels, order), (wanted, wanted_order) = (
            _index_hashes(name, value),
            _index_hashes("X", X),
        )
        return labels == wanted and order != wanted_order
    found, wanted = value.index, X.index
    if len(found) != len(wanted) or found.equals(wanted):
        return False
    return bool(found.isin(wanted).all() and wanted.isin(found).all())


def _index_hashes(name: str, value: Any) -> tuple[int, int]:
    """Return two hashes of an index: one ignores the order, and one depends on it."""
    if is_lazy(value):
        check_stable_order(name, value)
        dask = import_module("dask")
        parts = dask.compute(*map(dask.delayed(_sum_hashes), value.index.to_delayed()))
    else:
        parts = [_sum_hashes(value.index)]
    n_before = labels = order = 0
    for count, plain, weighted in parts:
        labels, order = labels + plain, order + weighted + n_before * plain
        n_before += count
    return labels % 2**64, order % 2**64


def _sum_hashes(index: Any) -> tuple[int, int, int]:
    """Return the number of labels, their hashes' sum, and that weighted by position."""
    hashes = import_module("pandas").util.hash_pandas_object(index).to_numpy()
    places = np.arange(len(hashes), dtype=np.uint64)
    return len(hashes), int(hashes.sum()), int((hashes * places).sum())


def _number_names(count: int) -> Names:
    return [*map(str, range(count))]


def _unless_default(labels: Any) -> Names | None:
    names = [] if labels is None else [*map(str, labels)]
    return None if are_default_names(names) else names


def _is_reordered(labels: Names, names: Names) -> bool:
    return labels != names and sorted(labels) == sorted(names)


def places_of(name: str, labels: Names, names: Names, noun: str = "site") -> Ints:
    """Return the position in an argument's `labels` of each of the `names`."""
    if labels == names:
        return np.arange(len(names))
    places = {label: place for place, label in enumerate(labels)}
    known = set(names)
    missing = [site for site in names if site not in places]
    unknown = [label for label in labels if label not in known]
    faults = [f"it lacks {_quoted(missing)}"] if missing else []
    if unknown:
        faults.append(f"no {noun} is called {_quoted(unknown)}")
    if not faults and min(len(places), len(known)) < max(len(labels), len(names)):
        faults = ["some names occur twice"]
    if faults:
        raise ValueError(
            f"{name} is matched to the {noun}s by name, but {', and '.join(faults)}. "
            f"Give it one entry for each {noun}, or pass a plain array in their order."
        )
    return np.array([places[site] for site in names])


def _quoted(names: Names) -> str:
    more = f" and {len(names) - 10} more" if len(names) > 10 else ""
    return ", ".join(map(repr, names[:10])) + more


_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # in snake_case or camelCase
_LATITUDE = re.compile(r"lats?|.*latitudes?")
_LONGITUDE = re.compile(r"(lon|lng|long)s?|.*longitudes?")


def is_longitude_first(X: Any) -> bool | None:
    """Tell whether a frame has the longitude first. None if its names do not tell."""
    names = list(getattr(X, "columns", ()))
    if len(names) != 2:
        return None
    first, second = map(_longitude_score, names)
    return None if first == second else first > second


def with_column_order(settings: Settings, X: Any) -> Settings:
    """Return the settings with `longitude_first` set from the column names of X."""
    if settings.metric != "haversine" or (is_first := is_longitude_first(X)) is None:
        return settings
    params = settings.metric_params
    if params.get("longitude_first", is_first) != is_first:
        raise ValueError(
            f"metric_params has longitude_first={not is_first}, but the columns of X "
            f"are {list(X.columns)}. Leave it out, or rename them."
        )
    return replace(settings, metric_params=params | {"longitude_first": is_first})


def _longitude_score(name: Any) -> int:
    """Return 1 for a name of a longitude, -1 for a latitude, and else 0."""
    words = [word.lower() for word in _WORD.findall(str(name))]
    words.append(str(name).strip().lower())
    return any(map(_LONGITUDE.fullmatch, words)) - any(map(_LATITUDE.fullmatch, words))
