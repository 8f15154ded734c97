"""Routines: loops that kernels call by address.

Each metric brings its own. A kernel is thus compiled once for all metrics, where
passing it the function itself would compile it anew for each, in every process.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from .compiling import INTERPRETED, OPTIONS, Compiled

_by_address: dict[int, "Routine"] = {}


class Routine(Compiled):
    """A function that returns a float, with numba's types of its arguments."""

    def __init__(self, function: Callable[..., float], argument_types: Any) -> None:
        super().__init__(function)
        self.signature = numba.float64(*argument_types)

    @property
    def address(self) -> int:
        """Where the routine lives in this process."""
        if self.machine_code is None and not INTERPRETED:
            self.build(self.signature, self._make)
        address = id(self) if INTERPRETED else int(self.machine_code.address)
        _by_address[address] = self
        return address

    def _make(self, function: Callable[..., float], cache: bool) -> Any:
        return numba.cfunc(self.signature, cache=cache, **OPTIONS)(function)


def routine_at(address: int) -> Routine:
    """Return the routine whose `address` this is."""
    return _by_address[address]


def _call_in_python(address: int, arguments: tuple[Any, ...]) -> float:
    return routine_at(address).py_func(*arguments)


def _call_in_machine_code(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        shape = ir.FunctionType(ir.DoubleType(), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), passed)

    return numba.float64(address, arguments), generate


# call(address, arguments) runs a routine. Its arrays must be contiguous.
call: Any = _call_in_python if INTERPRETED else intrinsic(_call_in_machine_code)
