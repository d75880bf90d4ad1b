"""The two-stream, counter-current heat exchanger.

Its one unknown is the heat that passes. An outlet's temperature or vapour fraction, or an effectiveness, gives that
directly. For a UA or a minimum approach it is found by iteration, from the heat of the last pass:

1. Trace both temperature curves for the present heat (`exchanger_curves.py`).
2. Find the heat that would meet the specification if the curves moved linearly with it (`exchanger_rating.py`).
3. Give the difference to a safeguarded secant search, and repeat until it is within the inner tolerance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash.core.compilation import kernel
from ammflash.core.quantities import describe
from ammflash.core.records import Array, Record, as_record
from ammflash.core.roots import ROOT, next_trial, start_search
from ammflash.operations.compiled import Compiled, bind
from ammflash.operations.heat.exchanger_curves import CURVES, trace_curves
from ammflash.operations.heat.exchanger_rating import (
    TINY,
    heat_for_UA,
    mean_difference,
    minimum_approach,
    more_heat_to_approach,
    pinch_point,
)
from ammflash.operations.mixer import Mixer
from ammflash.operations.settings import setting
from ammflash.operations.unit_result import UnitResult
from ammflash.operations.vessel import DESIGN_DENSITY, DESIGN_FLOW, after_friction
from ammflash.streams.faults import FIRST_UNIT_FAULT, NO_SUCH_VF
from ammflash.streams.stream import Stream
from ammflash.streams.stream_operations import (
    add_heat,
    copy_stream,
    ensure_flashed,
    mass_flow,
    set_flows,
    set_TP_state,
    set_VF_state,
)
from ammflash.streams.stream_record import STREAM
from ammflash.streams.workspace import REPORTING, Thermo

_LEAST_CROSS = 1e-5  # K. A smaller temperature cross is a pinch, within the error of the flashes.
# K. The heat of a very large UA pinches at the curves' points, and may cross by this much between them.
_LEAST_CROSS_WITH_UA = 0.05
_ENTHALPY_NOISE = 1e-6  # J/mol. A specified outlet may need this much more heat than can pass, by rounding.
_NARROWEST_BRACKET = 1e-13  # Of the maximum heat. Rounding hides anything narrower.
_MOST_ITERATIONS = 100  # Even pure bisection would have reached that bracket by then.

_HEAT_FLOWS_BACKWARDS = FIRST_UNIT_FAULT
_TOO_MUCH_HEAT = FIRST_UNIT_FAULT + 1
_INLETS_CROSS = FIRST_UNIT_FAULT + 2
_INLETS_TOO_NEAR = FIRST_UNIT_FAULT + 3
_CROSS_INSIDE = FIRST_UNIT_FAULT + 4


@dataclass(frozen=True, kw_only=True)
class HeatExchanger(Compiled):
    """Passes heat from the hot stream to the cold one, in counter-current. A temperature cross anywhere is an error.

    The result's `duty` is zero, because no heat enters the process. `details["heat"]` is the heat Q that passes, and

        UA = integral of dQ / (T_hot - T_cold)

    If a side has a design flow m0, its pressure drop follows its mass flow m. So does its half of the resistance to
    heat, with the exponent n of `UA_exponent`:

        UA = 2 UA0 / ((m0 / m)_hot^n + (m0 / m)_cold^n)

    >>> hot, cold = (Stream({"N2": 1}, T=T, P=1e5) for T in (400.0, 300.0))
    >>> [round(outlet.T) for outlet in HeatExchanger(minimum_approach=10.0)(hot, cold).outlets]
    [310, 390]
    """

    type = "heat-exchanger"
    inlet_ports = outlet_ports = ("hot", "cold")
    hot_outlet_T: float | None = setting("The temperature at which the hot stream leaves.", "temperature")
    cold_outlet_T: float | None = setting("The temperature at which the cold stream leaves.", "temperature")
    minimum_approach: float | None = setting(
        "The least temperature difference along the exchanger.", "temperature difference"
    )
    UA: float | None = setting("The overall heat transfer coefficient times the area.", "conductance")
    hot_pressure_drop: float | None = setting("The pressure drop of the hot stream.", "pressure difference")
    cold_pressure_drop: float | None = setting("The pressure drop of the cold stream.", "pressure difference")
    hot_outlet_VF: float | None = setting("The vapour fraction at which the hot stream leaves.", "fraction")
    cold_outlet_VF: float | None = setting("The vapour fraction at which the cold stream leaves.", "fraction")
    effectiveness: float | None = setting(
        "The heat, as a fraction of that which brings one stream to the other's inlet temperature.", "fraction"
    )
    hot_design_flow: float | None = setting(DESIGN_FLOW, "mass flow", above_zero=True)
    cold_design_flow: float | None = setting(DESIGN_FLOW, "mass flow", above_zero=True)
    hot_design_density: float | None = setting(DESIGN_DENSITY, "density", above_zero=True)
    cold_design_density: float | None = setting(DESIGN_DENSITY, "density", above_zero=True)
    UA_exponent: float = setting(
        "A side's film coefficient is proportional to its flow to this power.", "number", default=0.8, limits=(0, 1)
    )
    metal_mass: float | None = setting(
        "The mass of the wall between the streams. It matters only in time.", "mass", above_zero=True
    )
    heat_capacity: float | None = setting("The specific heat of that wall.", "specific heat", limits=(100, 1e5))
    exactly_one = (
        ("hot_outlet_T", "cold_outlet_T", "hot_outlet_VF", "cold_outlet_VF", "minimum_approach", "effectiveness", "UA"),
    )
    setting_needs: ClassVar = {
        "heat_capacity": "metal_mass",
        "hot_design_density": "hot_design_flow",
        "cold_design_density": "cold_design_flow",
    }
    keeps_sides_apart = True
    details: ClassVar = {
        "heat": "power",
        "minimum_approach": "temperature difference",
        "UA": "conductance",
        "effectiveness": "fraction",
    }
    kernel_reports = True

    @property
    def needs_saturation_routine(self) -> bool:
        return self.hot_outlet_VF is not None or self.cold_outlet_VF is not None

    def side_without_heat(self, side: int) -> Mixer:
        """Return a unit that gives inlet number `side` its pressure drop, but no heat."""
        port = self.inlet_ports[side]
        settings = {
            name: getattr(self, f"{port}_{name}") for name in ("pressure_drop", "design_flow", "design_density")
        }
        return Mixer(**settings) if settings["pressure_drop"] else Mixer()

    def explain_fault(self, fault: int, inlets: Sequence[Stream], outlets: Sequence[Stream], memory: Array) -> str:
        unit = as_record(memory, EXCHANGER)
        hot_T, cold_T = (describe(inlet.T, "temperature") for inlet in inlets)
        entering = f"the hot stream enters at {hot_T} and the cold at {cold_T}"
        asked = describe(unit.specified_heat, "power")
        limit = describe(unit.heat, "power")
        pinch_T = describe(unit.pinch_T, "temperature", 4)
        messages = {
            NO_SUCH_VF: "no temperature gives that side this vapour fraction, at its outlet's pressure",
            _HEAT_FLOWS_BACKWARDS: f"that outlet needs heat to pass from cold to hot: {entering}",
            _TOO_MUCH_HEAT: f"temperature cross: that outlet needs {asked}, and at most {limit} can pass; {entering}",
            _INLETS_CROSS: f"temperature cross: {entering}",
            _INLETS_TOO_NEAR: f"the inlets are nearer than the minimum approach: {entering}",
            _CROSS_INSIDE: f"temperature cross of {-unit.approach:.3g} K inside, where the hot stream is at {pinch_T}",
        }
        if fault in (_HEAT_FLOWS_BACKWARDS, _TOO_MUCH_HEAT) and not all(inlet.flow for inlet in inlets):
            return f"that outlet needs {asked} to pass, but nothing flows on the other side"
        return messages.get(fault) or super().explain_fault(fault, inlets, outlets, memory)

    def read_result(self, inlets: Sequence[Stream], outlets: Sequence[Stream], memory: Array) -> UnitResult:
        result = super().read_result(inlets, outlets, memory)
        if result.fault:  # A link that supplies this heat must see what is needed, and not what could pass.
            fields = self.kernel_binding.fields
            is_short = memory.item(fields["outcome.fault"]) == _TOO_MUCH_HEAT
            result.details["heat"] = memory.item(fields["specified_heat" if is_short else "heat"])
        return result

    def add_details(self, inlets: Sequence[Stream], result: UnitResult, memory: Array) -> None:
        hot, cold = inlets
        fields = self.kernel_binding.fields
        heat = result.details["heat"] = memory.item(fields["heat"])
        if not (hot.flow and cold.flow):
            if hot.flow or cold.flow:
                result.warnings.append("one side is empty, so no heat passes")
            return
        result.details["minimum_approach"] = max(memory.item(fields["approach"]), 0.0)
        if self.UA is not None:
            result.details["UA"] = memory.item(fields["actual_UA"])
        elif (mean := memory.item(fields["mean_difference"])) > 0:
            result.details["UA"] = heat / mean
        if (maximum_heat := memory.item(fields["maximum_heat"])) > 0:
            result.details["effectiveness"] = min(heat / maximum_heat, 1.0)
        count = int(memory[fields["curves.count"]])
        result.profile = {
            "heat": (heat * memory[fields["curves.position"]][:count]).tolist(),
            "hot_T": memory[fields["curves.hot_T"]][:count].tolist(),
            "cold_T": memory[fields["curves.cold_T"]][:count].tolist(),
        }


@kernel
def _heat_to_T(thermo: Thermo, side: Record, outlet: Record, T: float) -> float:
    """Return the heat that a side must take in to leave at T."""
    set_flows(outlet, side.inlet.flows, 1.0)
    set_TP_state(thermo, outlet, T, side.outlet_P)
    return outlet.flow * (outlet.H - side.inlet.H)


@kernel
def _heat_to_VF(thermo: Thermo, unit: Record, side: Record, VF: float) -> float:
    """Return the heat that a side must take in to leave at this vapour fraction."""
    outlet = unit.specified_outlet
    set_flows(outlet, side.inlet.flows, 1.0)
    set_VF_state(thermo, outlet, math.nan, side.outlet_P, VF)
    unit.outcome.fault = outlet.fault or unit.outcome.fault
    return outlet.flow * (outlet.H - side.inlet.H)


@kernel
def film_resistance(unit: Record, inlet: Record, design_flow: float) -> float:
    """Return a side's resistance to heat, relative to that at its design flow."""
    if not design_flow > 0:
        return 1.0
    return math.exp(unit.given.UA_exponent * math.log(design_flow / mass_flow(inlet)))


