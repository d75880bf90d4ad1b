"""What a run keeps of a signal as it passes: its ramps, its cycles, and its time beyond a limit.

Each monitor gets every step of the integrator, so it sees what happens between two rows of the outputs. None keeps the
signal, so their memory does not grow with the length of a run.
"""

import collections
import itertools
import math
from dataclasses import dataclass

# s. A ramp is the change over a sliding window of this length. Over less, it would show the integrator's noise, and
# jumps that are instant only because gas holds no heat here.
RAMP_WINDOW = 10.0
CYCLE_RESOLUTION = 1e4  # Pa. Ranges are rounded to this, and a swing of less than half of it is not a cycle.


def _between(earlier: tuple[float, float], later: tuple[float, float], time: float) -> float:
    """Interpolate between two points, each of which is a time and a value."""
    return earlier[1] + (later[1] - earlier[1]) * (time - earlier[0]) / (later[0] - earlier[0])


@dataclass
class Ramps:
    """The extremes of a temperature or a pressure, and its steepest rise and fall per second, each with its time.

    `fall` is zero or negative. `simulate` returns one for each signal that it watches.

    >>> ramps = Ramps()
    >>> for time, T in ((0.0, 700.0), (10.0, 720.0), (50.0, 710.0)):
    ...     ramps.add(time, T)
    >>> ramps.rise, ramps.fall, ramps.highest
    (2.0, -0.25, 720.0)
    """

    lowest: float = math.inf
    highest: float = -math.inf
    rise: float = 0.0
    rise_at: float = 0.0
    fall: float = 0.0
    fall_at: float = 0.0

    def __post_init__(self) -> None:
        self._recent: collections.deque[tuple[float, float]] = collections.deque()  # The last window's points.
        self._older = (0.0, 0.0)  # The point before those.

    def add(self, time: float, value: float) -> None:
        """The signal is linear between its points, so the steepest window starts or ends at one of them."""
        self.lowest = min(self.lowest, value)
        self.highest = max(self.highest, value)
        recent = self._recent
        if not recent:
            self._older = time - 2 * RAMP_WINDOW, value  # The plant was steady before the run.
        last = recent[-1] if recent else self._older
        recent.append((time, value))
        while recent[0][0] + RAMP_WINDOW < time:
            start, first_value = self._older = recent.popleft()
            self._take_window(start, _between(last, (time, value), start + RAMP_WINDOW) - first_value)
        start = time - RAMP_WINDOW
        self._take_window(start, value - _between(self._older, recent[0], start))

    def _take_window(self, start: float, change: float) -> None:
        slope = change / RAMP_WINDOW
        middle = max(start + RAMP_WINDOW / 2, 0.0)
        if slope > self.rise:
            self.rise, self.rise_at = slope, middle
        if slope < self.fall:
            self.fall, self.fall_at = slope, middle


class Rainflow:
    """Counts the cycles of a pressure by the rainflow method of ASTM E1049, section 5.4.4."""

    def __init__(self, resolution: float = CYCLE_RESOLUTION) -> None:
        self._resolution = resolution
        self._turns: list[float] = []  # The peaks and valleys that are in no cycle yet. The last may still move on.
        self._counts: collections.Counter[int] = collections.Counter()  # Half cycles, by their rounded range.

    def add(self, value: float) -> None:
        turns = self._turns
        if len(turns) > 1 and (value - turns[-1]) * (turns[-1] - turns[-2]) >= 0:
            turns[-1] = value
        elif not turns or abs(value - turns[-1]) > self._resolution / 2:
            turns.append(value)
        while len(turns) >= 3 and abs(turns[-1] - turns[-2]) >= abs(turns[-2] - turns[-3]):
            size = round(abs(turns[-2] - turns[-3]) / self._resolution)
            if len(turns) == 3:  # The range begins at the start, and so is only half a cycle.
                self._counts[size] += 1
                del turns[0]
            else:
                self._counts[size] += 2
                del turns[-3:-1]

    def cycles(self) -> list[tuple[float, float]]:
        """Return each range with its number of cycles, the largest first. What has not closed counts as a half."""
        open_ranges = (round(abs(b - a) / self._resolution) for a, b in itertools.pairwise(self._turns))
        counts = self._counts + collections.Counter(open_ranges)
        return [(size * self._resolution, counts[size] / 2) for size in sorted(counts, reverse=True)]


@dataclass
class Excursion:
    """The time for which a limit was broken, in s, and when that first and last was so. Those are None if it never was.

    >>> excursion = Excursion()
    >>> for time, excess in ((0.0, -1.0), (10.0, 1.0), (20.0, 3.0)):
    ...     excursion.add(time, excess)
    >>> excursion.time, excursion.first
    (15.0, 5.0)
    """

    time: float = 0.0
    first: float | None = None
    last: float | None = None

    def __post_init__(self) -> None:
        self._before: tuple[float, float] | None = None

    def add(self, time: float, excess: float) -> None:
        """Add the amount by which the limit is broken now. It is taken as linear since the last call."""
        start, start_excess = self._before or (time, excess)
        self._before = time, excess
        if excess <= 0 and start_excess <= 0:
            return
        end = time
        if min(excess, start_excess) <= 0:
            crossing = start + (time - start) * start_excess / (start_excess - excess)
            start, end = (crossing, time) if excess > 0 else (start, crossing)
        self.time += end - start
        self.first = start if self.first is None else self.first
        self.last = end
