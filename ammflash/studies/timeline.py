"""How long each row of a time series lasts. A gap between rows is missing time, and never counts as production."""

import itertools
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ammflash.core.records import Array
from ammflash.errors import InputError, plural, unknown
from ammflash.studies.cases import Cases
from ammflash.studies.cells import is_total
from ammflash.studies.time_columns import RowTimes, UnclearTimesError, times_in

_HOUR = 3600.0
_JITTER = 0.25  # A step within this fraction of the usual one counts as equal to it.
_ROUND_STEPS = (_HOUR, 900.0, 300.0, 60.0, 1.0)  # s. A logger's interval is a multiple of one of these.
_ROUNDING = 0.03  # The median step is taken for such a multiple if it is within this fraction of one.
_STEPS_OF_NEW_INTERVAL = 4  # So many equal steps in a row are a change of the logging interval, and not gaps.
_LONGEST_NEW_INTERVAL = 24.0  # Times the usual one, as from hours to days. Longer steps are always gaps.
_UNEVEN_GAP = 10.0  # Among uneven steps, one that is this many times the median is a gap.
_LONGEST_EVEN_STEP = 27 * 24 * _HOUR  # Months differ in length, so longer steps are never evenly spaced.
_MONTHLY_GAP = 1.5  # Among such steps, one that is this many times the median is a gap.
# When and where the clocks go back: at night, on a weekend in the last week of October or the first of November or
# April.
_CLOCK_CHANGE_DAYS = {10: range(24, 32), 11: range(1, 8), 4: range(1, 8)}
_CLOCK_CHANGE_HOURS = (23, 0, 1, 2, 3)


class Timeline(NamedTuple):
    """The times of the rows of a file of cases."""

    column: str  # The heading of the time column.
    seconds: Array  # The time of each row. It is NaN if it cannot be read.
    durations: Array  # How long each row lasts, in s. It is zero if its time cannot be read, or it is a repeat.
    missing: float  # The time in gaps between rows, in s.
    stamps: list[datetime | None] | None  # The dates as typed, without their time zones. Elapsed time has none.
    warnings: list[str]
    is_one_cell: bool  # Whether that column's cell is a date, and nothing more.
    has_durations: bool  # Whether the file itself says how long each row lasts.


