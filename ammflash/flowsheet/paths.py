"""Dotted paths, which name a setting in the file (`units.separator.T`) or a number in the result (`streams.purge.T`).

A path is split at its dots into a list of parts. Each function whose name starts with `take` or `_take` removes the
parts that it has understood from the front of that list.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from ammflash.components import formula
from ammflash.core.quantities import FRACTIONS
from ammflash.core.unit_table import DIFFERENCES, KINDS
from ammflash.errors import InputError, spelling, unknown
from ammflash.flowsheet import feeds, fields, units
from ammflash.flowsheet.document import Node, match_key
from ammflash.flowsheet.model import Model, ResultPath
from ammflash.flowsheet.species import species_of
from ammflash.operations import Splitter
from ammflash.operations.settings import Setting
from ammflash.streams.properties import PROPERTIES

# These three tables give the kind of quantity of each value in a result.
KEY_FIGURES = {
    "production": "mass flow",
    "conversion_per_pass": "fraction",
    "recycle_ratio": "number",
    "inert_level": "fraction",
    "purge_flow": "molar flow",
    "purge_hydrogen_loss": "fraction",
    "purge_ammonia_loss": "mass flow",
    "power": "power",
    "specific_power": "specific energy",
    "heating": "power",
    "cooling": "power",
    "ignition_margin": "power",
    "H2_N2_ratio": "number",
    "refrigeration_power": "power",
    "growth_rate": "growth rate",
}
STREAM_VALUES = {
    "T": "temperature",
    "P": "pressure",
    "flow": "molar flow",
    "mass_flow": "mass flow",
    "VF": "fraction",
    "H": "molar energy",
    "S": "molar entropy",
    "V": "molar volume",
} | {name: kind for name, (kind, _) in PROPERTIES.items()}
PER_COMPONENT = {"z": "fraction", "w": "mass fraction", "flows": "molar flow", "mass_flows": "mass flow"}
EXTENSIVE = ("flow", "mass_flow", "volume_flow", "flows", "mass_flows")  # These are zero for an empty stream.

CONTROLLER_KEYS = ("measure", "setpoint", "vary", "between", "gain", "integral-time", "lag", "action")
ACTION = Setting("Whether the setting rises (direct) or falls as the measurement rises.", choices=("direct", "reverse"))
DYNAMICS_SETTINGS = {
    "until": Setting("The time at which a simulation ends.", ("time",), above_zero=True),
    "every": Setting("The time between two rows of its outputs.", ("time",), above_zero=True),
    "cells": Setting("The number of cells of each catalyst bed.", ("number",), limits=(4, 200), whole=True),
}

_SETTING_SECTIONS = (
    "feeds",
    "units",
    "specs",
    "parameters",
    "cycles",
    "controllers",
    "dynamics",
    "package",
    "ammonia-liquid",
    "name",
)
_RESULT_SECTIONS = ("streams", "units", "key_figures", "specs")
_MOST_CHOICES_SHOWN = 30  # A longer list would bury the message.


class SettingPath(NamedTuple):
    """The place of a setting in the file."""

    keys: tuple[str, ...]  # They are spelt as in the file.
    kinds: tuple[str, ...]  # The kinds of quantity that it takes. A setting whose value is a name has none.


_Path = TypeVar("_Path", SettingPath, ResultPath)


class ResultNames(NamedTuple):
    """The names that a path into the result may use."""

    streams: Sequence[str]
    details: Mapping[str, Mapping[str, str]]  # For each unit, the kind of each of its own results.
    components: Sequence[str]
    specs: Mapping[str, str]  # For each spec, the kind of the setting that it varies.


def _streams_and_details(model: Model) -> tuple[list[str], dict[str, Mapping[str, str]]]:
    outlets = [outlet for unit in model.units.values() for outlet in unit.outlets]
    details = {name: unit.operation.details for name, unit in model.units.items()}
    return [*model.feeds, *outlets], details


def names_of(model: Model) -> ResultNames:
    """Return the names that a path into this model's result may use."""
    streams, details = model.once(_streams_and_details)
    specs = {name: spec.setting_kind for name, spec in model.specs.items()}
    return ResultNames(streams, details, model.package.components, specs)


