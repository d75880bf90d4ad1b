"""Sweeps, optimisation and rating of a flowsheet."""

from ammflash.studies.optimization import Optimum, optimize
from ammflash.studies.rating import rate
from ammflash.studies.sweeps import Row, Sweep, sweep

__all__ = ["Optimum", "Row", "Sweep", "optimize", "rate", "sweep"]
