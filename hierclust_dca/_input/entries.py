"""Checks of an array with an entry for each row of X, or for each site."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Mask


class Entries(NamedTuple):
    """What the entries of an array belong to."""

    length: int
    noun: str = "row"  # or "site"

    def amounts(
        self,
        name: str,
        value: Any,
        hint: str,
        may_be_inf: bool = False,
        widths: tuple[int, ...] = (),
    ) -> Floats:
        """Return numbers of at least 0 for each. A single one counts for all."""
        amounts = self.numbers(name, value)
        if amounts.ndim == 0:
            amounts = np.broadcast_to(amounts, (self.length, *widths))
        if amounts.shape != (self.length, *widths):
            entry = "one row" if widths else f"one {name.split('_')[-1]}"
            raise self.wrong_shape(name, amounts.shape, entry, *widths)
        is_bad = ~(amounts >= 0) | (np.isinf(amounts) & (not may_be_inf))
        if is_bad.any():
            place = np.argwhere(is_bad)[0]
            raise ValueError(
                f"{name} must be {'a number' if may_be_inf else 'finite'} and not "
                f"negative, but is {amounts[tuple(place)]} in {self.noun} {place[0]}. "
                f"{hint}"
            )
        return amounts

    def numbers(self, name: str, value: Any) -> Floats:
        """Return floats of any shape."""
        self._check_unmasked(name, value)
        try:
            return np.asarray(value).astype(np.float64, copy=False)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must hold numbers only: {error}") from error

    def mask(self, name: str, value: Any) -> Mask:
        """Return True or False for each."""
        self._check_unmasked(name, value)
        mask, length, noun = np.asarray(value), self.length, self.noun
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

    def wrong_shape(
        self, name: str, shape: tuple[int, ...], entry: str, *widths: int
    ) -> ValueError:
        """Return the error for an array that lacks an `entry` for each."""
        have = f"X has {self.length} rows"
        if self.noun == "site":
            have = f"there are {self.length} sites"
        return ValueError(
            f"{name} has shape {shape}, but {have}. Pass {entry} for each {self.noun}, "
            f"in shape {(self.length, *widths)}."
        )

    def _check_unmasked(self, name: str, value: Any) -> None:
        if np.ma.is_masked(value):
            raise ValueError(
                f"{name} has masked entries, first in {self.noun} "
                f"{np.argwhere(np.atleast_1d(value.mask))[0, 0]}. Say what they stand "
                f"for, for example with {name}.filled(0)."
            )


def _is_flag(value: Any) -> bool:
    return isinstance(value, int | float | np.generic) and value in (0, 1)
