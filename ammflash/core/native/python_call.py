"""The wrapper through which Python calls an entry. It is written in LLVM's IR, so it needs no C compiler.

In C it would read:

    PyObject *wrapper(PyObject *self, PyObject **arguments, Py_ssize_t count) {
        Check the count. Convert each number. Take each array's buffer, and check its element type and its axes.
        Release the GIL, call the entry, and take the GIL again.
        Release the buffers, and return the entry's result.
    }

It uses only Python's stable ABI, so one object file serves Python 3.11 and every later version.
"""

import inspect
import typing
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils

from ammflash.core.native.functions import PYTHON_PREFIX
from ammflash.core.native.intrinsics import array_over
from ammflash.core.records import ArrayKind

_BYTE = ir.IntType(8)
_INT = ir.IntType(32)
_LONG = ir.IntType(64)
_POINTER = _BYTE.as_pointer()
_NULL = _POINTER(None)

# The fields of Python's `Py_buffer`, in their order.
_BUFFER_FIELDS = {
    "buf": _POINTER,
    "obj": _POINTER,
    "len": _LONG,
    "itemsize": _LONG,
    "readonly": _INT,
    "ndim": _INT,
    "format": _POINTER,
    "shape": _LONG.as_pointer(),
    "strides": _POINTER,
    "suboffsets": _POINTER,
    "internal": _POINTER,
}
_BUFFER = ir.LiteralStructType(_BUFFER_FIELDS.values())
_PYBUF_WRITABLE = 0x01
_PYBUF_FORMAT = 0x04
_PYBUF_C_CONTIGUOUS = 0x38
_ITEM_BYTES = 8

# For each element type: its numba type, and its codes in the `struct` module. Those of an integer vary with the system.
_ELEMENTS = {float: (numba.float64, "d"), int: (numba.int64, "lq")}
_NUMBERS = {float: numba.float64, int: numba.int64, bool: numba.boolean}

Parameter = ArrayKind | type


def parameters_of(entry: Callable[..., Any]) -> dict[str, Parameter]:
    """Return what each of an entry's annotations asks for: a kind of array, or float, int or bool."""
    parameters: dict[str, Parameter] = {}
    for name, parameter in inspect.signature(entry).parameters.items():
        annotation = parameter.annotation
        if annotation in _NUMBERS:
            parameters[name] = annotation
        elif typing.get_origin(annotation) is typing.Annotated:
            (parameters[name],) = annotation.__metadata__
        else:
            raise TypeError(f"the argument {name} of the entry {entry.__name__} must be a number or a kind of array")
    return parameters


def numba_type(parameter: Parameter) -> Any:
    if isinstance(parameter, ArrayKind):
        element, _ = _ELEMENTS[parameter.element]
        return numba.types.Array(element, parameter.axes, "C")
    return _NUMBERS[parameter]


