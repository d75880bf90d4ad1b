"""Sweeps and optimisation over a flowsheet."""

from ammflash.studies.optimization import Optimum, optimize
from ammflash.studies.sweeps import Row, Sweep, sweep

__all__ = ["Optimum", "Row", "Sweep", "optimize", "sweep"]
