"""From design mode to rating mode: the same plant with its equipment fixed, for off-design and turndown studies.

1. Solve the design.
2. Replace each design spec by the value that it found, and each unit's required performance by its size.
3. Write that as a new flowsheet, and check that it gives the design point again.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ammflash.core.quantities import Quantity, describe
from ammflash.errors import ConvergenceError, ExtinctionError, InputError, NoSolutionError, spelling
from ammflash.flowsheet.document import Node, replaced
from ammflash.flowsheet.model import Model, Unit
from ammflash.flowsheet.paths import key_in_file, setting_path
from ammflash.flowsheet.reader import is_extension_key
from ammflash.flowsheet.source import Place
from ammflash.flowsheet.spec_block import holds_at_any_load
from ammflash.flowsheet.units import declared
from ammflash.flowsheet.writer import as_yaml
from ammflash.flowsheet_api import Flowsheet, from_text
from ammflash.operations import Compressor, HeatExchanger, KineticBed, Stream, UnitResult, Valve
from ammflash.operations.contract import needs_mixer
from ammflash.operations.mixer import MIXER
from ammflash.operations.vessel import Vessel
from ammflash.results.result import Result
from ammflash.solver.structure.blocks import plan
from ammflash.studies.arguments import checked_flowsheet

# The rated plant must give each stream of the design to this relative tolerance. It is looser than that of the specs.
_TOLERANCE = 1e-6
_LEAST_FLOW = 1e-12  # A difference below this, in mol/s, is rounding even in an empty stream.
_MESSAGE_DIGITS = 8  # This is enough to show a difference at that tolerance.
_PLACE = Place("rate")
_ORIGIN = "<the rated flowsheet>"

# A setting's name in Python, and its new value or None to remove it.
_Change = tuple[str, Quantity | None]


class UnstableDesignError(NoSolutionError):
    """With its equipment fixed, a plant does not stay at its design point."""


def _design_flow(inlets: list[Stream], prefix: str = "", with_density: bool = True) -> Iterator[_Change]:
    """Yield the design flow and density, from which pressure drops and UA are scaled at other loads."""
    mass_flow = sum(inlet.mass_flow for inlet in inlets)
    if not mass_flow:
        return
    yield f"{prefix}design_flow", Quantity(mass_flow, "mass flow")
    if with_density:
        volume_flow = sum(inlet.volume_flow for inlet in inlets)
        yield f"{prefix}design_density", Quantity(mass_flow / volume_flow, "density")


def _removed(alternatives: tuple[str, ...], given: dict[str, Any]) -> Iterator[_Change]:
    for name in alternatives:
        if name in given:
            yield name, None


def _fix_exchanger(name: str, given: dict[str, Any], inlets: list[Stream], result: UnitResult) -> Iterator[_Change]:
    if "UA" not in given:
        if "UA" not in result.details:
            cause = "its temperatures touch" if all(inlet.flow for inlet in inlets) else "a side of it is empty"
            raise NoSolutionError(f"unit {name!r} has no UA at the design point, as {cause}: give it one")
        yield from _removed(HeatExchanger.exactly_one[0], given)
        yield "UA", Quantity(result.details["UA"], "conductance")
    for side, inlet in zip(HeatExchanger.inlet_ports, inlets, strict=True):
        if f"{side}_design_flow" not in given:
            yield from _design_flow([inlet], f"{side}_", with_density=bool(given.get(f"{side}_pressure_drop")))


def _fix_bed(name: str, given: dict[str, Any], result: UnitResult) -> Iterator[_Change]:
    if "volume" in given or "mass" in given:
        return
    if not result.details["volume"]:
        raise NoSolutionError(f"unit {name!r} has no volume at the design point, as nothing reacts in it")
    yield from _removed(KineticBed.exactly_one[0], given)
    yield "volume", Quantity(result.details["volume"], "volume")


def _fix_circulator(given: dict[str, Any], result: UnitResult) -> Iterator[_Change]:
    """Give a compressor in a loop its outlet pressure, since a fixed rise could not match the drops of another load."""
    for name in ("pressure_rise", "pressure_ratio"):
        if name in given:
            yield name, None
            yield "P", Quantity(result.outlet.P, "pressure")


def _fix_unit(name: str, unit: Unit, design: Result, is_in_loop: bool) -> Iterator[_Change]:
    """Yield the changes that fix one unit's equipment."""
    operation = unit.operation
    given = operation.settings
    result = design.units[name]
    inlets = [design.streams[stream] for stream in unit.inlets]
    if isinstance(operation, HeatExchanger):
        yield from _fix_exchanger(name, given, inlets, result)
    if isinstance(operation, KineticBed):
        yield from _fix_bed(name, given, result)
    has_friction = isinstance(operation, Vessel) and not isinstance(operation, Valve)  # A valve's drop is controlled.
    if has_friction and given.get("pressure_drop") and "design_flow" not in given:
        if needs_mixer(operation, len(inlets)):
            inlets = list(MIXER(*inlets).outlets)
        yield from _design_flow(inlets)
    if isinstance(operation, Compressor) and is_in_loop:
        yield from _fix_circulator(given, result)


