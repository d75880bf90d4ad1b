"""Build the C library. No C compiler need be installed, because the Python package `ziglang` has one.

1. Write `model.h`, which has the package's table, the warnings' texts, and the position of each field of the records.
2. Compile the kernels to object files; see `machine_code.py`.
3. Compile `c/ammflash.c`, and link it with those files.
4. Copy the library, its headers and the examples to the user's folder.
"""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ammflash._version import __version__
from ammflash.components import COMPONENTS
from ammflash.core.files import check_free, replacing, writing
from ammflash.core.native.code_targets import host_architecture
from ammflash.core.records import float_count, positions
from ammflash.errors import AmmflashError, InputError, missing_extra, unknown
from ammflash.export import c_kernels, machine_code
from ammflash.packages import Package, resolve
from ammflash.reaction import kp_warnings
from ammflash.reaction.kp import METHODS
from ammflash.vle import range_warnings
from ammflash.vle.flash_results import REASONS

_SOURCES = Path(__file__).parent / "c"
_COPIED = ("ammflash.h", "example.c", "ammflash.f90", "example.f90")


class _System(NamedTuple):
    """How the library is built for one operating system."""

    platform: str  # As in `sys.platform`.
    usual_architecture: str
    files: tuple[str, ...]  # The library itself comes first.
    zig_system: str
    link_options: tuple[str, ...]

    def architecture(self) -> str:
        """Return this machine's architecture if it runs this system, and else the usual one."""
        return host_architecture() if self.platform == sys.platform else self.usual_architecture


_SYSTEMS = {
    "linux": _System(
        "linux", "x86_64", ("libammflash.so",), "linux-gnu.2.28", ("-Wl,-soname,libammflash.so", "-Wl,-z,defs", "-lm")
    ),
    "windows": _System(
        "win32", "x86_64", ("ammflash.dll", "ammflash.lib"), "windows-gnu", ("-Wl,--out-implib,ammflash.lib",)
    ),
    "macos": _System(
        "darwin", "aarch64", ("libammflash.dylib",), "macos.11.0", ("-Wl,-install_name,@rpath/libammflash.dylib",)
    ),
}
# An error quotes this many of a tool's last lines, which is where it gives the cause.
_QUOTED_LINES = 5
# So many named constants fit within Fortran's limit on the length of a line.
_CONSTANTS_PER_LINE = 5


def _warnings() -> Iterator[tuple[int, int, str]]:
    """Yield each warning's bit, quantity and text. The quantity counts from 1 for a size of error, and is else 0."""
    for bit, text in range_warnings.MESSAGES.items():
        yield bit, 0, text
    for bit, text in kp_warnings.MESSAGES.items():
        yield bit << c_kernels.REACTION_WARNINGS_FROM, 0, text
    for quantity, sizes in enumerate(range_warnings.error_sizes(), 1):
        for bit, text in sizes.items():
            yield bit, quantity, text


def _record_macros() -> dict[str, int]:
    """Return each row's size, and the position of each field in it, under names such as FLASH_SIZE and FLASH_VF."""
    macros: dict[str, int] = {}
    for job, row in c_kernels.ROWS.items():
        own = positions(row)
        of_core = {field: own["core"] + position for field, position in positions(row["core"]).items()}
        macros |= {f"{job}_{field}": position for field, position in (of_core | own).items()}
        macros[f"{job}_SIZE"] = float_count(row)
    return macros


def _pair_positions() -> Iterator[tuple[int, int]]:
    """Yield, for each kind of flash, the positions in its row of the two given values."""
    core = positions(c_kernels.ROWS["FLASH"])["core"]
    for pair in c_kernels.PAIRS:
        yield core + pair.first_position, core + pair.second_position


def _model_header(package: Package) -> str:
    """Return the text of `model.h`."""
    values: dict[str, object] = {f"JOB_{name}": number for number, name in enumerate(c_kernels.JOBS)}
    values |= _record_macros()
    values |= {
        "COMPONENT_COUNT": len(COMPONENTS),
        "SCRATCH_SIZE": c_kernels.SCRATCH_SIZE,
        "TABLE_ROWS": len(package.table),
        "KP_METHODS": len(METHODS),
        "DENSEST_VAPOR": str(package.densest_vapor).replace("inf", "INFINITY"),
        "MEASURED_ERROR": json.dumps(range_warnings.MEASURED_ERROR),
        "VERSION": json.dumps(f"{__version__} {package.name}"),
    }
    arrays = {
        "int PAIRS[][2]": (f"{{{first}, {second}}}" for first, second in _pair_positions()),
        "char *const STATUS_TEXTS[]": (json.dumps(REASONS[status] or "solved") for status in sorted(REASONS)),
        "struct { int64_t bit; int quantity; const char *text; } WARNINGS[]": (
            f"{{{bit}, {quantity}, {json.dumps(text)}}}" for bit, quantity, text in _warnings()
        ),
        "_Alignas(64) double TABLE[]": (",".join(map(repr, row)) for row in package.table.tolist()),
    }
    lines = [f"#define {name} {value}" for name, value in values.items()]
    lines += [f"static const {name} = {{\n" + ",\n".join(items) + "};" for name, items in arrays.items()]
    return "\n".join([*lines, ""])


