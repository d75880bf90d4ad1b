"""Reading the `specs:` block, which holds the design specifications."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ammflash.core.quantities import Quantity, split_number
from ammflash.errors import InputError, spelling
from ammflash.flowsheet import fields, formulas, paths
from ammflash.flowsheet.dimensions import DIMENSIONS
from ammflash.flowsheet.document import Node
from ammflash.flowsheet.expressions import LONGEST_EXPRESSION
from ammflash.flowsheet.model import Keys, Model, ResultPath, Spec
from ammflash.flowsheet.paths import SettingPath
from ammflash.flowsheet.routes import Routes
from ammflash.flowsheet.source import Faults

SPEC_KEYS = ("vary", "between", "until", "equals")
MOST_SPECS = 50  # All specs are solved together, and each adds one solve to every Jacobian.

# The type of `reader.reread`, which applies changed settings to a model and refuses a value that is not allowed.
Reread = Callable[[Model, Iterable[tuple[Keys, Node]]], Model]


def _target(
    node: Node, result: ResultPath, model: Model, until_key: str, equals_key: str
) -> tuple[float, ResultPath | None]:
    """Read `equals`. Return a number and None, or else zero and an expression."""
    kinds = paths.typed_kinds(result.kind)
    if not formulas.is_formula(node):
        return fields.quantity(node, equals_key, kinds).value, None
    equals = formulas.result_path(model, str(node.value), kinds)
    if result.expression and equals.expression and result.expression.dimension != equals.expression.dimension:
        raise InputError(f"{until_key} and {equals_key} differ in their dimensions")
    return 0.0, equals


def _varied_setting(path: str, model: Model) -> SettingPath:
    setting = paths.setting_path(model, path)
    if not setting.kinds or setting.keys[0].lower() in ("specs", "controllers", "dynamics") or paths.is_whole(setting):
        raise InputError(f"{path!r} is not a number that a spec can vary")
    for name, other in (model.specs | {name: each.loop for name, each in model.controllers.items()}).items():
        if paths.setting_path(model, other.vary).keys == setting.keys:
            what = "controller" if name in model.controllers else "spec"
            raise InputError(f"too many specifications: another {what} varies {path!r}")
    if setting.keys in model.formulas:
        raise InputError(f"too many specifications: {path!r} is an expression; vary what that depends on")
    return setting


def _bound(node: Node, kinds: tuple[str, ...], model: Model) -> Quantity:
    """Read one bound, which is a quantity or an expression that needs no result."""
    if not formulas.is_formula(node):
        return fields.quantity(node, "between", kinds)
    expression: Any = formulas.result_path(model, str(node.value), kinds).expression
    kind = next(kind for kind in kinds if DIMENSIONS[kind] == DIMENSIONS[expression.kind])
    return Quantity(formulas.fixed_value(expression, model.tree, model.formulas), kind)


def _bound_nodes(node: Node) -> list[Node]:
    """Return the bounds in `between`. From the command line they are one text: LOW..HIGH, or [LOW, HIGH]."""
    if not isinstance(node.value, str):
        return node.as_list()
    text = node.value.strip().removeprefix("[").removesuffix("]")
    texts = [part.strip() for part in text.split(".." if ".." in text else ",")]
    if len(texts) == 2 and "=" not in text and not split_number(texts[0])[1]:
        texts[0] += f" {split_number(texts[1])[1]}"  # In 1..5 %, the unit is that of both.
    return [Node(part.strip(), node.place) for part in texts]


def _bounds(node: Node, setting: SettingPath, model: Model, reread: Reread) -> list[Quantity]:
    """Read `between`, check that the setting can take both values, and return the lower one first."""
    bounds = [_bound(item, setting.kinds, model) for item in _bound_nodes(node)]
    if len(bounds) != 2 or bounds[0].kind != bounds[1].kind or bounds[0] == bounds[1]:
        raise InputError("between needs two different bounds of one kind: [LOW, HIGH]")
    place = node.place._replace(origin="a bound", lines=())
    for bound in bounds:
        reread(model, [(setting.keys, Node(bound, place))])
    return sorted(bounds)


def spec_of(entries: dict[str, Node], keys: Sequence[str], model: Model, faults: Faults, reread: Reread) -> Spec | None:
    """Read a spec from the entries that `keys` name, in the order of SPEC_KEYS. Return None if they have faults."""
    vary_key, between_key, until_key, equals_key = keys
    faults_before = len(faults)
    with faults.at(entries[until_key].place):
        until = fields.text(entries[until_key], until_key, LONGEST_EXPRESSION)
        result = formulas.result_path(model, until)
        with faults.at(entries[equals_key].place):
            target, equals = _target(entries[equals_key], result, model, until_key, equals_key)
    with faults.at(entries[vary_key].place):
        vary = fields.text(entries[vary_key], vary_key)
        setting = _varied_setting(vary, model)
        with faults.at(entries[between_key].place):
            low, high = _bounds(entries[between_key], setting, model, reread)
    if len(faults) > faults_before:
        return None
    return Spec(vary, low.value, high.value, low.kind, until, target, result, equals)


def _read_spec(key: Node, node: Node, model: Model, faults: Faults, reread: Reread) -> Spec | None:
    """Read one spec. Return None if it has faults."""
    what = f"spec {key.value!r}"
    entries = fields.keyed(node, what, SPEC_KEYS, faults)
    if missing := [name for name in SPEC_KEYS if name not in entries]:
        faults.add(key.place, f"{what} needs {', '.join(missing)}")
        return None
    return spec_of(entries, SPEC_KEYS, model, faults, reread)


def add_specs(node: Node, model: Model, faults: Faults, reread: Reread) -> None:
    """Read the block into `model.specs`. Each spec is checked against those before it."""
    for name, (key, child) in fields.named(node, "specs", faults).items():
        if len(model.specs) == MOST_SPECS:
            raise InputError(key.place.point(f"more specs than the limit, {MOST_SPECS}"))
        if spec := _read_spec(key, child, model, faults, reread):
            model.specs[name] = spec


def holds_at_any_load(spec: Spec, model: Model) -> bool:
    """Tell whether a spec describes operation and not design: it runs a closed cycle, or holds a machine's capacity."""
    if spec.result.keys[2:] in (("speed",), ("volume_flow",)):
        return True
    section, name, *_ = paths.setting_path(model, spec.vary).keys
    if spelling(section) == "units":
        streams_of_cycles = Routes(model.units).downstream(model.cycles)
        return not streams_of_cycles.isdisjoint(model.units[name.strip()].outlets)
    return spelling(section) == "cycles"
