"""Build a wheel for each system, with its kernels compiled: `python -m wheels [FOLDER]`.

Each wheel is the pure Python wheel, plus the object files for its system in `ammflash/precompiled`. LLVM writes those
for any system, and they are linked only when they are loaded. So no compiler, linker or other machine is needed.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ammflash.core.native import cache
from ammflash.core.native.code_targets import CodeTarget, targets_for
from ammflash.core.native.fingerprint import RUNNING_SOURCE, source_fingerprint
from ammflash.export.precompiled import all_functions, write_objects

_ROOT = Path(__file__).parents[1]

# The targets for each wheel's platform tag. The code needs no particular release of the C library, nor of Python.
WHEELS = {
    "manylinux_2_17_x86_64": targets_for("linux", "x86_64"),
    "manylinux_2_17_aarch64": targets_for("linux", "aarch64"),
    "win_amd64": targets_for("win32", "x86_64"),
    "macosx_11_0_arm64": targets_for("darwin", "aarch64"),
}


def _run(*arguments: str | Path) -> None:
    """Run a Python module, and show what it printed only if it fails."""
    done = subprocess.run([sys.executable, "-m", *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}python -m {arguments[0]} failed")


def _only_item(folder: Path) -> Path:
    (item,) = folder.iterdir()
    return item


def _platform_wheel(pure_wheel: Path, objects: Path, tag: str, targets: list[CodeTarget], scratch: Path) -> Path:
    """Return a copy of the pure wheel that has these targets' object files, and this platform tag."""
    _run("wheel", "unpack", pure_wheel, "--dest", scratch / "unpacked")
    unpacked = _only_item(scratch / "unpacked")
    if source_fingerprint(unpacked / "ammflash") != RUNNING_SOURCE.fingerprint():
        sys.exit("the wheel's source is not the one that was compiled; install this clone, and edit nothing meanwhile")
    for target in targets:
        shutil.copytree(objects / target.name, unpacked / "ammflash" / cache.PRECOMPILED.name / target.name)
    packed = scratch / "packed"
    packed.mkdir()
    _run("wheel", "pack", unpacked, "--dest-dir", packed)
    _run("wheel", "tags", "--platform-tag", tag, "--remove", _only_item(packed))
    return _only_item(packed)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m wheels", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("dist"), help="default: %(default)s")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _run("build", "--wheel", "--outdir", scratch / "pure", _ROOT)
        pure_wheel = _only_item(scratch / "pure")
        print("Compiling the kernels for each system. This takes a few minutes.", flush=True)
        all_targets = [target for targets in WHEELS.values() for target in targets]
        write_objects(scratch / "objects", list(all_functions()), all_targets)
        for tag, targets in WHEELS.items():
            wheel = _platform_wheel(pure_wheel, scratch / "objects", tag, targets, scratch / tag)
            print(shutil.copy(wheel, folder))
        print(shutil.copy(pure_wheel, folder))


if __name__ == "__main__":
    main()
