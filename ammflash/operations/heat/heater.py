"""The heater and the cooler."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash.core.compilation import kernel
from ammflash.core.quantities import describe
from ammflash.core.records import Array, Record, as_record
from ammflash.errors import InputError, NoSolutionError
from ammflash.operations.compiled import bind
from ammflash.operations.contract import CountProblem, too_many
from ammflash.operations.heat.heating_curve import HeaterResult
from ammflash.operations.implicit_jacobian import flash_jacobian
from ammflash.operations.jacobian import Jacobian
from ammflash.operations.pressure_warnings import pressure_rise_warnings
from ammflash.operations.settings import LARGEST, setting
from ammflash.operations.unit_result import UnitResult
from ammflash.operations.vessel import Vessel, outlet_pressure
from ammflash.streams.faults import NO_SUCH_VF
from ammflash.streams.stream import Stream
from ammflash.streams.stream_operations import add_heat, ensure_flashed, set_flows, set_TP_state, set_VF_state
from ammflash.streams.workspace import Thermo

# A vapour pressure that a user types has few digits, so the outlet may exceed it by this fraction with no warning.
_TYPED_PRESSURE_ERROR = 1e-3
NEGLIGIBLE_HEAT = 1e-3  # J/mol. A smaller heat is within the error of a flash, so its sign means nothing.


@dataclass(frozen=True, kw_only=True)
class Heater(Vessel):
    """Heats or cools a stream: to the temperature `T`, to the vapour fraction `VF`, or by a `duty`.

        duty = n (H_out - H_in)

    Given both T and VF, it also finds the pressure. The result's `profile` is the heating curve, which has T and VF
    as functions of the heat that has gone in.

    >>> round(Heater(T=313.15, VF=0.0)(Stream({"NH3": 1}, T=400.0, P=16e5)).outlet.P / 1e5, 2)
    15.55
    """

    type = "heater"
    T: float | None = setting("The outlet temperature.", "temperature")
    duty: float | None = setting("The heat that is put in. It is negative for cooling.", "power")
    VF: float | None = setting("The molar vapour fraction of the outlet.", "fraction")
    max_duty: float | None = setting(
        "The most heat that it can put in or take out to reach T.", "power", limits=(0, LARGEST)
    )
    exactly_one = (("T", "duty", "VF"),)
    setting_needs: ClassVar = {**Vessel.setting_needs, "max_duty": "T"}

    @classmethod
    def count_problems(cls, given: Container[str]) -> list[CountProblem]:
        if "T" not in given or "VF" not in given:
            return super().count_problems(given)
        return [
            too_many(f"T and VF fix the outlet of the {cls.type}, so it takes no {name}")
            for name in ("duty", "P", "pressure_drop", "design_flow", "max_duty")
            if name in given
        ]

    @property
    def needs_saturation_routine(self) -> bool:
        return self.VF is not None

    def explain_fault(self, fault: int, inlets: Sequence[Stream], outlets: Sequence[Stream], memory: Array) -> str:
        if fault == NO_SUCH_VF:  # The same flash in Python says which state it is that does not exist.
            P = outlets[0].P if self.T is None else None
            try:
                Stream(inlets[0].flows, self.T, P, VF=self.VF, package=inlets[0].package)
            except NoSolutionError as error:
                return str(error)
        return super().explain_fault(fault, inlets, outlets, memory)

    def read_result(self, inlets: Sequence[Stream], outlets: Sequence[Stream], memory: Array) -> UnitResult:
        result = super().read_result(inlets, outlets, memory)
        return HeaterResult(inlets[0], result) if result.duty and not result.fault else result

    def review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super().review(inlets, result)
        if self.T is not None and self.VF is not None and inlets[0].flow:
            result.warnings += pressure_rise_warnings(inlets[0].P * (1 + _TYPED_PRESSURE_ERROR), result.outlet.P)
        if self.is_at_max_duty(result):
            T = max(result.outlets, key=lambda outlet: outlet.flow).T
            result.warnings.append(f"it is at its max-duty, so its outlet is at {describe(T, 'temperature', 4)}")

    def is_at_max_duty(self, result: UnitResult) -> bool:
        return abs(result.duty) == self.max_duty and any(outlet.flow for outlet in result.outlets)

    @property
    def has_implicit_jacobian(self) -> bool:
        return self.design_flow is None and self.max_duty is None and (self.T is None or self.VF is None)

    def jacobian(self, inlet: Stream, *more: Stream) -> Jacobian:  # type: ignore[override]
        """Return the derivatives of the outlets and the duty, by implicit differentiation of the phase equilibrium."""
        if more or not self.has_implicit_jacobian:
            return super().jacobian(inlet, *more)
        settings = {name: value for name, value in self.settings.items() if name != "gas_volume"}
        if self.T is None and self.VF is None:
            settings.setdefault("duty", 0.0)  # A flash drum is adiabatic by default, and a heater has no default.
        return flash_jacobian(self, inlet, Heater(**settings))


@dataclass(frozen=True, kw_only=True)
class Cooler(Heater):
    """A heater that is meant to cool, and warns if it heats. Its duty is negative, like any heat that is taken out.

    >>> import ammflash as af
    >>> round(Cooler(T=300.0)(af.Stream({"Ar": 1}, T=400.0, P=1e5)).duty)
    -2082
    """

    type = "cooler"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.duty is not None and self.duty > 0:
            raise InputError(f"a duty is heat put in, so a cooler's is negative: {describe(-self.duty, 'power')}")

    def review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super().review(inlets, result)
        if result.duty > NEGLIGIBLE_HEAT * inlets[0].flow:
            result.warnings.append(f"this cooler heats, by {describe(result.duty, 'power')}")


@kernel
def heat_to_specification(thermo: Thermo, unit: Record, inlets: Array, outlet: Record) -> None:
    """Bring the inlet to the state that a heater's or a drum's settings ask for, and set the unit's duty.

    A temperature takes precedence over a duty, so that the solver can hold one for a while by writing it.
    """
    given = unit.given
    inlet = inlets[0]
    P = outlet_pressure(thermo, unit, inlets, inlet.P)
    if not math.isnan(given.VF) and inlet.flow:
        set_flows(outlet, inlet.flows, 1.0)
        set_VF_state(thermo, outlet, given.temperature, P, given.VF)
        unit.outcome.duty = inlet.flow * (outlet.H - inlet.H)
    elif not math.isnan(given.temperature):
        set_flows(outlet, inlet.flows, 1.0)
        set_TP_state(thermo, outlet, given.temperature, P)
        unit.outcome.duty = inlet.flow * (outlet.H - inlet.H)
        if abs(unit.outcome.duty) > given.max_duty:
            unit.outcome.duty = math.copysign(given.max_duty, unit.outcome.duty)
            add_heat(inlet, outlet, P, unit.outcome.duty)
    else:
        unit.outcome.duty = given.duty if inlet.flow and not math.isnan(given.duty) else 0.0
        add_heat(inlet, outlet, P, unit.outcome.duty)
        if unit.outcome.duty:
            ensure_flashed(thermo, outlet)  # On a small flow a duty can take H out of range, and the flash limits it.


def _heater_kernel(thermo: Thermo, inlets: Array, outlets: Array, memory: Array) -> None:
    heat_to_specification(thermo, as_record(memory, _HEATER), inlets, outlets[0])


_HEATER = bind(Heater, _heater_kernel)
