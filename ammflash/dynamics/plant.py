"""The last of the three layers that write a flowsheet's program: reading its results.

The common results are numbers in the program's memory, or simple arithmetic on those. For any other, such as a
viscosity, Python builds the streams and units of that instant, and reads them as it would a steady result. That is far
slower.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ammflash.components import COMPONENTS, MOLAR_MASSES, NH3
from ammflash.core.quantities import Quantity
from ammflash.core.records import Array
from ammflash.dynamics.equipment import USUAL_CELLS, SteadyState, equipment_of, holds_heat
from ammflash.dynamics.program import Number, StreamPlace, Value, total
from ammflash.dynamics.tears import CircleFound, Tear
from ammflash.dynamics.unit_builder import UnitBuilder
from ammflash.errors import InputError, NoSolutionError
from ammflash.flowsheet import terms
from ammflash.flowsheet.expressions import Expression
from ammflash.flowsheet.formulas import result_path, results_read
from ammflash.flowsheet.model import ResultPath
from ammflash.flowsheet.paths import EXTENSIVE, SettingPath
from ammflash.operations import Flash, KineticBed, Stream, UnitResult
from ammflash.operations.contract import solve_alone
from ammflash.operations.reactors.reactor import Reactor
from ammflash.streams.mixing import mixture_of

Reader = Callable[[Array], float | None]  # It reads a result from a program's memory. None means that there is none.
_Extra = TypeVar("_Extra")

_STEADY_ONLY = ("ignition_margin", "growth_rate")
_OF_STREAM: dict[str, Callable[[StreamPlace], Number]] = {
    "P": lambda stream: stream.P,
    "H": lambda stream: stream.H,
    "flow": lambda stream: stream.flow,
    "mass_flow": lambda stream: stream.mass_flow,
    "T": lambda stream: stream.state("temperature"),
    "VF": lambda stream: stream.state("VF"),
    "S": lambda stream: stream.state("S"),
    "V": lambda stream: stream.state("V"),
    "volume_flow": lambda stream: stream.flow * stream.state("V"),
    "molar_mass": lambda stream: stream.mass_flow / stream.flow,
    "density": lambda stream: stream.mass_flow / (stream.flow * stream.state("V")),
}


def _of_component(stream: StreamPlace, key: str, component: str) -> Number:
    i = COMPONENTS.index(component)
    if key in ("flows", "z"):
        return stream.flows[i] if key == "flows" else stream.flows[i] / stream.flow
    mass_flow = stream.flows[i] * MOLAR_MASSES.item(i)
    return mass_flow if key == "mass_flows" else mass_flow / stream.mass_flow


def value_in(memory: Array, number: Number) -> float:
    return memory.item(number.address) if isinstance(number, Value) else number


class Plant(UnitBuilder):
    """A flowsheet in time."""

    def add_states(self) -> None:
        """Add the units that hold heat or gas, and the controllers."""
        for name in filter(self.has_states, self.model.units):
            self.unit(name)
        for controller in self.model.controllers.values():
            self.setting(self._keys_of(controller.loop.vary))

    def add_whole_plant(self) -> None:
        """Add every unit and stream, also those that no state depends on."""
        for name in self.steady.streams:
            self.stream(name)
        for name in self.model.units:
            self.unit(name)

    def _find(self, path: ResultPath) -> Number | Reader:
        """Add what a plain path needs. Return its place in the program, or else a function that reads it."""
        section, name, *rest = path.keys
        if section == "specs":
            return self.setting(self._keys_of(self.model.specs[name].vary))
        if section == "key_figures":
            return self._key_figure(name, path)
        key = rest[0]
        if section == "streams":
            stream = self.stream(name)
            if rest[1:]:
                return _of_component(stream, *rest)
            if key in _OF_STREAM:
                return _OF_STREAM[key](stream)
            return lambda memory: getattr(stream.read(memory, self.model.package), key)
        unit = self.unit(name)
        known = {"duty": unit.duty, "power": unit.power, **unit.details}
        if key in known:
            return known[key]
        return lambda memory: self.unit_at_instant(name, memory).details.get(key)

    def _key_figure(self, name: str, path: ResultPath) -> Number | Reader:
        if name in _STEADY_ONLY:
            raise InputError(f"key_figures.{name} belongs to a steady state, and has no meaning in time")
        if name == "production" and self.steady.at(path) is not None:
            ammonia = total(self.stream(product).flows[NH3] for product in self.steady.products)
            return ammonia * MOLAR_MASSES.item(NH3)
        if name == "power":
            return total(self.unit(each).power for each in self.model.units)
        self.add_whole_plant()
        return lambda memory: self.instant(memory).at(path)

    def _reading(self, path: ResultPath) -> Number:
        found = self._find(path)
        if not callable(found):
            return found
        place = self.program.place()

        def read(memory: Array) -> None:
            value = found(memory)
            if value is None:
                raise NoSolutionError(f"{'.'.join(path.keys)} has no value")
            memory[place.address] = value

        label, self.program.label = self.program.label, "a controller, an expression or an output"
        self.program.call(read)
        self.program.label = label
        return place

    def _parsed(self, text: str) -> ResultPath:
        """Parse an output. An input may be one too, even a setpoint, for which a steady result has no path."""
        if text not in self.inputs:
            return result_path(self.model, text)
        keys = self._keys_of(text)
        reference = terms.Reference(text, self.first_value(keys).kind, SettingPath(keys, ()))
        return ResultPath((), reference.kind, Expression(text, reference, reference.kind))

    def kind_of(self, text: str) -> str:
        """Return the kind of quantity of an output, which is a path or an expression."""
        return self._parsed(text).kind

    def value_of(self, text: str) -> Number:
        """Return an output, for the program to find in every pass."""
        return self.result(self._parsed(text))

    def reader_of(self, text: str) -> Reader:
        """Return a function that reads an output. Unlike `value_of`, it leaves any slow work until it is called."""
        return self.reader_at(self._parsed(text))

    def _needs_flow(self, keys: tuple[str, ...]) -> bool:
        """An empty stream shows a state, but that has no meaning, unless it is the pressure of the gas behind it."""
        if keys[0] != "streams" or keys[2] in EXTENSIVE:
            return False
        makers = [name for name, unit in self.model.units.items() if keys[1] in unit.outlets]
        return keys[2] != "P" or not any(self.unit(name).stored_gas for name in makers)

    def reader_at(self, path: ResultPath) -> Reader:
        """Do the same for an output that is already parsed."""
        references = path.expression.references if path.expression else [terms.Reference("", path.kind, path)]
        leaves = {
            leaf: self._find(leaf.target) if isinstance(leaf.target, ResultPath) else self._term(leaf)
            for leaf in references
        }
        root = path.expression.root if path.expression else references[0]
        flows = [self.stream(keys[1]).flow for keys in results_read(self.model, path) if self._needs_flow(keys)]

        def read(memory: Array) -> float | None:
            def leaf_value(leaf: terms.Reference) -> float:
                found = leaves[leaf]
                value = found(memory) if callable(found) else value_in(memory, found)
                if value is None:
                    raise terms.NoValueError
                return value

            try:
                return terms.evaluate(root, leaf_value) if all(memory[flow.address] for flow in flows) else None
            except terms.NoValueError:
                return None

        return read

    def _streams_in(self, memory: Array, names: tuple[str, ...]) -> list[Stream]:
        return [self.stream(name).read(memory, self.model.package) for name in names]

    def unit_at_instant(self, name: str, memory: Array) -> UnitResult:
        """Return a unit's result, with its details and warnings. The program must have the unit."""
        unit = self.units[name]
        operation = self.present_operation(name, memory)
        inlets = self._streams_in(memory, self.model.units[name].inlets)
        if unit.is_quasi_steady or isinstance(operation, Flash):
            return solve_alone(operation, inlets)
        outlets = [outlet.read(memory, self.model.package) for outlet in unit.outlets]
        details = {key: value_in(memory, number) for key, number in unit.details.items()}
        result = UnitResult(outlets, value_in(memory, unit.duty), type=operation.type, details=details)
        if isinstance(operation, KineticBed):
            inlet, _ = mixture_of(inlets)
            result.profile = {"T": [value_in(memory, cell.value) for cell in unit.cells]}
            Reactor.add_details(operation, [inlet], result, memory)
            if inlet.flow:
                result.warnings += operation.range_warnings(inlet, result)
        return result

    def instant(self, memory: Array) -> Any:
        """Return the whole plant as it is in this memory, as a `Result`. The program must have the whole plant."""
        names = tuple(self.steady.streams)
        streams = dict(zip(names, self._streams_in(memory, names), strict=True))
        units = {name: self.unit_at_instant(name, memory) for name in self.model.units}
        model = self.model.changed(feeds={name: streams[name] for name in self.model.feeds})
        return self.steady.at_instant(model, streams, units)

    def largest_mismatch(self, memory: Array) -> float:
        """Return the largest difference in K from the steady solver's state, among the outlets of beds and walls."""
        names = [stream for name, unit in self.units.items() if unit.cells for stream in self.model.units[name].outlets]
        pairs = zip(names, self._streams_in(memory, tuple(names)), strict=True)
        return max((abs(stream.T - self.steady.streams[name].T) for name, stream in pairs if stream.flow), default=0.0)

    def assumptions(self) -> list[str]:
        """Return what the file did not give, and how its specs are treated."""
        assumptions = list(self.equipment.assumptions)
        beds = [name for name in self.model.units if holds_heat(self.operation(name))]
        if undispersed := [name for name in beds if "heat_peclet" not in self.operation(name).settings]:
            assumptions.append(f"{', '.join(undispersed)}: with no heat-peclet, heat is taken not to disperse")
        for name in self.model.specs:
            if name not in self.model.controllers:
                role = "holds at every instant" if name in self.held_specs else "only sets the start"
                assumptions.append(f"spec {name!r} {role}")
        return assumptions


def build_plant(
    steady: SteadyState, inputs: Mapping[str, Quantity], cells: int | None, add_more: Callable[[Plant], _Extra]
) -> tuple[Plant, _Extra]:
    """Write the program for a plant's states, and for whatever `add_more` asks of it. Also return what that returns.

    `inputs` has the settings that the caller will change, with their values in the steady state.
    """
    equipment = equipment_of(steady)
    cell_count = cells or steady.model.dynamics.cells or USUAL_CELLS
    # The tears depend on no value, so the next case of a study can start with them.
    torn: frozenset[Tear] = steady.model.found.get((build_plant, add_more.__name__), frozenset())
    while True:
        plant = Plant(steady, inputs, torn, equipment, cell_count)
        try:
            plant.add_states()
            extra = add_more(plant)
            plant.equations.finish()
        except CircleFound as circle:
            torn |= {circle.tear}
        except terms.NoValueError as error:
            raise InputError(f"an expression has no value: {error}") from None
        except RecursionError:
            raise InputError("the flowsheet has too many units in a row to be run in time") from None
        else:
            steady.model.found[build_plant, add_more.__name__] = torn
            return plant, extra
