"""Mixing streams from Python, for a unit that is given several streams at one inlet."""

from collections.abc import Sequence

from ammflash.core.compilation import entry
from ammflash.core.records import Floats, as_record
from ammflash.errors import ConvergenceError
from ammflash.models.coefficients import Table
from ammflash.streams.stream import Stream, as_rows, from_row
from ammflash.streams.stream_flash import new_workspace
from ammflash.streams.stream_operations import ensure_flashed, lowest_pressure_inlet, mix
from ammflash.streams.stream_record import STREAM, STREAM_FIELDS
from ammflash.streams.workspace import INNER_FAILURE, WORKSPACE, WORKSPACE_FIELDS, Thermo, WorkspaceMemory


@entry
def _mix_into_last(table: Table, workspace: WorkspaceMemory, rows: Floats) -> None:
    streams = rows.view(STREAM)
    inlets = streams[:-1]
    outlet = streams[-1]
    mix(inlets, outlet, inlets[lowest_pressure_inlet(inlets)].P)
    ensure_flashed(Thermo(table, as_record(workspace, WORKSPACE)), outlet)


def mixture_of(streams: Sequence[Stream]) -> tuple[Stream, int]:
    """Mix streams adiabatically, at the lowest pressure of those that flow. Return the mixture and its fault code."""
    package = streams[0].package
    workspace = new_workspace(package, with_saturation_routine=False)
    rows = as_rows(streams, blank_rows=1)
    _mix_into_last.call(package.table, workspace, rows.ravel())
    if workspace[WORKSPACE_FIELDS["failed"]]:
        raise ConvergenceError(INNER_FAILURE)
    row = rows[-1].tolist()
    return from_row(package, row), int(row[STREAM_FIELDS["fault"]])
