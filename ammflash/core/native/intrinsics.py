"""The few operations that numba's Python cannot express, written in LLVM's intermediate language."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from ammflash.core.native.functions import jump
from ammflash.core.records import as_record

# Python gives kernels all their memory, so they do without numba's reference counting (`_nrt`).
# The "numpy" error model makes a division by zero give infinity or NaN, and not an exception.
# None of these fastmath flags assumes that NaN and infinity are absent.
# All functions share these options, since numba compiles a kernel again for a caller that has others.
OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def array_over(context: Any, builder: Any, kind: Any, start: Any, shape: Sequence[Any]) -> Any:
    """Write the IR that views the memory at `start` as a C-ordered array, of the numba type `kind`."""
    element = context.get_data_type(kind.dtype)
    item_size = context.get_constant(numba.intp, context.get_abi_sizeof(element))
    strides = [item_size]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(start, element.as_pointer())
    context.populate_array(array, data=data, shape=list(shape), strides=strides, itemsize=item_size, meminfo=None)
    return array._getvalue()  # noqa: SLF001 - This is numba's documented way to finish a structure.


@intrinsic
def array_at(_: Any, pointer: Any, shape: Any) -> Any:
    """View the floats at a pointer as an array. `numba.carray` does that too, but needs numba's runtime."""
    kind = numba.types.Array(numba.float64, len(shape), "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start, lengths = values
        return array_over(context, builder, kind, start, cgutils.unpack_tuple(builder, lengths))

    return kind(pointer, numba.types.UniTuple(numba.intp, len(shape))), generate


@intrinsic
def _call_pointer(_: Any, address: Any, arguments: Any) -> Any:
    """Call the function at an address in numba's own convention, and pass on its failure, if it has one."""
    argument_types = tuple(arguments)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        convention = context.call_conv
        function_type = convention.get_function_type(numba.void, argument_types)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        unpacked = cgutils.unpack_tuple(builder, values[1])
        status, _result = convention.call_function(builder, function, numba.void, argument_types, unpacked)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)

    return numba.void(numba.int64, arguments), generate


@intrinsic
def _cast_pointer(_: Any, memory: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start = context.make_array(memory)(context, builder, values[0]).data
        return builder.bitcast(start, context.get_value_type(record.dtype))

    return record.dtype(memory, record), generate


# For each function that has a plain form of its own, the form that numba compiles in its place.
COMPILED_FORMS: dict[Callable[..., Any], Callable[..., Any]] = {
    jump: lambda address, arguments: _call_pointer(address, arguments),
    as_record: lambda memory, record: _cast_pointer(memory, record),
}
