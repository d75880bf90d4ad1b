"""Studies of a flowsheet.

They are parameter sweeps, optimisation, rating for off-design operation, sensitivity analysis, uncertainty analysis,
parameter estimation (calibration), and the comparison of two plants.
"""

from typing import TYPE_CHECKING

from ammflash.core.lazy import lazy_names

if TYPE_CHECKING:
    from ammflash.studies.blow_out import blow_out_warnings
    from ammflash.studies.calibration import Calibration, Residual, calibrate
    from ammflash.studies.comparison import Comparison, Pair, compare
    from ammflash.studies.error_bars import Uncertainty, uncertainty
    from ammflash.studies.optimization import Optimum, optimize
    from ammflash.studies.rating import rate
    from ammflash.studies.sensitivities import Sensitivity, sensitivity
    from ammflash.studies.sweep_row import Row
    from ammflash.studies.sweeps import Sweep, sweep
    from ammflash.studies.totals import Totals

__all__ = [
    "Calibration",
    "Comparison",
    "Optimum",
    "Pair",
    "Residual",
    "Row",
    "Sensitivity",
    "Sweep",
    "Totals",
    "Uncertainty",
    "blow_out_warnings",
    "calibrate",
    "compare",
    "optimize",
    "rate",
    "sensitivity",
    "sweep",
    "uncertainty",
]

__getattr__ = lazy_names(
    __name__,
    {
        "blow_out": ("blow_out_warnings",),
        "calibration": ("Calibration", "Residual", "calibrate"),
        "comparison": ("Comparison", "Pair", "compare"),
        "error_bars": ("Uncertainty", "uncertainty"),
        "optimization": ("Optimum", "optimize"),
        "rating": ("rate",),
        "sensitivities": ("Sensitivity", "sensitivity"),
        "sweep_row": ("Row",),
        "sweeps": ("Sweep", "sweep"),
        "totals": ("Totals",),
    },
)


def __dir__() -> list[str]:
    return __all__
