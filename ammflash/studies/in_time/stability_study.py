"""Whether a steady state is stable, or would start to oscillate."""

import functools
import math
from typing import Any, NamedTuple

from ammflash._version import __version__
from ammflash.core.quantities import describe
from ammflash.dynamics.equipment import holds_heat
from ammflash.dynamics.modes import NEUTRAL, Modes, StabilityAnalysis
from ammflash.errors import ConvergenceError
from ammflash.flowsheet_api import Flowsheet
from ammflash.results.result import RESULT_FORMAT, Result
from ammflash.studies.arguments import checked_flowsheet, solved
from ammflash.studies.in_time.inputs import checked_cells

_PECLET_NUMBERS = (200.0, 100.0, 50.0, 20.0)  # Real beds are thought to have 50 to 200. Morud and Skogestad took 20.


def _as_dict(oscillation: complex | None) -> dict[str, float] | None:
    if oscillation is None:
        return None
    return {"growth_rate": oscillation.real, "period": 2 * math.pi / oscillation.imag}


class Variant(NamedTuple):
    """The verdict under other assumptions. Its figures are None if there is then no steady state nearby."""

    peclet: float | None  # Of the beds that are given none. None means no dispersion.
    cells: int
    growth_rate: float | None
    period: float | None
    oscillation: complex | None = None  # The least stable eigenvalue that oscillates.

    @property
    def is_stable(self) -> bool:
        return self.growth_rate is not None and self.growth_rate <= NEUTRAL

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"stable": self.is_stable, "oscillation": _as_dict(self.oscillation)}


def _instability(modes: Modes, goes_out: bool) -> str | None:
    """Return the warning for a lit steady state that is not stable."""
    if modes.growth_rate <= NEUTRAL or goes_out:
        return None
    doubling = describe(math.log(2) / modes.growth_rate, "time", 2)
    if modes.period is None:
        return f"this steady state is unstable: a disturbance doubles in {doubling}"
    return (
        f"the plant would oscillate about this steady state, with a period of {describe(modes.period, 'time', 2)}: a "
        f"disturbance doubles in {doubling}"
    )


def oscillation_warnings(result: Result) -> list[str]:
    """Return a warning if a lit converter would oscillate, or if that cannot be judged.

    `ammflash run`, `ammflash rate` and the report give it. `Flowsheet.solve` leaves it out, as it costs a solve or two.

    >>> import ammflash as af
    >>> oscillation_warnings(af.loads(af.example("quench_converter")).solve())
    []
    """
    beds = [name for name, unit in result.model.units.items() if holds_heat(unit.operation)]
    if result.goes_out or not (result.model.controllers or any(result.units[name].outlet.flow for name in beds)):
        return []
    if isinstance(result.modes, str):
        return [f"whether the plant would oscillate could not be judged: {result.modes}"]
    warning = _instability(result.modes, result.goes_out)
    if warning is None:
        return []
    purpose = " for what that assumes" if result.modes.period else ""
    return [f"{warning}. See `ammflash stability`{purpose}"]


class Stability:
    """The stability of a steady state, from `stability`. All is in SI.

    `growth_rate` is the largest real part of the `eigenvalues`, which are sorted by it. If it is above zero, a small
    disturbance grows as exp(growth_rate * t). `period` is that mode's, or None if it does not oscillate. In a loop the
    least stable mode is often the slow build-up of inerts, so `oscillation` has the least stable eigenvalue that
    oscillates. `assumptions` names what the file did not give.

    >>> import ammflash as af
    >>> stability(af.loads(af.example("quench_converter"))).is_stable
    True
    """

    def __init__(self, result: Result, cells: int | None) -> None:
        self.result = result
        self._analysis = StabilityAnalysis(result, cells)
        self._modes = self._analysis.modes()
        self.eigenvalues = self._modes.eigenvalues
        self.growth_rate = self._modes.growth_rate
        self.period = self._modes.period
        self.oscillation = self._modes.oscillation
        self.is_stable = self.growth_rate <= NEUTRAL
        self.cells = self._analysis.plant.cell_count
        self.actions = self._analysis.actions  # "direct" or "reverse", for each controller.
        self.assumptions = self._analysis.plant.assumptions()

    def _variant(self, peclet: float | None, cells: int) -> Variant:
        try:
            analysis = self._analysis if cells == self.cells else StabilityAnalysis(self.result, cells)
            modes = analysis.modes(peclet or math.inf)
        except ConvergenceError:
            return Variant(peclet, cells, None, None)
        return Variant(peclet, cells, modes.growth_rate, modes.period, modes.oscillation)

    @functools.cached_property
    def dispersion(self) -> list[Variant]:
        """The verdict with no dispersion of heat, and with more and more. It is empty if every bed has its own."""
        operations = [unit.operation for unit in self.result.model.units.values()]
        if all("heat_peclet" in each.settings for each in operations if holds_heat(each)):
            return []
        without = Variant(None, self.cells, self.growth_rate, self.period, self.oscillation)
        return [without, *(self._variant(peclet, self.cells) for peclet in _PECLET_NUMBERS)]

    @functools.cached_property
    def finer(self) -> Variant:
        """The verdict with twice as many cells."""
        return self._variant(None, 2 * self.cells)

    @property
    def warnings(self) -> list[str]:
        """The warnings about the stability, and then those of the steady state."""
        warnings = []
        if self.result.goes_out:
            warnings.append("the converter goes out, so this is the stability of the extinguished state")
        if instability := _instability(self._modes, self.result.goes_out):
            warnings.append(instability)
        if self.finer.is_stable != self.is_stable:
            warnings.append(
                f"with {self.finer.cells} cells the verdict is another, so it is uncertain: give more cells"
            )
        return warnings + self.result.warnings

    def to_dict(self) -> dict[str, Any]:
        """Return the result as `ammflash stability --json` prints it. An eigenvalue is its real and imaginary part."""
        return {
            "format": RESULT_FORMAT,
            "name": self.result.model.name,
            "version": __version__,
            "stable": self.is_stable,
            "growth_rate": self.growth_rate,
            "period": self.period,
            "oscillation": _as_dict(self.oscillation),
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues],
            "cells": self.cells,
            "dispersion": [variant.to_dict() for variant in self.dispersion],
            "finer": self.finer.to_dict(),
            "actions": self.actions,
            "assumptions": self.assumptions,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return f"Stability(growth_rate={self.growth_rate:.3g}, period={self.period})"


def stability(flowsheet: Flowsheet, *, result: Result | None = None, cells: int | None = None) -> Stability:
    """Tell whether a plant stays at its steady state, or starts to oscillate.

    A design is judged with its beds and exchangers at the sizes that it finds. Give the flowsheet's own `result` if you
    have it already. `cells` is the number of cells of each bed.

    >>> import ammflash as af
    >>> stability(af.loads(af.example("quench_converter"))).growth_rate < 0
    True
    """
    return Stability(solved(checked_flowsheet(flowsheet, "stability"), result), checked_cells(cells))
