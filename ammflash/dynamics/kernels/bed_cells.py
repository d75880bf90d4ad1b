"""A catalyst bed in time, by finite volumes on the enthalpy flow, which is constant along a steady adiabatic bed.

Each cell has a temperature, which gas and catalyst share. The gas holds neither heat nor moles. For each cell in turn:

1. Find the mean extent m from m = extent_in + weight * volume * rate(T, m) / 2, with the weight of `cell_flow.py`.
2. Find the enthalpy flow H of the gas at T and m, with its enthalpy of formation.

A face between two cells then passes (-H_before + 5 H + 2 H_after) / 6, which is upwind-biased and of third order, less
the heat that dispersion carries back. A cell gains what enters less what leaves, so energy is conserved exactly.
Stirred cells in series would not do: their false dispersion damps the very waves that make a converter oscillate.

Reference: W. Hundsdorfer and J. G. Verwer, Numerical Solution of Time-Dependent Advection-Diffusion-Reaction Equations,
Springer, 2003.
"""

from ammflash.components import H2, N2, NH3
from ammflash.core.compilation import kernel
from ammflash.core.records import Array, Record, as_record, float_count, record_type
from ammflash.core.roots import next_trial, start_search
from ammflash.dynamics.kernels.cell_flow import CELL, flow_along, outlet_weight
from ammflash.models.constants import T_REFERENCE
from ammflash.operations.reactors.bed_kernels import MOST_SUBSTITUTIONS, has_friction, update_pressure_ratio
from ammflash.operations.reactors.kinetic_bed import BED
from ammflash.operations.reactors.plug_flow import PROFILE_POINTS, rate_at, start_path
from ammflash.operations.reactors.reactor import largest_extent, set_reacted_flows
from ammflash.operations.unit_memory import unit_routine
from ammflash.operations.vessel import outlet_pressure
from ammflash.reaction import rates
from ammflash.streams.stream_operations import ALL_VAPOR, make_empty, set_PH_state, set_TP_state
from ammflash.streams.stream_record import STREAM
from ammflash.streams.workspace import Thermo

# The memory has the steady unit's record, then this one, and then the cells.
BED_IN_TIME = record_type(
    typical_cp=(),
    dispersion=(),  # 1 / Pe, or zero.
    roughness=(),  # K. The kernel finds how far the enthalpy flow is from a line through three neighbouring cells.
    gas=STREAM,
)
_OWN_AT = float_count(BED)
_CELLS_AT = _OWN_AT + float_count(BED_IN_TIME)

# The search for a cell's mean extent. These are fractions of the extent's whole range.
_RATE_DIFFERENCE = 1e-5  # This one is a fraction of the distance to the nearer end.
_INSIDE_RANGE = 1e-9  # The rate is infinite at the ends of the range, so the search starts this far inside.
_LONGEST_STEP = 0.1
_ERROR_OF_LAST_STEP = 1e-2  # A short secant step leaves at most this fraction of itself, by its effect on the weight.
_MOST_STEPS = 200

_FADING = 10.0  # K. A bed's loss of heat fades over this range above room temperature, which it cannot cool below.


@kernel
def _rate_slope(path: Record, flow: float, extent: float, rate: float, difference: float) -> float:
    """Return d(rate)/d(extent) at the point that `rate_at` has just visited, with its effectiveness factor held."""
    moles = flow - 2 * extent
    moved = moles - 2 * difference
    hydrogen = max(path.y[H2] * moles - 3 * difference, 0.0) / moved
    nitrogen = max(path.y[N2] * moles - difference, 0.0) / moved
    ammonia = max(path.y[NH3] * moles + 2 * difference, 0.0) / moved
    other_rate = path.effectiveness * rates.rate(path.kinetics, path.conditions, hydrogen, nitrogen, ammonia)
    return (other_rate - rate) / difference


@kernel
def _react_in_cell(thermo: Thermo, path: Record, cell: Record, inlet: Record, extent_in: float, volume: float) -> float:
    """Set the cell's mean extent, and return the extent with which the gas leaves it."""
    low = -inlet.flows[NH3] / 2
    high = largest_extent(inlet)
    width = high - low
    if not width > _INSIDE_RANGE * inlet.flow:  # The gas lacks a reactant for either direction.
        cell.mean_extent = 0.0
        return 0.0
    path.temperature = cell.temperature
    low += _INSIDE_RANGE * width
    high -= _INSIDE_RANGE * width
    mean = min(max(cell.mean_extent * inlet.flow, low), high)
    for iteration in range(_MOST_STEPS):
        rate = rate_at(path, mean)
        difference = _RATE_DIFFERENCE * (min(mean - low, high - mean) + _INSIDE_RANGE * width)
        z = -volume / 2 * _rate_slope(path, inlet.flow, mean, rate, difference)
        weight = outlet_weight(max(z, 0.0))
        if iteration == 0:
            start_search(cell.root, low, high, 1 + weight * max(z, 0.0), _LONGEST_STEP * width)
        step = next_trial(cell.root, mean, mean - extent_in - weight * volume * rate / 2) - mean
        mean += step
        error = abs(step) * (_ERROR_OF_LAST_STEP if iteration else 1.0)
        if error <= thermo.workspace.inner_tolerance * width:
            cell.mean_extent = mean / inlet.flow
            return min(max(extent_in + (mean - extent_in) / weight, low), high)
    thermo.workspace.failed = 1
    return extent_in


