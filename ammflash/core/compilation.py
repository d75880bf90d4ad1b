"""How a module declares its compiled code. `native/` turns that into machine code.

There are three kinds of compiled function:

- A `@kernel` is called by other compiled code, and is compiled into each of its callers. Called from Python, it runs
  as plain Python.
- An `@entry` is one of the few functions through which Python enters compiled code, as in `flash_TP.call(...)`.
- A `Routine` is compiled on its own, and kernels `call` it by its address. The flash of a stream and each unit
  operation are routines, so a flowsheet loads only the units that it has.

Nothing is loaded or compiled before its first use. Compiled code neither allocates memory nor raises exceptions. It
works on the records of `records.py`, and reports its outcome as a status code.

With the environment variable NUMBA_DISABLE_JIT=1, all three run as plain Python, so that a debugger can step through
them.
"""

import contextlib
import ctypes
import os
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from ammflash.core.native import fingerprint  # noqa: F401 - It must read the source when Python does.
from ammflash.core.native.functions import KERNELS, UNCOMPILED, CallbackPointer, NativeFunction, declare, jump

_Value = TypeVar("_Value")
_Function = TypeVar("_Function", bound=Callable[..., Any])

IS_PLAIN_PYTHON = os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0")


class _FoundOnce(Generic[_Value]):
    """Like `functools.cached_property`, but without the lock of Python 3.11, which a forked child could find held."""

    def __init__(self, find: Callable[[Any], _Value]) -> None:
        self._find = find

    def __get__(self, owner: Any, _: type) -> _Value:
        if owner is None:  # Tools such as doctest look at the class itself.
            return self  # type: ignore[return-value]
        value = vars(owner)[self._find.__name__] = self._find(owner)
        return value


def kernel(function: _Function) -> _Function:
    """Mark a function that compiled code may call."""
    KERNELS.append(function)
    return function


class Entry:
    """A function through which Python enters compiled code. Other compiled code may call its `source`.

    Each argument is annotated as a float, an int, a bool, or one of the kinds of array in `records.py`. It returns an
    int or None.
    """

    def __init__(self, source: Callable[..., Any]) -> None:
        self.source = kernel(source)
        self._function = declare(NativeFunction(source))

    @_FoundOnce
    def call(self) -> Callable[..., Any]:
        """The compiled function. It takes positional arguments only, and releases the GIL while it runs."""
        if IS_PLAIN_PYTHON:
            return self._call_plain_python
        from ammflash.core.native import loader

        return loader.python_function(self._function)

    @contextlib.contextmanager
    def in_plain_python(self) -> Iterator[None]:
        """Let `call` run plain Python for a while. For a few calls that is quicker than loading or compiling."""
        vars(self)["call"] = self._call_plain_python
        try:
            yield
        finally:
            vars(self).pop("call", None)

    def _call_plain_python(self, *arguments: Any) -> Any:
        # Plain Python must produce NaN and infinity as quietly as compiled code does. The kernels test for both.
        with np.errstate(all="ignore"):
            return self.source(*arguments)


entry = Entry


class Routine:
    """A function that kernels `call` by its address. `examples()` returns arguments of the types that it takes."""

    def __init__(self, source: Callable[..., None], examples: Callable[[], tuple[Any, ...]]) -> None:
        self._function = declare(NativeFunction(source, examples))
        self.name = self._function.name

    @_FoundOnce
    def address(self) -> int:
        if IS_PLAIN_PYTHON:
            UNCOMPILED[id(self)] = self._function.source
            return id(self)
        from ammflash.core.native import loader

        return loader.address_of(self._function)


class Callback:
    """A Python function of one integer, which kernels `call` by its address for as long as this object lives.

    It must catch its own exceptions, because none can pass through compiled code.
    """

    def __init__(self, function: Callable[[int], None]) -> None:
        def in_numba_convention(_result: int, _exception: int, argument: int) -> int:
            function(argument)
            return 0

        self._pointer = CallbackPointer(in_numba_convention)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0


@kernel
def call(address: float, arguments: tuple[Any, ...]) -> bool:
    """Run the `Routine` or `Callback` at this address. Nothing checks the types of the arguments.

    The address may be a float, because records hold floats, and 53 bits are enough for it.

    Returns False, and runs nothing, if the address is zero. That means that Python has not linked the routine.
    """
    if address == 0:
        return False
    jump(int(address), arguments)
    return True
