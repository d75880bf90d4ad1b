"""Text from users' files, and faults that point back into it."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ammflash.errors import InputError

_MOST_FAULTS = 50
_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f", " ") | dict.fromkeys("\u200b\ufeff"))
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ACCENTS = re.compile("[\xc0-\xd6\xd8-\xf6\xf8-\xff]{1,2}")
_JOINERS = re.compile("[\xa0\xb7\u2013\u2014\u2019]")
_SIGNS = re.compile("\xa0?[\xa0\xa7\xb0-\xb3\xb5\xb7\xba\xd7\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u20ac]\xa0?")


class Place(NamedTuple):
    """Lines and columns count from 0. `lines` is the whole file or the one line; without it, there is no file."""

    origin: str
    lines: tuple[str, ...] = ()
    line: int = 0
    column: int = 0

    def point(self, cause: str) -> str:
        if not self.lines:
            return f"{self.origin}: {cause}"
        text = self.lines[min(self.line, len(self.lines) - 1)]
        start = max(self.column - 70, 0)
        shown = "".join(c if c.isprintable() else " " for c in text[start : start + 140])
        where = f"{self.origin}:{self.line + 1}:{self.column + 1}"
        return f"{where}: {cause}\n    {shown}\n    {' ' * (self.column - start)}^"


class Faults:
    """Collects the faults of a file, so that the user sees them all at once."""

    def __init__(self) -> None:
        self._found: dict[tuple[int, int, str], Place] = {}

    def __len__(self) -> int:
        return len(self._found)

    def add(self, place: Place, cause: str) -> None:
        self._found[place.line, place.column, cause] = place
        if len(self._found) >= _MOST_FAULTS:
            raise _TooMany(f"{self._text()}\nstopped after {_MOST_FAULTS} faults")

    @contextlib.contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Record an InputError, and go on after the block."""
        try:
            yield
        except _TooMany:
            raise
        except InputError as error:
            self.add(place, str(error))

    def _text(self) -> str:
        return "\n".join(self._found[key].point(key[2]) for key in sorted(self._found, key=lambda key: key[:2]))

    def raise_any(self) -> None:
        if self._found:
            raise InputError(self._text())


class _TooMany(InputError):
    pass


def plain_text(text: str) -> str:
    """One kind of line end, and one kind of space."""
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_SPACES)


def _looks_western(text: str) -> bool:
    """Whether what is not ASCII reads as accents within words, and as ordinary signs."""
    for match in re.finditer(r"[^\x00-\x7f]+", text):
        before, after = text[max(match.start() - 1, 0) : match.start()], text[match.end() : match.end() + 1]
        beside = sum(letter.isascii() and letter.isalpha() for letter in before + after)
        if not (_ACCENTS.fullmatch(match[0]) and beside) and not (_SIGNS if beside < 2 else _JOINERS).fullmatch(
            match[0]
        ):
            return False
    return True


def read_text(path: str | os.PathLike[str], most_bytes: int) -> tuple[str, list[str]]:
    """The text, and a warning if it may be garbled. UTF-8, UTF-16 or UTF-32 as marked or evident; else Windows-1252."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(most_bytes + 1)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if len(raw) > most_bytes:
        raise InputError(f"{path}: the file is larger than the limit, {most_bytes // 10**6} MB")
    if raw.startswith(_WORKBOOKS):
        raise InputError(f"{path}: this is a workbook or an archive, not text; save the sheet as CSV UTF-8")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    with contextlib.suppress(UnicodeDecodeError):
        if "\0" not in (text := raw.decode(encoding or "utf-8")):
            return plain_text(text), []
    if encoding or b"\0" in raw:
        raise InputError(f"{path}: this is not text in UTF-8, UTF-16 or Windows-1252")
    text = raw.decode("cp1252", "replace")
    doubt = (
        f"{path} is not UTF-8, and was read in the encoding Windows-1252, which may garble its names: save it as UTF-8"
    )
    return plain_text(text), [] if _looks_western(text) else [doubt]