def _declare_components(folder: Path, components: Sequence[str]) -> None:
    """Rewrite the list of components, and their count, in the headers for C and Fortran in this folder."""
    names = [f"AMMFLASH_{component.upper()}" for component in components]
    enum = f"enum ammflash_component {{ {', '.join(names)} }};\n#define AMMFLASH_COMPONENTS {len(names)}"
    _replace_once(folder / "ammflash.h", r"enum ammflash_component .*\n#define AMMFLASH_COMPONENTS \d+", enum)

    constants = [f"{name} = {number}" for number, name in enumerate(names, 1)]
    constants.append(f"AMMFLASH_COMPONENTS = {len(names)}")
    lines = [", ".join(constants[n : n + _CONSTANTS_PER_LINE]) for n in range(0, len(constants), _CONSTANTS_PER_LINE)]
    _replace_once(folder / "ammflash.f90", r"(?s)AMMFLASH_H2 = 1.*?AMMFLASH_COMPONENTS = \d+", ", &\n    ".join(lines))


def _replace_once(path: Path, pattern: str, replacement: str) -> None:
    text, count = re.subn(pattern, replacement, path.read_text(encoding="utf-8"))
    assert count == 1, f"{path.name} must declare the components once"
    path.write_text(text, encoding="utf-8", newline="\n")


def _zig_cc(step: str, folder: Path, *arguments: str) -> None:
    """Run zig's C compiler in `folder`. `step` names it in an error."""
    import_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    environment = os.environ | {"PYTHONPATH": import_path}
    command = [sys.executable, "-m", "ziglang", "cc", *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
    if done.returncode:
        last_lines = done.stderr.decode(errors="replace").strip().splitlines()[-_QUOTED_LINES:]
        raise AmmflashError("\n".join([f"{step} failed:", *last_lines]))


def _systems(targets: str | Iterable[str] | None) -> list[str]:
    """Return the distinct operating systems that a `target` argument names."""
    if not targets:
        targets = {system.platform: name for name, system in _SYSTEMS.items()}.get(sys.platform, sys.platform)
    if isinstance(targets, str):
        targets = [targets]
    systems = list(dict.fromkeys(str(name).lower() for name in targets))
    for system in systems:
        if system not in _SYSTEMS:
            raise InputError(unknown("target", system, _SYSTEMS))
    return systems


def _build(folder: Path, package: Package, systems: list[str]) -> None:
    """Build the library for each system, in a folder that has a copy of the C sources."""
    _declare_components(folder, COMPONENTS)
    (folder / "model.h").write_text(_model_header(package), encoding="ascii")
    for name in systems:
        system = _SYSTEMS[name]
        inputs = ["ammflash.c"]
        for target, code in machine_code.object_files(system.platform, system.architecture()).items():
            inputs.append(f"{target.name}.o")
            (folder / inputs[-1]).write_bytes(code)
        zig_target = f"{system.architecture()}-{system.zig_system}"
        options = ("-shared", "-O2", "-s", "-fvisibility=hidden", "-target", zig_target, *system.link_options)
        _zig_cc(f"linking for {name}", folder, *inputs, *options, "-o", system.files[0])


def write_c_library(
    folder: str | os.PathLike[str],
    *,
    target: str | Iterable[str] | None = None,
    package: Package | str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write a shared library that needs no Python, with headers and examples for C and Fortran, and return the paths.

    `target` is "linux", "windows", "macos" or a list of them, and is this system by default. The library holds one
    property package, with all the components. `overwrite` allows existing files to be replaced. This function needs
    the extra `ammflash[c]`, and takes about a minute.

    >>> write_c_library("sdk", target="windows")  # doctest: +SKIP
    """
    folder = Path(folder)
    systems = _systems(target)
    chosen = resolve(package)
    if chosen.components != COMPONENTS:
        raise InputError(f"the C library has all the components, in the order {', '.join(COMPONENTS)}")
    if importlib.util.find_spec("ziglang") is None:
        raise missing_extra("c")
    names = [name for system in systems for name in _SYSTEMS[system].files]
    names += _COPIED
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        check_free(folder / name, overwrite)
    with tempfile.TemporaryDirectory() as scratch:
        build = Path(shutil.copytree(_SOURCES, Path(scratch, "build"), copy_function=shutil.copyfile))
        build.chmod(0o700)  # The installed sources may be read-only.
        _build(build, chosen, systems)
        for name in names:
            with replacing(folder / name) as file:
                file.write((build / name).read_bytes())
    return [folder / name for name in names]
