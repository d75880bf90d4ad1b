"""The equations of the units that hold heat or gas. Each function adds one unit's states and their rates."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ammflash.components import COMPONENTS, COUNT, NH3
from ammflash.core.quantities import describe
from ammflash.core.records import field_index, float_count
from ammflash.dynamics.kernels import instructions as ops
from ammflash.dynamics.kernels.bed_cells import BED_IN_TIME, BED_IN_TIME_ROUTINE
from ammflash.dynamics.kernels.cell_flow import CELL
from ammflash.dynamics.kernels.wall_cells import WALL_SIDE, WALL_SIDE_ROUTINE
from ammflash.dynamics.program import Number, StreamPlace, UnitPlace, clipped, greatest, least, total
from ammflash.dynamics.tears import NEARLY_NO_FLOW
from ammflash.dynamics.variables import Alarm, Equations, Variable
from ammflash.operations import Stream, UnitResult
from ammflash.operations.reactors.hottest_state import EXTINGUISHED_BELOW

_CELL_SIZE = float_count(CELL)
_CELL_FIELDS = field_index(CELL)
_TEMPERATURE_SCALE = 100.0  # K
_MOST_ROUGHNESS = 25.0  # K. Beyond this the scheme overshoots at a front by several kelvin.
_GAS_CP = 32.0  # J/(mol K)
_LEAST_SPAN_FOR_CP = 1.0  # K. Over a smaller change in temperature, a pressure drop would spoil the heat capacity.

# A drum's gas takes this fraction of its residence time to settle to a new flow or temperature, or about 0.1 s. With no
# time at all, a loop whose pressure is given would have no equation for its flow.
_SETTLING_FRACTION = 1e-3
# A tank's valves close over this fraction of its range of pressure. A sudden switch would chatter.
_VALVE_BAND = 0.005
_LEAST_SHORTFALL = 1e-3  # Of a tank's first outflow. Below this, a shortfall or a vent raises no alarm.


@dataclass
class UnitInTime:
    """Where a unit's results are in the program."""

    outlets: list[StreamPlace]
    duty: Number = 0.0
    power: Number = 0.0
    details: dict[str, Number] = field(default_factory=dict)
    faults: list[Number] = field(default_factory=list)  # Each is a fault code, or zero.
    # The rest is only for a unit that holds something.
    cells: list[Variable] = field(default_factory=list)
    cell_capacity: float = 0.0  # J/K
    stored_gas: Mapping[int, Variable] = field(default_factory=dict)  # mol, by component.
    enthalpy_to_gas: Number = 0.0  # W: the enthalpy that enters the stored gas, less that which leaves it.

    @property
    def is_quasi_steady(self) -> bool:
        return not (self.cells or self.stored_gas)


def bed_memory_size(cell_count: int) -> int:
    """Return the floats that a bed needs in time, after its steady record."""
    return float_count(BED_IN_TIME) + cell_count * _CELL_SIZE


def wall_memory_size(cell_count: int) -> int:
    return float_count(WALL_SIDE) + cell_count * _CELL_SIZE


def _typical_cp(inlet_T: float, outlet_T: float, enthalpy_rise: float) -> float:
    is_measurable = abs(outlet_T - inlet_T) > _LEAST_SPAN_FOR_CP
    return max(enthalpy_rise / (outlet_T - inlet_T), _GAS_CP / 2) if is_measurable else _GAS_CP


def _cell_states(equations: Equations, name: str, temperatures: list[float]) -> list[Variable]:
    return [equations.state(f"{name}.{n}", T, _TEMPERATURE_SCALE) for n, T in enumerate(temperatures, 1)]


def _write_cells(place: UnitPlace, cells: list[Variable]) -> list[Number]:
    """Give a kernel the temperatures of its cells, which end its memory. Return the heat that each will gain."""
    starts = range(place.size - len(cells) * _CELL_SIZE, place.size, _CELL_SIZE)
    for start, cell in zip(starts, cells, strict=True):
        place.store(start + _CELL_FIELDS["temperature"], cell.value)
    return [place.at(start + _CELL_FIELDS["heat"]) for start in starts]


