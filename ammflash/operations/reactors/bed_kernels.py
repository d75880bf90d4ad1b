"""The two kernels of a catalyst bed: one for an adiabatic or isothermal bed, and one for a cooled bed.

The reaction runs at the mean of the inlet and outlet pressures. If the bed finds its own pressure drop, that drop and
the reaction depend on each other. They are then solved by successive substitution on the ratio P_out / P_in:

1. React at the present ratio (`plug_flow.py` or `cooled_flow.py`).
2. Find the ratio that Ergun's equation gives for that profile (`ergun.py`), and repeat until it no longer changes.

Each kernel has this loop itself, because a kernel cannot take a function as an argument.
"""

import math
from typing import Any

from ammflash.components import COUNT, N2, NH3
from ammflash.core.compilation import kernel
from ammflash.core.records import Array, Record, record_type
from ammflash.operations.reactors.cooled_flow import COOLING, STEPS, integrate, solve_cooled_bed
from ammflash.operations.reactors.ergun import fall_in_squared_pressure
from ammflash.operations.reactors.plug_flow import (
    MOST_LOG_APPROACH,
    PATH,
    PROFILE_POINTS,
    dV_ds,
    equilibrate_by_rate_law,
    log_approach_of_volume,
    prepare_path,
    start_path,
    volume_to,
    volumes_along,
)
from ammflash.operations.reactors.reactor import (
    OUT_OF_REACH,
    SURELY_GAS_T,
    equilibrate,
    set_outlet_state,
    set_reacted_flows,
)
from ammflash.operations.vessel import outlet_pressure
from ammflash.reaction.extent import REACTION
from ammflash.reaction.kp import DYSON_SIMON
from ammflash.streams.faults import CHOKED
from ammflash.streams.stream_operations import ensure_flashed
from ammflash.streams.workspace import REPORTING, SOLVING, Thermo, count_work

_COLUMN = (PROFILE_POINTS,)
_PROFILE = record_type(volume=_COLUMN, temperature=_COLUMN, NH3=_COLUMN, effectiveness=_COLUMN, tubes_T=_COLUMN)

# The fields of a bed's record, besides its settings and its outcome.
BED_STATE: dict[str, Any] = {
    # Python writes these two, and `path.kinetics`.
    "equivalent_diameter": (),  # Of a particle. It is NaN unless the bed finds its own pressure drop.
    "viscosities": (COUNT,),  # Of the pure gases.
    # The solver reads these four, to tell whether the converter is lit.
    "equilibrium_extent": (),  # mol/s. It is zero if nothing can react.
    "fractional_approach": (),  # The extent, as a fraction of that.
    "T_rise": (),  # From where the gas enters the catalyst to `peak_T`.
    "peak_T": (),  # The outlet's temperature or, in a cooled bed, the highest.
    # These are found when the bed reports.
    "equilibrium_ammonia": (),  # The mole fraction at which the rate law's rate is zero, at the outlet's T.
    "true_equilibrium_ammonia": (),  # The same by Gillespie and Beattie's constant.
    "coarse_grid_extent": (),
    # Working memory.
    "pressure_ratio": (),  # P_out / P_in, from the last pass.
    "profile": _PROFILE,
    "path": PATH,
    "cooling": COOLING,
    "equilibrium": REACTION,
}

_FINE_GRID_STEPS = 4 * STEPS  # This grid's error is some 60 times smaller, so it shows the usual grid's.
_CHOKED_RATIO = 0.5  # A bed that would keep less of its pressure is choked.
_RATIO_TOLERANCE = 0.1  # Times the inner tolerance.
_WORK_OF_QUADRATURE = 15.0  # Solving an uncooled bed takes about as long as this many flashes.
MOST_SUBSTITUTIONS = 60  # The drop depends only weakly on the mean pressure, so a few are usually enough.
_EXTENT_ROUNDING = 1e-9  # Of the flow. A target that is past equilibrium by less is not a fault.


@kernel
def has_friction(unit: Record, inlet: Record) -> bool:
    return unit.equivalent_diameter > 0 and inlet.flow > 0


@kernel
def update_pressure_ratio(thermo: Thermo, unit: Record, inlet: Record, outlet: Record) -> bool:
    """Replace the pressure ratio by that of Ergun's equation, and return whether it has converged."""
    ensure_flashed(thermo, outlet)
    squared_ratio = 1 - fall_in_squared_pressure(unit, outlet) / inlet.P**2
    last_ratio = unit.pressure_ratio
    unit.pressure_ratio = math.sqrt(max(squared_ratio, _CHOKED_RATIO**2))
    is_converged = abs(unit.pressure_ratio - last_ratio) <= _RATIO_TOLERANCE * thermo.workspace.inner_tolerance
    if is_converged and squared_ratio < _CHOKED_RATIO**2:
        unit.outcome.fault = CHOKED
    return is_converged


