"""Reading arguments that have an entry for each row of X, or for each site."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, label
from .._typing import Floats, Mask
from .containers import as_array
from .labels import by_site
from .lazy import gathered


class Entries(NamedTuple):
    """The rows or sites that an argument describes, with methods to read it."""

    length: int
    noun: str = "row"  # or "site"
    names: Any = None  # a frame's index for rows, and strings for sites

    def read(self, name: str, value: Any) -> NDArray[Any]:
        """Return the values in the order of the rows or sites, keeping any mask."""
        if self.noun == "site":
            value = by_site(name, gathered(name, value), self.names, self.length)
        elif isinstance(value, Mapping):
            raise ValueError(
                f"{name} is a dict, but rows are matched by position. Pass a list or "
                "an array in the order of the rows of X."
            )
        return as_array(name, value)

    def amounts(
        self,
        name: str,
        value: Any,
        hint: str,
        may_be_inf: bool = False,
        widths: tuple[int, ...] = (),
    ) -> Floats:
        """Return a non-negative number for each entry. A scalar is broadcast."""
        if type(value) is float and (0 <= value < np.inf or (may_be_inf and value > 0)):
            return np.broadcast_to(value, (self.length, *widths))
        amounts = self.numbers(name, value)
        if amounts.ndim == 0:
            amounts = np.broadcast_to(amounts, (self.length, *widths))
        if not widths and amounts.shape == (self.length, 1):  # a frame of one column
            amounts = amounts[:, 0]
        if amounts.shape != (self.length, *widths):
            entry = "one row" if widths else f"one {name.split('_')[-1]}"
            raise self.wrong_shape(name, amounts.shape, entry, *widths)
        is_bad = ~(amounts >= 0) | (np.isinf(amounts) & (not may_be_inf))
        if is_bad.any():
            place = np.argwhere(is_bad)[0]
            raise self.error(
                f"{name} must be {'a number' if may_be_inf else 'finite'} and not "
                f"negative, but is {amounts[tuple(place)]} in {self.noun} ",
                place[0],
                f". {hint}",
            )
        return amounts

    def numbers(self, name: str, value: Any, empty: float = np.nan) -> Floats:
        """Return floats of any shape, with `empty` in place of each empty cell."""
        value = gathered(name, value)
        array = self._unmasked(name, value)
        if array.dtype == object:
            array = np.where(np.equal(array, np.array(None)), empty, array)
        try:
            numbers = array.astype(np.float64, copy=False)
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"{name} must hold numbers only: {error}") from error
        if hasattr(value, "iloc") and not np.isnan(empty):
            return np.where(np.isnan(numbers), empty, numbers)  # pandas' blank is NaN
        return numbers

    def mask(self, name: str, value: Any) -> Mask:
        """Return a boolean for each entry."""
        mask, length, noun = self._unmasked(name, value), self.length, self.noun
        mask = mask[:, 0] if mask.shape == (length, 1) else mask
        if mask.dtype != bool:
            is_flag = mask.dtype.kind in "iufO" and mask.shape == (length,)
            if not (is_flag and all(map(_is_flag, set(mask.tolist())))):
                count = "len(X)" if noun == "row" else length
                raise ValueError(
                    f"{name} must be a boolean mask over the {noun}s, or hold a 0 or a "
                    f"1 for each, in shape ({length},), but has dtype {mask.dtype} and "
                    f"shape {mask.shape}, with other values or another length. For "
                    f"{noun} numbers, pass np.isin(np.arange({count}), {noun}s). For "
                    "empty cells, write 0."
                )
            mask = mask.astype(bool)
        if mask.shape != (length,):
            raise self.wrong_shape(name, mask.shape, "one True or False")
        return mask

    def error(self, before: str, number: Any, after: str) -> InputError:
        """Return an error whose message names one row or site between two texts."""
        template = "{before}{" + self.noun + "}{after}"
        place = {
            self.noun: int(number) if self.names is None else label(number, self.names)
        }
        return InputError(template, before=before, after=after, **place)

    def wrong_shape(
        self, name: str, shape: tuple[int, ...], entry: str, *widths: int
    ) -> ValueError:
        """Return the error for an array without one `entry` for each row or site."""
        have = f"X has {self.length} rows"
        if self.noun == "site":
            have = f"there are {self.length} sites"
        return ValueError(
            f"{name} has shape {shape}, but {have}. Pass {entry} for each {self.noun}, "
            f"in shape {(self.length, *widths)}."
        )

    def _unmasked(self, name: str, value: Any) -> NDArray[Any]:
        array = self.read(name, value)
        if np.ma.is_masked(array):
            raise self.error(
                f"{name} has masked entries, first in {self.noun} ",
                np.argwhere(np.atleast_1d(np.ma.getmask(array)))[0, 0],
                f". Say what they stand for, for example with {name}.filled(0).",
            )
        return np.asarray(array)


def _is_flag(value: Any) -> bool:
    return isinstance(value, int | float | np.generic) and value in (0, 1)
