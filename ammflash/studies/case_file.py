"""The rows of a CSV file or a workbook as the cases of a sweep.

A fault in one row makes only that case fail. The file is refused only for a fault of the whole: in its header, in its
decimal sign, or in every one of its rows.
"""

import contextlib
import hashlib
import itertools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ammflash.core.quantities import KINDS, Quantity, UnitOfMeasure, cautions, find_unit, parse, split_number
from ammflash.errors import InputError, spelling, unknown
from ammflash.flowsheet.fields import is_misspelling
from ammflash.flowsheet.formulas import is_percentage
from ammflash.flowsheet.series import MOST_CASES
from ammflash.flowsheet.source import Faults, read_text
from ammflash.flowsheet_api import Flowsheet
from ammflash.studies import cells as cell_text
from ammflash.studies.cases import CaseColumn, SweepCase, check_distinct
from ammflash.studies.csv_rows import CsvRows, split_heading
from ammflash.studies.workbook_cases import WORKBOOK_SUFFIXES, read_workbook

MOST_BYTES = 50_000_000  # The whole text is kept in memory.
_MOST_HEADER_ROWS = 4  # A historian may put this many rows of descriptions and units under the header.
_MOST_ROWS_REPORTED = 10  # If every row has a fault, the first few show why.
# A last row is suspected to be a total if it equals the sum of the others, to within the rounding of its digits.
_TOTAL_TOLERANCE = 1e-4
_LEAST_ROWS_FOR_TOTAL = 4  # In a shorter file, such as 1, 2, 3, that happens by chance.

_SETTING_SECTIONS = ("feeds", "units", "specs", "parameters", "cycles", "controllers")
_SETTING_PATH = re.compile(rf"({'|'.join(_SETTING_SECTIONS)})\.|(package|ammonia[-_]liquid)$", re.IGNORECASE)
_ANY_SECTION = re.compile(r"(feed|unit|spec|parameter|cycle|stream|key.figure)s?", re.IGNORECASE)
_LONE_QUANTITY = re.compile(
    r"[^\w\s]?[0-9.,' ]*[0-9]([eE][-+]?[0-9]+)?\s*([^-0-9\s]\S*)?"
)  # A number, with at most a unit.
_COMMON_SETTINGS = ("t", "p", "temperature", "pressure", "flow", "duty")


class CellFormat(NamedTuple):
    """How the cells of one column are read."""

    position: int  # The index of the cell in its row.
    kinds: tuple[str, ...]  # The kinds of quantity that it may be. A column of text has none.
    unit: str | None  # The unit that the header gives, for a cell that has none of its own.


class _CellFault(NamedTuple):
    """Why a row cannot be solved, and the cell to point at."""

    cell: str
    cause: str


def _is_meant_as_path(name: str, flowsheet: Flowsheet) -> bool:
    """Tell whether a heading is a path, even a wrong one, and not a label such as the historian's tag FI101.PV.

    A path with a typing error must not pass for a label, or its column would silently have no effect.
    """
    if _SETTING_PATH.match(name):
        return True
    if not re.search(r"\w\.\w", name):
        return False
    first, *middle, last = map(spelling, name.split("."))
    if _ANY_SECTION.fullmatch(first) or is_misspelling(first, _SETTING_SECTIONS) or last in _COMMON_SETTINGS:
        return True
    names_in_flowsheet = {spelling(key) for key in (*flowsheet.model.units, *flowsheet.model.feeds)}
    return not names_in_flowsheet.isdisjoint(middle)


def _is_unit(text: str) -> bool:
    if text in ("", "-"):
        return False
    try:
        find_unit(text, tuple(KINDS))
    except InputError:
        return False
    return True


def _is_same_unit(first: UnitOfMeasure, second: UnitOfMeasure) -> bool:
    return (first.kind, first.factor, first.offset) == (second.kind, second.factor, second.offset)


