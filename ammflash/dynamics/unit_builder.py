"""The second of the three layers that write a flowsheet's program: its streams and units."""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ammflash.core.quantities import Quantity
from ammflash.core.records import Array
from ammflash.dynamics import holdups, tears, varying
from ammflash.dynamics.equipment import Equipment, SteadyState, holds_heat
from ammflash.dynamics.holdups import UnitInTime
from ammflash.dynamics.kernels import instructions as ops
from ammflash.dynamics.program import Number, StreamPlace, UnitPlace, Value, greatest, least
from ammflash.dynamics.setting_builder import SettingBuilder
from ammflash.dynamics.tears import Tear
from ammflash.dynamics.variables import Alarm
from ammflash.errors import InputError, spelling
from ammflash.flowsheet import units
from ammflash.flowsheet.document import leaf_at
from ammflash.flowsheet.model import Model
from ammflash.flowsheet.routes import Routes
from ammflash.operations import Compressor, Flash, GasTank, Heater, HeatExchanger, KineticBed, Operation, Stream
from ammflash.operations.compiled import Compiled, is_compiled
from ammflash.operations.contract import needs_mixer, solve_in_python
from ammflash.operations.mixer import MIXER
from ammflash.streams.mixing import mixture_of
from ammflash.streams.stream_record import STREAM_SIZE

_LEAST_WALL_CELLS = 2

_AT_MAX_DUTY = 1 - 1e-9  # A duty that is limited equals its limit, to rounding.


def _makers(model: Model) -> dict[str, str]:
    return {stream: name for name, unit in model.units.items() for stream in unit.outlets}


def _ordered_inlets(model: Model) -> dict[str, list[str]]:
    """Of equal pressures a mixer takes the first. That should be one that does not depend on the mixer itself."""
    routes = Routes(model.units)
    ordered = {name: list(unit.inlets) for name, unit in model.units.items()}
    for name, unit in model.units.items():
        if len(unit.inlets) > 1 and not unit.operation.inlet_ports:
            ordered[name].sort(key=routes.downstream(unit.outlets).__contains__)
    return ordered


def _loop_head(steady: SteadyState, drum: str) -> tuple[str, ...]:
    """Return the streams whose lowest pressure drives the gas round a drum's loop.

    That is the loop's stream of the highest pressure, usually the circulator's outlet, and any that it is mixed with.
    """
    routes = Routes(steady.model.units)
    vapor = steady.model.units[drum].outlets[0]
    loop = routes.downstream([vapor]) & routes.upstream([vapor])
    highest = max(sorted(loop), key=lambda name: steady.streams[name].P)
    user = routes.user.get(highest)
    is_mixed = len(loop) > 1 and user is not None and not user.operation.inlet_ports
    return tuple(name for name in user.inlets if steady.streams[name].flow) if user and is_mixed else (highest,)


def _fixed_capacity(name: str, capacity: Number) -> float:
    if isinstance(capacity, Value):
        raise InputError(
            f"unit {name!r}: its size and its heat capacity cannot change in time. "
            "To weaken it, change its activity or UA"
        )
    return capacity


def _details_in_memory(operation: Compiled, place: UnitPlace) -> dict[str, Number]:
    """Return those of a unit's details that its kernel leaves in its memory in every pass."""
    if isinstance(operation, Compressor) and operation.curve:
        return {name: place.field(name) for name in ("speed", "head", "efficiency")}
    return {"heat": place.field("heat")} if isinstance(operation, HeatExchanger) else {}


