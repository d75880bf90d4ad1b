"""Compressors and the pump."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash._quantities import describe
from ammflash.models.coefficients import P_MAX
from ammflash.operations.base import Operation, UnitResult, dropped
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream, at_entropy, at_temperature, empty, heated, mixed, phases

_TRACE = 1e-7  # of the other phase: a saturated stream comes back from a flash with this much


@dataclass(frozen=True, kw_only=True)
class Compressor(Operation):
    """One adiabatic stage."""

    type = "compressor"
    P: float | None = setting("Outlet pressure.", "pressure")
    pressure_rise: float | None = setting("Outlet less inlet pressure.", "pressure difference")
    pressure_ratio: float | None = setting("Outlet over inlet pressure.", "number", limits=(1, 1e4))
    efficiency: float = setting("Isentropic efficiency.", "fraction", default=0.75, above_zero=True)
    exactly_one = (("P", "pressure_rise", "pressure_ratio"),)
    details: ClassVar = {"pressure_ratio": "number", "efficiency": "fraction"}

    def _outlet_pressure(self, inlet_P: float) -> float:
        return self.P or min(inlet_P * (self.pressure_ratio or 1.0) + (self.pressure_rise or 0.0), P_MAX)

    def _stage(self, inlet: Stream, P: float) -> tuple[Stream, float]:
        """The outlet and the power. Where the pressure falls the machine is idle, and the stream is throttled."""
        if P <= inlet.P:
            return heated(inlet, P, 0.0), 0.0
        reversible = at_entropy(inlet, P)
        power = inlet.flow * (reversible.H - inlet.H) / self.efficiency
        return reversible if reversible.fault else heated(inlet, P, power), power

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        inlet = mixed(inlets)
        outlet, power = self._stage(inlet, self._outlet_pressure(inlet.P))
        return UnitResult((outlet,), power=power)

    def _wrong_phase(self, inlet: Stream) -> list[str]:
        wet = 1 - inlet.VF > _TRACE
        return (
            [f"liquid at the compressor's inlet: {describe(1 - inlet.VF, 'fraction', 3)} of the moles"] if wet else []
        )

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        inlet = mixed(inlets)
        result.details["pressure_ratio"] = result.outlet.P / inlet.P
        result.details["efficiency"] = self.efficiency
        if inlet.flow:
            result.warnings += self._wrong_phase(inlet)
        if inlet.flow and inlet.P * (1 - 1e-9) > result.outlet.P:
            result.warnings.append(
                f"the inlet, at {describe(inlet.P, 'pressure')}, is above the outlet: this is a valve"
            )


@dataclass(frozen=True, kw_only=True)
class Pump(Compressor):
    """Raises a liquid's pressure. The losses heat the liquid."""

    type = "pump"

    def _wrong_phase(self, inlet: Stream) -> list[str]:
        gassy = inlet.VF > _TRACE
        return [f"vapour at the pump's inlet: {describe(inlet.VF, 'fraction', 3)} of the moles"] if gassy else []


@dataclass(frozen=True, kw_only=True)
class MultistageCompressor(Compressor):
    """Stages of equal pressure ratio, with a cooler and a knock-out drum between them; there is none after the last.

    The outlets are the gas and the condensate, which leaves at the pressure of the first drum that has any.
    """

    type = "multistage-compressor"
    outlet_ports = ("vapor", "liquid")
    stages: int | None = setting("Number of stages.", "number", limits=(1, 20), whole=True)
    intercooler_T: float | None = setting("Temperature after each cooler.", "temperature")
    intercooler_pressure_drop: float | None = setting("Of each cooler.", "pressure difference")
    exactly_one = (*Compressor.exactly_one, ("stages",), ("intercooler_T",))  # type: ignore[assignment]
    details: ClassVar = {**Compressor.details, "hottest_T": "temperature"}

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        gas = mixed(inlets)
        final_P, stages = self._outlet_pressure(gas.P), self.stages or 1
        result = UnitResult((), profile={"inlet_P": [], "P": [], "T": [], "power": []})
        condensates: list[Stream] = []
        for left in range(stages, 0, -1):
            suction_P = gas.P
            gas, power = self._stage(gas, final_P if left == 1 else self._discharge(suction_P, final_P, left))
            result.power, result.fault = result.power + power, result.fault or gas.fault
            for column, value in zip(result.profile.values(), (suction_P, gas.P, gas.T, power), strict=True):
                column.append(value)
            if left > 1:
                P = dropped(gas.P, self.intercooler_pressure_drop)
                cooled = at_temperature(gas.package, gas.amounts, min(self.intercooler_T or gas.T, gas.T), P)
                result.duty += gas.flow * (cooled.H - gas.H)
                result.warnings += [text for text in cooled.warnings if text not in result.warnings]
                gas, liquid = phases(cooled)
                condensates += [liquid] if liquid.flow else []
        result.outlets = gas, mixed(condensates) if condensates else empty(gas.package, gas.T, gas.P, 0.0)
        return result

    def _discharge(self, suction_P: float, final_P: float, stages: int) -> float:
        """The next stage's outlet pressure, such that all that are left have one ratio after the coolers' losses."""
        drop = self.intercooler_pressure_drop or 0.0
        ratio = (final_P / suction_P) ** (1 / stages)
        if drop:
            from scipy.optimize import brentq

            def shortfall(trial: float) -> float:
                return suction_P * trial**stages - drop * sum(trial**k for k in range(1, stages)) - final_P

            ratio = brentq(shortfall, ratio * 0.999, max(ratio, 1.0) + 2 * stages * drop / suction_P + 1, xtol=1e-15)
        return min(suction_P * ratio, P_MAX)

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super()._review(inlets, result)
        result.details["hottest_T"] = max(result.profile["T"])
