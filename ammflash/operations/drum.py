"""The flash drum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash.operations.base import UnitResult
from ammflash.operations.heater import Heater
from ammflash.operations.stream import Stream, phases


@dataclass(frozen=True, kw_only=True)
class Flash(Heater):
    """Brings a stream to equilibrium and separates it. The outlets are the vapour and the liquid; one may be empty."""

    type = "flash"
    outlet_ports = ("vapor", "liquid")
    separates = True
    details: ClassVar = {"VF": "fraction"}

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        result = super()._solve(inlets)
        result.fault, result.outlets = result.outlet.fault, phases(result.outlet)
        return result

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super()._review(inlets, result)
        vapor, liquid = result.outlets
        result.details["VF"] = vapor.flow / (vapor.flow + liquid.flow or 1.0)