class UnitBuilder(SettingBuilder):
    """Adds a flowsheet's streams and units to `equations`, each once."""

    def __init__(
        self,
        steady: SteadyState,
        inputs: Mapping[str, Quantity],
        torn: Collection[Tear],
        equipment: Equipment,
        cells: int,
    ) -> None:
        super().__init__(steady, inputs, torn)
        self.equipment = equipment
        self.units: dict[str, UnitInTime] = {}
        self.dispersion = self.equations.input("dispersion", 0.0, 1.0)  # 1 / Pe, for the beds that are given none.
        self.cell_count = cells
        self._operations: dict[str, Operation] = {}
        self._walls: dict[str, holdups.Wall] = {}
        self._loop_gases: dict[str, holdups.LoopGas] = {}

    def stream(self, name: str) -> StreamPlace:
        """Return a stream as the unit that it enters gets it."""
        return self._once(name, functools.partial(self._find_stream, name))

    def _find_stream(self, name: str) -> StreamPlace:
        model = self.model
        if name in model.feeds:
            return self._source("feeds", name)
        maker = model.once(_makers)[name]
        port = model.units[maker].outlets.index(name)
        guess: tears.HeatGuess | tears.StreamGuess
        if name in model.cycles or Tear(name) in self._torn:
            flows = self._source("cycles", name).flows if name in model.cycles else None
            guess = tears.StreamGuess(self.equations, name, self.steady.streams[name], flows)
        elif Tear(name, is_heat=True) in self._torn:
            guess = self._guess_heat(name, maker, port)
        else:
            return self._outlet(maker, port)
        self.equations.postpone(lambda: guess.compare_with(self._outlet(maker, port)))
        return guess.stream

    def _source(self, section: str, name: str) -> StreamPlace:
        """Return a feed, or the given stream of a closed cycle."""
        settings = self._varying_settings(section, name)
        start: Stream = getattr(self.model, section)[name]
        if not settings:
            return self.program.stream(start.row)
        self.program.label = f"{section.removesuffix('s')} {name!r}"
        (keys, (value, first)), *others = settings.items()
        if spelling(keys[-1]) == "flow" and first.value and not others:  # The usual case needs no flash.
            return self.program.scaled(self.program.stream(start.row), greatest(value, 0.0) / first.value)

        def read(model: Model) -> Array:
            stream = getattr(model, section)[name]
            return np.array([*stream.amounts, stream.T, stream.P])

        # T and P do not fix the state of a feed that is given as boiling.
        is_saturated = section == "feeds" and leaf_at(self.model.tree, self._keys_of(f"feeds.{name}.VF")) is not None
        forms = None if is_saturated else varying.linear_form(self.model, settings, read)
        if forms is not None:
            *flows, T, P = (forms.get(n, number) for n, number in enumerate(read(self.model).tolist()))
            return self.program.stream_of(ops.SET_TP, flows, T, P)
        stream = self.program.stream(start.row)

        def read_again(memory: Array) -> None:
            present = getattr(varying.present_model(self.model, settings, memory), section)[name]
            memory[stream.address : stream.address + STREAM_SIZE] = present.row

        self._call_when_changed(settings, read_again)
        return stream

    def _call_when_changed(self, settings: varying.VaryingSettings, function: Callable[[Array], None]) -> None:
        has_changed = self.program.place(1.0)
        for value, start in settings.values():
            self.program.store(value, self.program.place(start.value), has_changed)

        def call(memory: Array) -> None:
            if memory[has_changed.address]:
                function(memory)
                memory[has_changed.address] = 0.0

        self.program.call(call)

    def _guess_heat(self, name: str, exchanger: str, side: int) -> tears.HeatGuess:
        inlet_name = self.model.units[exchanger].inlets[side]
        inlet = self.stream(inlet_name)
        operation: Any = self.operation(exchanger)
        unheated = self.program.unit(operation.side_without_heat(side))
        for setting in ("pressure_drop", "design_flow", "design_density"):
            value = self._unit_setting(exchanger, f"{operation.inlet_ports[side]}_{setting}")
            if isinstance(value, Value):
                unheated.store(unheated.fields[f"given.{setting}"], value)
        (after_drop,) = self.program.run(unheated, MIXER.kernel_address, [inlet], outlet_count=1)
        start = self.steady.streams[name]
        return tears.HeatGuess(
            self.equations, name, after_drop, start.H - self.steady.streams[inlet_name].H, start.flow
        )

    def _unit_setting(self, name: str, attribute: str) -> Any:
        """Return one of a unit's settings by its Python name, or None if it has none."""
        operation: Any = self.operation(name)
        for keys, (value, _) in self._varying_settings("units", name).items():
            if units.field_name(operation.__class__, keys[2]) == attribute:
                return value
        return getattr(operation, attribute)

    def operation(self, name: str) -> Operation:
        if name not in self._operations:
            self._operations[name] = self.equipment.completed(name, self.model.units[name].operation)
        return self._operations[name]

    def present_operation(self, name: str, memory: Array) -> Operation:
        """Return a unit's operation with the values that its settings have in a program's memory."""
        settings = self.varying.get(("units", name))
        if not settings:
            return self.operation(name)
        return self.equipment.completed(name, varying.present_model(self.model, settings, memory).units[name].operation)

    def _has(self, name: str, kind: type[Operation], setting: str) -> bool:
        operation = self.operation(name)
        return isinstance(operation, kind) and operation.runs_as_kernel and setting in operation.settings

    def has_states(self, name: str) -> bool:
        is_tank = self._has(name, GasTank, "volume")
        has_wall = self._has(name, HeatExchanger, "metal_mass")
        return is_tank or has_wall or self._has(name, Flash, "gas_volume") or holds_heat(self.operation(name))

    def _outlet(self, name: str, port: int) -> StreamPlace:
        """Return a unit's outlet. One that follows from states alone needs nothing upstream of them."""
        if self._has(name, HeatExchanger, "metal_mass"):
            return self._wall_side(name, port)
        if port == 0 and self._has(name, Flash, "gas_volume"):
            return self._loop_gas(name).outlet
        return self.unit(name).outlets[port]

    def unit(self, name: str) -> UnitInTime:
        """Return a unit's results."""
        if name in self.units:
            return self.units[name]
        operation = self.operation(name)
        if self._has(name, HeatExchanger, "metal_mass"):
            self._outlet(name, 0)
            self._outlet(name, 1)
            capacity = self._unit_setting(name, "metal_mass") * self._unit_setting(name, "heat_capacity")
            return self.units.setdefault(name, self._walls[name].finish(_fixed_capacity(name, capacity)))
        inlets = [self.stream(inlet) for inlet in self.model.once(_ordered_inlets)[name]]
        self._varying_settings("units", name)
        self.program.label = f"unit {name!r}"
        if needs_mixer(operation, len(inlets)):
            inlets = self.program.run(self.program.unit(MIXER), MIXER.kernel_address, inlets, outlet_count=1)

        if not is_compiled(operation):
            found = self._python_unit(name, inlets)
        elif isinstance(operation, KineticBed) and holds_heat(operation):
            found = self._bed(name, operation, inlets[0])
        elif isinstance(operation, GasTank):
            found = self._tank(name, operation, inlets[0])
        else:
            found = self._quasi_steady_unit(name, operation, inlets)
        if self._has(name, Heater, "max_duty"):
            excess = greatest(found.duty, 0.0 - found.duty) - _AT_MAX_DUTY * self._unit_setting(name, "max_duty")
            self.equations.alarms.append(Alarm(f"unit {name!r} is at its max-duty", excess))
        if self._has(name, Flash, "gas_volume"):
            self._loop_gas(name).finish(found)
            self.equations.postpone(functools.partial(self._fill_loop, name))
        return self.units.setdefault(name, found)

    def _memory_of(self, name: str, operation: Compiled, extra_size: int = 0) -> UnitPlace:
        """Return new memory for a unit, into which each pass first writes the settings that vary."""
        place = self.program.unit(operation, extra_size)
        settings = self._varying_settings("units", name)
        if not settings:
            return place

        def read(model: Model) -> Array:
            return varying.kernel_numbers(self.equipment.completed(name, model.units[name].operation))  # type: ignore[arg-type]

        def write_again(memory: Array) -> None:
            present: Any = self.present_operation(name, memory)
            present.write_inputs(memory[place.start : place.start + place.size])
            memory[place.is_stale.address] = 1.0

        forms = varying.linear_form(self.model, settings, read)
        if forms is None:
            self._call_when_changed(settings, write_again)
        for position, number in (forms or {}).items():
            place.store(position, number)
        return place

    def _quasi_steady_unit(self, name: str, operation: Compiled, inlets: list[StreamPlace]) -> UnitInTime:
        place = self._memory_of(name, operation)
        outlets = self.program.run(place, operation.kernel_address, inlets, operation.outlet_count)
        duty, power, fault = (place.field(f"outcome.{key}") for key in ("duty", "power", "fault"))
        return UnitInTime(outlets, duty, power, _details_in_memory(operation, place), [fault])

    def _python_unit(self, name: str, inlets: list[StreamPlace]) -> UnitInTime:
        outlets = [self.program.stream() for _ in self.model.units[name].outlets]
        duty, power, fault = (self.program.place() for _ in range(3))

        def solve(memory: Array) -> None:
            streams = [inlet.read(memory, self.model.package) for inlet in inlets]
            result = solve_in_python(self.present_operation(name, memory), streams)
            for outlet, stream in zip(outlets, result.outlets, strict=True):
                memory[outlet.address : outlet.address + STREAM_SIZE] = stream.row
            memory[[duty.address, power.address, fault.address]] = result.duty, result.power, bool(result.fault)

        for inlet in inlets:
            inlet.flashed()
        self.program.call(solve)
        return UnitInTime(outlets, duty, power, faults=[fault])

    def _bed(self, name: str, bed: KineticBed, inlet: StreamPlace) -> UnitInTime:
        place = self._memory_of(name, bed, holdups.bed_memory_size(self.cell_count))
        setting = functools.partial(self._unit_setting, name)
        mass = setting("mass") or setting("volume") * (setting("bulk_density") or bed.catalyst_density)
        peclet = setting("heat_peclet")
        dispersion = 1 / peclet if peclet else self.dispersion.value
        data = holdups.BedData(self.cell_count, _fixed_capacity(name, mass * setting("heat_capacity")), dispersion)
        return holdups.add_bed(self.equations, name, place, data, inlet, self.steady.units[name])

    def _tank(self, name: str, tank: GasTank, inlet: StreamPlace) -> UnitInTime:
        if isinstance(self._unit_setting(name, "P"), Value):
            raise InputError(f"units.{name}.P only sets the start. In time the tank's pressure follows from its flows")
        fed, _ = mixture_of([self.steady.streams[stream] for stream in self.model.units[name].inlets])
        if not fed.flow:
            raise InputError(f"tank {name!r} needs an inflow at the start, which tells what gas it holds")
        gas = Stream(fed.flows, T=tank.T or fed.T, P=tank.P, package=self.model.package)

        def setting(attribute: str) -> Number:
            value = self._unit_setting(name, attribute)
            return gas.T if value is None else value

        return holdups.add_tank(self.equations, name, setting, inlet, gas, tank.settings["volume"])

    def _wall_side(self, name: str, side: int) -> StreamPlace:
        unit = self.model.units[name]
        count = max(self.cell_count // 2, _LEAST_WALL_CELLS)
        if name not in self._walls:
            inlets = [self.steady.streams[inlet] for inlet in unit.inlets]
            self._walls[name] = holdups.Wall(self.equations, name, count, inlets, self.steady.units[name])
            self.equations.postpone(functools.partial(self.unit, name))
        wall = self._walls[name]
        if side not in wall.outlets:
            inlet = self.stream(unit.inlets[side])
            self._varying_settings("units", name)
            self.program.label = f"unit {name!r}"
            exchanger: Any = self.operation(name)
            wall.add_side(side, self._memory_of(name, exchanger, holdups.wall_memory_size(count)), inlet)
        return wall.outlets[side]

    def _fill_loop(self, drum: str) -> None:
        streams = _loop_head(self.steady, drum)
        pressures: list[Number] = [self.stream(name).P for name in streams]
        head_P = functools.reduce(least, pressures)
        first_P = min(self.steady.streams[name].P for name in streams)
        self._loop_gases[drum].fill(self._unit_setting(drum, "gas_volume"), head_P / first_P)

    def _loop_gas(self, name: str) -> holdups.LoopGas:
        if name not in self._loop_gases:
            drum: Any = self.operation(name)
            vapor = self.steady.units[name].outlet
            if not vapor.flow:
                raise InputError(f"unit {name!r} has a gas-volume, but no vapour at the start to fill it with")
            may_vary = [units.field_name(drum.__class__, keys[2]) for keys in self._may_vary.get(("units", name), ())]
            has_fixed_T = "T" in drum.settings and "T" not in may_vary and "max_duty" not in drum.settings
            volume = drum.settings["gas_volume"]
            self._loop_gases[name] = holdups.LoopGas(self.equations, name, vapor, volume, has_fixed_T)
            self.equations.postpone(functools.partial(self.unit, name))
        return self._loop_gases[name]
