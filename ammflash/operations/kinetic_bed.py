"""The catalyst bed, in plug flow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash._compile import Array, Record, head, kernel
from ammflash._quantities import describe
from ammflash.components import N2, NH3
from ammflash.errors import InputError
from ammflash.models.constants import ATM
from ammflash.operations.base import UnitResult
from ammflash.operations.bench import REPORTS, SOLVES, Thermo
from ammflash.operations.compiled import bind
from ammflash.operations.moves import outlet_pressure, settle
from ammflash.operations.plug_flow import (
    DEEPEST,
    PATH,
    depth_of_volume,
    lay_path,
    volume_per_depth,
    volume_to,
    volumes_along,
)
from ammflash.operations.reactor import OUT_OF_REACH, Reactor, equilibrate, leave, react
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream
from ammflash.reaction import dyson_simon
from ammflash.reaction.extent import REACTION
from ammflash.reaction.kp import DYSON_SIMON

OUT_BELOW = 600.0  # K: a bed that leaves colder than this has not ignited
_PROFILE, _POINTS = ("volume", "T", "NH3", "effectiveness"), 41


@dataclass(frozen=True, kw_only=True)
class KineticBed(Reactor):
    """Iron catalyst with Dyson and Simon's rate: isothermal at `T`, or else adiabatic.

    Give its `volume`, or what it must reach, and the volume is found.
    """

    type = "kinetic-bed"
    volume: float | None = setting("Volume of the bed.", "volume", above_zero=True)
    conversion: float | None = setting("Fraction of the inlet's N2 to convert.", "fraction")
    outlet_ammonia: float | None = setting("Mole fraction of NH3 to reach.", "fraction")
    approach: float | None = setting("How near to equilibrium to come.", "temperature difference", above_zero=True)
    activity: float = setting("Multiplies the rate.", "number", default=1.0, above_zero=True)
    effectiveness: float | None = setting("Replaces the correlation for 6 to 10 mm.", "fraction", above_zero=True)
    exactly_one = (("volume", "conversion", "outlet_ammonia", "approach"),)
    at_most_one = (*Reactor.at_most_one, ("T", "duty"))
    details: ClassVar = {**Reactor.details, "volume": "volume", "equilibrium_ammonia": "fraction"}
    reports = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.duty:
            raise InputError("a kinetic bed is adiabatic or isothermal: give duty: 0 kW, or T")

    @property
    def can_go_out(self) -> bool:
        return self.T is None and self.volume is not None

    def explain(self, fault: int, inlets: Sequence[Stream], outlets: Sequence[Stream], own: Array) -> str:
        if fault != OUT_OF_REACH:
            return super().explain(fault, inlets, outlets, own)
        inlet, reach = inlets[0], own[self.at["reach"]]
        limit = (inlet.amounts[NH3] + 2 * reach) / (inlet.flow - 2 * reach)
        low, high = (describe(y, "fraction", 4) for y in (inlet.z["NH3"], limit))
        return f"no volume reaches that: the gas goes from {low} NH3 to equilibrium at {high}"

    def read(self, inlets: Sequence[Stream], result: UnitResult, own: Array) -> None:
        super().read(inlets, result, own)
        (inlet,), (outlet,), at = inlets, result.outlets, self.at
        result.details["volume"] = self.volume or 0.0
        if not own[at["reach"]]:
            return
        result.profile = dict(zip(_PROFILE, own[at["profile"] : at["path"]].reshape(-1, _POINTS).tolist(), strict=True))
        result.details["volume"] = result.profile["volume"][-1]
        result.details["equilibrium_ammonia"] = float(own[at["equilibrium_ammonia"]])

        (low, _, high), P = dyson_simon.PRESSURES, (inlet.P + outlet.P) / 2 / ATM
        if not 0.95 * low <= P <= 1.05 * high:
            result.warnings.append(f"the rate law is for {low:g} to {high:g} atm, and the bed is at {P:.0f}")
        if self.can_go_out and outlet.T < OUT_BELOW:
            result.warnings.append(
                f"the bed is too cold to ignite: it leaves at {describe(outlet.T, 'temperature', 4)}"
            )
        elif not self.effectiveness and min(result.profile["effectiveness"]) <= dyson_simon.LEAST_EFFECTIVENESS:
            result.warnings.append("the effectiveness factor is out of its range in part of the bed, and held at 0.05")


@kernel
def _wanted_extent(thermo: Thermo, unit: Record, inlet: Record) -> float:
    given, short = unit.given, unit.other
    if not math.isnan(given.conversion):
        return given.conversion * inlet.flows[N2]
    if not math.isnan(given.outlet_ammonia):
        return (given.outlet_ammonia * inlet.flow - inlet.flows[NH3]) / (2 * (1 + given.outlet_ammonia))
    short.pressure, short.H, short.approach = unit.path.P, inlet.H, given.approach
    equilibrate(thermo, short, inlet.flows, DYSON_SIMON, given.temperature)
    return short.extent * inlet.flow


@kernel
def _report(thermo: Thermo, unit: Record, outlet: Record) -> None:
    path, limit, volumes = unit.path, unit.other, unit.profile[0]
    depth = -math.log1p(-min(unit.progress, -math.expm1(-DEEPEST)))
    volumes_along(path, depth, volumes)
    whole = volume_to(path, depth) if math.isnan(unit.given.volume) else unit.given.volume
    for n in range(_POINTS):
        volume_per_depth(path, depth * n / (_POINTS - 1))
        volumes[n] = whole if n == _POINTS - 1 else min(volumes[n], whole)
        unit.profile[1, n], unit.profile[2, n], unit.profile[3, n] = path.temperature, path.y[NH3], path.effectiveness
    limit.pressure, limit.approach = path.P, 0.0
    equilibrate(thermo, limit, outlet.flows, DYSON_SIMON, outlet.state.temperature)
    unit.equilibrium_ammonia = limit.y[NH3]


def _flow_through(thermo: Thermo, inlets: Array, outlets: Array, own: Array) -> None:
    unit, inlet, outlet = head(own, _BED), inlets[0], outlets[0]
    given, path = unit.given, unit.path
    if thermo.bench.mode == REPORTS:
        if unit.reach:
            _report(thermo, unit, outlet)
        return
    P, extent, unit.reach = outlet_pressure(thermo, unit, inlets, inlet.P), 0.0, 0.0
    if inlet.flow:
        path.P, path.activity, path.given_effectiveness = (inlet.P + P) / 2, given.activity, given.effectiveness
        lay_path(thermo, path, inlet, given.temperature)
        unit.reach = path.reach
        if math.isnan(given.volume):
            wanted = _wanted_extent(thermo, unit, inlet)
            extent = min(max(wanted, min(path.reach, 0.0)), max(path.reach, 0.0))
            if abs(wanted - extent) > 1e-9 * inlet.flow:
                unit.outcome.fault = OUT_OF_REACH
        elif path.reach:
            extent = -path.reach * math.expm1(-depth_of_volume(path, given.volume, thermo.bench.slack))
    unit.progress = extent / unit.reach if unit.reach else 1.0
    react(inlet, outlet, extent)
    unit.outcome.duty = leave(thermo, inlet, outlet, given.temperature, 0.0, P)
    if thermo.bench.mode == SOLVES:
        unit.rise = settle(thermo, outlet) - settle(thermo, inlet)
        unit.outlet_T = outlet.state.temperature


_BED = bind(
    KineticBed,
    _flow_through,
    reach=(),
    progress=(),  # the extent, over that at equilibrium
    rise=(),  # in T
    outlet_T=(),
    equilibrium_ammonia=(),
    profile=(len(_PROFILE), _POINTS),
    path=PATH,
    other=REACTION,
)
