"""Checks on closed cycles: nothing enters or leaves one, and its units fix its pressure and its enthalpy."""

from collections.abc import Mapping

from ammflash.errors import InputError, unknown
from ammflash.flowsheet.model import Model, Unit
from ammflash.flowsheet.routes import Routes
from ammflash.operations.compiled import is_compiled


def _on_cycle(unit: Unit, streams: set[str]) -> list[str]:
    """The unit's inlets whose matter joins these streams."""
    if unit.operation.keeps_sides_apart:
        return [inlet for inlet, outlet in zip(unit.inlets, unit.outlets, strict=True) if outlet in streams]
    return list(unit.inlets) if streams.intersection(unit.outlets) else []


def check_cycle(name: str, units: Mapping[str, Unit], others: Mapping[str, object]) -> None:
    routes, made = Routes(units), [stream for unit in units.values() for stream in unit.outlets]
    if name not in made:
        raise InputError(f"a cycle is named by a stream that one of its units makes: {unknown('stream', name, made)}")
    streams = routes.downstream([name])
    members = [unit for unit in units.values() if _on_cycle(unit, streams)]
    joining = sorted({inlet for unit in members for inlet in _on_cycle(unit, streams)} - streams)
    if leaving := sorted(streams - routes.user.keys()):
        raise InputError(f"cycle {name!r} is not closed: {leaving[0]!r} leaves it")
    if joining:
        raise InputError(f"cycle {name!r} is not closed: {joining[0]!r} comes into it. A loop with a feed is no cycle")
    if twice := [other for other in others if other != name and other in streams]:
        raise InputError(f"too many specifications: {name!r} and {twice[0]!r} are streams of one cycle")
    if not all(is_compiled(unit.operation) for unit in members):
        return
    given = [unit.operation.settings.keys() for unit in members]
    if not any("P" in keys or {"T", "VF"} <= keys for keys in given):
        raise InputError(
            f"too few specifications: nothing fixes the pressure of cycle {name!r}; give one of its units P"
        )
    if not any({"T", "VF", "intercooler_T"} & keys for keys in given) and not any(
        unit.operation.keeps_sides_apart for unit in members
    ):
        raise InputError(
            f"too few specifications: with every duty given, nothing fixes the temperatures of cycle {name!r}; "
            "give one of its heaters T or VF"
        )


def never_reached(model: Model) -> list[str]:
    """The warning for a loop that nothing fills."""
    reached = Routes(model.units).downstream([*model.feeds, *model.cycles])
    idle = [stream for unit in model.units.values() for stream in unit.inlets if stream not in reached]
    return (
        [f"no feed reaches {idle[0]!r}, so it stays empty: for a closed loop, give its flow under cycles"]
        if idle
        else []
    )
