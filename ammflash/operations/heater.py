"""The heater, which also cools."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ammflash._compile import Array, Record, head, kernel
from ammflash._quantities import describe
from ammflash.errors import InputError
from ammflash.operations.base import UnitResult
from ammflash.operations.bench import Thermo
from ammflash.operations.compiled import Vessel, bind
from ammflash.operations.jacobian import Jacobian, flash_jacobian
from ammflash.operations.moves import at_temperature, at_vapor_fraction, fill, heat_up, outlet_pressure, settle
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream


@dataclass(frozen=True, kw_only=True)
class Heater(Vessel):
    """Heats or cools a stream."""

    type = "heater"
    T: float | None = setting("Outlet temperature.", "temperature")
    duty: float | None = setting("Heat put in; negative to cool.", "power")
    VF: float | None = setting("Outlet molar vapour fraction.", "fraction")
    exactly_one = (("T", "duty", "VF"),)

    def jacobian(self, inlet: Stream) -> Jacobian:
        """Derivatives of the outlets and the duty, by implicit differentiation of the equal fugacities."""
        return flash_jacobian(self, inlet, Heater(**self.settings))


@dataclass(frozen=True, kw_only=True)
class Cooler(Heater):
    """A heater that is meant to cool, and warns if it heats. Its duty is negative, like any heat that is taken out."""

    type = "cooler"

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.duty or 0) > 0:
            raise InputError(
                f"a duty is heat put in, so a cooler's is negative: {describe(-(self.duty or 0), 'power')}"
            )

    def review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super().review(inlets, result)
        if result.duty > 1e-3 * inlets[0].flow:
            result.warnings.append(f"this cooler heats, by {describe(result.duty, 'power')}")


@kernel
def bring_to_state(thermo: Thermo, inlet: Record, outlet: Record, own: Array) -> None:
    """A T goes before a duty, so that the solver can hold one for a while."""
    unit = head(own, _HEATER)
    given, P = unit.given, outlet_pressure(unit, inlet.P)
    if not math.isnan(given.temperature):
        fill(outlet, inlet.flows, 1.0)
        at_temperature(thermo, outlet, given.temperature, P)
    elif not math.isnan(given.VF) and inlet.flow:
        fill(outlet, inlet.flows, 1.0)
        at_vapor_fraction(thermo, outlet, P, given.VF)
    else:
        unit.outcome.duty = given.duty if inlet.flow else 0.0
        heat_up(inlet, outlet, P, unit.outcome.duty)
        if unit.outcome.duty:
            settle(thermo, outlet)  # on a small flow, this keeps H within range
        return
    unit.outcome.duty = inlet.flow * (outlet.H - inlet.H)


def _heat(thermo: Thermo, inlets: Array, outlets: Array, own: Array) -> None:
    bring_to_state(thermo, inlets[0], outlets[0], own)


_HEATER = bind(Heater, _heat)