@kernel
def _find_equilibrium_ammonia(thermo: Thermo, unit: Record, outlet: Record) -> None:
    state = unit.equilibrium
    state.pressure = unit.path.P
    state.approach = 0.0
    equilibrate(thermo, state, outlet.flows, DYSON_SIMON, outlet.state.temperature)
    unit.true_equilibrium_ammonia = state.y[NH3]
    equilibrate_by_rate_law(thermo, unit.path.kinetics, state, outlet.flows, outlet.state.temperature)
    unit.equilibrium_ammonia = state.y[NH3]


@kernel
def _target_extent(thermo: Thermo, unit: Record, inlet: Record) -> float:
    """Return the extent that a given conversion, outlet ammonia or temperature approach asks for."""
    given = unit.given
    if not math.isnan(given.conversion):
        return given.conversion * inlet.flows[N2]
    if not math.isnan(given.outlet_ammonia):
        return (given.outlet_ammonia * inlet.flow - inlet.flows[NH3]) / (2 * (1 + given.outlet_ammonia))
    state = unit.equilibrium
    state.pressure = unit.path.P
    state.H = inlet.H
    state.approach = given.approach
    equilibrate_by_rate_law(thermo, unit.path.kinetics, state, inlet.flows, given.temperature)
    return state.extent * inlet.flow


@kernel
def _uncooled_extent(thermo: Thermo, unit: Record, inlet: Record) -> float:
    """Return the extent of an adiabatic or isothermal bed: that of its volume, or else its target."""
    path = unit.path
    prepare_path(thermo, path, inlet, unit.given.temperature)
    at_equilibrium = unit.equilibrium_extent = path.equilibrium_extent
    extent = 0.0
    if math.isnan(unit.given.volume):
        target = _target_extent(thermo, unit, inlet)
        extent = min(max(target, min(at_equilibrium, 0.0)), max(at_equilibrium, 0.0))
        if abs(target - extent) > _EXTENT_ROUNDING * inlet.flow:
            unit.outcome.fault = OUT_OF_REACH
    elif at_equilibrium:
        s = log_approach_of_volume(path, unit.given.volume, thermo.workspace.inner_tolerance)
        extent = -at_equilibrium * math.expm1(-s)
    unit.fractional_approach = extent / at_equilibrium if at_equilibrium else 1.0
    return extent


@kernel
def _fill_idle_profile(unit: Record, outlet: Record) -> None:
    """Fill the profile of a bed in which nothing reacts. Ergun's equation still needs it."""
    profile = unit.profile
    volume = unit.given.volume if unit.given.volume > 0 else 0.0
    for n in range(PROFILE_POINTS):
        profile.volume[n] = volume * n / (PROFILE_POINTS - 1)
        profile.temperature[n] = outlet.state.temperature
        profile.NH3[n] = outlet.flows[NH3] / outlet.flow


@kernel
def _fill_profile(unit: Record) -> None:
    """Fill the profile of an adiabatic or isothermal bed, at even steps in the logarithmic approach."""
    path = unit.path
    profile = unit.profile
    s = -math.log1p(-min(unit.fractional_approach, -math.expm1(-MOST_LOG_APPROACH)))
    volumes_along(path, s, profile.volume)
    volume = volume_to(path, s) if math.isnan(unit.given.volume) else unit.given.volume
    for n in range(PROFILE_POINTS):
        dV_ds(path, s * n / (PROFILE_POINTS - 1))
        profile.volume[n] = min(profile.volume[n], volume)
        profile.temperature[n] = path.temperature
        profile.NH3[n] = path.y[NH3]
        profile.effectiveness[n] = path.effectiveness
    profile.volume[-1] = volume


