"""Latitude and longitude, told apart by the names of a frame's columns."""

import re
from dataclasses import replace
from typing import Any

from .settings import Settings

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # in snake_case or camelCase
_LATITUDE = re.compile(r"lats?|.*latitudes?")
_LONGITUDE = re.compile(r"(lon|lng|long)s?|.*longitudes?")


def is_longitude_first(X: Any) -> bool | None:
    """Tell whether a frame has the longitude first, or None if no names say."""
    names = list(getattr(X, "columns", ()))
    if len(names) != 2:
        return None
    first, second = map(_longitude_score, names)
    return None if first == second else first > second


def with_column_order(settings: Settings, X: Any) -> Settings:
    """Return the settings with the order that the names of X give its coordinates."""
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