def _take(parts: list[str], what: str, choices: Iterable[str]) -> str:
    """Remove one of the choices from the front of `parts`, and return it. `what` describes it in messages."""
    if not parts:
        raise InputError(f"it must go on with a {what}: {', '.join(list(choices)[:_MOST_CHOICES_SHOWN])}")
    match = match_key(parts, choices)
    if match is None:
        raise InputError(unknown(what, parts[0], choices))
    name, length = match
    del parts[:length]
    return name


class _TreeWalk:
    """A walk down the document along a path. `node` is where it stands, and `keys` are those that led there."""

    def __init__(self, tree: Node, parts: list[str]) -> None:
        self.node = tree
        self.parts = parts
        self.keys: list[str] = []

    def _descend(self, key: str) -> None:
        self.keys.append(key)
        entry = self.node.entries.get(key)
        self.node = entry[1] if entry else Node(None, self.node.place)

    def take_key(self, allowed: Sequence[str]) -> str:
        """Follow a key of the file format, and return its standard spelling. The file need not have that key yet."""
        if self.parts:
            self.parts[0] = fields.standard_key(self.parts[0], allowed) or self.parts[0]
        name = _take(self.parts, "setting", allowed)
        self._descend(key_in_file(self.node, name, allowed))
        return name

    def take_name(self, what: str) -> None:
        """Follow a name that the user has chosen, which the file must have."""
        self._descend(_take(self.parts, what, self.node.entries))

    def take_component(self, foreign: Iterable[str] = ()) -> None:
        """Follow a component, or one of the `foreign` species. The file need not list it yet."""
        if not self.parts:
            raise InputError("it must go on with a component")
        species = species_of(self.parts.pop(0))
        if species not in foreign:
            species = formula(species)
        self._descend(next((key for key in self.node.entries if species_of(key) == species), species))


def key_in_file(node: Node, name: str, allowed: Iterable[str]) -> str:
    """Return the key `name` as this mapping spells it, or unchanged if the mapping does not have it."""
    return next((key for key in node.entries if fields.standard_key(key, allowed) == name), name)


def _foreign_species(tree: Node) -> list[str]:
    blocks = [node for key, (_, node) in tree.entries.items() if spelling(key) == "treat-as"]
    return [species_of(name) for block in blocks for name in block.entries]


def _take_feed_setting(walk: _TreeWalk, allowed: Sequence[str], tree: Node) -> tuple[str, ...]:
    """Follow the path within a feed or a cycle, and return the setting's kinds."""
    name = walk.take_key(allowed)
    if name in feeds.COMPOSITIONS:
        walk.take_component(_foreign_species(tree))
        return feeds.COMPOSITIONS[name]
    return feeds.STATE.get(name, feeds.FLOW).kinds


def _take_unit_setting(walk: _TreeWalk) -> tuple[str, ...]:
    """Follow the path within a unit, and return the setting's kinds."""
    unit_type = units.type_of(walk.node) or Splitter  # The reader itself reports a missing or unknown type.
    declared = units.declared(unit_type)
    connection, number = units.NUMBERED_CONNECTIONS.get(unit_type, ("", None))
    name = walk.take_key((*declared, connection) if number else tuple(declared))
    if number and name == connection:
        walk.take_name("outlet" if name == "out" else "stream")
        return number.kinds
    if declared[name].per_component:
        walk.take_component()
    return declared[name].kinds


