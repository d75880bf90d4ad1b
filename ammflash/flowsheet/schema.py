"""The JSON Schema of a flowsheet file, which gives completion and checks in an editor.

It has only the standard spelling of each key. The reader accepts more, and makes many checks that a schema cannot.
"""

from typing import Any

from ammflash.components import COMPONENTS
from ammflash.core.quantities import KINDS
from ammflash.flowsheet import feeds, paths, reader, units
from ammflash.flowsheet.spec_block import SPEC_KEYS
from ammflash.operations import Column, Operation, Splitter
from ammflash.operations.registry import find_type, type_names
from ammflash.operations.settings import Setting
from ammflash.packages import PACKAGES
from ammflash.packages.standard_states import AMMONIA_LIQUIDS

Schema = dict[str, Any]
_SCALAR: Schema = {"type": ["string", "number"]}
_SCALAR_OR_LIST: Schema = {"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]}
_FORMULA_OR_NUMBER_WITH_UNIT = r"^=|\d.*[^\d.\s]"


def _keyed(properties: Schema, *required: str) -> Schema:
    """Return the schema of a mapping that may have only these keys."""
    return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": False}


def _named(entry: Schema) -> Schema:
    """Return the schema of a mapping from the user's own names to such entries."""
    return {"type": "object", "additionalProperties": entry}


def _per_component(entry: Schema) -> Schema:
    return {**_named(entry), "properties": dict.fromkeys(COMPONENTS, entry)}


def _quantity(kinds: tuple[str, ...]) -> Schema:
    usual_units = [KINDS[kind][1] for kind in kinds]
    if "-" in usual_units:  # A dimensionless value needs no unit.
        return _SCALAR
    examples = [f"1 {unit}" for unit in usual_units]
    return {"type": "string", "pattern": _FORMULA_OR_NUMBER_WITH_UNIT, "examples": examples}


def _setting(setting: Setting) -> Schema:
    if setting.columns:
        point = _keyed({key: _setting(column) for key, column in setting.columns})
        return {"description": setting.meaning, "type": "array", "items": point}
    if setting.choices:
        return {"description": setting.meaning, "enum": list(setting.choices)}
    value = _quantity(setting.kinds)
    if setting.per_component:
        value = _per_component(value)
    return {**value, "description": setting.meaning}


def _ports(names: tuple[str, ...]) -> Schema:
    if not names:
        return _SCALAR_OR_LIST
    return _keyed(dict.fromkeys(names, _SCALAR_OR_LIST), *names)


def _alternatives(group: tuple[str, ...]) -> Schema:
    """Return the rule that one of these settings is given. VF may be given together with T, which then fixes P."""
    rule = "anyOf" if "VF" in group else "oneOf"
    return {rule: [{"required": [name.replace("_", "-")]} for name in group]}


def _unit(kind: type[Operation]) -> Schema:
    """Return the rules that apply to a unit if it has this type."""
    inlets = {"anyOf": [_SCALAR, _named(_SCALAR)]} if issubclass(kind, Column) else _ports(kind.inlet_ports)
    outlets = _named(_SCALAR) if kind is Splitter else _ports(kind.outlet_ports)
    settings = {key: _setting(setting) for key, setting in units.declared(kind).items()}
    body = _keyed({"type": {}, "in": inlets, "out": outlets} | settings, "in", "out")
    body["allOf"] = [_alternatives(group) for group in kind.exactly_one] or [{}]  # The list must not be empty.
    description = (kind.__doc__ or "").splitlines()[0]
    return {"if": {"properties": {"type": {"const": kind.type}}}, "then": {"description": description, **body}}


def schema() -> Schema:
    """Return the schema, including the types of unit that users have registered."""
    feed = {key: _setting(setting) for key, setting in feeds.STATE.items()}
    feed["flow"] = _setting(feeds.FLOW)
    feed |= dict.fromkeys(feeds.COMPOSITIONS, _per_component(_SCALAR))
    unit = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"enum": type_names()}},
        "allOf": [_unit(kind) for kind in map(find_type, type_names()) if kind],
    }
    spec = dict.fromkeys(SPEC_KEYS, _SCALAR) | {"between": _SCALAR_OR_LIST}
    controller = dict.fromkeys(paths.CONTROLLER_KEYS, _SCALAR)
    controller |= {"between": _SCALAR_OR_LIST, "action": _setting(paths.ACTION)}
    dynamics = {key: _setting(setting) for key, setting in paths.DYNAMICS_SETTINGS.items()}
    top = {
        "format": {"const": reader.FORMAT},
        "name": _SCALAR,
        "package": {"enum": list(PACKAGES)},
        "components": _SCALAR_OR_LIST,
        "ammonia-liquid": {"enum": list(AMMONIA_LIQUIDS)},
        "parameters": _named(_SCALAR),
        "treat-as": _named({"enum": list(COMPONENTS)}),
        "feeds": _named(_keyed(feed)),
        "cycles": _named(_keyed({key: feed[key] for key in feeds.CYCLE_KEYS})),
        "units": _named(unit),
        "products": _SCALAR_OR_LIST,
        "specs": _named(_keyed(spec, *SPEC_KEYS)),
        "controllers": _named(_keyed(controller, "measure", "setpoint", "vary", "between", "gain")),
        "dynamics": _keyed(dynamics | {"inputs": _named(_named(_SCALAR)), "outputs": _SCALAR_OR_LIST}),
        "study": _keyed({"vary": _named(_SCALAR_OR_LIST), "outputs": _SCALAR_OR_LIST, "cases": _SCALAR}),
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": f"ammflash flowsheet, format {reader.FORMAT}",
        **_keyed(top, "units"),
        "anyOf": [{"required": ["feeds"]}, {"required": ["cycles"]}],
        "patternProperties": {"^x-": {}},
    }
