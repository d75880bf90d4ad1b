"""Studies of a flowsheet.

They are parameter sweeps, optimisation, rating for off-design operation, sensitivity analysis, uncertainty analysis,
parameter estimation (calibration), the comparison of two plants, and a plant's stability and its response in time.
"""

from typing import TYPE_CHECKING

from ammflash.core.lazy import lazy_names

if TYPE_CHECKING:
    from ammflash.studies.blow_out import blow_out_warnings
    from ammflash.studies.calibration import Calibration, Residual, calibrate
    from ammflash.studies.comparison import Comparison, Pair, compare
    from ammflash.studies.error_bars import Uncertainty, uncertainty
    from ammflash.studies.in_time.linear_model import LinearModel, linearize
    from ammflash.studies.in_time.monitors import Excursion, Ramps
    from ammflash.studies.in_time.simulation import simulate
    from ammflash.studies.in_time.simulation_result import Simulation
    from ammflash.studies.in_time.stability_study import Stability, oscillation_warnings, stability
    from ammflash.studies.optimization import Optimum, optimize
    from ammflash.studies.rating import rate
    from ammflash.studies.sensitivities import Sensitivity, sensitivity
    from ammflash.studies.sweep_row import Row
    from ammflash.studies.sweeps import Sweep, sweep
    from ammflash.studies.totals import Totals

__all__ = [
    "Calibration",
    "Comparison",
    "Excursion",
    "LinearModel",
    "Optimum",
    "Pair",
    "Ramps",
    "Residual",
    "Row",
    "Sensitivity",
    "Simulation",
    "Stability",
    "Sweep",
    "Totals",
    "Uncertainty",
    "blow_out_warnings",
    "calibrate",
    "compare",
    "linearize",
    "optimize",
    "oscillation_warnings",
    "rate",
    "sensitivity",
    "simulate",
    "stability",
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
        "in_time.linear_model": ("LinearModel", "linearize"),
        "in_time.monitors": ("Excursion", "Ramps"),
        "in_time.simulation": ("simulate",),
        "in_time.simulation_result": ("Simulation",),
        "in_time.stability_study": ("Stability", "oscillation_warnings", "stability"),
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
