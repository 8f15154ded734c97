"""Flat pointers for kernels.

A kernel begins by passing its arguments through `raw`, and from there on indexes
every array as flat C-ordered memory: no shapes, no slices, no negative indices.
That halves the code that numba generates, and with it the wait for the first fit.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ._jit import inline

Pointer = Any


def _raw_type(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError("Kernels take C-contiguous arrays only.")
        # numba cannot branch on a boolean that it read through a pointer.
        return types.CPointer(
            types.uint8 if kind.dtype == types.boolean else kind.dtype
        )
    if isinstance(kind, types.BaseTuple):
        record = getattr(kind, "instance_class", None)
        return types.BaseTuple.from_types([_raw_type(part) for part in kind], record)
    return kind


@intrinsic
def raw(typing_context: Any, value: Any) -> Any:
    """Replace each array in a value, however deep in tuples, by a pointer to it."""

    def convert(context: Any, builder: Any, kind: Any, item: Any) -> Any:
        if isinstance(kind, types.Array):
            return context.make_array(kind)(context, builder, item).data
        if isinstance(kind, types.BaseTuple):
            parts = [
                convert(context, builder, part, builder.extract_value(item, place))
                for place, part in enumerate(kind)
            ]
            return context.make_tuple(builder, _raw_type(kind), parts)
        return item

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return convert(context, builder, value, values[0])

    return _raw_type(value)(value), generate


@intrinsic
def ahead(typing_context: Any, pointer: Any, offset: Any) -> Any:
    """Return the pointer that lies `offset` entries further on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, types.int64), generate


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the routine at `address` with a tuple of pointers and numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        shape = ir.FunctionType(ir.DoubleType(), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), passed)

    return types.float64(address, arguments), generate


@inline
def choose(condition: bool, new: int, old: int) -> int:
    """Return one of two indices, to be stored where `old` was read.

    The mask changes no index. It keeps the compiler from making the store a masked
    one, which on AMD processors is several times slower than a blend.
    """
    return (new if condition else old) & 0xFFFFFFFF
