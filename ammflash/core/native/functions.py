"""The functions that become machine code. Declaring one imports neither numba nor LLVM."""

import contextlib
import ctypes
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple


class NativeFunction(NamedTuple):
    """A function that is compiled into an object file of its own, together with the kernels that it calls."""

    source: Callable[..., Any]
    # For a routine, this returns arguments of the types that it is called with. An entry's annotations give its types.
    examples: Callable[[], tuple[Any, ...]] | None = None

    @property
    def name(self) -> str:
        """The name of its object file."""
        return self.source.__name__.lstrip("_")

    @property
    def symbol(self) -> str:
        """The one symbol that its object file defines."""
        return f"ammflash_{self.name}"


# These have what the modules that were imported so far have declared.
KERNELS: list[Callable[..., Any]] = []
NATIVE_FUNCTIONS: dict[str, NativeFunction] = {}


def declare(function: NativeFunction) -> NativeFunction:
    """Add a function to `NATIVE_FUNCTIONS`."""
    known = NATIVE_FUNCTIONS.get(function.name)
    if known and known.source.__module__ != function.source.__module__:
        raise TypeError(f"{known.source.__module__} already has an entry or a routine named {function.name}")
    NATIVE_FUNCTIONS[function.name] = function
    return function


class CompilingStatus:
    """What is being compiled, so that a command can tell its user why it waits."""

    def __init__(self) -> None:
        self.is_running = False
        self.functions_done = 0
        self.on_first: Callable[[], None] = lambda: None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        if not self.functions_done:
            self.on_first()
        self.is_running = True
        try:
            yield
        finally:
            self.is_running = False
        self.functions_done += 1


COMPILING = CompilingStatus()

# Machine code can use only the symbols that follow, besides memcpy and its kin, since numba's runtime is not loaded.
# These are in the C library of every system.
MATH_SYMBOLS = (
    *("exp", "exp2", "expm1", "log", "log10", "log1p", "log2", "pow", "cbrt", "sqrt", "hypot"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "ldexp"),
)
# The wrappers of `python_call.py` use these, of Python's C interface. In machine code they have a prefix, because numba
# gives some of the plain names another meaning, in the table of symbols that a process shares.
PYTHON_PREFIX = "ammflash_"
PYTHON_SYMBOLS = (
    *("PyBuffer_Release", "PyObject_GetBuffer", "PyEval_RestoreThread", "PyEval_SaveThread"),
    *("PyFloat_AsDouble", "PyLong_AsLongLong", "PyLong_FromLongLong", "PyObject_IsTrue", "Py_IncRef", "_Py_NoneStruct"),
    *("PyErr_Occurred", "PyErr_SetString", "PyExc_TypeError", "PyExc_ValueError"),
)

# numba's calling convention, for a function of one integer. The first two arguments are places for a result and for an
# exception, and the return value is zero unless there is an exception.
CallbackPointer = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)

# In plain Python a routine has no machine code, so its address is only a key of this table.
UNCOMPILED: dict[int, Callable[..., None]] = {}


def jump(address: int, arguments: tuple[Any, ...]) -> None:
    """Call the routine or the callback at this address. `intrinsics.py` has the compiled form of this."""
    if address in UNCOMPILED:
        UNCOMPILED[address](*arguments)
    else:
        CallbackPointer(address)(None, None, *arguments)
