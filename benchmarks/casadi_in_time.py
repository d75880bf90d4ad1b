"""`green_loop` in time as a DAE in CasADi, for its integrator IDAS.

It has the same states as ours: 12 cells in each bed, 6 in the exchanger's wall, and the loop's moles. The peer is given
every advantage. Its gas is ideal with constant heat capacities, its catalyst has a fixed effectiveness, its separator
has a fixed vapour pressure, its circulator has a fixed volume flow, and its graph is built before the clock starts.
"""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from ammflash.core.records import Array

_R = 8.314462
_CELLS, _WALL_CELLS = 12, 6
_SYNTHESIS = ca.DM([-3, -1, 2, 0])  # H2, N2, NH3, Ar
_CP = ca.DM([29.5, 31.0, 50.0, 21.0])
_HEAT_OF_REACTION = 1.08e5  # J per mole of N2, at 700 K.
_FEED = 1120 / 3.6 * ca.DM([1, 0.999 / 2.997, 0, 0.001 / 2.997])
# The next three are set so that the design point is near ours.
_EFFECTIVENESS = 0.8
_CIRCULATION = 0.16  # m3/s
_VAPOR_PRESSURE = 5.2e5  # Pa
_SEPARATOR_T, _GAS_VOLUME = 263.15, 20.0
_BULK_DENSITY, _CATALYST_CP, _WALL_CAPACITY, _UA, _DESIGN_FLOW = 2500.0, 1100.0, 6e6, 110e3, 1400.0


def _enthalpy_flow(flows: Any, T: Any) -> Any:
    return ca.dot(_CP, flows) * (T - 700) - _HEAT_OF_REACTION * flows[2] / 2


def _rate(flows: Any, T: Any, P: Any) -> Any:
    """Return Keestra's rate, in mol of N2 per m3 of bed per second."""
    hydrogen, nitrogen, ammonia, _ = ca.vertsplit(flows / ca.sum1(flows) * P / 1e5)
    ratio = ammonia / hydrogen**1.5
    K = 1.362795e-6 * ca.exp(51111.19 / (_R * T))
    adsorption = 1 + ratio / (2.455e-8 * ca.exp(17950 / (_R * T))) + 327.6 * ca.exp(4948 / (_R * T)) * ca.sqrt(hydrogen)
    per_mass = 2.215e13 * ca.exp(-100700 / (_R * T)) * (nitrogen - (ratio / K) ** 2) / adsorption**2
    return _EFFECTIVENESS * _BULK_DENSITY * per_mass / 2


def _bed(flows: Any, inlet_T: Any, P: Any, volume: float, T: Any, extents: Any) -> tuple[Any, Any, Any, Any]:
    """Return the cells' rates, the residuals of their extents, and the outlet's flows and temperature."""
    entering = _enthalpy_flow(flows, inlet_T)
    before = ca.vertcat(0, extents[:-1])
    means = [flows + _SYNTHESIS * (before[n] + extents[n]) / 2 for n in range(_CELLS)]
    residuals = [extents[n] - before[n] - volume / _CELLS * _rate(means[n], T[n], P) for n in range(_CELLS)]
    H = [_enthalpy_flow(means[n], T[n]) for n in range(_CELLS)]
    H = [2 * entering - H[0], *H, 2 * H[-1] - H[-2]]
    faces = ca.vertcat(entering, *((5 * H[n] + 2 * H[n + 1] - H[n - 1]) / 6 for n in range(1, _CELLS + 1)))
    outlet = flows + _SYNTHESIS * extents[-1]
    outlet_T = 700 + (faces[-1] - _enthalpy_flow(outlet, 700)) / ca.dot(_CP, outlet)
    return -ca.diff(faces) / (volume / _CELLS * _BULK_DENSITY * _CATALYST_CP), ca.vertcat(*residuals), outlet, outlet_T


def _heat_to_wall(flows: Any, T: Any, wall: Any, cells: range) -> Any:
    capacity = ca.dot(_CP, flows)
    conductance = 2 * _UA / _WALL_CELLS * (ca.sum1(flows) / _DESIGN_FLOW) ** 0.8
    heats = ca.SX.zeros(_WALL_CELLS)
    for n in cells:
        heats[n] = conductance * (T - wall[n]) / (1 + conductance / (2 * capacity))
        T -= heats[n] / capacity
    return heats


def _dae() -> dict[str, Any]:
    first, second, first_extents, second_extents = (ca.SX.sym("bed", _CELLS) for _ in range(4))
    wall, moles, load, ramp = (
        ca.SX.sym("wall", _WALL_CELLS),
        ca.SX.sym("moles", 4),
        ca.SX.sym("load"),
        ca.SX.sym("ramp"),
    )
    P = ca.sum1(moles) * _R * _SEPARATOR_T / _GAS_VOLUME
    drawn = moles * _CIRCULATION / _GAS_VOLUME
    gas = load * _FEED + drawn * (1 - 0.001 - 0.002 * load)
    inlet_T = 673.15 - 30 * load
    first_rates, first_residuals, between, _ = _bed(gas, inlet_T, P, 1.8, first, first_extents)
    second_rates, second_residuals, effluent, effluent_T = _bed(between, inlet_T + 5, P, 4.5, second, second_extents)
    from_hot = _heat_to_wall(effluent, effluent_T, wall, range(_WALL_CELLS))
    from_cold = _heat_to_wall(gas, 280.0, wall, range(_WALL_CELLS - 1, -1, -1))
    permanent = ca.sum1(effluent) - effluent[2]
    vapor = ca.vertcat(effluent[:2], permanent * _VAPOR_PRESSURE / (P - _VAPOR_PRESSURE), effluent[3])
    return {
        "x": ca.vertcat(first, second, wall, moles, load),
        "z": ca.vertcat(first_extents, second_extents),
        "u": ramp,
        "ode": ca.vertcat(
            first_rates, second_rates, (from_hot + from_cold) * _WALL_CELLS / _WALL_CAPACITY, vapor - drawn, ramp
        ),
        "alg": ca.vertcat(first_residuals, second_residuals),
    }


def wind_day(times: Array, loads: Array, tolerance: float) -> Callable[[], Array]:
    """Return a function that runs the loads from the steady state, and returns the loop's pressure at each later time.

    `tolerance` is that of a step, as a fraction of 100 K for a temperature, or of all the loop's moles.
    """
    dae = _dae()
    all_moles = 1.55e5
    scales = np.concatenate(
        [np.full(2 * _CELLS + _WALL_CELLS, 100.0), np.full(4, all_moles), [1.0], np.full(2 * _CELLS, 100.0)]
    )
    options = {"abstolv": (tolerance * scales).tolist(), "reltol": 1e-12, "max_num_steps": 100000}
    guess = np.concatenate(
        [
            np.linspace(660, 800, _CELLS),
            np.linspace(655, 740, _CELLS),
            np.linspace(650, 400, _WALL_CELLS),
            all_moles * np.array([0.68, 0.22, 0.03, 0.07]),
            loads[:1],
        ]
    )
    settled = ca.integrator("settle", "idas", dae, 0, 1e6, options)(
        x0=guess, z0=np.tile(np.linspace(5, 45, _CELLS), 2), u=0
    )
    day = ca.integrator("day", "idas", dae, 0, times[1:], options)
    ramps = np.diff(loads) / np.diff(times)

    def run() -> Array:
        states = np.array(day(x0=settled["xf"], z0=settled["zf"], u=ramps[None, :])["xf"])
        return states[-5:-1].sum(axis=0) * _R * _SEPARATOR_T / _GAS_VOLUME

    return run
