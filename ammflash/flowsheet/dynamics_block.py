"""Reading the `dynamics:` block, which holds the flowsheet's default simulation."""

from ammflash.core.quantities import Quantity, parse
from ammflash.errors import InputError
from ammflash.flowsheet import fields, paths
from ammflash.flowsheet.document import Node
from ammflash.flowsheet.feeds import is_bare_number
from ammflash.flowsheet.formulas import is_percentage
from ammflash.flowsheet.model import Dynamics, InputSeries, Model
from ammflash.flowsheet.source import Faults
from ammflash.flowsheet.study_block import read_outputs

_SECTIONS_WITH_INPUTS = ("feeds", "units", "parameters", "cycles", "controllers")


def input_kinds(model: Model, path: str) -> tuple[str, ...]:
    """Return the kinds of quantity that an input takes, or raise InputError if its setting cannot change in time."""
    setting = paths.setting_path(model, path)
    section = setting.keys[0].lower()
    if section == "specs":
        raise InputError(f"{path}: a spec only sets the start of a simulation. To follow a target, use a controller")
    if section == "controllers" and setting.keys[-1].lower() != "setpoint":
        raise InputError(f"{path}: of a controller, only the setpoint can change in time")
    if not setting.kinds or section not in _SECTIONS_WITH_INPUTS or paths.is_whole(setting):
        raise InputError(f"{path} is not a number that can change in time")
    return setting.kinds


def input_value(model: Model, path: str, node: Node) -> Quantity:
    """Read one value of an input as its setting would be read. Under mole-percent, a bare number is a percentage."""
    value = fields.quantity(node, path, input_kinds(model, path))
    if is_percentage(paths.setting_path(model, path).keys) and is_bare_number(node):
        return Quantity(value.value / 100, value.kind)
    return value


def input_series(path: str, points: list[tuple[float, Quantity]]) -> InputSeries:
    """Return an input from pairs of a time and a value."""
    points = sorted(points)
    times = tuple(time for time, _ in points)
    kinds = {value.kind for _, value in points}
    if not points:
        raise InputError(f"{path} needs times and values, such as {{0 min: 100 %, 20 min: 40 %}}")
    if times[0] < 0:
        raise InputError(f"{path}: a simulation starts at time zero, so no time can be negative")
    if len(set(times)) < len(times):
        raise InputError(f"{path} has one time twice. For a step, let it take a second")
    if len(kinds) > 1 and kinds != {"number", "fraction"}:
        raise InputError(f"{path} has values of two kinds: {' and '.join(sorted(kinds))}")
    return InputSeries(times, tuple(value.value for _, value in points), points[0][1].kind)


def _read_inputs(node: Node, model: Model, faults: Faults) -> dict[str, InputSeries]:
    inputs = {}
    for path, (key, series) in fields.named(node, "inputs", faults).items():
        with faults.at(key.place):
            input_kinds(model, path)
            faults_before = len(faults)
            points = []
            for time, (time_key, value) in fields.named(series, f"the times and values of {path}", faults).items():
                with faults.at(time_key.place):
                    points.append((parse(time, "time").value, input_value(model, path, value)))
            if len(faults) == faults_before:
                inputs[path] = input_series(path, points)
    return inputs


def read_dynamics(node: Node, model: Model, faults: Faults) -> Dynamics:
    entries = fields.keyed(node, "dynamics", ("inputs", "outputs", *paths.DYNAMICS_SETTINGS), faults)
    inputs = _read_inputs(entries["inputs"], model, faults) if "inputs" in entries else {}
    outputs = read_outputs(entries["outputs"], model, faults) if "outputs" in entries else ()
    return Dynamics(inputs, outputs, **fields.settings(entries, paths.DYNAMICS_SETTINGS, faults))
