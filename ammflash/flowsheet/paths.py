"""Dotted paths: to a setting in the file, and to a number in the result."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ammflash.components import formula, is_known
from ammflash.errors import InputError, unknown
from ammflash.flowsheet import feeds, fields, units
from ammflash.flowsheet.document import Node, match_key
from ammflash.flowsheet.model import Model
from ammflash.operations import Splitter
from ammflash.operations.splitter import SHARE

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
}
_STREAM = {
    "T": "temperature",
    "P": "pressure",
    "flow": "molar flow",
    "mass_flow": "mass flow",
    "VF": "fraction",
    "H": "molar energy",
    "S": "molar entropy",
    "V": "molar volume",
}
_PER_COMPONENT = {"z": "fraction", "w": "mass fraction", "flows": "molar flow", "mass_flows": "mass flow"}


class SettingPath(NamedTuple):
    """`keys` are as the file spells them. A setting that is a name has no kinds."""

    keys: tuple[str, ...]
    kinds: tuple[str, ...]


class ResultPath(NamedTuple):
    keys: tuple[str, ...]
    kind: str


def _take(parts: list[str], kind: str, choices: Iterable[str]) -> str:
    """Remove the leading name from `parts`."""
    if not parts:
        raise InputError(f"it must go on with a {kind}: {', '.join(list(choices)[:30])}")
    if (match := match_key(parts, choices)) is None:
        raise InputError(unknown(kind, parts[0], choices))
    del parts[: match[1]]
    return match[0]


def _take_key(parts: list[str], node: Node, allowed: Sequence[str], keys: list[str]) -> tuple[str, Node]:
    """A key of the format, which the file may spell its own way or lack."""
    parts[:1] = [fields.standard_key(part, allowed) or part for part in parts[:1]]
    name = _take(parts, "setting", allowed)
    keys.append(next((key for key in node.entries if fields.standard_key(key, allowed) == name), name))
    return name, node.entries[keys[-1]][1] if keys[-1] in node.entries else Node(None, node.place)


def _take_name(parts: list[str], node: Node, kind: str, keys: list[str]) -> Node:
    keys.append(_take(parts, kind, node.entries))
    return node.entries[keys[-1]][1]


def _take_component(parts: list[str], node: Node, keys: list[str]) -> None:
    if not parts:
        raise InputError("it must go on with a component")
    component = formula(parts.pop(0))
    keys.append(next((key for key in node.entries if is_known(key) and formula(key) == component), component))


def _setting(tree: Node, parts: list[str]) -> SettingPath:
    keys: list[str] = []
    kinds: tuple[str, ...] = ()
    section, node = _take_key(parts, tree, ("feeds", "units", "specs", "package", "ammonia-liquid", "name"), keys)
    if section == "feeds":
        name, node = _take_key(parts, _take_name(parts, node, "feed", keys), feeds.KEYS, keys)
        if name in feeds.COMPOSITIONS:
            _take_component(parts, node, keys)
        kinds = feeds.component_kinds(name) if name in feeds.COMPOSITIONS else feeds.STATE.get(name, feeds.FLOW).kinds
    elif section == "units":
        node = _take_name(parts, node, "unit", keys)
        kind = units.type_of(node) or Splitter
        name, node = _take_key(parts, node, ("out",) if kind is Splitter else tuple(units.declared(kind)), keys)
        setting = SHARE if kind is Splitter else units.declared(kind)[name]
        if kind is Splitter:
            _take_name(parts, node, "outlet", keys)
        elif setting.per_component:
            _take_component(parts, node, keys)
        kinds = setting.kinds
    elif section == "specs":
        node = _take_name(parts, node, "spec", keys)
        if parts:
            _take_key(parts, node, ("equals",), keys)
    return SettingPath(tuple(keys), kinds)


def _result(model: Model, parts: list[str]) -> ResultPath:
    section = _take(parts, "section", ("streams", "units", "key_figures", "specs"))
    if section == "key_figures":
        name = _take(parts, "key figure", KEY_FIGURES)
        return ResultPath((section, name), KEY_FIGURES[name])
    if section == "specs":
        name = _take(parts, "spec", model.specs)
        return ResultPath((section, name, _take(parts, "value", ("setting",))), model.specs[name].setting_kind)
    if section == "units":
        name = _take(parts, "unit", model.units)
        kinds = {"duty": "power", "power": "power", **model.units[name].operation.details}
        key = _take(parts, "value", kinds)
        return ResultPath((section, name, key), kinds[key])
    name = _take(parts, "stream", [*model.feeds, *(outlet for unit in model.units.values() for outlet in unit.outlets)])
    key = _take(parts, "value", _STREAM | _PER_COMPONENT)
    if key in _STREAM:
        return ResultPath((section, name, key), _STREAM[key])
    parts[:1] = map(formula, parts[:1])
    return ResultPath((section, name, key, _take(parts, "component", model.package.components)), _PER_COMPONENT[key])


def _follow(find: Any, start: Any, path: str) -> Any:
    parts = str(path).strip().split(".")
    try:
        found = find(start, parts)
        if parts:
            raise InputError(f"nothing can follow {found.keys[-1]!r}")
    except InputError as error:
        raise InputError(f"in the path {path!r}: {error}") from None
    return found


def setting_path(model: Model, path: str) -> SettingPath:
    found: SettingPath = _follow(_setting, model.tree, path)
    if found.keys[0].lower() == "specs" and len(found.keys) == 3 and found.keys[1] in model.specs:
        return SettingPath(found.keys, (model.specs[found.keys[1]].result_kind,))
    return found


def result_path(model: Model, path: str) -> ResultPath:
    return _follow(_result, model, path)