class _WrapperWriter:
    """Writes the wrapper's IR from top to bottom. Every failure jumps to one exit, which releases the buffers."""

    def __init__(self, context: Any, module: ir.Module, symbol: str, entry_name: str) -> None:
        self._context = context
        self._module = module
        self._entry_name = entry_name
        signature = ir.FunctionType(_POINTER, [_POINTER, _POINTER.as_pointer(), _LONG])
        function = ir.Function(module, signature, symbol)
        _, self._arguments, self._count = function.args
        self._builder = ir.IRBuilder(function.append_basic_block("start"))
        self._exit = function.append_basic_block("exit")
        self._result = cgutils.alloca_once_value(self._builder, _NULL)  # NULL tells Python of an exception.
        self._buffers: list[ir.Value] = []

    def _python(self, name: str, result_type: ir.Type, *arguments: ir.Value) -> ir.Value:
        """Call a function of Python's C interface."""
        signature = ir.FunctionType(result_type, [argument.type for argument in arguments])
        return self._builder.call(
            cgutils.get_or_insert_function(self._module, signature, PYTHON_PREFIX + name), arguments
        )

    def _global(self, name: str, kind: ir.Type) -> ir.Value:
        """Return the address of a variable of Python's C interface."""
        symbol = PYTHON_PREFIX + name
        return self._module.globals.get(symbol) or ir.GlobalVariable(self._module, kind, symbol)

    def _exit_if(self, condition: ir.Value) -> None:
        """Leave if the condition holds. Python's exception has then been set already."""
        with self._builder.if_then(condition, likely=False):
            self._builder.branch(self._exit)

    def _raise_if(self, condition: ir.Value, exception: str, message: str) -> None:
        with self._builder.if_then(condition, likely=False):
            kind = self._builder.load(self._global(f"PyExc_{exception}", _POINTER))
            text = self._context.insert_const_string(self._module, f"{self._entry_name}: {message}")
            self._python("PyErr_SetString", ir.VoidType(), kind, text)
            self._builder.branch(self._exit)

    def _number(self, argument: ir.Value, kind: type) -> ir.Value:
        builder = self._builder
        # Each conversion returns -1 if it fails, but that is also a valid number.
        if kind is float:
            value = self._python("PyFloat_AsDouble", ir.DoubleType(), argument)
            may_have_failed = builder.fcmp_ordered("==", value, value.type(-1))
        else:
            convert, result_type = ("PyLong_AsLongLong", _LONG) if kind is int else ("PyObject_IsTrue", _INT)
            value = self._python(convert, result_type, argument)
            may_have_failed = builder.icmp_signed("==", value, value.type(-1))
        with builder.if_then(may_have_failed, likely=False):
            self._exit_if(cgutils.is_not_null(builder, self._python("PyErr_Occurred", _POINTER)))
        return cgutils.is_not_null(builder, value) if kind is bool else value

    def _array(self, argument: ir.Value, name: str, kind: ArrayKind) -> ir.Value:
        builder = self._builder
        with builder.goto_entry_block():
            buffer = builder.alloca(_BUFFER)
            # Releasing a buffer that was never taken does nothing, if its object is NULL.
            builder.store(_NULL, cgutils.gep_inbounds(builder, buffer, 0, list(_BUFFER_FIELDS).index("obj")))
        self._buffers.append(buffer)

        def field(field_name: str) -> ir.Value:
            return builder.load(cgutils.gep_inbounds(builder, buffer, 0, list(_BUFFER_FIELDS).index(field_name)))

        def differs(value: ir.Value, expected: int) -> ir.Value:
            return builder.icmp_signed("!=", value, value.type(expected))

        flags = _PYBUF_C_CONTIGUOUS | _PYBUF_FORMAT | (_PYBUF_WRITABLE if kind.is_written else 0)
        self._exit_if(differs(self._python("PyObject_GetBuffer", _INT, argument, buffer, _INT(flags)), 0))

        _, codes = _ELEMENTS[kind.element]
        code = builder.load(field("format"))
        is_wrong = cgutils.true_bit
        for allowed in codes:
            is_wrong = builder.and_(is_wrong, differs(code, ord(allowed)))
        is_wrong = builder.or_(is_wrong, differs(field("itemsize"), _ITEM_BYTES))
        is_wrong = builder.or_(is_wrong, differs(field("ndim"), kind.axes))
        self._raise_if(is_wrong, "TypeError", f"{name} must be a {kind.axes}-D array of {kind.element.__name__}64")

        shape = [builder.load(cgutils.gep_inbounds(builder, field("shape"), axis)) for axis in range(kind.axes)]
        is_short = builder.icmp_signed("<", shape[-1], _LONG(kind.least_length))
        self._raise_if(is_short, "ValueError", f"the last axis of {name} must have {kind.least_length} numbers or more")
        return array_over(self._context, builder, numba_type(kind), field("buf"), shape)

    def convert_arguments(self, parameters: dict[str, Parameter]) -> list[ir.Value]:
        builder = self._builder
        has_wrong_count = builder.icmp_signed("!=", self._count, _LONG(len(parameters)))
        self._raise_if(has_wrong_count, "TypeError", f"there must be {len(parameters)} arguments")
        values = []
        for position, (name, parameter) in enumerate(parameters.items()):
            argument = builder.load(cgutils.gep_inbounds(builder, self._arguments, position))
            if isinstance(parameter, ArrayKind):
                values.append(self._array(argument, name, parameter))
            else:
                values.append(self._number(argument, parameter))
        return values

    def call_entry(self, description: Any, values: list[ir.Value]) -> None:
        """Call the entry, of which numba gave this description, and keep its result as a Python object."""
        builder = self._builder
        entry = self._context.declare_function(self._module, description)
        thread = self._python("PyEval_SaveThread", _POINTER)
        status, value = self._context.call_conv.call_function(
            builder, entry, description.restype, description.argtypes, values
        )
        self._python("PyEval_RestoreThread", ir.VoidType(), thread)
        self._raise_if(
            status.is_error,
            "ValueError",
            "numba raised an error, as it does unless an array is a whole number of records",
        )
        if description.restype == numba.void:
            result = self._global("_Py_NoneStruct", _BYTE)
            self._python("Py_IncRef", ir.VoidType(), result)
        else:
            integer = self._context.cast(builder, value, description.restype, numba.int64)
            result = self._python("PyLong_FromLongLong", _POINTER, integer)
        builder.store(result, self._result)

    def finish(self) -> None:
        builder = self._builder
        builder.branch(self._exit)
        builder.position_at_end(self._exit)
        for buffer in self._buffers:
            self._python("PyBuffer_Release", ir.VoidType(), buffer)
        builder.ret(builder.load(self._result))


def wrapper_module(entry: Callable[..., Any], compiled: Any, symbol: str) -> ir.Module:
    """Return a module that defines the entry's wrapper as `symbol`. `compiled` is numba's result for the entry."""
    context = compiled.target_context
    module = context.create_module("wrapper")
    writer = _WrapperWriter(context, module, symbol, entry.__name__)
    values = writer.convert_arguments(parameters_of(entry))
    writer.call_entry(compiled.fndesc, values)
    writer.finish()
    return module
