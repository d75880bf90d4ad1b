"""Dates and times as historians and spreadsheets write them."""

import contextlib
import itertools
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?\s*(?P<half>[ap]m)?"
_STAMP = re.compile(
    rf"(?P<a>\d{{1,4}})[-./ ](?P<b>\d{{1,2}}|[a-z]{{3}})[-./ ](?P<c>\d{{1,4}})(?:[,T ]+{_CLOCK})?(?: utc)?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_MOSTLY = 0.9


def is_clock(text: str) -> bool:
    return bool(re.fullmatch(_CLOCK, text, re.IGNORECASE))


def _stamp(text: str, day_first: bool) -> datetime | None:
    with contextlib.suppress(ValueError):
        if _ISO.match(text):
            return datetime.fromisoformat(text)
    with contextlib.suppress(ValueError, OverflowError):
        if match := _STAMP.fullmatch(text):
            a, c, is_named = int(match["a"]), int(match["c"]), match["b"].isalpha()
            b = _MONTHS.index(match["b"].lower()) + 1 if is_named else int(match["b"])
            if len(match["a"]) < 4 and len(match["c"]) not in (2, 4):
                return None
            year = c + 2000 * (c < 100)
            date = (a, b, c) if len(match["a"]) == 4 else (year, b, a) if day_first or is_named else (year, a, b)
            hour = int(match["hour"] or 0)
            hour = hour % 12 + 12 * (match["half"].lower() == "pm") if match["half"] else hour
            return datetime(*date) + timedelta(
                hours=hour, minutes=int(match["minute"] or 0), seconds=float(match["second"] or 0)
            )
    return None


def read_stamps(texts: Sequence[str]) -> tuple[list[datetime | None], str] | None:
    """The times, and a warning if day and month could change places. None unless nearly all are dates."""
    if not any(_stamp(text, order) for text in texts[:20] for order in (True, False)):
        return None

    def rank(stamps: list[datetime | None]) -> tuple[int, timedelta]:
        known = [stamp.replace(tzinfo=None) for stamp in stamps if stamp]
        return -len(known), sum((abs(b - a) for a, b in itertools.pairwise(known)), timedelta())

    best, other = sorted(([_stamp(text, order) for text in texts] for order in (True, False)), key=rank)
    if sum(map(bool, best)) < min(_MOSTLY * len(texts), len(texts) - 1):
        return None
    for text, stamp, swapped in zip(texts, best, other, strict=True) if rank(best)[0] == rank(other)[0] else ():
        if stamp and stamp != swapped:
            return best, f"{text!r} is ambiguous, and was read as {stamp:%Y-%m-%d}: write dates in that form"
    return best, ""


def read_serials(texts: Sequence[str]) -> tuple[list[datetime | None], str] | None:
    """As `read_stamps`, for a spreadsheet's days since 1900, when a cell has lost its format."""
    if not all(re.fullmatch(r"[3-6][0-9]{4}([.,][0-9]+)?", text) for text in texts):
        return None
    minutes = (round(float(text.replace(",", ".")) * 24 * 60) for text in texts)
    stamps: list[datetime | None] = [datetime(1899, 12, 30) + timedelta(minutes=count) for count in minutes]
    return stamps, f"{texts[0]} was read as a spreadsheet's date, {stamps[0]:%Y-%m-%d %H:%M}"
