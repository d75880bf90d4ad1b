"""The component splitter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ammflash.components import COMPONENTS
from ammflash.operations.base import UnitResult, Vessel, uphill
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream, at_temperature, lowest_pressure, mixed


@dataclass(frozen=True, kw_only=True)
class ComponentSplitter(Vessel):
    """Recovers a set fraction of each component, as a membrane or a cold box does. The duty closes the balance."""

    type = "component-splitter"
    outlet_ports = ("recovered", "rest")
    recoveries: Mapping[str, float] | None = setting(
        "Fraction of each component that is recovered; none of any other.", "fraction", per_component=True
    )
    T: float | None = setting("Temperature of both outlets; the inlet's if absent.", "temperature")
    recovered_P: float | None = setting("Pressure of the recovered stream; that of the rest if absent.", "pressure")
    exactly_one = (("recoveries",),)
    separates = True

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        inlet = mixed(inlets)
        T, P = self.T or inlet.T, self._outlet_pressure(inlet.P)
        pairs = [((self.recoveries or {}).get(name, 0.0), inlet.amounts[i]) for i, name in enumerate(COMPONENTS)]
        recovered = at_temperature(inlet.package, [share * flow for share, flow in pairs], T, self.recovered_P or P)
        rest = at_temperature(inlet.package, [(1 - share) * flow for share, flow in pairs], T, P)
        return UnitResult((recovered, rest), recovered.enthalpy_flow + rest.enthalpy_flow - inlet.enthalpy_flow)

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super()._review(inlets, result)
        if self.recovered_P and result.outlet.flow:
            result.warnings += uphill(lowest_pressure(inlets), self.recovered_P)
