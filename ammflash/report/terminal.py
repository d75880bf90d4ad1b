"""Printing tables on a terminal. A library for that would take a fifth of the time of `ammflash run`."""

import itertools
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import click

from ammflash.report.tables import Table

_GAP = "  "  # Between two columns.
_RULE = "\N{BOX DRAWINGS LIGHT HORIZONTAL}"
_NARROWEST_TEXT = 10  # A column of text is not wrapped to less than this. Too wide a table reads better than that.


def _width(text: str) -> int:
    """Return the number of the terminal's cells that a text fills. A Chinese character takes two, an accent none."""
    if text.isascii():
        return len(text)
    shown = [character for character in text if not unicodedata.combining(character)]
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in shown)


def _wrapped(cell: str, width: int) -> list[str]:
    """Break a cell into lines that fit this width."""
    lines = []
    for paragraph in cell.split("\n"):
        if _width(paragraph) <= width:
            lines.append(paragraph)
            continue
        # textwrap counts characters, and not cells.
        widest_character = max(map(_width, paragraph))
        lines += textwrap.wrap(paragraph, width // widest_character, break_on_hyphens=False)
    return lines


def _column_widths(rows: Sequence[Sequence[str]], is_numeric: Sequence[bool], room: int) -> list[int]:
    """Return widths that fit the room, by narrowing the widest columns of text. Numbers are never wrapped."""
    widths = [max(_width(line) for cell in column for line in cell.split("\n")) for column in zip(*rows, strict=True)]
    text_columns = [n for n, numeric in enumerate(is_numeric) if not numeric]
    while text_columns and sum(widths) + len(_GAP) * (len(widths) - 1) > room:
        widest = max(text_columns, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST_TEXT:
            break
        widths[widest] -= 1
    return widths


def _row_lines(cells: Sequence[list[str]], widths: Sequence[int], is_numeric: Sequence[bool]) -> Iterator[str]:
    """Yield the lines of one row, whose cells have been wrapped."""
    for texts in itertools.zip_longest(*cells, fillvalue=""):
        padded = []
        for text, width, numeric in zip(texts, widths, is_numeric, strict=True):
            padding = " " * (width - _width(text))
            padded.append(padding + text if numeric else text + padding)
        yield _GAP.join(padded).rstrip()


def _table_lines(table: Table, room: int, encoding: str) -> Iterator[str]:
    def printable(text: str) -> str:
        return text.encode(encoding, "backslashreplace").decode(encoding)

    rule = _RULE if printable(_RULE) == _RULE else "-"
    headers = [printable(name).replace(" [", "\n[") for name in table.headers]
    rows = [[printable(table.text(cell)) for cell in row] + [""] * (len(headers) - len(row)) for row in table.rows]
    is_numeric = [table.is_numeric(n) for n in range(len(headers))]
    widths = _column_widths([headers, *rows], is_numeric, room)

    header_cells = list(map(_wrapped, headers, widths))
    height = max(map(len, header_cells))
    lowered = [[""] * (height - len(lines)) + lines for lines in header_cells]
    yield from (click.style(line, bold=True) for line in _row_lines(lowered, widths, is_numeric))
    yield _GAP.join(" " * width for width in widths).replace(" ", rule)
    for row in rows:
        yield from _row_lines(list(map(_wrapped, row, widths)), widths, is_numeric)


def show(tables: Iterable[Table], heading: str = "", file: TextIO | None = None) -> None:
    """Print the heading and the tables, by default on standard output. Only a terminal gets bold type."""
    file = file or sys.stdout
    room = shutil.get_terminal_size().columns
    if heading:
        click.secho(heading, file=file, bold=True)
    for table in tables:
        title = click.style("\n".join(_wrapped(table.title, room)), bold=True)
        click.echo("\n".join(["", title, *_table_lines(table, room, file.encoding or "utf-8")]), file=file)
