"""What a sweep over time adds up to."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ammflash.errors import InputError
from ammflash.studies.timeline import Timeline

if TYPE_CHECKING:
    from ammflash.studies.sweeps import Row

RATES = ("production", "power", "heating", "cooling")


@dataclass(frozen=True)
class Totals:
    """Sums over the rows that solved, each times its duration. In SI: s, kg, J and J/kg.

    `energy` is the shaft work, and `specific_energy` that over `production`. A row that failed makes and uses nothing.
    `out_of_limits` is the time with any limit broken, and `by_limit` that of each. `missing` is in gaps between rows.

    >>> sweep(plant, cases="year.csv").totals().production / 1000  # tonnes  # doctest: +SKIP
    """

    duration: float
    production: float
    energy: float
    specific_energy: float | None
    heating: float
    cooling: float
    failed: float
    warned: float
    out_of_limits: float
    by_limit: dict[str, float]
    missing: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class Tally:
    """Takes a sweep's rows one at a time, in order."""

    def __init__(self, timeline: Timeline, limits: Iterable[str]) -> None:
        self._durations, self._missing = iter(timeline.durations.tolist()), timeline.missing
        self._sums, self._by_limit = defaultdict[str, float](float), dict.fromkeys(limits, 0.0)

    def add(self, row: "Row") -> None:
        if (seconds := next(self._durations, None)) is None:
            raise InputError("there are more rows than this sweep has")
        states = {"failed": not row.ok, "warned": bool(row.warnings), "out_of_limits": bool(row.broken_limits)}
        for name, rate in {**row.rates, **states, "duration": 1.0}.items():
            self._sums[name] += rate * seconds
        for limit in row.broken_limits:
            self._by_limit[limit] += seconds

    def totals(self) -> Totals:
        made, work = self._sums["production"], self._sums["power"]
        plain = {
            name: self._sums[name] for name in ("duration", "heating", "cooling", "failed", "warned", "out_of_limits")
        }
        specific = work / made if made else None
        return Totals(
            production=made,
            energy=work,
            specific_energy=specific,
            by_limit=dict(self._by_limit),
            missing=self._missing,
            **plain,
        )