@kernel
def _react(thermo: Thermo, unit: Record, own: Record, cells: Array, inlet: Record) -> float:
    """Find the extent and the enthalpy flow in each cell, and return the extent at the outlet."""
    gas = own.gas
    extent = 0.0
    for n in range(len(cells)):
        cell = cells[n]
        extent = _react_in_cell(thermo, unit.path, cell, inlet, extent, unit.given.volume / len(cells))
        set_reacted_flows(inlet, gas, cell.mean_extent * inlet.flow)
        set_TP_state(thermo, gas, cell.temperature, unit.path.P)
        cell.enthalpy_flow = gas.flow * gas.H
        cell.NH3 = gas.flows[NH3] / gas.flow
    return extent


@kernel
def _back_conductance(thermo: Thermo, unit: Record, own: Record, cells: Array, inlet: Record) -> float:
    """Return the conductance between two cells, in W/K, which is (cells / Pe) times the gas's flow of heat capacity."""
    if not own.dispersion:
        return 0.0
    middle = cells[len(cells) // 2]
    gas = own.gas
    set_reacted_flows(inlet, gas, middle.mean_extent * inlet.flow)
    set_TP_state(thermo, gas, middle.temperature + 1, unit.path.P)
    return len(cells) * own.dispersion * (gas.flow * gas.H - middle.enthalpy_flow)


@kernel
def _convect(cells: Array, entering: float, back_conductance: float) -> float:
    """Add to each cell's heat what the gas brings and takes away. Return the enthalpy flow that leaves the bed."""
    last = len(cells) - 1
    face = entering
    for n in range(len(cells)):
        here = cells[n].enthalpy_flow
        before = cells[n - 1].enthalpy_flow if n else 2 * entering - here  # H is linear beyond both ends.
        after = cells[n + 1].enthalpy_flow if n < last else 2 * here - before
        next_face = (5 * here + 2 * after - before) / 6
        if n < last:
            next_face -= back_conductance * (cells[n + 1].temperature - cells[n].temperature)
        cells[n].heat += face - next_face
        face = next_face
    return face


@kernel
def _roughness(cells: Array) -> float:
    """Return the largest second difference of the cells' enthalpy flows."""
    largest = 0.0
    for n in range(1, len(cells) - 1):
        largest = max(
            largest, abs(cells[n - 1].enthalpy_flow - 2 * cells[n].enthalpy_flow + cells[n + 1].enthalpy_flow)
        )
    return largest


@kernel
def _spread_duty(unit: Record, cells: Array) -> None:
    """Start each cell's heat with its part of the bed's duty. A bed loses heat also while nothing flows."""
    unit.outcome.duty = 0.0
    for n in range(len(cells)):
        heat = unit.given.duty / len(cells)
        if heat < 0:
            heat *= min(max((cells[n].temperature - T_REFERENCE) / _FADING, 0.0), 1.0)
        cells[n].heat = heat
        unit.outcome.duty += heat


@kernel
def _fill_profile(unit: Record, cells: Array) -> None:
    """Give Ergun's equation the steady bed's kind of profile."""
    for point in range(PROFILE_POINTS):
        cell = cells[point * len(cells) // PROFILE_POINTS]
        unit.profile.volume[point] = unit.given.volume * point / (PROFILE_POINTS - 1)
        unit.profile.temperature[point] = cell.temperature
        unit.profile.NH3[point] = cell.NH3


def _bed_in_time_kernel(thermo: Thermo, inlets: Array, outlets: Array, memory: Array) -> None:
    unit = as_record(memory, BED)
    own = as_record(memory[_OWN_AT:], BED_IN_TIME)
    cells = memory[_CELLS_AT:].view(CELL)
    inlet = inlets[0]
    outlet = outlets[0]
    P = outlet_pressure(thermo, unit, inlets, inlet.P)
    if not inlet.flow:
        own.roughness = 0.0
        _spread_duty(unit, cells)
        make_empty(outlet, cells[-1].temperature, P, ALL_VAPOR)
        return

    start_path(thermo, unit.path, inlet)
    unit.pressure_ratio = unit.pressure_ratio or 1.0
    for _ in range(MOST_SUBSTITUTIONS):  # On the pressure drop, as in the steady bed.
        if has_friction(unit, inlet):
            P = unit.pressure_ratio * inlet.P
        unit.path.P = (inlet.P + P) / 2
        _spread_duty(unit, cells)
        entering = inlet.flow * inlet.H
        if unit.given.UA:  # The feed first rises through the tubes.
            entering += flow_along(thermo, cells, inlet, inlet.P, unit.given.UA, own.typical_cp, unit.given.UA > 0)
        set_reacted_flows(inlet, outlet, _react(thermo, unit, own, cells, inlet))
        leaving = _convect(cells, entering, _back_conductance(thermo, unit, own, cells, inlet))
        set_PH_state(outlet, P, leaving / outlet.flow)
        own.roughness = _roughness(cells) / (inlet.flow * own.typical_cp)
        if not has_friction(unit, inlet):
            return
        _fill_profile(unit, cells)
        if update_pressure_ratio(thermo, unit, inlet, outlet):
            set_PH_state(outlet, unit.pressure_ratio * inlet.P, leaving / outlet.flow)
            return
    thermo.workspace.failed = 1


BED_IN_TIME_ROUTINE = unit_routine(_bed_in_time_kernel)
