"""The memory of a compiled unit, and how its kernel is called.

Every unit's kernel has the signature `kernel(thermo, inlets, outlets, memory)`. The inlets and outlets are arrays of
STREAM records. The memory begins with one record, which has three kinds of field:

- `given` holds the settings, which Python writes. A setting that is absent is NaN.
- `outcome` holds the duty, the power and the fault code, which every kernel writes.
- The other fields are the unit's state. They persist from one pass to the next, so that an iteration inside the unit,
  such as that for an exchanger's heat, starts from where it last ended.

A unit with a variable number of stages or outlets has one more record for each, after the first. These are its items.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ammflash.components import COMPONENTS, COUNT
from ammflash.core.compilation import Routine, entry, kernel
from ammflash.core.records import (
    Array,
    Floats,
    RecordType,
    array_of,
    as_floats,
    as_record,
    float_count,
    record_type,
)
from ammflash.models.coefficients import Table
from ammflash.operations.settings import MOST_TABLE_ROWS, Setting
from ammflash.streams.faults import NO_FAULT
from ammflash.streams.stream_operations import ensure_flashed
from ammflash.streams.stream_record import STREAM
from ammflash.streams.workspace import (
    REPORTING,
    SOLVING,
    WORKSPACE,
    Thermo,
    WorkspaceMemory,
    call_routine,
    example_arguments,
)

OUTCOME = record_type(
    duty=(),  # W, positive into the process
    power=(),
    fault=(),  # A code of `streams/faults.py`, or one of the unit's own.
    lowest_inlet=(),  # Which inlet set the pressure in the last pass.
)


def field_name(setting_name: str) -> str:
    """Return the name of a setting's field in `given`. A record cannot have a field T, as that is its transpose."""
    return "temperature" if setting_name == "T" else setting_name.replace("-", "_")


def _table_row_type(declared: Setting) -> RecordType:
    return record_type(**{field_name(column): () for column, _ in declared.columns})


def _field_type(declared: Setting) -> Any:
    if declared.columns:
        return record_type(count=(), rows=array_of(_table_row_type(declared), MOST_TABLE_ROWS))
    return (COUNT,) if declared.per_component else ()


def given_record(settings: Mapping[str, Setting]) -> RecordType:
    """Return the type of the record that holds these settings."""
    return record_type(**{field_name(name): _field_type(declared) for name, declared in settings.items()})


def as_kernel_value(declared: Setting, value: Any) -> float | list[float]:
    """Return a setting's value as the float or floats of its field. A choice is its index."""
    if declared.choices:
        return declared.choices.index(value)
    if declared.per_component:
        return [value.get(component, 0.0) for component in COMPONENTS]
    if declared.columns:
        return _table_as_floats(declared, value or ())
    return math.nan if value is None else value


def _table_as_floats(declared: Setting, rows: Any) -> list[float]:
    """A column that is left out is NaN."""
    table_type = _field_type(declared)
    if not rows:
        return [0.0] * float_count(table_type)
    row_type = _table_row_type(declared)
    names = [field_name(column) for column, _ in declared.columns]
    cells = [cell for row in rows for cell in as_floats(row_type, dict(zip(names, (*row, math.nan), strict=False)))]
    unused = [0.0] * (float_count(row_type) * MOST_TABLE_ROWS - len(cells))
    return as_floats(table_type, {"count": len(rows), "rows": cells + unused})


def unit_routine(function: Callable[..., None]) -> Routine:
    """Make a routine of a unit's kernel."""

    def examples() -> tuple[Any, ...]:
        thermo, streams = example_arguments()
        return thermo, streams, streams, np.zeros(1)

    return Routine(function, examples)


@kernel
def run_unit(thermo: Thermo, address: int, inlets: Array, outlets: Array, memory: Array, outcome_at: int) -> None:
    """Run a unit's kernel once. `outcome_at` is the position of the field `outcome` in its memory."""
    outcome = as_record(memory[outcome_at:], OUTCOME)
    outcome.duty = outcome.power = 0.0
    outcome.fault = NO_FAULT
    call_routine(thermo.workspace, address, (thermo, inlets, outlets, memory))


@kernel
def finish_unit(
    thermo: Thermo, address: int, inlets: Array, outlets: Array, memory: Array, outcome_at: int, reports: bool
) -> None:
    """After the last pass, flash the unit's outlets and give it their faults. If it `reports`, let it do that."""
    outcome = as_record(memory[outcome_at:], OUTCOME)
    for n in range(len(outlets)):
        ensure_flashed(thermo, outlets[n])
        outcome.fault = outcome.fault or outlets[n].fault
    if reports:
        thermo.workspace.mode = REPORTING
        call_routine(thermo.workspace, address, (thermo, inlets, outlets, memory))
        thermo.workspace.mode = SOLVING


@entry
def run_and_finish(
    table: Table,
    workspace: WorkspaceMemory,
    address: int,
    rows: Floats,
    inlet_count: int,
    memory: Floats,
    outcome_at: int,
    reports: bool,
) -> None:
    """Solve one unit by itself. `rows` has the records of its inlets, and then room for those of its outlets."""
    thermo = Thermo(table, as_record(workspace, WORKSPACE))
    streams = rows.view(STREAM)
    inlets = streams[:inlet_count]
    outlets = streams[inlet_count:]
    run_unit(thermo, address, inlets, outlets, memory, outcome_at)
    finish_unit(thermo, address, inlets, outlets, memory, outcome_at, reports)