def find_setting(tree: Node, parts: list[str]) -> SettingPath:
    """Find the setting that `parts` start with, and remove its parts.

    The tree alone does not tell the kind of a parameter or of a spec's target. `setting_path` adds those.
    """
    walk = _TreeWalk(tree, parts)
    kinds: tuple[str, ...] = ()
    section = walk.take_key(_SETTING_SECTIONS)
    if section == "feeds":
        walk.take_name("feed")
        kinds = _take_feed_setting(walk, feeds.KEYS, tree)
    elif section == "cycles":
        walk.take_name("cycle")
        kinds = _take_feed_setting(walk, feeds.CYCLE_KEYS, tree)
    elif section == "units":
        walk.take_name("unit")
        kinds = _take_unit_setting(walk)
    elif section == "parameters":
        walk.take_name("parameter")
    elif section == "specs":
        walk.take_name("spec")
        if parts:
            walk.take_key(("equals", "between"))
    elif section == "controllers":
        walk.take_name("controller")
        if parts:
            kinds = ("time",) if walk.take_key(CONTROLLER_KEYS) in ("integral-time", "lag") else ()
    elif section == "dynamics":
        kinds = DYNAMICS_SETTINGS[walk.take_key(tuple(DYNAMICS_SETTINGS))].kinds
    return SettingPath(tuple(walk.keys), kinds)


def find_result(names: ResultNames, parts: list[str]) -> ResultPath:
    """Find the result that `parts` start with, and remove its parts."""
    section = _take(parts, "section", _RESULT_SECTIONS)
    if section == "key_figures":
        name = _take(parts, "key figure", KEY_FIGURES)
        return ResultPath((section, name), KEY_FIGURES[name])
    if section == "specs":
        name = _take(parts, "spec", names.specs)
        key = _take(parts, "value", ("setting",))
        return ResultPath((section, name, key), names.specs[name])
    if section == "units":
        name = _take(parts, "unit", names.details)
        kinds = {"duty": "power", "power": "power", **names.details[name]}
        key = _take(parts, "value", kinds)
        return ResultPath((section, name, key), kinds[key])
    name = _take(parts, "stream", names.streams)
    key = _take(parts, "value", STREAM_VALUES | PER_COMPONENT)
    if key in STREAM_VALUES:
        return ResultPath((section, name, key), STREAM_VALUES[key])
    if parts:
        parts[0] = formula(parts[0])
    component = _take(parts, "component", names.components)
    return ResultPath((section, name, key, component), PER_COMPONENT[key])


def follow(find: Callable[[Any, list[str]], _Path], start: Any, path: str) -> _Path:
    """Apply `find_setting` or `find_result` to a whole path. `start` is that function's first argument."""
    parts = str(path).strip().split(".")
    try:
        found = find(start, parts)
        if parts:
            raise InputError(f"nothing can follow {found.keys[-1]!r}")
    except InputError as error:
        raise InputError(f"in the path {path!r}: {error}") from None
    return found


def setting_path(model: Model, path: str) -> SettingPath:
    """Return the setting of this model that a path names. Raise InputError if there is none."""
    keys, kinds = follow(find_setting, model.tree, path)
    section = keys[0].lower()
    is_spec_target = section == "specs" and len(keys) == 3 and spelling(keys[2]) == "equals"
    if is_spec_target:
        kinds = typed_kinds(model.specs[keys[1].strip()].result_kind)
    elif section == "controllers" and spelling(keys[-1]) == "setpoint" and keys[1].strip() in model.controllers:
        kinds = typed_kinds(model.controllers[keys[1].strip()].loop.result_kind)
    elif section == "parameters":
        kinds = typed_kinds(model.parameters[keys[1]])
    return SettingPath(keys, kinds)


def typed_kinds(kind: str) -> tuple[str, ...]:
    """Return the kinds in which a value of this kind may be typed. A plain number may be typed as a percentage."""
    return (kind, "fraction") if kind == "number" else (kind,)


def usual_unit(kind: str) -> str:
    """Return the unit in which a change in this kind of quantity is usually given."""
    return "%" if kind in (*FRACTIONS, "number") else KINDS[DIFFERENCES.get(kind, kind)][1]


def is_whole(setting: SettingPath) -> bool:
    """Tell whether a setting takes only whole numbers, as a number of stages and a column's feed stage do."""
    section, *rest = map(str.lower, setting.keys)
    return (section == "units" and rest[1] in ("stages", "in")) or (section, rest) == ("dynamics", ["cells"])
