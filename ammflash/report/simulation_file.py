"""Writing a simulation to a file: its series as CSV, a workbook, or everything as JSON."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from ammflash.core.files import replacing
from ammflash.core.quantities import Display
from ammflash.errors import InputError
from ammflash.report import time_tables
from ammflash.report.csv_file import write_csv
from ammflash.report.tables import Table
from ammflash.report.targets import check_target
from ammflash.report.workbook import Worksheet, sheet_of, write_xlsx
from ammflash.studies import Simulation

_MOST_SHEET_ROWS = 1_048_575  # Excel's limit, less the header.
_LONGEST_SHEET_TITLE = 31


def check_simulation_target(path: Path, row_count: int, overwrite: bool) -> None:
    """Raise InputError unless a run of this many rows may be written here."""
    check_target(path, overwrite)
    if path.suffix.lower() == ".xlsx" and row_count > _MOST_SHEET_ROWS:
        raise InputError(
            f"{path}: a workbook holds {_MOST_SHEET_ROWS} rows, not {row_count}; write a .csv, or fewer rows"
        )


def _write_workbook(path: Path, run: Simulation, display: Display) -> None:
    sheets = [Worksheet("Series", time_tables.series_headers(run, display), time_tables.series_rows(run, display))]
    for table in time_tables.simulation(run, display, has_all_cycles=True):
        title, *_ = table.title.split(",")
        sheets.append(sheet_of(table, title[:_LONGEST_SHEET_TITLE], format_by_row="Unit" in table.headers))
    sheets.append(Worksheet("Warnings", ["Warning"], [[text] for text in run.warnings]))
    write_xlsx(path, sheets)


def write_simulation(
    run: Simulation, path: str | os.PathLike[str], *, units: Sequence[str] = (), overwrite: bool = False
) -> None:
    """Write a run to a file, whose suffix chooses the format.

    `.csv` has the outputs against time. `.xlsx` also has the totals, ramps, cycles, limits, events and warnings.
    `.json` has all of that, in SI. `units` are the display units, such as `["K", "h"]`.

    >>> write_simulation(run, "day.xlsx")  # doctest: +SKIP
    """
    path = Path(path)
    display = Display(units)
    check_simulation_target(path, len(run.time), overwrite)
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        _write_workbook(path, run, display)
    elif suffix == ".csv":
        write_csv(
            path, Table("", time_tables.series_headers(run, display), list(time_tables.series_rows(run, display)))
        )
    else:
        with replacing(path) as file:
            file.write(json.dumps(run.to_dict(), indent=2).encode())
