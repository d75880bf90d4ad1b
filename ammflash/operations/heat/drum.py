"""The flash drum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash.core.records import Array, as_record
from ammflash.operations.compiled import bind
from ammflash.operations.heat.heater import Heater, heat_to_specification
from ammflash.operations.settings import setting
from ammflash.operations.unit_result import UnitResult
from ammflash.streams.stream import Stream
from ammflash.streams.stream_operations import ensure_flashed, separate
from ammflash.streams.stream_record import STREAM
from ammflash.streams.workspace import Thermo


@dataclass(frozen=True, kw_only=True)
class Flash(Heater):
    """A flash drum, which brings a stream to phase equilibrium and separates the vapour from the liquid.

    It takes the settings of a `Heater`, and is adiabatic if it has none of T, VF and duty. One outlet may be empty.
    Each component has the same fugacity in both outlets:

        y phi P = x gamma f0

    >>> import ammflash as af
    >>> vapor, liquid = Flash(T=253.15)(af.Stream({"H2": 60, "N2": 20, "NH3": 20}, T=300.0, P=150e5)).outlets
    >>> round(vapor.z["NH3"], 3), round(liquid.flow, 1)
    (0.02, 18.4)
    """

    type = "flash"
    outlet_ports = ("vapor", "liquid")
    gas_volume: float | None = setting(
        "The volume of all the loop's gas, at this drum's state. It matters only in time.", "volume", above_zero=True
    )
    exactly_one = ()  # type: ignore[assignment]
    at_most_one = (*Heater.at_most_one, *Heater.exactly_one)
    separates = True
    details: ClassVar = {"VF": "fraction"}

    def review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super().review(inlets, result)
        vapor, liquid = result.outlets
        total = vapor.flow + liquid.flow
        result.details["VF"] = vapor.flow / total if total else 0.0


def _drum_kernel(thermo: Thermo, inlets: Array, outlets: Array, memory: Array) -> None:
    unit = as_record(memory, _DRUM)
    heat_to_specification(thermo, unit, inlets, unit.content)
    ensure_flashed(thermo, unit.content)
    unit.outcome.fault = unit.outcome.fault or unit.content.fault
    separate(unit.content, outlets[0], outlets[1])


_DRUM = bind(Flash, _drum_kernel, content=STREAM)