def _cell_centres(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


class BedData(NamedTuple):
    cell_count: int
    capacity: float  # J/K, of the whole bed.
    dispersion: Number  # 1 / Pe


def add_bed(
    equations: Equations, name: str, place: UnitPlace, data: BedData, inlet: StreamPlace, steady: UnitResult
) -> UnitInTime:
    """Add a catalyst bed, whose cells start at the steady profile."""
    volumes = steady.profile.get("volume", [0.0, 1.0])
    profile = steady.profile.get("T", [steady.outlet.T] * 2)
    start = np.interp(_cell_centres(data.cell_count) * volumes[-1], volumes, profile).tolist()
    cells = _cell_states(equations, f"units.{name}.T", start)
    heats = _write_cells(place, cells)
    own = field_index(BED_IN_TIME, place.size - bed_memory_size(data.cell_count))
    place.store(own["typical_cp"], _GAS_CP)
    place.store(own["dispersion"], data.dispersion)
    (outlet,) = equations.program.run(place, BED_IN_TIME_ROUTINE.address, [inlet], outlet_count=1)
    cell_capacity = data.capacity / data.cell_count
    for cell, heat in zip(cells, heats, strict=True):
        cell.rate = heat / cell_capacity

    temperatures: list[Number] = [cell.value for cell in cells]
    hottest = functools.reduce(greatest, temperatures)
    if max(start) > EXTINGUISHED_BELOW:
        text = f"bed {name!r} has gone out: it is nowhere above {describe(EXTINGUISHED_BELOW, 'temperature', 3)}"
        equations.alarms.append(Alarm(text, EXTINGUISHED_BELOW - hottest))
    text = f"bed {name!r} has a front that is too steep for its cells: give it a heat-peclet, or more cells"
    equations.alarms.append(Alarm(text, place.at(own["roughness"]) - _MOST_ROUGHNESS))
    details = {"extent": (outlet.flows[NH3] - inlet.flows[NH3]) / 2, "hottest_T": hottest}
    return UnitInTime(
        [outlet],
        duty=place.field("outcome.duty"),
        details=details,
        faults=[place.field("outcome.fault")],
        cells=cells,
        cell_capacity=cell_capacity,
    )


class Wall:
    """The wall of an exchanger, whose cells start midway between its two streams."""

    def __init__(
        self, equations: Equations, name: str, cell_count: int, inlets: list[Stream], steady: UnitResult
    ) -> None:
        self._equations = equations
        self._inlets = inlets
        self._steady = steady
        self._cells = _cell_states(equations, f"units.{name}.wall_T", self._start(cell_count))
        self._sides: dict[int, tuple[UnitPlace, list[Number]]] = {}
        self.outlets: dict[int, StreamPlace] = {}

    def _start(self, count: int) -> list[float]:
        hot, cold = self._inlets
        hot_outlet, cold_outlet = self._steady.outlets
        if not (hot.flow and cold.flow):
            return [hot.T if hot.flow else cold.T] * count
        ends = (hot.T + cold_outlet.T) / 2, (hot_outlet.T + cold.T) / 2
        return np.interp(_cell_centres(count), (0, 1), ends).tolist()

    def add_side(self, side: int, place: UnitPlace, inlet: StreamPlace) -> None:
        """Let the hot stream (side 0) or the cold one flow along the wall."""
        heats = _write_cells(place, self._cells)
        own = field_index(WALL_SIDE, place.size - wall_memory_size(len(self._cells)))
        entering, leaving = self._inlets[side], self._steady.outlets[side]
        place.store(own["is_cold"], float(side))
        place.store(own["typical_cp"], _typical_cp(entering.T, leaving.T, leaving.H - entering.H))
        (self.outlets[side],) = self._equations.program.run(place, WALL_SIDE_ROUTINE.address, [inlet], outlet_count=1)
        self._sides[side] = place, heats

    def finish(self, capacity: float) -> UnitInTime:
        """Set the cells' rates, once both sides have been added."""
        (hot, from_hot), (cold, from_cold) = self._sides[0], self._sides[1]
        cell_capacity = capacity / len(self._cells)
        for cell, gained, lost in zip(self._cells, from_hot, from_cold, strict=True):
            cell.rate = (gained + lost) / cell_capacity
        return UnitInTime(
            [self.outlets[0], self.outlets[1]],
            details={"heat": 0.0 - total(from_cold)},
            faults=[hot.field("outcome.fault"), cold.field("outcome.fault")],
            cells=self._cells,
            cell_capacity=cell_capacity,
        )


class _StoredGas:
    """The moles of each component in a volume, and one mole per second of that gas as a stream."""

    def __init__(self, equations: Equations, name: str, gas: Stream, volume: float, T: Number) -> None:
        self.first_moles = volume / gas.V
        self.amounts = {}
        for i in equations.components:
            start = self.first_moles * gas.amounts[i] / gas.flow
            self.amounts[i] = equations.state(f"units.{name}.moles.{COMPONENTS[i]}", start, self.first_moles)
        self.P = equations.unknown(f"the pressure in {name!r}", gas.P, gas.P)
        self.moles = total(amount.value for amount in self.amounts.values())
        self._program = equations.program
        self._T = T
        self._fractions = [self.amounts[i].value / self.moles if i in self.amounts else 0.0 for i in range(COUNT)]
        self.mole = self.mole_at(self.P)

    def mole_at(self, P: Number) -> StreamPlace:
        return self._program.stream_of(ops.SET_GAS, self._fractions, self._T, P)

    def excess(self, volume: Number, mole: StreamPlace) -> Number:
        """Return the moles beyond those that fill the volume in this state."""
        return self.moles - volume / mole.field("state.V")

    def balance(self, unit: UnitInTime, inlet: StreamPlace, outlets: list[StreamPlace]) -> None:
        """Set the rates of the moles, and tell the unit what it stores."""
        for i, amount in self.amounts.items():
            amount.rate = inlet.flows[i] - total(outlet.flows[i] for outlet in outlets)
        unit.stored_gas = self.amounts
        unit.enthalpy_to_gas = inlet.enthalpy_flow - total(outlet.enthalpy_flow for outlet in outlets)


class LoopGas:
    """The gas of a loop, which is well mixed, and has the temperature of a drum.

    The drum's vapour enters it. The flow that leaves it is an unknown, and so is the pressure. They are fixed by the
    pressure with which the gas comes back round the loop, and by the volume that the moles must fill.

    The moles fill it at the drum's first pressure, scaled as the loop's highest pressure changes. The drum's present
    pressure would not do. Behind a circulator with a given outlet pressure, more gas would then mean a smaller pressure
    drop, so less flow, less reaction, and more gas again, which is a runaway that no real loop has.
    """

    def __init__(self, equations: Equations, name: str, vapor: Stream, volume: float, has_fixed_T: bool) -> None:
        self._equations = equations
        self._start = vapor
        self._T = None if has_fixed_T else equations.state(f"units.{name}.gas_T", vapor.T, _TEMPERATURE_SCALE)
        self._gas = _StoredGas(equations, name, vapor, volume, self._T.value if self._T else vapor.T)
        self._flow = equations.unknown_flow(f"the flow from {name!r}", vapor.flow, vapor.flow)
        self.outlet = equations.program.scaled(self._gas.mole, greatest(self._flow, 0.0))
        self._inflow: Number = 0.0
        self._settling_time = _SETTLING_FRACTION * self._gas.first_moles / vapor.flow

    def finish(self, drum: UnitInTime) -> None:
        """Put the gas after the vapour outlet of the quasi-steady drum."""
        vapor = drum.outlets[0]
        start = self._start
        self._inflow = vapor.flow
        self._equations.require((vapor.P - self._gas.P) / start.P)
        if self._T:
            has_flow = vapor.flow / (vapor.flow + NEARLY_NO_FLOW * start.flow)
            self._T.rate = has_flow * (vapor.state("temperature") - self._T.value) / self._settling_time
        self._gas.balance(drum, vapor, [self.outlet])
        drum.outlets[0] = self.outlet

    def fill(self, volume: Number, relative_pressure: Number) -> None:
        """Require the moles to fill the volume, at this multiple of the drum's first pressure."""
        gas = self._gas
        excess = gas.excess(volume, gas.mole_at(self._start.P * relative_pressure))
        self._equations.require((excess - self._settling_time * (self._flow - self._inflow)) / gas.first_moles)


def add_tank(
    equations: Equations, name: str, setting: Callable[[str], Number], inlet: StreamPlace, gas: Stream, volume: float
) -> UnitInTime:
    """Add a tank that starts full of this gas. `setting` gives each of its settings, by its Python name."""
    program = equations.program
    T = setting("T")
    stored = _StoredGas(equations, name, gas, volume, T)
    for amount in stored.amounts.values():
        amount.is_held = True
    equations.require(stored.excess(setting("volume"), stored.mole) / stored.first_moles)

    low, high = setting("min_P"), setting("max_P")
    band = _VALVE_BAND * (high - low)
    wanted = greatest(setting("outflow"), 0.0)
    shortfall = greatest(wanted - inlet.flow, 0.0) * clipped((low + band - stored.P) / band, 0.0, 1.0)
    vented = greatest(inlet.flow - wanted, 0.0) * clipped((stored.P - high + band) / band, 0.0, 1.0)
    outlets = [program.scaled(stored.mole, flow) for flow in (wanted - shortfall, vented)]

    entering = program.stream_of(ops.SET_TP, inlet.flows, T, stored.P)
    tank = UnitInTime(outlets, entering.enthalpy_flow - inlet.enthalpy_flow, details={"surplus": inlet.flow - wanted})
    stored.balance(tank, entering, outlets)
    noticeable = _LEAST_SHORTFALL * gas.flow
    is_too_low = least((stored.P - inlet.P) / gas.P - _VALVE_BAND, inlet.flow)
    equations.alarms += [
        Alarm(f"tank {name!r} is empty, and delivers only what comes in", shortfall - noticeable),
        Alarm(f"tank {name!r} is full, and vents", vented - noticeable),
        Alarm(f"tank {name!r} is above the pressure of its inlet, which could not fill it", is_too_low),
    ]
    return tank
