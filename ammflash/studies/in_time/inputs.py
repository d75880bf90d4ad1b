"""The inputs of a run in time, and the steady state that it starts from."""

import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ammflash.core.quantities import Quantity, describe
from ammflash.core.records import Array
from ammflash.dynamics.equipment import check_rated
from ammflash.errors import ConvergenceError, InputError
from ammflash.flowsheet import fields
from ammflash.flowsheet.document import Node
from ammflash.flowsheet.dynamics_block import input_kinds, input_series, input_value
from ammflash.flowsheet.model import InputSeries, Model
from ammflash.flowsheet.paths import DYNAMICS_SETTINGS, setting_path
from ammflash.flowsheet.present_values import present_value
from ammflash.flowsheet.reader import reread
from ammflash.flowsheet.source import Place
from ammflash.flowsheet.spec_block import holds_at_any_load
from ammflash.flowsheet_api import Flowsheet
from ammflash.results.result import Result
from ammflash.studies.case_file import CaseFile
from ammflash.studies.timeline import find_timeline

Inputs = Mapping[str, Mapping[float | str, float | str]] | str | os.PathLike[str]


def _quantity(value: Any, name: str, kinds: tuple[str, ...]) -> Quantity:
    return fields.quantity(Node(value, Place(name)), name, kinds)


def checked_setting(name: str, value: float | str | None) -> float | None:
    """Check an argument that the `dynamics:` block could also give: text with its unit, an SI number, or None."""
    declared = DYNAMICS_SETTINGS[name]
    return None if value is None else declared.check(name, _quantity(value, name, declared.kinds))


def checked_cells(cells: int | None) -> int | None:
    checked = checked_setting("cells", cells)
    return None if checked is None else int(checked)


def _from_mapping(model: Model, inputs: Mapping[str, Any]) -> dict[str, InputSeries]:
    series = {}
    for path, points in inputs.items():
        input_kinds(model, path)
        if not isinstance(points, Mapping):
            raise InputError(f"{path} must map times to values, such as {{'0 min': '100 %', '20 min': '40 %'}}")
        times = [_quantity(time, "a time", ("time",)).value for time in points]
        values = [input_value(model, path, Node(value, Place(path))) for value in points.values()]
        series[path] = input_series(path, list(zip(times, values, strict=True)))
    return series


def _from_file(
    flowsheet: Flowsheet, file: str | os.PathLike[str], decimal: str | None, time: str | None, warnings: list[str]
) -> dict[str, InputSeries]:
    """Read a file of cases that has a time column. Its first row is at time zero."""
    cases = CaseFile(flowsheet, file, decimal)
    timeline, question = find_timeline(cases, time)
    if timeline is None:
        cause = question.removeprefix("there are no totals, as ") or "it has no column such as 'time [min]', nor dates"
        raise InputError(f"{file}: the inputs need their times, and {cause}")
    rows = []
    skipped = []
    for number, case in enumerate(cases):
        if case.error or not math.isfinite(timeline.seconds[number]):
            skipped.append(case.error or f"row {number + 1} has no time that can be read")
        elif timeline.durations[number]:  # Otherwise it only repeats another.
            rows.append((timeline.seconds.item(number), case.values))
            warnings += [text for text in case.warnings if text not in warnings]
    if not rows:
        raise InputError(f"{file}: no row has both a time and its values")
    warnings += cases.warnings
    if skipped:
        warnings.append(
            f"{file}: {len(skipped)} of the rows could not be read, and are bridged by a line; {skipped[0]}"
        )
    if timeline.has_durations:
        warnings.append(
            f"{file}: the rows are not held for their durations. Each is a point at its start, with a line to the next"
        )
    if timeline.missing and timeline.stamps:  # A table of elapsed times is meant to have uneven steps.
        warnings.append(
            f"{file}: {describe(timeline.missing, 'time')} are missing between rows, and are bridged by a line"
        )

    first_time = timeline.seconds[np.isfinite(timeline.seconds)].min().item()
    series = {}
    for n, column in enumerate(cases.columns):
        if column.is_setting:
            input_kinds(flowsheet.model, column.path)
            points: Any = [(seconds - first_time, values[n]) for seconds, values in rows]
            series[column.path] = input_series(column.path, points)
    return series