@kernel
def run_uncooled_bed(thermo: Thermo, unit: Record, inlets: Array, outlet: Record) -> None:
    """Solve a bed that is adiabatic, or isothermal at a given T."""
    inlet = inlets[0]
    if thermo.workspace.mode == REPORTING:
        if unit.equilibrium_extent:
            _fill_profile(unit)
            _find_equilibrium_ammonia(thermo, unit, outlet)
        return
    T = unit.given.temperature
    P = outlet_pressure(thermo, unit, inlets, inlet.P)
    pressure_fault = unit.outcome.fault
    unit.equilibrium_extent = 0.0
    unit.fractional_approach = 1.0
    unit.pressure_ratio = unit.pressure_ratio or 1.0

    for _ in range(MOST_SUBSTITUTIONS):
        count_work(thermo.workspace, _WORK_OF_QUADRATURE)
        unit.outcome.fault = pressure_fault  # Only the last substitution's fault counts.
        if has_friction(unit, inlet):
            P = unit.pressure_ratio * inlet.P
        unit.path.P = (inlet.P + P) / 2
        extent = _uncooled_extent(thermo, unit, inlet) if inlet.flow else 0.0
        set_reacted_flows(inlet, outlet, extent)
        unit.outcome.duty = set_outlet_state(thermo, inlet, outlet, T, 0.0, P)
        if not has_friction(unit, inlet):
            break
        if unit.equilibrium_extent:
            count_work(thermo.workspace, _WORK_OF_QUADRATURE)
            _fill_profile(unit)
        else:
            ensure_flashed(thermo, outlet)
            _fill_idle_profile(unit, outlet)
        if update_pressure_ratio(thermo, unit, inlet, outlet):
            unit.outcome.duty = set_outlet_state(thermo, inlet, outlet, T, 0.0, unit.pressure_ratio * inlet.P)
            break
    else:
        thermo.workspace.failed = 1

    if thermo.workspace.mode == SOLVING:
        unit.peak_T = ensure_flashed(thermo, outlet)
        unit.T_rise = unit.peak_T - ensure_flashed(thermo, inlet)


@kernel
def _measure_cooled_bed(thermo: Thermo, unit: Record, inlet: Record, outlet: Record) -> None:
    """Set the four fields by which the solver tells whether the bed is lit."""
    state = unit.equilibrium
    state.pressure = unit.path.P
    state.approach = 0.0
    T = max(ensure_flashed(thermo, outlet), SURELY_GAS_T)
    equilibrate_by_rate_law(thermo, unit.path.kinetics, state, inlet.flows, T)
    unit.equilibrium_extent = state.extent * inlet.flow
    unit.fractional_approach = unit.cooling.extent / unit.equilibrium_extent if unit.equilibrium_extent else 1.0
    unit.peak_T = 0.0
    for n in range(PROFILE_POINTS):
        unit.peak_T = max(unit.peak_T, unit.profile.temperature[n])
    unit.T_rise = unit.peak_T - unit.cooling.top_T


@kernel
def run_cooled_bed(thermo: Thermo, unit: Record, inlets: Array, outlet: Record) -> None:
    """Solve a bed that has a duty or tubes.

    The solver may hold the top of a tube-cooled bed, by writing a given T. The heat that this takes is then added to
    the duty.
    """
    inlet = inlets[0]
    given = unit.given
    cooling = unit.cooling
    if thermo.workspace.mode == REPORTING:
        if inlet.flow:
            unit.coarse_grid_extent = cooling.extent
            integrate(thermo, unit, inlet, cooling.top_T, _FINE_GRID_STEPS)
            _find_equilibrium_ammonia(thermo, unit, outlet)
        return
    P = outlet_pressure(thermo, unit, inlets, inlet.P)
    unit.pressure_ratio = unit.pressure_ratio or 1.0
    if not inlet.flow:
        unit.equilibrium_extent = unit.T_rise = 0.0
        unit.fractional_approach = 1.0
        set_reacted_flows(inlet, outlet, 0.0)
        set_outlet_state(thermo, inlet, outlet, math.nan, 0.0, P)
        return

    start_path(thermo, unit.path, inlet)
    for _ in range(MOST_SUBSTITUTIONS):
        if has_friction(unit, inlet):
            P = unit.pressure_ratio * inlet.P
        unit.path.P = (inlet.P + P) / 2
        holding_duty = 0.0
        if math.isnan(given.temperature):
            solve_cooled_bed(thermo, unit, inlet)
        else:
            holding_duty = integrate(thermo, unit, inlet, given.temperature, STEPS)
        set_reacted_flows(inlet, outlet, cooling.extent)
        unit.outcome.duty = set_outlet_state(thermo, inlet, outlet, math.nan, given.duty + holding_duty, P)
        if not has_friction(unit, inlet):
            break
        if update_pressure_ratio(thermo, unit, inlet, outlet):
            set_outlet_state(thermo, inlet, outlet, math.nan, unit.outcome.duty, unit.pressure_ratio * inlet.P)
            break
    else:
        thermo.workspace.failed = 1

    if thermo.workspace.mode == SOLVING:
        _measure_cooled_bed(thermo, unit, inlet, outlet)
