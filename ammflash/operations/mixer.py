"""The mixer."""

from collections.abc import Sequence
from dataclasses import dataclass

from ammflash.operations.base import UnitResult, Vessel
from ammflash.operations.stream import Stream, heated, mixed


@dataclass(frozen=True, kw_only=True)
class Mixer(Vessel):
    """Joins streams adiabatically, at the lowest pressure of those that flow."""

    type = "mixer"

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        inlet = mixed(inlets)
        return UnitResult((heated(inlet, self._outlet_pressure(inlet.P), 0.0),))