def _cell_at(cells: list[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


class CaseFile:
    """A CSV file that has one case in each row.

    A column whose heading is a path, with or without a unit in brackets, is a setting. Any other column is a label.
    """

    # What the header must have. A subclass may accept more.
    _path_pattern = _SETTING_PATH
    _needed = "a setting, such as units.separator.T [degC]"

    def __init__(self, flowsheet: Flowsheet, path: str | os.PathLike[str], decimal: str | None = None) -> None:
        if decimal is not None and decimal not in cell_text.DECIMAL_SIGNS:
            raise InputError(unknown("decimal sign", decimal, cell_text.DECIMAL_SIGNS))
        if Path(path).suffix.lower() in WORKBOOK_SUFFIXES:
            text, self.warnings = read_workbook(path, self._path_pattern, MOST_BYTES)
        else:
            text, self.warnings = read_text(path, MOST_BYTES)
        too_many = f"{path}: more cases than the limit, {MOST_CASES}"
        if text.count("\n") > 2 * MOST_CASES:  # This quick test allows for an empty line after every row.
            raise InputError(too_many)
        self.fingerprint = hashlib.sha256((text + (decimal or "")).encode()).hexdigest()
        self.columns: list[CaseColumn] = []
        self._formats: list[CellFormat] = []
        self._faults = Faults()
        self._rows = CsvRows(text, str(path), self._path_pattern, self._needed)
        self._read_header(flowsheet)
        self._read_row_of_units()
        self._faults.raise_any()
        if self._rows.count_filled_lines() > MOST_CASES + self._rows.header_line + 1:
            raise InputError(too_many)
        self._cut_off_notes()
        self._choose_decimal_sign(decimal)
        self._take_units_from_cells()
        self._warn_of_bare_percentages(flowsheet)
        self._check_all_rows()
        if not self.count:
            raise InputError(f"{path}: there is no case under the header")

    def _meaning(self, name: str, flowsheet: Flowsheet) -> tuple[tuple[str, ...], bool]:
        """Return the kinds of a column whose heading is a path, and whether it is a setting."""
        return flowsheet.setting(name).kinds, True

    def _add_path_column(self, position: int, name: str, unit_text: str | None, flowsheet: Flowsheet) -> None:
        kinds, is_setting = self._meaning(name, flowsheet)
        unit = None
        if kinds:
            usual_unit = KINDS[kinds[0]][1]
            unit = find_unit(usual_unit if unit_text is None else unit_text, kinds)
        column = CaseColumn(name, unit, is_setting)
        check_distinct(flowsheet, [*self.columns, column])
        self.columns.append(column)
        self._formats.append(CellFormat(position, kinds, unit_text))

    def _add_label_column(self, position: int, heading: str) -> None:
        """Add a column of text. A heading that comes again gets a number."""
        column = CaseColumn(heading or "label", None, is_setting=False)
        numbers = itertools.count(2)
        while column in self.columns:
            column = column._replace(path=f"{heading} ({next(numbers)})")
        self.columns.append(column)
        self._formats.append(CellFormat(position, (), None))

    def _read_header(self, flowsheet: Flowsheet) -> None:
        first_cells = [cells[0] for _, cells in itertools.islice(self._rows, _MOST_HEADER_ROWS)]
        for position, heading in enumerate(self._rows.header):
            name, unit_text = split_heading(heading)
            with self._faults.at(self._rows.place(self._rows.header_line, heading)):
                if _is_meant_as_path(name, flowsheet):
                    self._add_path_column(position, name, unit_text, flowsheet)
                elif heading or (position == 0 and any(first_cells)):  # Timestamps often have no heading.
                    self._add_label_column(position, heading)

    def _numeric_cells(self, cells: list[str]) -> Iterator[tuple[int, str]]:
        """Yield the index of each column of numbers, and this row's cell in it."""
        for n, cell_format in enumerate(self._formats):
            if cell_format.kinds:
                yield n, _cell_at(cells, cell_format.position)

    def _set_unit(self, n: int, unit_text: str) -> None:
        """Give column n the unit that the row of units has for it."""
        cell_format = self._formats[n]
        column = self.columns[n]
        unit = find_unit(unit_text, cell_format.kinds)
        if cell_format.unit is not None and column.unit and not _is_same_unit(unit, column.unit):
            raise InputError(f"{column.path} is in {cell_format.unit} by the header, and in {unit_text} by this row")
        self._formats[n] = cell_format._replace(unit=unit_text)
        self.columns[n] = column._replace(unit=unit)

    def _read_row_of_units(self) -> None:
        """Read the row of units, if there is one before the first numbers. Rows of descriptions may come before it."""
        for line, cells in itertools.islice(self._rows, _MOST_HEADER_ROWS):
            without_brackets = {n: re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for n, cell in self._numeric_cells(cells)}
            texts = {n: text for n, text in without_brackets.items() if text}
            if any(re.match(r"\W*[0-9]", text) for text in texts.values()):
                return
            if any(map(_is_unit, texts.values())):
                for n, text in texts.items():
                    with self._faults.at(self._rows.place(line, text)):
                        self._set_unit(n, text)
                self._rows.first_data_line = line + 1
                return

    def _cut_off_notes(self) -> None:
        """End the table before any notes under it, such as the source and the meaning of each column."""
        first_note: tuple[int, str] | None = None
        last_line = None
        for line, cells in self._rows:
            filled = list(filter(None, cells))
            has_number = any(_LONE_QUANTITY.fullmatch(cell) for _, cell in self._numeric_cells(cells))
            is_prose = not has_number and not filled[0][0].isdigit()
            is_set_apart = last_line is not None and (line > last_line + 1 or (len(filled) == 1 and " " in filled[0]))
            if not is_prose:
                first_note = None
            elif is_set_apart and first_note is None:
                first_note = line, filled[0]
            last_line = line
        if first_note and any(cell_format.kinds for cell_format in self._formats):
            self._rows.end_line, text = first_note
            self.warnings.append(
                f"the lines from {first_note[0] + 1} on were taken as notes, and not as cases: {text[:40]!r}"
            )

    def _choose_decimal_sign(self, declared: str | None) -> None:
        numbers = (cell for _, cells in self._rows for _, cell in self._numeric_cells(cells))
        evident = cell_text.evident_decimal_signs(numbers)
        if declared:
            self._decimal_sign = cell_text.DECIMAL_SIGNS[declared]
        else:
            self._decimal_sign = "," if "," in evident else "."
        self._has_thousands = declared is not None or (len(evident) == 1 and all(evident.values()))
        # A file with commas between its cells comes from a country that writes decimal points.
        self._is_sign_a_guess = not (declared or evident or self._rows.delimiter == ",")

    def _plain_number(self, cell: str) -> str:
        return cell_text.plain_number(cell, self._decimal_sign, self._has_thousands)

    def _take_units_from_cells(self) -> None:
        """Let each column whose header gives no unit be shown in the unit of its first readable cell."""
        for n, (position, kinds, header_unit) in enumerate(self._formats):
            if not kinds or header_unit is not None:
                continue
            for _, cells in self._rows:
                with contextlib.suppress(InputError):  # That row's own case will report it.
                    _, unit_text = split_number(self._plain_number(_cell_at(cells, position)))
                    self.columns[n] = self.columns[n]._replace(unit=find_unit(unit_text, kinds))
                    break

    def _warn_of_bare_percentages(self, flowsheet: Flowsheet) -> None:
        """Under mole-percent, a flowsheet reads a bare number as a percentage. A file of cases never has."""
        for column, cell_format in zip(self.columns, self._formats, strict=True):
            is_bare = column.unit and column.unit.factor == 1 and cell_format.unit is None
            if is_bare and column.is_setting and is_percentage(flowsheet.setting(column.path).keys):
                self.warnings.append(f"{column.path} has no unit, so 0.5 is read as 50 %. Add [%] or [-] to it")

    def _read_cell(self, cell: str, column: CaseColumn, cell_format: CellFormat, warnings: list[str]) -> Quantity | str:
        """Return a cell's value, and add its warnings to the list. Raise InputError if it cannot be read."""
        if column.is_setting and not cell:
            raise InputError("the cell is empty")
        if column.unit is None:
            return cell
        text = self._plain_number(cell)
        _, own_unit = split_number(text)
        if not own_unit and cell_format.unit is not None:
            text = f"{text} {cell_format.unit}"
        quantity = parse(text, *cell_format.kinds)
        if quantity.kind != column.unit.kind:
            raise InputError(f"{cell!r} is a {quantity.kind}, and the column is a {column.unit.kind}")
        found = cautions([own_unit or cell_format.unit])
        if self._is_sign_a_guess:
            found.append(cell_text.ambiguous_point_warning(cell))
        warnings += [f"{column.path}: {warning}" for warning in found if warning]
        return quantity

    def _read_row(self, line: int, cells: list[str]) -> tuple[SweepCase, list[_CellFault]]:
        """Return a row's case and its faults. A fault that concerns the whole file is also recorded as one."""
        values: list[Quantity | str] = []
        warnings: list[str] = []
        faults = []
        width = len(self._rows.header)
        if any(cells[width:]):
            faults.append(_CellFault("", f"{len(cells)} cells under a header of {width}: is a comma part of a number?"))
        for column, cell_format in zip(self.columns, self._formats, strict=True):
            cell = _cell_at(cells, cell_format.position)
            try:
                values.append(self._read_cell(cell, column, cell_format, warnings))
            except InputError as error:
                if isinstance(error, cell_text.AmbiguousError):
                    self._faults.add(self._rows.place(line, cell), f"{column.path}: {error}")
                elif self._rows.is_path_heading(cell):
                    self._faults.add(self._rows.place(line, cell), "a second header that differs from the first")
                values.append(cell)
                faults.append(_CellFault(cell, f"{column.path}: {error}"))
            if column.is_setting:
                continue
            if cell_text.is_total(cell):
                faults.insert(0, _CellFault(cell, f"the row {cell!r} is a total, not a case"))
            elif cell_text.is_statistic(cell):
                warnings.append(f"the row {cell!r} may sum up the others, and not be a case")
        message = None
        if faults:
            message = f"line {line + 1}: " + "; ".join(fault.cause for fault in faults)
        return SweepCase(tuple(values), message, tuple(warnings)), faults

    def _numbers_as_shown(self, case: SweepCase) -> list[float]:
        """Return a case's values in the units of their columns, with zero in place of any text."""
        return [
            column.unit.from_si(value.value) if column.unit and isinstance(value, Quantity) else 0.0
            for column, value in zip(self.columns, case.values, strict=True)
        ]

    def _check_all_rows(self) -> None:
        """Count the cases, refuse the file if none can be read, and note whether the last looks like a total."""
        self.count = 0
        self._line_of_total: int | None = None
        readable_count = 0
        first_faults = []
        sums = [0.0] * len(self.columns)
        for line, cells in self._rows:
            case, faults = self._read_row(line, cells)
            self.count += 1
            if not faults:
                readable_count += 1
            elif self.count <= _MOST_ROWS_REPORTED:
                first_faults += [(line, fault) for fault in faults]
            numbers = self._numbers_as_shown(case)
            pairs = list(zip(sums, numbers, strict=True))
            is_sum = any(numbers) and all(math.isclose(a, b, rel_tol=_TOTAL_TOLERANCE) for a, b in pairs)
            self._line_of_total = line if is_sum and readable_count >= _LEAST_ROWS_FOR_TOTAL else None
            sums = [a + b for a, b in pairs]
        self._faults.raise_any()
        if not readable_count:
            for line, fault in first_faults:
                self._faults.add(self._rows.place(line, fault.cell), fault.cause)
            self._faults.raise_any()

    def __iter__(self) -> Iterator[SweepCase]:
        for line, cells in self._rows:
            case, _ = self._read_row(line, cells)
            if line == self._line_of_total:
                case = case._replace(warnings=(*case.warnings, "this row is the sum of those above: is it a total?"))
            yield case
