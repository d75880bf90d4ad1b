"""Writing tables to files. Text stays text."""

import codecs
import csv
import io
import json
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ammflash._files import check_free, replacing
from ammflash._quantities import Display
from ammflash.errors import InputError
from ammflash.report import tables
from ammflash.report.tables import Cell
from ammflash.solver.result import Result

FORMATS = (".csv", ".xlsx", ".json")
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
Sheet = tuple[str, Sequence[str], Iterable[Sequence[Cell]]]


def check_target(path: Path, overwrite: bool, suffixes: Sequence[str] = FORMATS) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    check_free(path, overwrite)


def _csv_cell(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else f"{cell:.12g}"
    # A spreadsheet would take these for a formula.
    is_formula = cell.startswith(("=", "+", "-", "@", "\t", "\r")) and not re.fullmatch(r"[-+][0-9.]+", cell)
    return f"'{cell}" if is_formula else cell


def csv_start(texts: Iterable[str]) -> bytes:
    """Without a byte-order mark, Excel reads a CSV file in the machine's code page."""
    return b"" if all(text.isascii() for text in texts) else codecs.BOM_UTF8


def csv_line(cells: Iterable[Cell]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(map(_csv_cell, cells))
    return text.getvalue().encode()


def write_xlsx(path: Path, sheets: Iterable[Sheet]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def text(sheet: Any, value: str, is_header: bool = False) -> Any:
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value))
        cell.data_type = "s"
        if is_header:
            cell.font, cell.alignment = Font(bold=True), Alignment(wrap_text=True, vertical="top")
        return cell

    book = Workbook(write_only=True)
    for title, headers, rows in sheets:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for n, name in enumerate(headers):
            sheet.column_dimensions[get_column_letter(n + 1)].width = max(
                26 if n == 0 else 14, len(name.split(" ")[0]) + 3
            )
        sheet.append([text(sheet, name, is_header=True) for name in headers])
        for row in rows:
            sheet.append([text(sheet, cell) if isinstance(cell, str) else cell for cell in row])
    book.save(packed := io.BytesIO())  # if a write fails under it, openpyxl leaves tracebacks behind
    with replacing(path) as file:
        file.write(packed.getbuffer())


def write_streams(
    result: Result, path: str | os.PathLike[str], *, units: Sequence[str] = (), overwrite: bool = False
) -> None:
    """The stream table on a mole and a mass basis, as .csv or .xlsx; or the whole result, in SI, as .json.

    `units` are display units such as ["K", "kg/h"], or ["SI"]. A workbook also has the units, figures, warnings,
    and the streams' properties.
    """
    path, display = Path(path), Display(units)
    check_target(path, overwrite)
    streams = tables.stream_table(result, display)
    if path.suffix.lower() == ".xlsx":
        others = tables.units(result, display), tables.details(result, display), tables.figures(result, display)
        warnings = ("Warnings", ["Warning"], [[text] for text in result.warnings])
        write_xlsx(
            path, [*(table[:3] for table in (streams, *others)), warnings, tables.properties(result, display)[:3]]
        )
        return
    with replacing(path) as file:
        if path.suffix.lower() == ".csv":
            file.write(csv_start([*streams.headers, *result.streams]))
            file.writelines(map(csv_line, (streams.headers, *streams.rows)))
        else:
            file.write(json.dumps(result.to_dict(), indent=2).encode())
