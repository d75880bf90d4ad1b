"""Thermodynamics and flowsheets for ammonia synthesis loops. All numbers are in SI: K, Pa, mol/s, J/mol and W.

The public interface is the names in `__all__`, here and in `operations`, `packages`, `papers`, `studies`, `report`,
`export` and the modules of `hosts`. They load on first use, so that a flash does not pay for YAML or plots.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ammflash._version import __version__
from ammflash.core.lazy import lazy_names
from ammflash.errors import AmmflashError, ConvergenceError, InputError, NoSolutionError

if TYPE_CHECKING:
    from ammflash.flowsheet.examples import example
    from ammflash.flowsheet_api import Flowsheet, load, loads
    from ammflash.operations import Stream
    from ammflash.packages import Package, package
    from ammflash.reaction.equilibrium import equilibrate, equilibrate_many
    from ammflash.reaction.equilibrium_results import Equilibrium, EquilibriumBatch
    from ammflash.results.result import Result
    from ammflash.studies import (
        calibrate,
        compare,
        linearize,
        optimize,
        rate,
        sensitivity,
        simulate,
        stability,
        sweep,
        uncertainty,
    )
    from ammflash.vle.flash import bubble_point, dew_point, flash, flash_many
    from ammflash.vle.flash_results import FlashBatch, FlashResult
    from ammflash.vle.nine_equations import VaporOverLiquid, vapor_over_liquid
    from ammflash.vle.tie_line import tie_line

__all__ = [
    "AmmflashError",
    "ConvergenceError",
    "Equilibrium",
    "EquilibriumBatch",
    "FlashBatch",
    "FlashResult",
    "Flowsheet",
    "InputError",
    "NoSolutionError",
    "Package",
    "Result",
    "Stream",
    "VaporOverLiquid",
    "__version__",
    "bubble_point",
    "calibrate",
    "compare",
    "dew_point",
    "equilibrate",
    "equilibrate_many",
    "example",
    "flash",
    "flash_many",
    "linearize",
    "load",
    "loads",
    "optimize",
    "package",
    "rate",
    "sensitivity",
    "simulate",
    "stability",
    "sweep",
    "tie_line",
    "uncertainty",
    "vapor_over_liquid",
]

# For each module, the public names that it defines.
_HOMES = {
    "flowsheet_api": ("Flowsheet", "load", "loads"),
    "results.result": ("Result",),
    "operations": ("Stream",),
    "packages": ("Package", "package"),
    "reaction.equilibrium": ("equilibrate", "equilibrate_many"),
    "reaction.equilibrium_results": ("Equilibrium", "EquilibriumBatch"),
    "studies": (
        "calibrate",
        "compare",
        "linearize",
        "simulate",
        "stability",
        "optimize",
        "rate",
        "sensitivity",
        "sweep",
        "uncertainty",
    ),
    "flowsheet.examples": ("example",),
    "vle.flash": ("bubble_point", "dew_point", "flash", "flash_many"),
    "vle.nine_equations": ("VaporOverLiquid", "vapor_over_liquid"),
    "vle.flash_results": ("FlashBatch", "FlashResult"),
    "vle.tie_line": ("tie_line",),
}
_import_name = lazy_names(__name__, _HOMES)


def __getattr__(name: str) -> Any:
    if name in ("export", "hosts", "operations", "packages", "papers", "report", "studies"):
        return importlib.import_module(f"ammflash.{name}")
    return _import_name(name)


def __dir__() -> list[str]:
    return __all__
