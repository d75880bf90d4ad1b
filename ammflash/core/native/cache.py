"""Object files on disk: those that came with a wheel, and the cache of those that were compiled on this machine.

Each file ends with a seal, which is a hash of its code, its name, its target and the fingerprint of the source. A file
with the wrong seal is ignored, wherever it lies. So whatever happens to these files, such as damage, a full disk or a
copy from another machine, costs no more than the time to compile again.
"""

import contextlib
import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

import llvmlite

from ammflash.core.files import replacing
from ammflash.core.native.code_targets import CodeTarget
from ammflash.core.native.fingerprint import PACKAGE_FOLDER, RUNNING_SOURCE
from ammflash.errors import InputError

PRECOMPILED = PACKAGE_FOLDER / "precompiled"  # Only a wheel from `make wheels` has this folder.
_SEAL_BYTES = hashlib.sha256().digest_size


def _seal(name: str, target: CodeTarget, code: bytes) -> bytes:
    key = f"{RUNNING_SOURCE.fingerprint()} {target.name} {name} "
    return hashlib.sha256(key.encode() + code).digest()


def _path(folder: Path, name: str, target: CodeTarget) -> Path:
    return folder / target.name / f"{name}.o"


def read_object(folder: Path, name: str, target: CodeTarget) -> bytes | None:
    """Return a function's code from this folder, or None if that has no valid file for it."""
    try:
        content = _path(folder, name, target).read_bytes()
    except OSError:
        return None
    code = content[:-_SEAL_BYTES]
    return code if content[-_SEAL_BYTES:] == _seal(name, target, code) else None


def write_object(folder: Path, name: str, target: CodeTarget, code: bytes) -> None:
    """Write a function's code into this folder, with its seal."""
    path = _path(folder, name, target)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(code + _seal(name, target, code))


def _cache_roots() -> Iterator[Path]:
    """Yield the folders in which the cache may be kept, with the preferred one first."""
    if chosen := os.environ.get("AMMFLASH_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(os.path.expanduser(chosen))
    import platformdirs  # This and tempfile are slow to import, and a wheel needs neither.

    yield platformdirs.user_cache_path("ammflash", appauthor=False)
    if hasattr(os, "getuid"):
        import tempfile

        shared = Path(tempfile.gettempdir(), f"ammflash-{os.getuid()}")
        try:
            shared.mkdir(mode=0o700, exist_ok=True)
            owner = shared.lstat().st_uid
        except OSError:
            return
        if owner == os.getuid():  # Cached code is executed, so another user's folder is not safe.
            yield shared


def _folder_in(root: Path) -> Path:
    """Return the folder for this source and this compiler. Each release of numba has its own release of llvmlite.

    Code of another compiler is still valid, as a wheel's is. But upgrading a faulty compiler should replace its code.
    """
    return root.absolute() / f"{RUNNING_SOURCE.fingerprint()}-llvmlite-{llvmlite.__version__}"


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f"probe-{os.getpid()}"  # On Windows, TemporaryFile would retry for minutes.
        probe.touch()
        probe.unlink(missing_ok=True)
    except OSError:
        return False
    return True


@functools.cache
def cache_folder() -> Path | None:
    """Return the folder that new code is saved in. It is in the first root that can be written, if there is one."""
    return next(filter(_is_writable, map(_folder_in, _cache_roots())), None)


def _folders_to_search() -> Iterator[Path]:
    """Yield the wheel's folder and the caches, as far as the one that new code is saved in."""
    yield PRECOMPILED
    for folder in map(_folder_in, _cache_roots()):
        yield folder  # It may have been filled and then made read-only, as in a container image.
        if folder == cache_folder():
            return


def find(name: str, target: CodeTarget) -> bytes | None:
    """Return a function's code for this target, or None if it has yet to be compiled."""
    for folder in _folders_to_search():
        if code := read_object(folder, name, target):
            return code
    return None


def save(name: str, target: CodeTarget, code: bytes) -> None:
    """Keep a function's code in the cache, if that is possible."""
    if folder := cache_folder():
        with contextlib.suppress(OSError, InputError):
            write_object(folder, name, target, code)
