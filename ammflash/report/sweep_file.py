"""A sweep's output file, and the journal beside it from which an interrupted sweep resumes."""

import contextlib
import itertools
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO

from ammflash._files import replacing, writing
from ammflash._quantities import Display, Unit
from ammflash._version import __version__
from ammflash.errors import InputError
from ammflash.report import files
from ammflash.report.tables import Cell, header
from ammflash.studies import Row, Sweep

SWEEP_FORMAT = 1


class Layout:
    """A sweep's columns. Settings keep the unit that they were typed in."""

    def __init__(self, sweep: Sweep, display: Display) -> None:
        self.settings = {column.path: column.unit for column in sweep.cases.columns}
        self.outputs = {name: display.unit(path.kind) for name, path in sweep.outputs.items()}
        self.headers = [
            *itertools.starmap(header, (*self.settings.items(), *self.outputs.items())),
            "status",
            "message",
        ]

    def cells(self, row: Row) -> list[Cell]:
        def shown(value: Cell, unit: Unit | None) -> Cell:
            # Rounding takes off what the trip through SI added: 0 degC is not 5.7e-14.
            if unit is None or value is None or isinstance(value, str):
                return value
            return round(unit.from_si(value), 10 if unit.offset else 300)

        return [
            *(shown(row.settings[path], unit) for path, unit in self.settings.items()),
            *(shown(row.outputs[path], unit) for path, unit in self.outputs.items()),
            "failed" if row.error else "warning" if row.warnings else "ok",
            "; ".join([*([row.error] if row.error else []), *row.warnings]),
        ]


def _own_texts(sweep: Sweep, layout: Layout) -> Iterator[str]:
    """All of the user's that can reach the file."""
    model = sweep.flowsheet.model
    yield from (
        *layout.headers,
        *model.feeds,
        *model.units,
        *(s for unit in model.units.values() for s in unit.outlets),
    )
    if not all(column.is_setting and column.unit for column in sweep.cases.columns):
        yield from (value for case in sweep.cases for value in case.values if isinstance(value, str))


def journal_of(path: Path) -> Path:
    return path.with_name(path.name + ".partial")


def _saved_rows(journal: Path) -> Iterator[tuple[Row, int]]:
    """Each whole row, and where it ends. A kill may have cut the last one short."""
    with journal.open("rb") as file:
        end = len(file.readline())
        for line in file:
            try:
                row = Row(**json.loads(line))
            except (ValueError, TypeError):
                return
            if not line.endswith(b"\n"):
                return
            end += len(line)
            yield row, end


def _check_resumable(sweep: Sweep, journal: Path) -> int:
    """Returns the length of the journal's first line."""
    try:
        with journal.open("rb") as file:
            saved = json.loads(first := file.readline())
        changed = [what for what, fingerprint in sweep.fingerprints().items() if saved[what] != fingerprint]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"cannot resume: {journal} is not a sweep's journal; --overwrite starts again") from None
    if changed:
        raise InputError(
            f"cannot resume: {' and '.join(changed)} changed since the sweep began; --overwrite starts again"
        )
    return len(first)


def check_sweep_target(path: Path, resume: bool, overwrite: bool) -> None:
    files.check_target(path, overwrite=True)
    unfinished = journal_of(path).exists()
    if resume and overwrite:
        raise InputError("resume or overwrite, not both")
    if unfinished and not (resume or overwrite):
        raise InputError(f"an unfinished sweep to {path} exists: give --resume to go on, or --overwrite to start again")
    if resume and not unfinished and path.exists():
        raise InputError(f"cannot resume: {path} is a finished result; --overwrite starts again")
    files.check_target(path, overwrite or unfinished)


def write_json(file: IO[bytes], sweep: Sweep, rows: Iterable[Row]) -> None:
    head = {"format": SWEEP_FORMAT, "name": sweep.flowsheet.name, "version": __version__, "warnings": sweep.warnings}
    file.write(json.dumps(head)[:-1].encode() + b', "rows": [')
    for n, row in enumerate(rows):
        file.write(b",\n"[not n :] + json.dumps(vars(row)).encode())
    file.write(b"\n]}\n")


def write_sweep(
    sweep: Sweep,
    path: str | os.PathLike[str],
    *,
    units: Sequence[str] = (),
    resume: bool = False,
    overwrite: bool = False,
    on_row: Callable[[Row], object] | None = None,
) -> None:
    """Run a sweep into a .csv, .xlsx or .json file; JSON is in SI.

    Each row goes at once to `path`.partial, and a CSV grows with it. After an interruption, `resume` goes on from
    there. `on_row` sees every row, those of the earlier run too.
    """
    path, layout = Path(path), Layout(sweep, Display(units))
    journal, suffix = journal_of(path), path.suffix.lower()
    check_sweep_target(path, resume, overwrite)
    end = _check_resumable(sweep, journal) if resume and journal.exists() else 0
    with writing(path), contextlib.ExitStack() as stack:
        if not end:
            with replacing(journal) as file:
                end = file.write(json.dumps(sweep.fingerprints()).encode() + b"\n")
        table = stack.enter_context(path.open("wb")) if suffix == ".csv" else None
        if table:
            table.write(files.csv_start(_own_texts(sweep, layout)) + files.csv_line(layout.headers))

        def show(row: Row) -> None:
            if table:
                table.write(files.csv_line(layout.cells(row)))
                table.flush()
            if on_row:
                on_row(row)

        done = 0
        for row, row_end in _saved_rows(journal):
            show(row)
            done, end = done + 1, row_end
        os.truncate(journal, end)
        log = stack.enter_context(journal.open("ab"))
        for row in stack.enter_context(contextlib.closing(sweep.rows_from(done))):
            log.write(json.dumps(vars(row)).encode() + b"\n")
            log.flush()
            show(row)

    rows = (row for row, _ in _saved_rows(journal))
    if suffix == ".xlsx":
        files.write_xlsx(path, [("Sweep", layout.headers, map(layout.cells, rows))])
    elif suffix == ".json":
        with replacing(path) as file:
            write_json(file, sweep, rows)
    journal.unlink()