def read_inputs(
    flowsheet: Flowsheet, inputs: Inputs | None, decimal: str | None, time: str | None, warnings: list[str]
) -> dict[str, InputSeries]:
    """Return the given inputs, or else those of the flowsheet's `dynamics:` block."""
    if inputs is None:
        return dict(flowsheet.model.dynamics.inputs)
    if isinstance(inputs, Mapping):
        return _from_mapping(flowsheet.model, inputs)
    if not isinstance(inputs, str | os.PathLike):
        raise InputError(f"inputs must be a mapping or the name of a file, not {type(inputs).__name__}")
    return _from_file(flowsheet, inputs, decimal, time, warnings)


def check_free_in_time(model: Model, paths: list[str]) -> None:
    """Raise InputError if two inputs are one setting, or if something else already moves one of them in time."""
    owners = {
        setting_path(model, each.loop.vary).keys: f"controller {name!r}" for name, each in model.controllers.items()
    }
    for name, spec in model.specs.items():
        if holds_at_any_load(spec, model):
            owners.setdefault(setting_path(model, spec.vary).keys, f"spec {name!r}, which holds at every instant")
    for path in paths:
        keys = setting_path(model, path).keys
        if keys in owners:
            raise InputError(f"{path} cannot be an input, as it is already moved by {owners[keys]}")
        owners[keys] = f"the input {path}"


def steady_value(steady: Result, path: str) -> Quantity:
    """Return the value that a setting has in a steady state, also if a spec or a link has found it."""
    model = steady.model
    keys = setting_path(model, path).keys
    if keys in model.links:
        return Quantity(model.link_values([keys])[0], model.formulas[keys].kind)
    if keys in model.formulas:
        return Quantity(steady.evaluate(model.formulas[keys].expression), model.formulas[keys].kind)
    return present_value(model, path)


class InputTable(NamedTuple):
    """All inputs of a run, at every time at which any of them has a point."""

    start: dict[str, Quantity]  # By path.
    times: Array
    values: Array  # It has a row for each time, and a column for each input.


def _check_range(model: Model, path: str, series: InputSeries) -> None:
    keys = setting_path(model, path).keys
    for value in {min(series.values), max(series.values)}:
        place = Place(f"the input {path} = {describe(value, series.kind)}")
        reread(model, [(keys, Node(Quantity(value, series.kind), place))])


def start_of_run(flowsheet: Flowsheet, inputs: Mapping[str, InputSeries]) -> tuple[Result, InputTable]:
    """Return the steady state at the inputs' values for time zero. An input that starts later begins at the file's."""
    check_rated(flowsheet.model)
    check_free_in_time(flowsheet.model, list(inputs))
    for path, series in inputs.items():
        _check_range(flowsheet.model, path, series)
    at_zero: Any = {path: Quantity(each.values[0], each.kind) for path, each in inputs.items() if each.times[0] == 0}
    try:
        steady = flowsheet.with_settings(at_zero).solve()
    except ConvergenceError as error:
        raise type(error)(f"there is no steady state to start from: {error}") from None

    times = np.unique(np.concatenate([[0.0], *(series.times for series in inputs.values())]))
    values = np.empty((len(times), len(inputs)))
    start = {}
    for column, (path, series) in enumerate(inputs.items()):
        first = start[path] = at_zero.get(path) or steady_value(steady, path)
        if first.kind != series.kind and {first.kind, series.kind} != {"number", "fraction"}:
            raise InputError(
                f"the input {path} is a {series.kind}, and the file has a {first.kind}: give it at time 0 too"
            )
        later = slice(1 if path in at_zero else 0, None)
        values[:, column] = np.interp(times, [0.0, *series.times[later]], [first.value, *series.values[later]])
    return steady, InputTable(start, times, values)
