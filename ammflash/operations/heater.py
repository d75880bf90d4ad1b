"""The heater, which also cools."""

from collections.abc import Sequence
from dataclasses import dataclass

from ammflash.operations.base import UnitResult, Vessel
from ammflash.operations.jacobian import Jacobian, flash_jacobian
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream, at_temperature, at_vapor_fraction, heated, mixed


@dataclass(frozen=True, kw_only=True)
class Heater(Vessel):
    """Heats or cools a stream."""

    type = "heater"
    T: float | None = setting("Outlet temperature.", "temperature")
    duty: float | None = setting("Heat put in; negative to cool.", "power")
    VF: float | None = setting("Outlet molar vapour fraction.", "fraction")
    exactly_one = (("T", "duty", "VF"),)

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        inlet = mixed(inlets)
        P = self._outlet_pressure(inlet.P)
        if self.duty is not None:
            return UnitResult((heated(inlet, P, self.duty),), self.duty if inlet.flow else 0.0)
        if self.T is not None:
            outlet = at_temperature(inlet.package, inlet.amounts, self.T, P)
        else:
            outlet = at_vapor_fraction(inlet, P, self.VF or 0.0)
        return UnitResult((outlet,), inlet.flow * (outlet.H - inlet.H))

    def jacobian(self, inlet: Stream) -> Jacobian:
        """Derivatives of the outlets and the duty, by implicit differentiation of the equal fugacities."""
        return flash_jacobian(self, inlet)