@kernel
def _estimate_heat(thermo: Thermo, unit: Record, heat: float) -> float:
    """Return the heat that would meet the UA or the approach, judged by the curves for the present heat."""
    curves = unit.curves
    trace_curves(thermo, curves, heat)
    if not math.isnan(unit.given.UA):
        return heat_for_UA(curves, heat, unit.maximum_heat, unit.actual_UA)
    wanted = unit.given.minimum_approach
    approach, closing_rate = minimum_approach(thermo, curves)
    more_heat = (approach - wanted) / (closing_rate + TINY)
    if heat == 0 and more_heat <= 0:
        unit.outcome.fault = _INLETS_TOO_NEAR
    return heat + min(more_heat, more_heat_to_approach(curves, wanted))  # Another point may pinch sooner.


@kernel
def _iterate_heat(thermo: Thermo, unit: Record) -> float:
    """Return the heat that meets a given UA or minimum approach."""
    root = unit.root
    maximum = unit.maximum_heat
    heat = maximum * (unit.last_effectiveness if 0 < unit.last_effectiveness <= 1 else 0.5)
    start_search(root, 0.0, maximum, 1.0, math.inf)
    for _ in range(_MOST_ITERATIONS):
        estimate = min(max(_estimate_heat(thermo, unit, heat), 0.0), maximum)
        if abs(estimate - heat) <= thermo.workspace.inner_tolerance * estimate:
            return estimate
        if root.high - root.low < _NARROWEST_BRACKET * maximum or thermo.workspace.failed:
            break
        trial = next_trial(root, heat, heat - estimate)
        # The answer may be at an end of the range, which the secant would only creep towards.
        is_at_untried_end = estimate in (root.low, root.high) and math.isnan(root.f_low + root.f_high)
        heat = estimate if is_at_untried_end else trial
    return heat


