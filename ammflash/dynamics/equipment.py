"""Which units of a solved flowsheet hold heat or gas, how much, and what of that has to be assumed."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from ammflash.core.quantities import describe
from ammflash.errors import InputError, NoSolutionError
from ammflash.flowsheet.model import Model, ResultPath
from ammflash.flowsheet.routes import Routes
from ammflash.operations import Flash, HeatExchanger, KineticBed, Operation, Stream, UnitResult
from ammflash.operations.reactors.reactor import Reactor

USUAL_CELLS = 12
CATALYST_HEAT_CAPACITY = 1100.0  # J/(kg K). The literature on converter dynamics uses this. Pure iron has about 600.
STEEL_HEAT_CAPACITY = 500.0
_USUAL_RESIDENCE_TIME = 120.0  # s. A loop's gas goes round in about this time.

NO_MODES = "the flowsheet has no catalyst bed that holds heat, and no controller"

_BED_TARGETS = tuple(name for name in KineticBed.exactly_one[0] if name not in ("volume", "mass"))
_EXCHANGER_TARGETS = tuple(name for name in HeatExchanger.exactly_one[0] if name != "UA")


class SteadyState(Protocol):
    """What the dynamics need of a `Result`, whose own module is in a higher layer."""

    model: Model
    streams: dict[str, Stream]
    units: dict[str, UnitResult]

    @property
    def products(self) -> Sequence[str]: ...

    def at(self, path: ResultPath) -> float | None: ...

    def at_instant(self, model: Model, streams: dict[str, Stream], units: dict[str, UnitResult]) -> Any: ...


class Equipment(NamedTuple):
    """What a flowsheet lacks for a run in time: for each unit, settings by their Python names, and their sources."""

    settings: Mapping[str, Mapping[str, float | None]]
    assumptions: list[str]

    def completed(self, name: str, operation: Operation) -> Operation:
        """Return a unit's operation with the settings that it lacked."""
        changes: Any = self.settings.get(name)
        return dataclasses.replace(operation, **changes) if changes else operation


def holds_heat(operation: Operation) -> bool:
    """Tell whether this is a bed whose temperature is free. An isothermal bed is quasi-steady."""
    return isinstance(operation, KineticBed) and operation.runs_as_kernel and operation.T is None


def may_oscillate(model: Model) -> bool:
    """Tell whether a flowsheet has modes to speak of. Gas volumes and walls alone only decay."""
    return bool(model.controllers) or any(holds_heat(unit.operation) for unit in model.units.values())


def _design_target(operation: Operation) -> str | None:
    """Return the setting that asks for a performance, where a run in time needs a size."""
    given = operation.settings
    if not operation.runs_as_kernel:
        return None
    if isinstance(operation, KineticBed):
        return next((name for name in _BED_TARGETS if name in given), None)
    if isinstance(operation, HeatExchanger) and ("effectiveness" not in given or "metal_mass" in given):
        return next((name for name in _EXCHANGER_TARGETS if name in given), None)
    return None


def check_rated(model: Model) -> None:
    """Raise InputError if a unit is given a performance that its equipment could not keep up in time."""
    targets = {name: _design_target(unit.operation) for name, unit in model.units.items()}
    paths = [f"units.{name}.{target.replace('_', '-')}" for name, target in targets.items() if target]
    if paths:
        raise InputError(
            f"a design target has no meaning in time: {', '.join(paths)}. "
            "Fix the equipment with `ammflash rate`, or give each bed its volume and each exchanger its UA"
        )


def _size_as_designed(name: str, operation: Operation, result: UnitResult) -> dict[str, float | None]:
    target = _design_target(operation)
    if target is None:
        return {}
    size = "volume" if isinstance(operation, KineticBed) else "UA"
    if not result.details.get(size):
        raise NoSolutionError(f"unit {name!r} has no {size} at the design point: give it one")
    return {target: None, size: result.details[size]}


def _loop_drums(model: Model) -> list[list[str]]:
    """Return, for each recycle loop that has a reactor, the drums whose vapour goes round it."""
    routes = Routes(model.units)
    reactor_inlets = {unit.inlets[0] for unit in model.units.values() if isinstance(unit.operation, Reactor)}
    loops: dict[frozenset[str], list[str]] = {}
    for name, unit in model.units.items():
        if isinstance(unit.operation, Flash) and unit.operation.runs_as_kernel:
            vapor = unit.outlets[0]
            loop = routes.downstream([vapor]) & routes.upstream([vapor])
            has_reactor = any(not loop.isdisjoint(routes.next_streams(inlet)) for inlet in reactor_inlets)
            if has_reactor and len(loop) > 1 and loop.isdisjoint(model.cycles):
                loops.setdefault(frozenset(loop), []).append(name)
    return list(loops.values())


def _assumed_gas_volumes(steady: SteadyState) -> dict[str, float]:
    """Return a volume for one drum of each loop that has none: the coldest of those that most of its gas passes."""
    volumes = {}
    for drums in steady.model.once(_loop_drums):
        vapors = {name: steady.units[name].outlet for name in drums}
        largest = max(vapor.flow for vapor in vapors.values())
        if largest and not any("gas_volume" in steady.model.units[name].operation.settings for name in drums):
            name = min((name for name in drums if 2 * vapors[name].flow > largest), key=lambda each: vapors[each].T)
            volumes[name] = _USUAL_RESIDENCE_TIME * vapors[name].volume_flow
    return volumes


def equipment_of(steady: SteadyState) -> Equipment:
    """Return the sizes that the design point gives, and the heat capacities and volumes that have to be assumed."""
    settings: dict[str, dict[str, float | None]] = {}
    lacking: dict[str, list[str]] = {}
    for name, unit in steady.model.units.items():
        operation = unit.operation
        given = operation.settings
        own = settings[name] = _size_as_designed(name, operation, steady.units[name])
        is_exchanger = isinstance(operation, HeatExchanger) and operation.runs_as_kernel
        text = None
        if holds_heat(operation) and "heat_capacity" not in given:
            own["heat_capacity"] = CATALYST_HEAT_CAPACITY
            text = f"the catalyst's heat-capacity is taken as {CATALYST_HEAT_CAPACITY:g} J/kg/K"
        elif is_exchanger and "metal_mass" not in given:
            text = "with no metal-mass, the wall is taken to hold no heat"
        elif is_exchanger and "heat_capacity" not in given:
            own["heat_capacity"] = STEEL_HEAT_CAPACITY
            text = f"the wall's heat-capacity is taken as that of steel, {STEEL_HEAT_CAPACITY:g} J/kg/K"
        if text:
            lacking.setdefault(text, []).append(name)
        if isinstance(operation, KineticBed) and holds_heat(operation) and not given.keys() & {"mass", "bulk_density"}:
            text = f"the catalyst's bulk-density is taken as {operation.catalyst_density:g} kg/m3"
            lacking.setdefault(text, []).append(name)

    for name, volume in _assumed_gas_volumes(steady).items():
        settings[name]["gas_volume"] = volume
        minutes = describe(_USUAL_RESIDENCE_TIME, "time")
        lacking[f"the loop's gas-volume is taken as {describe(volume, 'volume', 3)}, or {minutes} of its flow"] = [name]
    return Equipment(settings, [f"{', '.join(names)}: {text}" for text, names in lacking.items()])
