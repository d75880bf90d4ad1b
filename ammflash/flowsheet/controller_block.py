"""Reading the `controllers:` block. In a steady state, a controller with integral action is a design spec."""

import contextlib
import re

from ammflash.core.quantities import find_unit, split_number
from ammflash.core.unit_table import DIFFERENCES
from ammflash.errors import InputError
from ammflash.flowsheet import fields, formulas, paths, spec_block
from ammflash.flowsheet.document import Node
from ammflash.flowsheet.model import Controller, Model, ResultPath, Spec
from ammflash.flowsheet.source import Faults
from ammflash.operations import GasTank

_NEEDED = ("measure", "setpoint", "vary", "between", "gain")
# The keys that a controller shares with a spec, in the order of `spec_block.SPEC_KEYS`.
_AS_SPEC = ("vary", "between", "measure", "setpoint")
_PER = re.compile(r"/| per ")


def _size_of_unit(text: str, kind: str) -> float:
    """Return the SI size of one unit of a change in this kind of quantity."""
    text = text.strip()
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    return find_unit(text, paths.typed_kinds(DIFFERENCES.get(kind, kind))).factor


def _gain(node: Node, setting_kind: str, measured_kind: str) -> float:
    """Read a gain such as `2 %/bar` or `10 t/h/K`, and return it in SI."""
    if not isinstance(node.value, str):
        return fields.quantity(node, "gain", ("number",)).value
    number, unit = split_number(node.value)
    divisions = [(unit[: sign.start()], unit[sign.end() :]) for sign in _PER.finditer(unit)]
    for above, below in (*divisions, (unit, "")):
        with contextlib.suppress(InputError):
            return number * _size_of_unit(above, setting_kind) / _size_of_unit(below, measured_kind)
    if not unit and DIFFERENCES.get(setting_kind, setting_kind) == DIFFERENCES.get(measured_kind, measured_kind):
        return number
    example = f"1 {paths.usual_unit(setting_kind)} per {paths.usual_unit(measured_kind)}"
    raise InputError(f"gain is the change of the {setting_kind} per change of the {measured_kind}, such as {example}")


def _time(entries: dict[str, Node], key: str, faults: Faults) -> float | None:
    if key not in entries:
        return None
    with faults.at(entries[key].place):
        seconds = fields.quantity(entries[key], key, ("time",)).value
        if seconds < 0 or (seconds == 0 and key != "lag"):
            raise InputError(f"{key} must be above zero; leave it out to have none")
        return seconds or None
    return None


def _action(entries: dict[str, Node], gain: float) -> str | None:
    if "action" not in entries:
        return "reverse" if gain < 0 else None
    if gain < 0:
        raise InputError("a negative gain means reverse action, so give it no action besides")
    return paths.ACTION.checked("action", fields.text(entries["action"], "action"))


def _tank_measured(loop: Spec, model: Model) -> str | None:
    """Return the name of the tank whose pressure this is, if there is one."""
    for name, unit in model.units.items():
        if isinstance(unit.operation, GasTank) and loop.result.keys in [("streams", s, "P") for s in unit.outlets]:
            return name
    return None


def _steady_spec(controller: Controller, model: Model) -> Spec:
    """Return the spec that a controller meets in the long run. A tank's pressure is steady when nothing piles up."""
    if controller.tank is None:
        return controller.loop
    until = f"units.{controller.tank}.surplus"
    surplus: ResultPath = formulas.result_path(model, until)
    loop = controller.loop
    return Spec(loop.vary, loop.low, loop.high, loop.setting_kind, until, 0.0, surplus)


def _read_controller(
    key: Node, node: Node, model: Model, faults: Faults, reread: spec_block.Reread
) -> Controller | None:
    """Read one controller. Return None if it has faults."""
    what = f"controller {key.value!r}"
    faults_before = len(faults)
    entries = fields.keyed(node, what, paths.CONTROLLER_KEYS, faults)
    if missing := [name for name in _NEEDED if name not in entries]:
        faults.add(key.place, f"{what} needs {', '.join(missing)}")
        return None
    loop = spec_block.spec_of(entries, _AS_SPEC, model, faults, reread)
    integral_time = _time(entries, "integral-time", faults)
    lag = _time(entries, "lag", faults)
    if loop is None:
        return None
    with faults.at(entries["gain"].place):
        gain = _gain(entries["gain"], loop.setting_kind, loop.result_kind)
        if not gain:
            raise InputError("gain must not be zero")
        with faults.at(entries.get("action", node).place):
            action = _action(entries, gain)
    if len(faults) > faults_before:
        return None
    return Controller(loop, abs(gain), action, integral_time, lag, _tank_measured(loop, model))


def add_controllers(node: Node, model: Model, faults: Faults, reread: spec_block.Reread) -> None:
    """Read the block into `model.controllers`, and add a spec to `model.specs` for each that has integral action."""
    for name, (key, child) in fields.named(node, "controllers", faults).items():
        if name in model.specs:
            faults.add(key.place, f"{name!r} is also the name of a spec")
        elif len(model.specs) + len(model.controllers) >= spec_block.MOST_SPECS:
            raise InputError(key.place.point(f"more specs and controllers than the limit, {spec_block.MOST_SPECS}"))
        elif controller := _read_controller(key, child, model, faults, reread):
            model.controllers[name] = controller
            if controller.integral_time:
                model.specs[name] = _steady_spec(controller, model)
