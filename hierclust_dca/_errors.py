"""The package's own errors, and its warnings about doubtful input."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self


class Infeasible(ValueError):
    """The input is valid, but no feasible tree exists, or none was found."""


class InputError(ValueError):
    """An error about an array, whose message can be reworded by the caller.

    The field `X` names the array at fault, and `row` is one of its rows. A caller that
    has passed on the sites, a chunk or a sample restates them in the user's terms.
    """

    def __init__(self, template: str, /, **fields: Any) -> None:
        self._template = template
        self._fields: dict[str, Any] = {"X": "X"} | fields
        super().__init__(template.format(**self._fields))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), self._template, self._fields)

    def about(self, name: str) -> Self:
        """Return the same error about the argument `name` in place of X."""
        return type(self)(self._template, **self._fields | {"X": name})

    def renumbered(self, number: Callable[[int], int]) -> Self:
        """Return the error with its row of X mapped through `number`."""
        if "row" not in self._fields or self._fields["X"] != "X":
            return self
        row = number(self._fields["row"])
        return type(self)(self._template, **self._fields | {"row": row})

    def with_names(self, names: Any) -> Self:
        """Return the error with its row named as in a frame's index, if any."""
        row = self._fields.get("row")
        if names is None or not isinstance(row, int) or self._fields["X"] != "X":
            return self
        return type(self)(self._template, **self._fields | {"row": label(row, names)})


class WrongForm(InputError, TypeError):
    """X is not in the form that the metric needs."""


def label(number: Any, names: Any) -> str:
    """Return a row's or a site's name for a message, or its number if it has none."""
    name = number if names is None else names[number]
    return repr(str(name)) if isinstance(name, str) else str(name)


def _restore(
    kind: type[InputError], template: str, fields: dict[str, Any]
) -> InputError:
    return kind(template, **fields)


_PACKAGE = str(Path(__file__).parent)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the line that called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
