"""The two-stream, counter-current heat exchanger."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash._compile import Array, Record, head, kernel
from ammflash._quantities import describe
from ammflash.operations.base import UnitResult
from ammflash.operations.bench import OWN_FAULT, REPORTS, STREAM, Thermo
from ammflash.operations.compiled import Compiled, bind
from ammflash.operations.exchanger_curves import (
    CURVES,
    MOST_POINTS,
    heat_through,
    heat_to_gap,
    least_gap,
    mean_difference,
    narrowest,
    trace,
)
from ammflash.operations.mixer import Mixer
from ammflash.operations.moves import at_temperature, copy, dropped, fill, heat_up, settle
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream
from ammflash.vle.root import ROOT, next_trial, start_search

_CROSS = 1e-5  # K; less is a pinch
_CROSS_WITH_UA = 0.05  # K: a UA that is large enough to pinch is found on the points alone
_BACKWARDS, _TOO_MUCH, _INLETS_CROSS, _INLETS_TOO_NEAR, _CROSS_INSIDE = range(OWN_FAULT, OWN_FAULT + 5)


@dataclass(frozen=True, kw_only=True)
class HeatExchanger(Compiled):
    """Passes heat from the hot stream to the cold one, and refuses a temperature cross anywhere along its length.

    The result's `duty` is zero, as no heat enters the process; `details["heat"]` is what is exchanged.
    """

    type = "heat-exchanger"
    inlet_ports = outlet_ports = ("hot", "cold")
    hot_outlet_T: float | None = setting("Temperature at which the hot stream leaves.", "temperature")
    cold_outlet_T: float | None = setting("Temperature at which the cold stream leaves.", "temperature")
    minimum_approach: float | None = setting("Least temperature difference.", "temperature difference")
    UA: float | None = setting("Heat transfer coefficient times area.", "conductance")
    hot_pressure_drop: float | None = setting("Of the hot stream.", "pressure difference")
    cold_pressure_drop: float | None = setting("Of the cold stream.", "pressure difference")
    exactly_one = (("hot_outlet_T", "cold_outlet_T", "minimum_approach", "UA"),)
    keeps_sides_apart = True
    details: ClassVar = {"heat": "power", "minimum_approach": "temperature difference", "UA": "conductance"}
    reports = True

    def side(self, n: int) -> Mixer:
        """What happens to inlet n, but for the heat."""
        return Mixer(pressure_drop=self.cold_pressure_drop if n else self.hot_pressure_drop)

    def explain(self, fault: int, inlets: Sequence[Stream], outlets: Sequence[Stream], own: Array) -> str:
        unit = head(own, _EXCHANGER)
        hot_T, cold_T = (describe(inlet.T, "temperature") for inlet in inlets)
        entering = f"the hot stream enters at {hot_T} and the cold at {cold_T}"
        asked, limit = describe(unit.wanted, "power"), describe(unit.heat, "power")
        where = describe(unit.pinch_T, "temperature", 4)
        return {
            _BACKWARDS: f"that outlet temperature needs heat to pass from cold to hot: {entering}",
            _TOO_MUCH: f"temperature cross: that outlet needs {asked}, and at most {limit} can pass; {entering}",
            _INLETS_CROSS: f"temperature cross: {entering}",
            _INLETS_TOO_NEAR: f"the inlets are nearer than the minimum approach: {entering}",
            _CROSS_INSIDE: f"temperature cross of {-unit.approach:.3g} K inside, where the hot stream is at {where}",
        }.get(fault) or super().explain(fault, inlets, outlets, own)

    def read(self, inlets: Sequence[Stream], result: UnitResult, own: Array) -> None:
        (hot, cold), at = inlets, self.at
        heat, approach, mean = own[at["heat"] : at["mean_difference"] + 1].tolist()
        result.details["heat"] = heat
        if not (hot.flow and cold.flow):
            result.warnings += ["one side is empty, so no heat passes"] if hot.flow or cold.flow else []
            return
        result.details["minimum_approach"] = max(approach, 0.0)
        if self.UA is not None or mean > 0:
            result.details["UA"] = heat / mean if self.UA is None else self.UA
        count, start = int(own[at["curves"]]), at["curves"] + 1
        position, hot_T, cold_T = own[start : start + 3 * MOST_POINTS].reshape(3, -1)[:, :count]
        result.profile = {"heat": (heat * position).tolist(), "hot_T": hot_T.tolist(), "cold_T": cold_T.tolist()}


@kernel
def _taken_in(thermo: Thermo, side: Record, outlet: Record, T: float) -> float:
    """The heat that brings this side to T."""
    fill(outlet, side.inlet.flows, 1.0)
    at_temperature(thermo, outlet, T, side.outlet_P)
    return outlet.flow * (outlet.H - side.inlet.H)


@kernel
def _rated_heat(thermo: Thermo, unit: Record, most: float) -> float:
    """For a UA or an approach. Each round traces the curves once, and asks them for a better heat."""
    given, curves, root = unit.given, unit.curves, unit.root
    heat = most * (unit.share if 0 < unit.share <= 1 else 0.5)
    start_search(root, 0.0, most, 1.0, math.inf)
    for _ in range(100):
        trace(thermo, curves, heat)
        if math.isnan(given.UA):
            gap, closing = least_gap(thermo, curves)
            more = (gap - given.minimum_approach) / (closing + 1e-300)
            better = heat + min(more, heat_to_gap(curves, given.minimum_approach))
            if heat == 0 and more <= 0:
                unit.outcome.fault = _INLETS_TOO_NEAR
        else:
            better = heat_through(curves, heat, most, given.UA)
        better = min(max(better, 0.0), most)
        if abs(better - heat) <= thermo.bench.slack * better:
            return better
        if root.high - root.low < 1e-13 * most or thermo.bench.failed:
            break
        trial = next_trial(root, heat, heat - better)
        heat = better if better in (root.low, root.high) and math.isnan(root.f_low + root.f_high) else trial
    return heat


@kernel
def _heat(thermo: Thermo, unit: Record, hot_T: float, cold_T: float) -> float:
    given, hot, cold = unit.given, unit.curves.hot, unit.curves.cold
    most = max(min(-_taken_in(thermo, hot, unit.coldest, cold_T), _taken_in(thermo, cold, unit.hottest, hot_T)), 0.0)
    if not math.isnan(given.hot_outlet_T):
        unit.wanted = -_taken_in(thermo, hot, unit.specified, given.hot_outlet_T)
    elif not math.isnan(given.cold_outlet_T):
        unit.wanted = _taken_in(thermo, cold, unit.specified, given.cold_outlet_T)
    elif most == 0 or given.UA == 0:
        unit.outcome.fault = _INLETS_CROSS if hot_T < cold_T - _CROSS else unit.outcome.fault
        return 0.0
    else:
        heat = _rated_heat(thermo, unit, most)
        unit.share = heat / most
        return heat
    rounding = 1e-6 * max(hot.inlet.flow, cold.inlet.flow)
    if -rounding <= unit.wanted <= most + rounding:
        return unit.wanted
    unit.outcome.fault = _BACKWARDS if unit.wanted < 0 else _TOO_MUCH
    return 0.0 if unit.wanted < 0 else most


@kernel
def _report(thermo: Thermo, unit: Record) -> None:
    curves = unit.curves
    trace(thermo, curves, unit.heat)
    unit.approach, unit.mean_difference = least_gap(thermo, curves)[0], mean_difference(curves, 0.0)
    unit.pinch_T = curves.hot_T[narrowest(curves)]
    if unit.approach < -(_CROSS_WITH_UA if unit.given.UA > 0 else _CROSS) and unit.heat > 0:
        unit.outcome.fault = _CROSS_INSIDE


def _exchange(thermo: Thermo, inlets: Array, outlets: Array, own: Array) -> None:
    unit, hot, cold = head(own, _EXCHANGER), inlets[0], inlets[1]
    curves, both_flow = unit.curves, hot.flow > 0 and cold.flow > 0
    if thermo.bench.mode == REPORTS:
        if both_flow and not unit.outcome.fault:
            _report(thermo, unit)
        return
    curves.hot.outlet_P = dropped(hot.P, unit.given.hot_pressure_drop, unit.outcome)
    curves.cold.outlet_P = dropped(cold.P, unit.given.cold_pressure_drop, unit.outcome)
    unit.heat = 0.0
    if both_flow:
        hot_T, cold_T = settle(thermo, hot), settle(thermo, cold)
        copy(hot, curves.hot.inlet)
        copy(cold, curves.cold.inlet)
        unit.heat = _heat(thermo, unit, hot_T, cold_T)
    heat_up(hot, outlets[0], curves.hot.outlet_P, -unit.heat)
    heat_up(cold, outlets[1], curves.cold.outlet_P, unit.heat)


_EXCHANGER = bind(
    HeatExchanger,
    _exchange,
    heat=(),
    approach=(),
    mean_difference=(),
    wanted=(),  # the heat that an outlet's temperature asks for
    pinch_T=(),
    share=(),  # the last heat, over the most that could pass
    root=ROOT,
    coldest=STREAM,  # each side at the other's inlet temperature
    hottest=STREAM,
    specified=STREAM,
    curves=CURVES,
)
