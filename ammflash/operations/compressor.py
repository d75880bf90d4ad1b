"""The compressor and the pump."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash._compile import Array, Record, head, kernel
from ammflash._quantities import describe
from ammflash.models.coefficients import P_MAX
from ammflash.operations.base import UnitResult
from ammflash.operations.bench import AT_S, OUT_OF_RANGE_INSIDE, STREAM, Thermo
from ammflash.operations.compiled import Compiled, bind
from ammflash.operations.moves import SAME_PRESSURE, copy, fill, flash, heat_up, settle
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream

_TRACE = 1e-7  # of the other phase: a saturated stream comes back from a flash with this much
_GAS_EXPONENT = 0.28  # R / Cp, for a first guess


@dataclass(frozen=True, kw_only=True)
class Compressor(Compiled):
    """One adiabatic stage."""

    type = "compressor"
    P: float | None = setting("Outlet pressure.", "pressure")
    pressure_rise: float | None = setting("Outlet less inlet pressure.", "pressure difference")
    pressure_ratio: float | None = setting("Outlet over inlet pressure.", "number", limits=(1, 1e4))
    efficiency: float = setting("Isentropic efficiency.", "fraction", default=0.75, above_zero=True)
    exactly_one = (("P", "pressure_rise", "pressure_ratio"),)
    details: ClassVar = {"pressure_ratio": "number", "efficiency": "fraction"}

    def _wrong_phase(self, inlet: Stream) -> list[str]:
        wet = 1 - inlet.VF > _TRACE
        return (
            [f"liquid at the compressor's inlet: {describe(1 - inlet.VF, 'fraction', 3)} of the moles"] if wet else []
        )

    def review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        (inlet,) = inlets
        result.details["pressure_ratio"] = ratio = result.outlets[0].P / inlet.P
        result.details["efficiency"] = self.efficiency
        if inlet.flow:
            result.warnings += self._wrong_phase(inlet)
        if ratio < 1 - SAME_PRESSURE and inlet.flow:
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


@kernel
def discharge_pressure(own: Array, inlet_P: float) -> float:
    given = head(own, _COMPRESSOR).given
    if not math.isnan(given.P):
        return given.P
    return min(
        inlet_P * given.pressure_ratio if math.isnan(given.pressure_rise) else inlet_P + given.pressure_rise, P_MAX
    )


@kernel
def compress(thermo: Thermo, own: Array, inlet: Record, reversible: Record, outlet: Record, P: float) -> float:
    """One stage; returns its power. Where the pressure falls the machine is idle, and the stream is throttled."""
    unit, power = head(own, _COMPRESSOR), 0.0
    if P > inlet.P and inlet.flow:
        T = settle(thermo, inlet)
        if not reversible.heat_capacity:
            copy(inlet, reversible)
            reversible.state.temperature = T * math.exp(_GAS_EXPONENT * inlet.state.VF * math.log(P / inlet.P))
        fill(reversible, inlet.flows, 1.0)
        reversible.P = P
        flash(thermo, reversible, AT_S, inlet.state.S)
        power = inlet.flow * (reversible.H - inlet.H) / unit.given.efficiency
        if reversible.fault or inlet.fault:
            unit.outcome.fault = reversible.fault or OUT_OF_RANGE_INSIDE
    heat_up(inlet, outlet, P, power)
    unit.outcome.power += power
    return power


def _compress(thermo: Thermo, inlets: Array, outlets: Array, own: Array) -> None:
    inlet = inlets[0]
    compress(thermo, own, inlet, head(own, _COMPRESSOR).reversible, outlets[0], discharge_pressure(own, inlet.P))


_COMPRESSOR = bind(Compressor, _compress, reversible=STREAM)
