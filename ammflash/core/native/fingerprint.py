"""The fingerprint of the source: a hash of everything that a kernel can see. Machine code is valid for one alone."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

from ammflash._version import __version__
from ammflash.core.native.functions import KERNELS
from ammflash.errors import AmmflashError

PACKAGE_FOLDER = Path(__file__).parents[2]

# Every file that has a kernel, or a constant that a kernel reads. A test checks that no kernel's file is missing.
_KERNEL_FOLDERS = (
    "core",
    "models",
    "packages",
    "vle",
    "reaction",
    "streams",
    "operations",
    "solver/tears",
    "dynamics/kernels",
)
_KERNEL_FILES = ("components.py", "data/constants.json", "data/fuchs.json")


def _kernel_sources(root: Path) -> Iterator[str]:
    """Yield their paths, in the same order on every system. This runs at each start, and `Path.glob` is slow."""
    for name in _KERNEL_FILES:
        yield os.path.join(root, name)
    for top in _KERNEL_FOLDERS:
        for folder, subfolders, files in os.walk(os.path.join(root, top)):
            subfolders[:] = sorted(name for name in subfolders if name.isidentifier() and name != "__pycache__")
            modules = [name for name in files if name.endswith(".py") and name.removesuffix(".py").isidentifier()]
            yield from (os.path.join(folder, name) for name in sorted(modules))


def source_fingerprint(root: Path) -> str:
    """Return the fingerprint of the package in this folder."""
    # The version alone tells releases apart if their source is not at hand, as in a frozen program.
    digest = hashlib.sha256(__version__.encode())
    for path in _kernel_sources(root):
        with contextlib.suppress(OSError), open(path, "rb", buffering=0) as file:
            digest.update(file.read())
    return digest.hexdigest()[:16]


class RunningSource:
    """The source that this process has imported. The files may change later, as after `git pull` under a notebook."""

    def __init__(self) -> None:
        self._fingerprint = source_fingerprint(PACKAGE_FOLDER)
        self._kernel_count = len(KERNELS)

    def fingerprint(self) -> str:
        """Return its fingerprint. Raise an error if the process has imported some kernels of another version."""
        if self._kernel_count != len(KERNELS):  # More kernels were imported since the files were last read.
            if source_fingerprint(PACKAGE_FOLDER) != self._fingerprint:
                raise AmmflashError("ammflash's files have changed since it was imported; restart Python")
            self._kernel_count = len(KERNELS)
        return self._fingerprint


RUNNING_SOURCE = RunningSource()
