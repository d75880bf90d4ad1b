"""The gas tank, which buffers a supply that varies, such as hydrogen from an electrolyser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash.core.quantities import describe
from ammflash.core.records import Array, as_record
from ammflash.errors import InputError
from ammflash.operations.compiled import Compiled, bind
from ammflash.operations.pressure_warnings import pressure_rise_warnings
from ammflash.operations.settings import setting
from ammflash.operations.unit_result import UnitResult
from ammflash.streams.stream import Stream
from ammflash.streams.stream_operations import ensure_flashed, set_flows, set_TP_state
from ammflash.streams.workspace import Thermo

_BALANCED = 1e-6  # An inflow within this fraction of the outflow equals it, to the accuracy of a spec.


@dataclass(frozen=True, kw_only=True)
class GasTank(Compiled):
    """Stores gas at a constant temperature, and delivers a given `outflow`.

    In a simulation it starts at `P`. At `min_P` it is empty, and delivers no more than comes in. At `max_P` it is full,
    and vents what it cannot hold. In a steady state it stores nothing:

        supply = min(outflow, inflow),    vent = inflow - supply

    >>> tank = GasTank(volume=100.0, P=50e5, min_P=30e5, max_P=80e5, outflow=6.0)
    >>> [outlet.flow for outlet in tank(Stream({"H2": 8}, T=300.0, P=80e5)).outlets]
    [6.0, 2.0]
    """

    type = "gas-tank"
    outlet_ports = ("supply", "vent")
    volume: float | None = setting("The volume of the tank.", "volume", above_zero=True)
    P: float | None = setting("The pressure in a steady state, and at the start of a simulation.", "pressure")
    min_P: float | None = setting("The pressure at which the tank is empty.", "pressure")
    max_P: float | None = setting("The pressure at which the tank is full.", "pressure")
    outflow: float | None = setting("The flow that is drawn from the tank.", "molar flow")
    T: float | None = setting("The temperature of the gas. By default it is the inlet's, at the start.", "temperature")
    exactly_one = (("volume",), ("P",), ("min_P",), ("max_P",), ("outflow",))
    details: ClassVar = {"surplus": "molar flow"}

    def __post_init__(self) -> None:
        super().__post_init__()
        low, P, high = (self.settings[name] for name in ("min_P", "P", "max_P"))
        if not (low <= P <= high and low < high):
            raise InputError("min-P must be below max-P, and P must be from the one to the other")

    def review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        (inlet,) = inlets
        outflow = self.settings["outflow"]
        surplus = result.details["surplus"] = inlet.flow - outflow
        if inlet.flow:
            result.warnings += pressure_rise_warnings(inlet.P, self.settings["P"])
        if result.outlet.flow and result.outlet.VF < 1:
            result.warnings.append("liquid forms in the tank, which is meant for gas")
        if abs(surplus) > _BALANCED * outflow:
            outcome = "fills, and then vents" if surplus > 0 else "empties, and then lacks"
            result.warnings.append(f"in the long run the tank {outcome} {describe(abs(surplus), 'molar flow', 4)}")


def _tank_kernel(thermo: Thermo, inlets: Array, outlets: Array, memory: Array) -> None:
    unit = as_record(memory, _TANK)
    given = unit.given
    inlet = inlets[0]
    supply = outlets[0]
    vent = outlets[1]
    T = ensure_flashed(thermo, inlet) if math.isnan(given.temperature) else given.temperature
    fraction = min(given.outflow / inlet.flow, 1.0) if inlet.flow else 0.0
    set_flows(supply, inlet.flows, fraction)
    set_flows(vent, inlet.flows, 1 - fraction)
    set_TP_state(thermo, supply, T, given.P)
    set_TP_state(thermo, vent, T, given.P)
    unit.outcome.duty = supply.flow * supply.H + vent.flow * vent.H - inlet.flow * inlet.H


_TANK = bind(GasTank, _tank_kernel)
