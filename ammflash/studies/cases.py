"""The cases of a sweep: a grid of settings, or the rows of a CSV file. Both are made one at a time."""

import contextlib
import csv
import hashlib
import itertools
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from ammflash._quantities import KINDS, Quantity, Unit, find_unit, parse, split_number
from ammflash.errors import InputError
from ammflash.flowsheet.series import MOST_CASES, series_of
from ammflash.flowsheet.source import Faults, Place, read_text
from ammflash.solver.flowsheet import Flowsheet

MOST_BYTES = 50_000_000
_DELIMITERS = ";\t,|"
_MOST_TITLE_LINES = 30
_PATH = re.compile(r"(feeds|units|specs)\.|(package|ammonia[-_]liquid)$", re.IGNORECASE)
_HEADER = re.compile(r"(.*?)\s*(?:\[(.*)\]|\s\((.*)\))")

Case = tuple[Quantity | str, ...]


class Column(NamedTuple):
    """A setting, or a label that is only carried along. Text has no unit."""

    path: str
    unit: Unit | None
    is_setting: bool = True


class Cases(Protocol):
    columns: list[Column]
    count: int
    fingerprint: str

    def __iter__(self) -> Iterator[Case]: ...


def _check_distinct(flowsheet: Flowsheet, columns: Sequence[Column]) -> None:
    paths = [column.path for column in columns if column.is_setting]
    keys = [flowsheet.setting(path).keys for path in paths]
    for n, path in enumerate(paths):
        if keys[n] in keys[:n]:
            raise InputError(f"{path} is given twice")


class Grid:
    """Every combination; the last setting changes fastest."""

    def __init__(self, flowsheet: Flowsheet, vary: Mapping[str, Sequence[float | str] | str]) -> None:
        self._series = []
        for path, values in vary.items():
            kinds = flowsheet.setting(path).kinds
            try:
                self._series.append(series_of(values, kinds))
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            self.count = math.prod(len(series.values) for series in self._series)
            if self.count > MOST_CASES:
                raise InputError(f"{self.count} cases are more than the limit, {MOST_CASES}")
        self.columns = [Column(path, series.unit) for path, series in zip(vary, self._series, strict=True)]
        _check_distinct(flowsheet, self.columns)
        digest = hashlib.sha256()
        for value in itertools.chain(self.columns, *(series.values for series in self._series)):
            digest.update(f"{value} ".encode())
        self.fingerprint = digest.hexdigest()

    def __iter__(self) -> Iterator[Case]:
        for number in range(self.count):
            case = []
            for series in reversed(self._series):
                number, index = divmod(number, len(series.values))
                case.append(series.setting(index))
            yield tuple(reversed(case))


def _heading(cell: str) -> tuple[str, str | None]:
    """A column's name, and the unit in brackets after it."""
    match = _HEADER.fullmatch(cell) if len(cell) < 500 else None
    return (match[1], match[2] or match[3] or "") if match else (cell, None)


