"""Linking object files into this process, with LLVM's own linker. Code that is missing is compiled first."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import binding as llvm

from ammflash.core.native import cache
from ammflash.core.native.code_targets import CodeTarget, host_target
from ammflash.core.native.functions import COMPILING, PYTHON_PREFIX, PYTHON_SYMBOLS, NativeFunction
from ammflash.errors import AmmflashError

# The library with the mathematical functions, which a host program may not have made visible.
_C_LIBRARIES = {"linux": "libm.so.6", "win32": "ucrtbase.dll"}
_METH_FASTCALL = 0x80

_lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child would wait for ever for a thread that was loading in its parent.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)
_addresses: dict[str, int] = {}


class _MethodDefinition(ctypes.Structure):
    """Python's `PyMethodDef`."""

    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


@functools.cache
def _engine() -> llvm.ExecutionEngine:
    """Return LLVM's linker. It owns the code, and so it lives as long as the process."""
    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise AmmflashError(f"ammflash cannot load its kernels: {error.strerror}") from None
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if library := _C_LIBRARIES.get(sys.platform):
        with contextlib.suppress(RuntimeError):  # Not every Linux has a library of that name.
            llvm.load_library_permanently(library)
    for name in PYTHON_SYMBOLS:
        llvm.add_symbol(PYTHON_PREFIX + name, ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def compile_for(function: NativeFunction, targets: Sequence[CodeTarget]) -> list[bytes]:
    """Return a function's object code for each of these targets."""
    with COMPILING.running():
        try:
            from ammflash.core.native import backend, frontend  # The front end imports numba.
        except Exception as error:  # numba refuses a wrong setting or a wrong NumPy in several ways.
            raise AmmflashError(f"numba is needed to compile a kernel, and cannot be imported: {error}") from error
        translation = frontend.translate(function)
        return [backend.object_for_loading(translation, function.symbol, target) for target in targets]


def address_of(function: NativeFunction) -> int:
    """Return the address of a function's machine code, which is loaded if that has not been done."""
    with _lock:
        if function.name not in _addresses:
            engine = _engine()
            target = host_target()
            code = cache.find(function.name, target)
            if code is None:
                (code,) = compile_for(function, [target])
                cache.save(function.name, target, code)
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _addresses[function.name] = engine.get_function_address(function.symbol)
        return _addresses[function.name]


def python_function(entry: NativeFunction) -> Callable[..., Any]:
    """Return an entry as a built-in function, which is as quick to call as that of an extension module."""
    definition = _MethodDefinition(entry.name.encode(), address_of(entry), _METH_FASTCALL, None)
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    new_function = signature(("PyCFunction_NewEx", ctypes.pythonapi))
    # Python does not copy the definition. As the function's `self`, it lives as long as the function.
    return new_function(ctypes.addressof(definition), definition, None)
