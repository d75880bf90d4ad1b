"""A published value beside ours."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Check(NamedTuple):
    """Without a tolerance it is only reported. Deviation and tolerance are relative unless `absolute`."""

    name: str
    paper: float
    ours: float
    tolerance: float | None = None
    absolute: bool = False
    note: str = ""

    @property
    def deviation(self) -> float:
        return self.ours - self.paper if self.absolute else self.ours / self.paper - 1

    @property
    def passes(self) -> bool:
        return math.isfinite(self.ours) and (self.tolerance is None or abs(self.deviation) <= self.tolerance)


@dataclass(frozen=True)
class Comparison:
    title: str
    checks: list[Check]
    has_paper_values: bool = True

    def table(self) -> tuple[str, list[str], list[list[str]]]:
        """Title, headers and rows."""
        headers, *rows = [
            row if self.has_paper_values else [row[0], *row[3:]]
            for row in (["", "paper", "ours", "deviation", "allowed", ""], *self._rows())
        ]
        return self.title, headers, rows

    def _rows(self) -> list[list[str]]:
        def size(check: Check, value: float, sign: str = "") -> str:
            return f"{value:{sign}.3g}" if check.absolute else f"{100 * value:{sign}.2f} %"

        return [
            [
                check.name,
                f"{check.paper:.5g}",
                f"{check.ours:.5g}",
                size(check, check.deviation, "+"),
                "" if check.tolerance is None else size(check, check.tolerance),
                " ".join(
                    filter(None, ("" if check.tolerance is None else "ok" if check.passes else "MISSED", check.note))
                ),
            ]
            for check in self.checks
        ]
