"""How equations become machine code, and where that code is kept.

`@kernel` marks a function that compiled code may call; from Python it stays plain Python. `@entry` marks the few
functions through which Python enters compiled code. A `Routine` is one that compiled code enters through its address.
Only entries and routines are cached.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import tempfile
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, overload, register_jitable

Array = np.ndarray[Any, np.dtype[Any]]  # of floats
Record = Any  # one element of a structured array: named fields, passed by reference
_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL_SOURCES = (
    "_compile.py",
    "_linear.py",
    "components.py",
    "data/constants.json",
    "data/fuchs.json",
    "models/*.py",
    "packages/*.py",
    "vle/*.py",
    "reaction/*.py",
    "operations/*.py",
    "solver/passes.py",
    "solver/tangents.py",
    "solver/newton.py",
)
# Python hands kernels all their memory, so they do without numba's reference counting (`_nrt`).
# None of the fastmath flags assumes away NaN or infinity.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}


def source_fingerprint(root: Path) -> str:
    """Hash of everything a kernel can see. numba itself watches only the entry's own file."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    for pattern in _KERNEL_SOURCES:
        for path in sorted(root.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("AMMFLASH_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield platformdirs.user_cache_path("ammflash", appauthor=False)
    if hasattr(os, "getuid"):
        shared = Path(tempfile.gettempdir(), f"ammflash-{os.getuid()}")
        try:
            shared.mkdir(mode=0o700, exist_ok=True)
            owner = shared.lstat().st_uid
        except OSError:
            return
        if owner == os.getuid():  # cached code is executed, so another user's folder will not do
            yield shared


@functools.cache
def _cache_folder() -> Path | None:
    fingerprint = source_fingerprint(Path(__file__).parent)
    for root in _cache_roots():
        try:
            (root / fingerprint).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / fingerprint).close()
        except OSError:
            continue
        return root / fingerprint
    return None


class _OnlyForLinking(JITCodeLibrary):
    """numba would optimise each kernel and make its machine code, and then do both again inside every caller."""

    codegen = types.SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        """The entry or routine that links this does it once."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _KernelCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _OnlyForLinking(target.codegen(), "kernel"), *rest)


def kernel(function: _Function) -> _Function:
    return register_jitable(pipeline_class=_KernelCompiler, **_OPTIONS)(function)


@contextlib.contextmanager
def _own_cache() -> Iterator[bool]:
    """numba reads its cache folder once, when a function is decorated. Gives whether there is one."""
    folder = _cache_folder()
    with global_compiler_lock:
        hosts_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            yield folder is not None
        finally:
            numba.config.CACHE_DIR = hosts_folder


def entry(function: _Function) -> _Function:
    with _own_cache() as cache:
        return numba.njit(cache=cache, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


_UNCOMPILED: dict[int, Callable[..., None]] = {}  # by their stand-in addresses, under NUMBA_DISABLE_JIT
Callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)  # Python that compiled code can `call`


class Routine:
    """A function that kernels `call` by its address, with arguments of the types of `examples()`.

    numba optimises a callee again inside every caller. A routine is compiled once, and only if it is needed.
    """

    def __init__(self, function: Callable[..., None], examples: Callable[[], tuple[Any, ...]]) -> None:
        self._function, self._examples = function, examples

    @functools.cached_property
    def address(self) -> int:
        if numba.config.DISABLE_JIT:
            _UNCOMPILED[id(self)] = self._function
            return id(self)
        with _own_cache() as cache:
            if not hasattr(self, "_code"):  # another thread may have been first, and be running its code
                signature = numba.void(*map(numba.typeof, self._examples()))
                self._code = numba.cfunc(signature, cache=cache, **_OPTIONS)(self._function)
        return self._code.address


def call(address: float, arguments: tuple[Any, ...]) -> None:
    """Run the `Routine` or `Callback` at this address. Nothing checks the arguments' types."""
    (_UNCOMPILED.get(int(address)) or Callback(int(address)))(*arguments)


def head(memory: Array, kind: np.dtype[Any]) -> Record:
    """The record that `memory` starts with."""
    return memory[: kind.itemsize // 8].view(kind)[0]


@intrinsic
def _jump(_: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        unpacked = cgutils.unpack_tuple(builder, values[1])
        function = ir.FunctionType(context.get_value_type(numba.void), [value.type for value in unpacked])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), unpacked)

    return numba.void(numba.int64, arguments), generate


@intrinsic
def _cast(_: Any, memory: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start = context.make_array(memory)(context, builder, values[0]).data
        return builder.bitcast(start, context.get_value_type(kind.dtype))

    return kind.dtype(memory, kind), generate


overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: lambda address, arguments: _jump(int(address), arguments))
overload(head, jit_options=_OPTIONS, strict=False)(lambda *_: lambda memory, kind: _cast(memory, kind))


def record_type(**fields: Any) -> np.dtype[Any]:
    """A record type. Each field is a shape of floats, `()` for one float, or another record type."""
    layout = [(name, kind) if isinstance(kind, np.dtype) else (name, "f8", kind) for name, kind in fields.items()]
    return np.dtype((np.record, layout))


def with_row(record: np.dtype[Any]) -> np.dtype[Any]:
    """The same fields, plus `row`, which overlays them all."""
    fields: Any = {"row": (np.dtype(("f8", (record.itemsize // 8,))), 0)} | dict(record.fields or {})
    return np.dtype((np.record, np.dtype(fields)))


def positions(record: np.dtype[Any]) -> dict[str, int]:
    """Where each field starts when the record is seen as a row of floats."""
    return {name: field[1] // 8 for name, field in (record.fields or {}).items()}