def _with_specs_replaced(tree: Node, model: Model, design: Result) -> Node:
    for name, spec in model.specs.items():
        if not (name in model.controllers or holds_at_any_load(spec, model)):
            found = Quantity(design.specs[name].setting, spec.setting_kind)
            tree = replaced(tree, setting_path(model, spec.vary).keys, Node(found, _PLACE))
            tree = replaced(tree, setting_path(model, f"specs.{name}").keys, Node(None, _PLACE))
    return tree


def _with_units_fixed(tree: Node, model: Model, design: Result) -> Node:
    in_loops = {name for block in plan(model) if block.recycles for name in block.units}
    section_key = key_in_file(model.tree, "units", ["units"])
    _, section = model.tree.entries[section_key]
    for unit_key, (_, node) in section.entries.items():
        name = unit_key.strip()
        unit = design.model.units[name]
        for setting, value in _fix_unit(name, unit, design, name in in_loops):
            setting_key = key_in_file(node, setting.replace("_", "-"), declared(type(unit.operation)))
            tree = replaced(tree, (section_key, unit_key, setting_key), Node(value, _PLACE))
    return tree


def _rated_tree(model: Model, design: Result) -> Node:
    tree = _with_specs_replaced(model.tree, model, design)
    tree = _with_units_fixed(tree, model, design)
    # The block of specs may now be empty, and anchors are not written, so their holders have no use.
    entries = {key: pair for key, pair in tree.entries.items() if pair[1].value != {} and not is_extension_key(key)}
    return Node(entries, _PLACE)


def _is_same_stream(old: Stream, new: Stream) -> bool:
    if not np.allclose(new.amounts, old.amounts, rtol=0, atol=_TOLERANCE * old.flow + _LEAST_FLOW):
        return False
    return not old.flow or np.allclose([new.T, new.P], [old.T, old.P], rtol=_TOLERANCE, atol=0)


def _describe_stream(stream: Stream) -> str:
    flow = describe(stream.flow, "molar flow", _MESSAGE_DIGITS)
    return f"{flow} at {describe(stream.T, 'temperature', _MESSAGE_DIGITS)}"


def _check_design_point(design: Result, rated: Result) -> None:
    for name, old in design.streams.items():
        new = rated.streams[name]
        if not _is_same_stream(old, new):
            raise UnstableDesignError(
                f"with its equipment fixed, the plant does not stay at its design point: {name!r} has "
                f"{_describe_stream(new)}, not {_describe_stream(old)}. "
                "That point is unstable without control, or there is a hotter one"
            )


def rated_plant(flowsheet: Flowsheet, design: Result) -> tuple[Flowsheet, Result]:
    """Return the rated form of a flowsheet whose result is `design`, and the result of that."""
    tree = _rated_tree(flowsheet.model, design)
    heading = "# The equipment is fixed as designed, by `ammflash rate`. Change the feeds to run it at another load.\n"
    try:
        rated = from_text(heading + as_yaml(tree), _ORIGIN, flowsheet.folder)
    except InputError:
        tree = Node({key: pair for key, pair in tree.entries.items() if spelling(key) != "study"}, _PLACE)
        heading += "# The study block is left out, as it names a setting or a spec that is gone.\n"
        rated = from_text(heading + as_yaml(tree), _ORIGIN, flowsheet.folder)
    try:
        result = rated.solve()
        _check_design_point(design, result)
    except ConvergenceError as error:
        kind = UnstableDesignError if isinstance(error, ExtinctionError) else type(error)
        raise kind(f"the rated plant: {error}") from None
    return rated, result


def rate(flowsheet: Flowsheet) -> Flowsheet:
    """Return the flowsheet with its equipment fixed as designed, so that it can be run off-design.

    Catalyst beds get their volumes, and heat exchangers their UA. UA and the pressure drops then follow the flows. A
    design spec is replaced by the value that it found. The `text` of the returned flowsheet is the new file.
    NoSolutionError is raised unless it reproduces the design point to 1e-6.

    >>> import ammflash as af
    >>> "design-flow" in rate(af.loads(af.example("haber_bosch_loop"))).text
    True
    """
    rated, _ = rated_plant(flowsheet, checked_flowsheet(flowsheet, "rate").solve())
    return rated
