"""The fingerprint of the source: a hash of everything that a kernel can see. Machine code is valid for one alone."""

import hashlib
from pathlib import Path

from ammflash._version import __version__
from ammflash.core.native.functions import KERNELS
from ammflash.errors import AmmflashError

PACKAGE_FOLDER = Path(__file__).parents[2]

# Every file that has a kernel, or a constant that a kernel reads. A test checks that no kernel's file is missing.
_KERNEL_SOURCES = (
    "core/**/*.py",
    "components.py",
    "data/constants.json",
    "data/fuchs.json",
    "models/*.py",
    "packages/*.py",
    "vle/*.py",
    "reaction/*.py",
    "streams/*.py",
    "operations/**/*.py",
    "solver/tears/*.py",
)


def source_fingerprint(root: Path) -> str:
    """Return the fingerprint of the package in this folder."""
    digest = hashlib.sha256(__version__.encode())
    for pattern in _KERNEL_SOURCES:
        # Paths themselves sort differently on Windows.
        for path in sorted(root.glob(pattern), key=Path.as_posix):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class RunningSource:
    """The source that this process has imported. The files may change later, as after `git pull` under a notebook."""

    def __init__(self) -> None:
        self._fingerprint = source_fingerprint(PACKAGE_FOLDER)
        self._kernel_count = len(KERNELS)

    def fingerprint(self) -> str:
        """Return its fingerprint. Raise an error if the process has imported some kernels of another version."""
        if self._kernel_count != len(KERNELS):
            if source_fingerprint(PACKAGE_FOLDER) != self._fingerprint:
                raise AmmflashError("ammflash's files have changed since it was imported; restart Python")
            self._kernel_count = len(KERNELS)
        return self._fingerprint


RUNNING_SOURCE = RunningSource()
