"""How equations become machine code, and where that code is kept.

`@kernel` marks a function that compiled code may call; from Python it stays plain Python. `@entry` marks the few
functions through which Python enters compiled code. Only those are cached.
"""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from numba.extending import register_jitable

Array = np.ndarray[Any, np.dtype[Any]]  # of floats
Record = Any  # one element of a structured array: named fields, passed by reference
_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL_SOURCES = (
    "_compile.py",
    "components.py",
    "data/fuchs.json",
    "models/*.py",
    "packages/*.py",
    "vle/*.py",
    "reaction/*.py",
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


def kernel(function: _Function) -> _Function:
    return register_jitable(**_OPTIONS)(function)


def entry(function: _Function) -> _Function:
    folder = _cache_folder()
    hosts_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")  # numba reads it once, when the function is decorated
    try:
        return numba.njit(cache=folder is not None, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = hosts_folder


def record_type(**fields: Any) -> np.dtype[Any]:
    """A record type. Each field is a shape of floats, `()` for one float, or another record type."""
    layout = [(name, kind) if isinstance(kind, np.dtype) else (name, "f8", kind) for name, kind in fields.items()]
    return np.dtype((np.record, layout))


def positions(record: np.dtype[Any]) -> dict[str, int]:
    """Where each field starts when the record is seen as a row of floats."""
    return {name: field[1] // 8 for name, field in (record.fields or {}).items()}