@kernel
def _heat_of_specified_outlet(thermo: Thermo, unit: Record) -> float:
    """Return the heat that a given outlet temperature or vapour fraction needs, limited to what can pass."""
    given = unit.given
    hot = unit.curves.hot
    cold = unit.curves.cold
    if not math.isnan(given.hot_outlet_T):
        heat = -_heat_to_T(thermo, hot, unit.specified_outlet, given.hot_outlet_T)
    elif not math.isnan(given.cold_outlet_T):
        heat = _heat_to_T(thermo, cold, unit.specified_outlet, given.cold_outlet_T)
    elif not math.isnan(given.hot_outlet_VF):
        heat = -_heat_to_VF(thermo, unit, hot, given.hot_outlet_VF)
    else:
        heat = _heat_to_VF(thermo, unit, cold, given.cold_outlet_VF)
    unit.specified_heat = heat

    noise = _ENTHALPY_NOISE * max(hot.inlet.flow, cold.inlet.flow)
    if unit.outcome.fault == NO_SUCH_VF:
        return 0.0
    if -noise <= heat <= unit.maximum_heat + noise:
        return heat
    if heat < 0:
        unit.outcome.fault = _HEAT_FLOWS_BACKWARDS
        return 0.0
    unit.outcome.fault = _TOO_MUCH_HEAT
    return unit.maximum_heat