def _usual_step(steps: Array) -> float:
    median = float(np.sort(steps)[(len(steps) - 1) // 2])
    for multiple in _ROUND_STEPS:
        rounded = multiple * round(median / multiple)
        if abs(rounded - median) <= _ROUNDING * median:
            return rounded
    return median


def _snapped(steps: Array, usual: float, tolerance: float) -> Array:
    """Round the steps that are within this fraction of the usual one from a multiple of it."""
    multiples = usual * np.round(steps / usual)
    return np.where((multiples > 0) & (np.abs(steps - multiples) <= tolerance * usual), multiples, steps)


def _even_durations(steps: Array, usual: float, warnings: list[str]) -> tuple[Array, float]:
    """Return the durations of all rows but the last, and the missing time, for a logger with this interval."""
    spans = _snapped(steps, usual, _JITTER)
    durations = np.minimum(spans, usual)
    other_intervals = set()
    position = 0
    for step, run in itertools.groupby(_snapped(steps, usual, _ROUNDING).tolist()):
        rows = slice(position, position + len(list(run)))
        position = rows.stop
        is_long_run = rows.stop - rows.start >= _STEPS_OF_NEW_INTERVAL
        if is_long_run and step != usual and step <= _LONGEST_NEW_INTERVAL * usual:
            durations[rows] = spans[rows] = step
            other_intervals.add(step)
    if other_intervals:
        longest = max(other_intervals) / _HOUR
        warnings.append(f"the interval changes, so some rows are taken to last {longest:.4g} h each")
    return durations, float((spans - durations).sum())


def _durations_from_steps(steps: Array, warnings: list[str]) -> tuple[Array, float]:
    """Return the duration of the row at each of some distinct, sorted times, and the missing time."""
    usual = _usual_step(steps)
    is_usual = np.abs(steps - usual) <= _JITTER * usual
    is_monthly = usual > _LONGEST_EVEN_STEP
    if is_usual.mean() > 0.5 and not is_monthly:
        durations, missing = _even_durations(steps, usual, warnings)
        ends_evenly = (durations[-_STEPS_OF_NEW_INTERVAL:] == durations[-1]).all()
        return np.append(durations, durations[-1] if ends_evenly else usual), missing
    usual = float(np.median(steps))
    shortest = usual if len(steps) > 2 else steps.min()
    durations = np.where(steps > (_MONTHLY_GAP if is_monthly else _UNEVEN_GAP) * shortest, shortest, steps)
    last = float(np.median(durations))
    warnings.append(f"the times are uneven, so each row holds until the next, and the last for {last / _HOUR:.4g} h")
    return np.append(durations, last), float((steps - durations).sum())


def _is_clock_change(stamp: datetime | None) -> bool:
    if stamp is None or stamp.tzinfo:
        return False
    is_the_weekend = stamp.weekday() >= 5 and stamp.day in _CLOCK_CHANGE_DAYS.get(stamp.month, ())
    return is_the_weekend and stamp.hour in _CLOCK_CHANGE_HOURS


def _repeated_rows(times: RowTimes, order: list[int], settings: Sequence[int], warnings: list[str]) -> set[int]:
    """Return the rows that only repeat another. `order` has the rows by their time, and `settings` their hashes."""
    repeated: set[int] = set()
    groups = [list(rows) for _, rows in itertools.groupby(order, key=lambda row: times.starts[row])]
    groups = [rows for rows in groups if len(rows) > 1]
    stamps = [times.stamps[rows[0]] if times.stamps else None for rows in groups]
    at_clock_change = 0
    for rows, stamp in zip(groups, stamps, strict=True):
        # When the clocks go back, one hour comes twice. An export that overlaps itself repeats the hours around it too.
        others = (other for other in stamps if stamp and other and abs(other - stamp).total_seconds() <= 2 * _HOUR)
        if len(rows) == 2 and _is_clock_change(stamp) and all(stamp and other.hour == stamp.hour for other in others):
            at_clock_change += 1
        elif len({(settings[row], 0 if times.durations is None else times.durations[row]) for row in rows}) == 1:
            repeated.update(rows[1:])
        else:
            raise UnclearTimesError(
                f"cases {rows[0] + 1} and {rows[1] + 1} have the same time, but other values. Which of them holds? "
                "Remove one, or give each row its own time"
            )
    if at_clock_change:
        warnings.append(f"{at_clock_change} of the times come again, as when the clocks go back: each row counts")
    if repeated:
        warnings.append(
            f"{len(repeated)} repeated {plural(len(repeated), 'row')} with the same values: each counts once"
        )
    return repeated


def _timeline_of(heading: str, times: RowTimes, settings: Sequence[int]) -> Timeline:
    warnings = list(times.warnings)
    is_readable = np.isfinite(times.starts if times.durations is None else times.starts + times.durations)
    if unreadable := np.count_nonzero(~is_readable):
        rows_have = "1 row has" if unreadable == 1 else f"{unreadable} rows have"
        warnings.append(f"{rows_have} no time that can be read, and no part in the totals")
    if times.durations is not None:
        if (times.durations < 0).any():
            raise UnclearTimesError(f"case {np.argmax(times.durations < 0) + 1} ends before it starts. Which is right?")
        is_readable &= times.durations > 0
    order = sorted(np.flatnonzero(is_readable).tolist(), key=lambda row: times.starts[row])
    repeated = _repeated_rows(times, order, settings, warnings)
    order = [row for row in order if row not in repeated]
    distinct, first_rows, positions = np.unique(times.starts[order], return_index=True, return_inverse=True)

    durations = np.zeros(len(times.starts))
    if times.durations is not None:
        durations[order] = times.durations[order]
        lengths = durations[order][first_rows]
        between = np.diff(distinct) - lengths[:-1]
        if (between < -_JITTER * lengths[:-1]).any():
            raise UnclearTimesError(f"case {order[first_rows[between.argmin()]] + 1} overlaps the next. Which holds?")
        missing = float(between[between > _JITTER * lengths[:-1]].sum())
    elif len(distinct) < 2:
        raise UnclearTimesError("there is only one time. How long does it last? Add a column 'duration [h]'")
    else:
        lengths, missing = _durations_from_steps(np.diff(distinct), warnings)
        durations[order] = lengths[positions]
    if missing:
        warnings.append(f"{missing / _HOUR:.6g} h are missing between rows, and are in no total")
    stamps = times.stamps and [stamp and stamp.replace(tzinfo=None) for stamp in times.stamps]
    named = [f"{heading}: {text}" for text in warnings]
    return Timeline(
        heading, times.starts, durations, missing, stamps, named, times.is_one_cell, times.durations is not None
    )


def find_timeline(cases: Cases, column: str | None) -> tuple[Timeline | None, str]:
    """Return the timeline of the named column, or else of the first column of labels that holds times.

    If there is none because the times are unclear, also return the question that would settle it.
    """
    positions = {each.path: n for n, each in enumerate(cases.columns) if not each.is_setting}
    if column is not None and column not in positions:
        raise InputError(unknown("time column", column, positions))
    if not positions:
        return None, ""
    labels: dict[str, list[str]] = {heading: [] for heading in positions}
    settings = []
    for case in cases:
        cells = {heading: str(case.values[n]) for heading, n in positions.items()}
        is_total_row = any(map(is_total, cells.values()))  # Its duration would count the time twice.
        for heading, cell in cells.items():
            labels[heading].append("" if is_total_row else cell)
        pairs = zip(cases.columns, case.values, strict=True)
        settings.append(hash(repr([value for each, value in pairs if each.is_setting])))
    question = ""
    for heading in positions if column is None else [column]:
        try:
            if times := times_in(heading, labels):
                timeline = _timeline_of(heading, times, settings)
                if not question or times.stamps or times.durations is not None:
                    return timeline, ""
        except UnclearTimesError as error:
            question = question or f"there are no totals, as the column {heading!r} is unclear: {error}"
    if column is not None:
        forms = "dates such as 2026-01-31 13:00, or numbers under a heading such as 'time [h]' or 'duration [h]'"
        raise InputError(question or f"the column {column!r} needs different times: {forms}")
    return None, question
