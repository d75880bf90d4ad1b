"""Parameter sweeps: solving many cases of one flowsheet, in this process or on workers.

Each case is warm-started from the one before it. On workers, the cases go out in chunks of neighbours, so that most of
them still have a warm start, and the rows come back in their original order.
"""

import collections
import copy
import hashlib
import itertools
import os
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future

from ammflash._version import __version__
from ammflash.errors import AmmflashError, InputError
from ammflash.flowsheet.formulas import result_path
from ammflash.flowsheet.model import Model
from ammflash.flowsheet.paths import KEY_FIGURES
from ammflash.flowsheet_api import Flowsheet
from ammflash.operations import KineticBed
from ammflash.studies.arguments import checked_flowsheet, listed
from ammflash.studies.case_file import CaseFile
from ammflash.studies.case_solver import CaseSolver
from ammflash.studies.cases import Cases, Grid, SweepCase
from ammflash.studies.limits import constraint
from ammflash.studies.sweep_row import Row
from ammflash.studies.timeline import find_timeline
from ammflash.studies.totals import Tally, Totals

# The first case of each chunk starts cold, which favours large chunks. Small ones spread the work more evenly, and
# lose less of it when a sweep is interrupted.
_SMALLEST_CHUNK = 4
_LARGEST_CHUNK = 100
# At most this many chunks are submitted at a time. That keeps many workers busy, and still bounds the memory.
_CHUNKS_IN_FLIGHT = 64


def _chunks(cases: Iterator[SweepCase], size: int) -> Iterator[list[SweepCase]]:
    while chunk := list(itertools.islice(cases, size)):
        yield chunk


