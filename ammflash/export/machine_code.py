"""Compile the C library's kernels to object files, by the same route as all other machine code; see `core/native`."""

from types import ModuleType

import numba

from ammflash.core.native import backend, frontend
from ammflash.core.native.code_targets import CodeTarget, targets_for
from ammflash.core.native.functions import COMPILING
from ammflash.export import c_kernels
from ammflash.models import coefficients, ideal_gas, liquid, vapor
from ammflash.reaction import kp_warnings
from ammflash.vle import flash_records, rachford_rice, range_checks, split, stability, substitution

# The name in ammflash.c of the kernels for each level of processor.
_SYMBOLS = {"generic": "ammflash_kernels", "x86-64": "ammflash_kernels", "x86-64-v3": "ammflash_kernels_v3"}

# The kernels of these modules are always inlined. They are what one iteration of the flash calls, and the time that
# is gained pays for saving the caller's floating-point state.
_INLINED_MODULES = (
    coefficients,
    flash_records,
    ideal_gas,
    kp_warnings,
    liquid,
    rachford_rice,
    range_checks,
    split,
    stability,
    substitution,
    vapor,
)


def _symbol_prefix(module: ModuleType) -> str:
    """Return how the symbol of every function in a module starts. numba mangles names as C++ does."""
    return "_ZN" + "".join(f"{len(part)}{part}" for part in module.__name__.split("."))


def object_files(system: str, architecture: str) -> dict[CodeTarget, bytes]:
    """Return the object code of `c_kernels.run` for each level of processor that the architecture has."""
    number = numba.int64
    address = numba.types.CPointer(numba.float64)
    argument_types = (number, address, number, address, address, numba.float64, number)
    inlined = tuple(map(_symbol_prefix, _INLINED_MODULES))
    with COMPILING.running():
        translation = frontend.translate_function(c_kernels.run, argument_types)
        return {
            target: backend.object_for_library(translation, _SYMBOLS[target.cpu], target, inlined)
            for target in targets_for(system, architecture)
        }