class CaseFile:
    """A header of paths, each perhaps with its unit in brackets, then a case a row. Other columns are labels."""

    def __init__(self, flowsheet: Flowsheet, path: str | os.PathLike[str]) -> None:
        self._origin, self._text = str(path), read_text(path, MOST_BYTES)
        if self._text.count("\n") > 2 * MOST_CASES:
            raise InputError(f"{path}: more cases than the limit, {MOST_CASES}")
        self.fingerprint = hashlib.sha256(self._text.encode()).hexdigest()
        self._faults = Faults()
        self._header_line, self._delimiter, cells = self._find_header()
        self._read_header(flowsheet, cells)
        self._faults.raise_any()
        if sum(1 for line in self._lines() if line.strip(_DELIMITERS + " \n")) > MOST_CASES + self._header_line + 1:
            raise InputError(f"{path}: more cases than the limit, {MOST_CASES}")
        self._decimal_comma = self._has_decimal_commas()
        self._take_units_from_cells()
        self.count = sum(1 for _ in self)
        self._faults.raise_any()
        if not self.count:
            raise InputError(f"{path}: there is no case under the header")

    def _lines(self) -> Iterator[str]:
        return (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", self._text))

    def _place(self, line: int, cell: str = "") -> Place:
        text = next(itertools.islice(self._lines(), line, None), "").rstrip("\n")
        return Place(self._origin, (text,), line, max(text.find(cell), 0))

    def _find_header(self) -> tuple[int, str, list[str]]:
        """The first line that names a setting, split by the delimiter that gives it the most cells."""
        for n, line in enumerate(itertools.islice(self._lines(), _MOST_TITLE_LINES)):
            splits = [(mark, self._split(line, mark)) for mark in _DELIMITERS]
            mark, cells = max(splits, key=lambda split: len(split[1]))
            if any(_PATH.match(_heading(cell)[0]) for cell in cells):
                return n, mark, cells
        example = "such as units.separator.T [degC]"
        raise InputError(self._place(0).point(f"no header: no column is named for a setting, {example}"))

    @staticmethod
    def _split(line: str, delimiter: str) -> list[str]:
        return [
            cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
        ]

    def _read_header(self, flowsheet: Flowsheet, cells: list[str]) -> None:
        self.columns: list[Column] = []
        self._width = len(cells)
        self._readers: list[tuple[int, tuple[str, ...], str | None]] = []
        for position, cell in enumerate(cells):
            name, unit = _heading(cell)
            with self._faults.at(self._place(self._header_line, cell)):
                kinds: tuple[str, ...] = ()
                if _PATH.match(name) or re.search(r"\w\.\w", name):
                    kinds = flowsheet.setting(name).kinds
                    shown = KINDS[kinds[0]][1] if kinds and unit is None else unit
                    column = Column(name, find_unit(shown or "", kinds) if kinds else None)
                    _check_distinct(flowsheet, [*self.columns, column])
                elif cell:
                    column = Column(cell, None, is_setting=False)
                    if column in self.columns:
                        raise InputError(f"the column {cell!r} is given twice")
                else:
                    continue
                self.columns.append(column)
                self._readers.append((position, kinds, unit))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        skipped = self._header_line + 1
        reader = csv.reader(
            itertools.islice(self._lines(), skipped, None), delimiter=self._delimiter, skipinitialspace=True
        )
        try:
            for row in reader:
                if any(cells := [cell.strip() for cell in row]) and not cells[0].startswith("#"):
                    yield skipped + reader.line_num - 1, cells
        except csv.Error as error:
            raise InputError(self._place(skipped + reader.line_num - 1).point(f"not valid CSV: {error}")) from None

    def _has_decimal_commas(self) -> bool:
        """In a file whose cells no comma separates: yes if a number shows it, as 0,5 does and 1,500 does not."""
        numbers = (cells[n] for _, cells in self._rows() for n, kinds, _ in self._readers if kinds and n < len(cells))
        telling = re.compile(r"\D*(0,[0-9]|[0-9]{4,},[0-9]|[0-9]+,([0-9]{1,2}|[0-9]{4,})(?![0-9,.]))")
        return self._delimiter != "," and any(map(telling.match, numbers))

    def _take_units_from_cells(self) -> None:
        """A column whose header has no unit is shown in that of its first cell."""
        _, cells = next(self._rows(), (0, []))
        for n, (position, kinds, unit) in enumerate(self._readers):
            if kinds and unit is None and position < len(cells):
                with contextlib.suppress(InputError):  # reported with the other rows' faults
                    typed = split_number(cells[position].replace(",", "."))[1]
                    self.columns[n] = self.columns[n]._replace(unit=find_unit(typed, kinds))

    def _value(self, cell: str, column: Column, kinds: tuple[str, ...], unit: str | None) -> Quantity | str:
        if column.is_setting and not cell:
            raise InputError("the cell is empty")
        if column.unit is None:
            return cell
        if self._decimal_comma:
            if re.search(r"[0-9]\.[0-9]", cell):
                raise InputError(f"the point in {cell!r} is ambiguous in a file that has decimal commas")
            cell = cell.replace(",", ".")
        has_unit = bool(split_number(cell)[1])
        quantity = parse(cell if has_unit or unit is None else f"{cell} {unit}", *kinds)
        if quantity.kind != column.unit.kind:
            raise InputError(f"{cell!r} is a {quantity.kind}, and the column is a {column.unit.kind}")
        return quantity

    def __iter__(self) -> Iterator[Case]:
        for line, cells in self._rows():
            if any(cells[self._width :]):
                cause = f"{len(cells)} cells under a header of {self._width}: is a comma part of a number?"
                self._faults.add(self._place(line), cause)
                continue
            case = []
            for column, (position, kinds, unit) in zip(self.columns, self._readers, strict=True):
                cell = cells[position] if position < len(cells) else ""
                try:
                    case.append(self._value(cell, column, kinds, unit))
                except InputError as error:
                    self._faults.add(self._place(line, cell), f"{column.path}: {error}")
            yield tuple(case)