class Sweep:
    """A parameter study that has been checked, but not yet solved. `sweep` makes it, and has an example.

    Iterate over it to get one `Row` for each case, in order. The cases are solved as their rows are taken, so the
    memory does not grow with their number. `len` gives that number.
    """

    def __init__(
        self,
        flowsheet: Flowsheet,
        cases: Cases,
        outputs: Sequence[str],
        executor: Executor | None,
        limits: Sequence[str] = (),
        time: str | None = None,
        are_outputs_default: bool = False,
    ) -> None:
        self.flowsheet = flowsheet
        self.cases = cases
        self.outputs = {path: result_path(flowsheet.model, path) for path in outputs}
        self.limits = {text: constraint(flowsheet, text) for text in limits}
        self.timeline, self._question = find_timeline(cases, time)
        self._executor = executor
        # Most flowsheets lack some of the default outputs, so among those only a missing production is remarkable.
        expected = [path for path in outputs if not are_outputs_default or path == "key_figures.production"]
        is_time_series = self.timeline is not None
        self._solver = CaseSolver(flowsheet, cases.columns, self.outputs, self.limits, is_time_series, expected)

    def on(self, executor: Executor | None) -> "Sweep":
        """Return the same study, to be solved on this executor."""
        moved = copy.copy(self)
        vars(moved).update(_executor=executor)
        return moved

    @property
    def warnings(self) -> list[str]:
        """The warnings about the file of cases as a whole. Each row has its own warnings too."""
        about_times = self.timeline.warnings if self.timeline else [self._question]
        return self.cases.warnings + list(filter(None, about_times))

    def totals(self, rows: Iterable[Row] | None = None) -> Totals:
        """Add up the production, energy and hours of a sweep that has a time column.

        Give its `rows` if you have them already. Otherwise the sweep is solved now.
        """
        if self.timeline is None:
            needed = "totals need a file of cases with a column of times, such as 2026-01-31 13:00"
            raise InputError(self._question or needed)
        tally = Tally(self.timeline, self.limits)
        for row in self if rows is None else rows:
            tally.add(row)
        return tally.totals()

    def __len__(self) -> int:
        return self.cases.count

    def __iter__(self) -> Iterator[Row]:
        return self.rows_from(0)

    def fingerprints(self) -> dict[str, str]:
        """Return a text for each thing that must stay the same if an interrupted sweep is to be resumed."""
        time_column = self.timeline.column if self.timeline else None
        return {
            "the flowsheet": self.flowsheet.fingerprint,
            "the list of cases": self.cases.fingerprint,
            "the list of outputs": hashlib.sha256(repr(list(self.outputs)).encode()).hexdigest(),
            "the limits or the time column": repr((list(self.limits), time_column)),
            "ammflash's version": __version__,
        }

    def rows_from(self, start: int) -> Generator[Row, None, None]:
        """Skip the first `start` cases, and yield the rows of the rest."""
        cases = itertools.islice(self.cases, start, None)
        if self._executor is None:
            yield from self._solver.rows(cases)
            return
        # One case is solved here first, so that the workers find the kernels compiled.
        yield from self._solver.rows(itertools.islice(cases, 1))
        size = min(max((len(self) - start) // _CHUNKS_IN_FLIGHT, _SMALLEST_CHUNK), _LARGEST_CHUNK)
        yield from self._rows_from_workers(self._executor, _chunks(cases, size))

    def _rows_from_workers(self, executor: Executor, chunks: Iterator[list[SweepCase]]) -> Iterator[Row]:
        pending: collections.deque[Future[list[Row]]] = collections.deque()
        try:
            for chunk in chunks:
                pending.append(executor.submit(self._solver.solve_chunk, chunk))
                if len(pending) == _CHUNKS_IN_FLIGHT:
                    yield from pending.popleft().result()
            while pending:
                yield from pending.popleft().result()
        except BrokenExecutor as error:
            raise AmmflashError(f"a worker was lost: {error}") from None
        finally:
            for future in pending:
                future.cancel()


def _default_outputs(model: Model) -> list[str]:
    """Return the paths of the key figures, without those that need a kinetic bed or a cycle if there is none."""
    names = [name for name in KEY_FIGURES if name != "growth_rate"]  # That one would double the time of a case.
    if not any(isinstance(unit.operation, KineticBed) for unit in model.units.values()):
        names.remove("ignition_margin")
    if not model.cycles:
        names.remove("refrigeration_power")
    return [f"key_figures.{name}" for name in names]


def sweep(
    flowsheet: Flowsheet,
    vary: Mapping[str, Sequence[float | str] | str] | None = None,
    outputs: Sequence[str] | None = None,
    *,
    cases: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    decimal: str | None = None,
    limits: str | Sequence[str] = (),
    time: str | None = None,
) -> Sweep:
    """Set up a parameter study over a grid of settings, or over the rows of a CSV file or a workbook.

    With neither `vary` nor `cases`, the flowsheet's own `study:` block is used. Each case is warm-started from the one
    before it, but gives the same result as a run of its own.

    >>> import ammflash as af
    >>> loop = af.loads(af.example("haber_bosch_loop"))
    >>> study = af.sweep(loop, {"units.bleed.out.purge": "1 %, 5 %"}, limits="key_figures.inert_level <= 15 %")
    >>> [bool(row.broken_limits) for row in study]
    [True, False]

    Args:
        flowsheet: The plant.
        vary: The values of each setting, by path: text such as "-30 degC..10 degC:41", or a list of texts or of SI
            numbers. Every combination is a case.
        outputs: Paths into the result, or expressions. The default is the key figures.
        cases: A .csv or .xlsx file that has one case in each row, and the paths of settings as its headings.
        executor: Any `concurrent.futures` executor, on which the cases are then solved.
        decimal: "point" or "comma", for a file of cases that does not show which decimal sign it has.
        limits: Inequalities such as "streams.effluent.T <= 500 degC". Each row lists those that it breaks.
        time: The heading of the time column, for `Sweep.totals`. The default is the first column that has times.
    """
    checked_flowsheet(flowsheet, "a sweep")
    study = flowsheet.model.study
    if not vary and cases is None:
        vary = study.vary
        cases = flowsheet.folder / study.cases if study.cases else None
    if bool(vary) == bool(cases):
        raise InputError("a sweep needs settings to vary or a file of cases, here or in a study block, and not both")
    if vary and not isinstance(vary, Mapping):
        raise InputError(f"vary must map paths to their values, not {vary!r}")
    asked = listed(outputs) or study.outputs
    source = Grid(flowsheet, vary) if vary else CaseFile(flowsheet, cases or "", decimal)
    return Sweep(
        flowsheet, source, asked or _default_outputs(flowsheet.model), executor, listed(limits), time, not asked
    )
