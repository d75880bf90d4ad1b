"""The cells into which a catalyst bed or an exchanger's wall is divided, and a stream that flows along them."""

import math

from ammflash.core.compilation import kernel
from ammflash.core.records import Array, Record, record_type
from ammflash.core.roots import ROOT, next_trial, start_search
from ammflash.streams.stream_operations import ensure_flashed, estimate_T, set_flows
from ammflash.streams.stream_record import ENTHALPY_SCALE, STREAM
from ammflash.streams.workspace import Thermo

CELL = record_type(
    temperature=(),  # Of the catalyst or the wall. It is a state, which the program writes.
    heat=(),  # W. The kernel finds the heat that the cell gains.
    # Of a stream that flows along the cells:
    enthalpy_rise=(),  # J/mol, within this cell.
    passing=STREAM,  # As it leaves the cell.
    # Of a bed's reacting gas:
    mean_extent=(),  # As a fraction of the inlet's flow, so that it is still a good start at another load.
    enthalpy_flow=(),
    NH3=(),
    root=ROOT,
)

_SERIES_BELOW = 0.05  # Below this the closed form of the weight loses digits, and its series is exact to 1e-11.
_LARGEST_RISE = 2e5  # J/mol. No stream gains or loses more between the lowest and the highest temperature.
_MOST_STEPS = 100


@kernel
def outlet_weight(z: float) -> float:
    """Return the weight of the outlet in a cell's mean, for a value that relaxes as exp(-z x) from x = 0 to 1.

    It is 1/2 for a high flow, which gives the midpoint rule, and 1 for a low one, which gives equilibrium.
    """
    if abs(z) < _SERIES_BELOW:
        return 0.5 + z / 12 - z**3 / 720
    return -1 / math.expm1(-z) - 1 / z


@kernel
def _temperature_step(cells: Array, n: int) -> float:
    """Return the change in temperature across cell n, from its neighbours."""
    before = max(n - 1, 0)
    after = min(n + 1, len(cells) - 1)
    return (cells[after].temperature - cells[before].temperature) / (after - before)


@kernel
def _cross_cell(thermo: Thermo, cell: Record, H: float, P: float, offset: float, factor: float, cp: float) -> float:
    """Solve rise = offset - factor * T(H + rise) for the stream's rise in enthalpy. Return its outlet's T."""
    tolerance = thermo.workspace.inner_tolerance * ENTHALPY_SCALE
    rise = cell.enthalpy_rise
    T = 0.0
    for iteration in range(_MOST_STEPS):
        T = estimate_T(thermo, cell.passing, P, H + rise)
        heat_capacity = cell.passing.heat_capacity or cp
        if iteration == 0:
            start_search(cell.root, -_LARGEST_RISE, _LARGEST_RISE, 1 + factor / heat_capacity, ENTHALPY_SCALE)
        step = next_trial(cell.root, rise, rise - offset + factor * T) - rise
        rise += step
        if abs(step) <= tolerance:
            cell.enthalpy_rise = rise
            return T + step / heat_capacity
    thermo.workspace.failed = 1
    return T


@kernel
def flow_along(
    thermo: Thermo, cells: Array, inlet: Record, outlet_P: float, conductance: float, cp: float, is_backwards: bool
) -> float:
    """Let a stream exchange heat with the cells. Take that heat from them, and return its sum.

    The wall's temperature is linear within a cell. The mean difference from the stream is weighted between the cell's
    two ends, which is exact if the stream's heat capacity is `cp`, and of second order otherwise.
    """
    count = len(cells)
    per_mole = conductance / (count * inlet.flow)
    weight = outlet_weight(per_mole / cp)
    T = ensure_flashed(thermo, inlet)
    H = inlet.H
    for k in range(count):
        n = count - 1 - k if is_backwards else k
        cell = cells[n]
        half_step = _temperature_step(cells, n) / (-2 if is_backwards else 2)
        at_inlet = (1 - weight) * (cell.temperature - half_step - T)
        offset = per_mole * (at_inlet + weight * (cell.temperature + half_step))
        P = inlet.P + (outlet_P - inlet.P) * (k + 1) / count
        set_flows(cell.passing, inlet.flows, 1.0)
        T = _cross_cell(thermo, cell, H, P, offset, per_mole * weight, cp)
        H += cell.enthalpy_rise
        cell.heat -= inlet.flow * cell.enthalpy_rise
    return inlet.flow * (H - inlet.H)