@kernel
def _find_heat(thermo: Thermo, unit: Record, hot_T: float, cold_T: float) -> float:
    """Return the heat that passes between inlets at these temperatures."""
    given = unit.given
    hot = unit.curves.hot
    cold = unit.curves.cold
    most_from_hot = -_heat_to_T(thermo, hot, unit.hot_at_cold_T, cold_T)
    most_to_cold = _heat_to_T(thermo, cold, unit.cold_at_hot_T, hot_T)
    unit.maximum_heat = max(min(most_from_hot, most_to_cold), 0.0)
    hot_resistance = film_resistance(unit, hot.inlet, given.hot_design_flow)
    cold_resistance = film_resistance(unit, cold.inlet, given.cold_design_flow)
    unit.actual_UA = 2 * given.UA / (hot_resistance + cold_resistance)

    if math.isnan(given.UA) and math.isnan(given.minimum_approach) and math.isnan(given.effectiveness):
        return _heat_of_specified_outlet(thermo, unit)
    if unit.maximum_heat == 0 or given.UA == 0:
        if hot_T < cold_T - _LEAST_CROSS:
            unit.outcome.fault = _INLETS_CROSS
        return 0.0
    if not math.isnan(given.effectiveness):
        return given.effectiveness * unit.maximum_heat
    heat = _iterate_heat(thermo, unit)
    unit.last_effectiveness = heat / unit.maximum_heat
    return heat


@kernel
def _report(thermo: Thermo, unit: Record) -> None:
    """Trace the curves of the final heat, and look for a temperature cross inside."""
    curves = unit.curves
    trace_curves(thermo, curves, unit.heat)
    unit.approach, _ = minimum_approach(thermo, curves)
    unit.mean_difference = mean_difference(curves, 0.0)
    unit.pinch_T = curves.hot_T[pinch_point(curves)]
    least_cross = _LEAST_CROSS_WITH_UA if unit.given.UA > 0 else _LEAST_CROSS
    if unit.approach < -least_cross and unit.heat > 0:
        unit.outcome.fault = _CROSS_INSIDE


@kernel
def _set_outlet_pressures(thermo: Thermo, unit: Record, inlets: Array) -> None:
    given = unit.given
    hot_friction = given.hot_pressure_drop, given.hot_design_flow, given.hot_design_density
    cold_friction = given.cold_pressure_drop, given.cold_design_flow, given.cold_design_density
    unit.curves.hot.outlet_P = after_friction(thermo, inlets[:1], inlets[0].P, *hot_friction, unit.outcome)
    unit.curves.cold.outlet_P = after_friction(thermo, inlets[1:], inlets[1].P, *cold_friction, unit.outcome)


@kernel
def _check_lone_side(thermo: Thermo, unit: Record, hot: Record, cold: Record) -> None:
    """With one side empty no heat can pass. That is a fault if the other side's given outlet needs some."""
    given = unit.given
    hot_is_specified = not (math.isnan(given.hot_outlet_T) and math.isnan(given.hot_outlet_VF))
    cold_is_specified = not (math.isnan(given.cold_outlet_T) and math.isnan(given.cold_outlet_VF))
    if (hot.flow > 0 and hot_is_specified) or (cold.flow > 0 and cold_is_specified):
        copy_stream(hot, unit.curves.hot.inlet)
        copy_stream(cold, unit.curves.cold.inlet)
        unit.maximum_heat = 0.0
        _heat_of_specified_outlet(thermo, unit)


def _exchanger_kernel(thermo: Thermo, inlets: Array, outlets: Array, memory: Array) -> None:
    unit = as_record(memory, EXCHANGER)
    curves = unit.curves
    hot = inlets[0]
    cold = inlets[1]
    both_flow = hot.flow > 0 and cold.flow > 0
    if thermo.workspace.mode == REPORTING:
        if both_flow and not unit.outcome.fault:
            _report(thermo, unit)
        return

    _set_outlet_pressures(thermo, unit, inlets)
    unit.heat = 0.0
    if not both_flow:
        _check_lone_side(thermo, unit, hot, cold)
    else:
        hot_T = ensure_flashed(thermo, hot)
        cold_T = ensure_flashed(thermo, cold)
        copy_stream(hot, curves.hot.inlet)
        copy_stream(cold, curves.cold.inlet)
        unit.heat = _find_heat(thermo, unit, hot_T, cold_T)
    add_heat(hot, outlets[0], curves.hot.outlet_P, -unit.heat)
    add_heat(cold, outlets[1], curves.cold.outlet_P, unit.heat)


EXCHANGER = bind(
    HeatExchanger,
    _exchanger_kernel,
    heat=(),
    maximum_heat=(),  # The heat that brings one stream to the other's inlet temperature.
    specified_heat=(),  # The heat that a given outlet asks for.
    last_effectiveness=(),  # The warm start of the next iteration.
    actual_UA=(),  # The given UA, corrected to the present flows.
    approach=(),  # This and the next two are found when the unit reports.
    mean_difference=(),
    pinch_T=(),  # The hot stream's temperature at the least difference.
    root=ROOT,
    hot_at_cold_T=STREAM,
    cold_at_hot_T=STREAM,
    specified_outlet=STREAM,
    curves=CURVES,
)
