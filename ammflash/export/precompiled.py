"""Compiling all entries and routines ahead of their use, on several cores: for the cache, or for a wheel."""

import functools
import multiprocessing
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ammflash.core.native import cache, loader
from ammflash.core.native.code_targets import CodeTarget, host_target
from ammflash.core.native.functions import NATIVE_FUNCTIONS, NativeFunction
from ammflash.dynamics import system  # noqa: F401 - It declares the kernels of the dynamics.
from ammflash.errors import AmmflashError
from ammflash.flowsheet_api import Flowsheet
from ammflash.operations.compiled import is_compiled
from ammflash.studies.workers import local_cores

# Each process translates anew the kernels that all share, so more processes than this gain little.
_MOST_PROCESSES = 4
# Nearly every flowsheet needs these. They are also the longest jobs, which must come first to keep all cores busy.
_ALWAYS_NEEDED = ("run_block", "flash_TP", "flash", "run_and_finish")


def all_functions() -> dict[str, NativeFunction]:
    """Return every entry and routine, by name. A test checks that importing this module declares them all."""
    return {name: NATIVE_FUNCTIONS[name] for name in (*_ALWAYS_NEEDED, *NATIVE_FUNCTIONS)}


def _compile(name: str, targets: Sequence[CodeTarget]) -> list[bytes]:
    return loader.compile_for(all_functions()[name], targets)


def _compile_each(names: Sequence[str], targets: Sequence[CodeTarget]) -> Iterator[list[bytes]]:
    """Yield each function's code for each of the targets."""
    with local_cores(min(os.cpu_count() or 1, _MOST_PROCESSES), None) as pool:
        try:
            yield from pool.map(functools.partial(_compile, targets=targets), names)
        except KeyboardInterrupt:  # The pool would first finish the jobs that it has begun.
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


def write_objects(folder: Path, names: Sequence[str], targets: Sequence[CodeTarget]) -> None:
    """Compile these functions for these targets, into a folder that the loader can read."""
    for name, codes in zip(names, _compile_each(names, targets), strict=True):
        for target, code in zip(targets, codes, strict=True):
            cache.write_object(folder, name, target, code)


def needed_by(flowsheet: Flowsheet) -> list[str]:
    """Return the functions that this flowsheet is sure to need. Any other is compiled when it is first used."""
    operations = [unit.operation for unit in flowsheet.model.units.values()]
    routines = [operation.kernel_binding.routine.name for operation in operations if is_compiled(operation)]
    return list(dict.fromkeys([*_ALWAYS_NEEDED, *routines]))


def fill_cache(names: Iterable[str]) -> int:
    """Compile those of these functions that this machine does not have yet, and return their number."""
    target = host_target()
    missing = [name for name in names if cache.find(name, target) is None]
    if missing:
        folder = cache.cache_folder()
        if folder is None:
            raise AmmflashError("there is no folder to keep the compiled code in; name one in AMMFLASH_CACHE_DIR")
        write_objects(folder, missing, [target])
    return len(missing)
