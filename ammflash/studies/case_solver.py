"""Turning the cases of a sweep into its rows."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ammflash.core.quantities import Quantity
from ammflash.core.work import limited_work
from ammflash.errors import AmmflashError, ConvergenceError, OutOfWorkError
from ammflash.flowsheet.model import ResultPath
from ammflash.flowsheet_api import Flowsheet
from ammflash.results.result import Result
from ammflash.solver.block_solver import LitStateLostError
from ammflash.solver.outer.search import blended_solution, solve_model
from ammflash.solver.outer.starts import stays_off
from ammflash.solver.work_limit import work_limit
from ammflash.studies.arguments import one_line
from ammflash.studies.cases import CaseColumn, SweepCase
from ammflash.studies.limits import LIMIT_TOLERANCE, WeightedResult
from ammflash.studies.neighbours import Neighbours
from ammflash.studies.sweep_row import RATES, Row

# In a time series the same loads come again and again, so this many rows are kept for reuse. It bounds the memory.
_MOST_CACHED_ROWS = 2000
_MOST_NEIGHBOURS = 200  # So many results are kept as starts, for the same reason.
_WORK_IF_HOPELESS = 0.03  # Of the limit on one solve. Following a nearby solution takes a tenth of that.
_EXTENSIVE_KINDS = ("molar flow", "mass flow", "volume flow", "power")  # Only these mean anything when a plant is off.
_OFF = "the plant is off"


@dataclass(frozen=True)
class CaseSolver:
    """It holds all that a worker needs besides its cases, and is pickled with each chunk of them."""

    flowsheet: Flowsheet
    columns: Sequence[CaseColumn]
    outputs: dict[str, ResultPath]
    limits: dict[str, WeightedResult]
    is_time_series: bool
    expected: Sequence[str]  # The outputs whose absence gets a warning.

    def _broken_limits(self, result: Result) -> list[str]:
        broken = []
        for text, margin in self.limits.items():
            value = result.measured(margin.path)
            if value is None or margin.at(value) < -LIMIT_TOLERANCE:
                broken.append(text)
        return broken

    def _rates(self, result: Result) -> dict[str, float]:
        return {name: result.plain_figures.get(name, 0.0) for name in RATES} if self.is_time_series else {}

    def _failed_row(self, cause: object) -> Row:
        return Row({}, dict.fromkeys(self.outputs), one_line(cause), [])

    def _solved_row(self, result: Result) -> Row:
        outputs = {name: result.measured(path) for name, path in self.outputs.items()}
        absent = {name: result.why_absent(self.outputs[name]) for name, value in outputs.items() if value is None}
        warnings = result.warnings + [absent[name] for name in self.expected if name in absent]
        broken = self._broken_limits(result)
        for text in broken:
            path = self.limits[text].path
            if result.measured(path) is None:
                warnings.append(f"the limit {text!r} counts as broken: {result.why_absent(path)}")
        return Row({}, outputs, None, warnings, broken, self._rates(result), absent)

    def _row_when_off(self, case: Flowsheet) -> Row:
        """No spec can hold with no feed. Whatever else still runs, such as a water pump, is counted if it solves."""
        outputs: dict[str, float | None] = dict.fromkeys(self.outputs)
        rates = {}
        for name, path in self.outputs.items():
            if (
                path.keys[:1] == ("key_figures",)
                and path.kind in _EXTENSIVE_KINDS
                and "ignition_margin" not in path.keys
            ):
                outputs[name] = 0.0
        with contextlib.suppress(AmmflashError):
            result = solve_model(case.model.changed(specs={}))
            rates = self._rates(result)
            for name, path in self.outputs.items():
                has_meaning = not case.model.specs or (path.kind in _EXTENSIVE_KINDS and path.keys[:1] != ("specs",))
                if has_meaning and (value := result.measured(path)) is not None:
                    outputs[name] = value
        absent = {name: _OFF for name, value in outputs.items() if value is None}
        return Row({}, outputs, None, [], [], rates, absent, off=True)

    def _solve(self, settings: dict[str, Any], solved: Neighbours[Result], failed: Neighbours[str]) -> Row:
        """Return a row that lacks its settings. A time series jumps about, so a case starts from the nearest solved."""
        numbers = [value.value for value in settings.values() if isinstance(value, Quantity)]
        has_only_numbers = self.is_time_series and len(numbers) == len(settings)
        try:
            case = self.flowsheet.with_settings(settings)
            if stays_off(case.model):
                return self._row_when_off(case)
            nearby = solved.nearest(numbers)
            if nearby is None or not has_only_numbers:
                result = case.solve(nearby)
            elif failed.enclose(numbers, radius=solved.distance(numbers)):
                # A verdict may cost a hundred solves, and a year has hundreds of rows that are below the least load.
                with limited_work(_WORK_IF_HOPELESS * case.model.once(work_limit)):
                    result = solve_model(case.model, nearby, is_trial=True)
            else:
                has_unknowns = nearby.outer_memory is not None
                estimate = blended_solution(*solved.interpolation(numbers)) if has_unknowns else None
                result = solve_model(case.model, nearby, estimate=estimate)
            row = self._solved_row(result)
        except (LitStateLostError, OutOfWorkError):
            cause = "it lies among cases that failed, and did not converge from the nearest solution"
            return self._failed_row(f"{cause}. The nearest of those: {failed.nearest(numbers)}")
        except AmmflashError as error:
            if isinstance(error, ConvergenceError):
                failed.add(numbers, str(error))
            return self._failed_row(error)
        if not result.goes_out:
            solved.add(numbers, result)
        return row

    def rows(self, cases: Iterable[SweepCase]) -> Iterator[Row]:
        """Solve the cases in order, and yield the row of each."""
        capacity = _MOST_NEIGHBOURS if self.is_time_series else 1
        solved = Neighbours[Result](capacity)
        failed = Neighbours[str](capacity)
        cache: dict[tuple[Any, ...], Row] = {}
        for case in cases:
            inputs = {}
            settings = {}
            for column, value in zip(self.columns, case.values, strict=True):
                inputs[column.path] = value.value if isinstance(value, Quantity) else value
                if column.is_setting:
                    settings[column.path] = value
            key = tuple(settings.values())
            if case.error:
                row = self._failed_row(case.error)
            elif key in cache:
                row = cache[key]
            else:
                row = self._solve(settings, solved, failed)
                if self.is_time_series and len(cache) < _MOST_CACHED_ROWS:
                    cache[key] = row
            # The row may be in the cache, so the caller gets copies of its containers.
            warnings = [*case.warnings, *row.warnings]
            limits = list(row.broken_limits)
            yield Row(
                inputs, dict(row.outputs), row.error, warnings, limits, dict(row.rates), dict(row.absent), row.off
            )

    def solve_chunk(self, cases: list[SweepCase]) -> list[Row]:
        return list(self.rows(cases))
