"""Solving many cases of one flowsheet."""

import collections
import hashlib
import itertools
import os
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass
from typing import Any

from ammflash._quantities import Quantity
from ammflash._version import __version__
from ammflash.errors import AmmflashError, InputError
from ammflash.flowsheet.formulas import result_path
from ammflash.flowsheet.model import ResultPath
from ammflash.flowsheet.paths import KEY_FIGURES
from ammflash.operations import KineticBed
from ammflash.solver.flowsheet import Flowsheet
from ammflash.solver.result import Result
from ammflash.studies.case_file import CaseFile
from ammflash.studies.cases import Case, Cases, Grid

_LARGEST_CHUNK = 100
_CHUNKS_IN_FLIGHT = 64


@dataclass(frozen=True)
class Row:
    """One case, in SI. If it failed, `error` says why and every output is None."""

    settings: dict[str, float | str]
    outputs: dict[str, float | None]
    error: str | None
    warnings: list[str]

    @property
    def ok(self) -> bool:
        return self.error is None


@dataclass(frozen=True)
class _Job:
    """All that a worker needs, besides its cases."""

    flowsheet: Flowsheet
    inputs: tuple[tuple[str, bool], ...]
    outputs: dict[str, ResultPath]

    def rows(self, cases: Iterable[Case]) -> Iterator[Row]:
        nearby: Result | None = None
        for case in cases:
            given = list(zip(self.inputs, case.values, strict=True))
            shown = {path: value.value if isinstance(value, Quantity) else value for (path, _), value in given}
            settings: dict[str, Any] = {path: value for (path, is_setting), value in given if is_setting}
            try:
                if case.error:
                    raise InputError(case.error)
                result = self.flowsheet.with_settings(settings).solve(nearby)
                outputs = {name: result.at(path) for name, path in self.outputs.items()}
            except AmmflashError as error:
                yield Row(shown, dict.fromkeys(self.outputs), " ".join(str(error).split()), list(case.warnings))
            else:
                nearby = nearby if result.goes_out else result
                yield Row(shown, outputs, None, [*case.warnings, *result.warnings])

    def chunk(self, cases: list[Case]) -> list[Row]:
        return list(self.rows(cases))


class Sweep:
    """Iterate over it for a `Row` a case, in order. Cases are solved as rows are taken, so memory stays flat."""

    def __init__(self, flowsheet: Flowsheet, cases: Cases, outputs: Sequence[str], executor: Executor | None) -> None:
        self.flowsheet, self.cases, self._executor = flowsheet, cases, executor
        self.outputs = {path: result_path(flowsheet.model, path) for path in outputs}
        self._job = _Job(flowsheet, tuple((column.path, column.is_setting) for column in cases.columns), self.outputs)

    def on(self, executor: Executor | None) -> "Sweep":
        """The same study, solved there."""
        return Sweep(self.flowsheet, self.cases, list(self.outputs), executor)

    @property
    def warnings(self) -> list[str]:
        """About the file of cases as a whole. Each row has its own."""
        return self.cases.warnings

    def __len__(self) -> int:
        return self.cases.count

    def __iter__(self) -> Iterator[Row]:
        return self.rows_from(0)

    def fingerprints(self) -> dict[str, str]:
        """What must not change between a run and its resumption."""
        return {
            "the flowsheet": self.flowsheet.fingerprint,
            "the list of cases": self.cases.fingerprint,
            "the list of outputs": hashlib.sha256(repr(list(self.outputs)).encode()).hexdigest(),
            "ammflash's version": __version__,
        }

    def rows_from(self, start: int) -> Generator[Row, None, None]:
        cases = itertools.islice(self.cases, start, None)
        if self._executor is None:
            yield from self._job.rows(cases)
            return
        # One case here first, so that workers find the kernels compiled.
        yield from self._job.rows(itertools.islice(cases, 1))
        size = min(max((len(self) - start) // _CHUNKS_IN_FLIGHT, 4), _LARGEST_CHUNK)
        chunks = iter(lambda: list(itertools.islice(cases, size)), [])
        pending: collections.deque[Future[list[Row]]] = collections.deque()
        try:
            while True:
                for chunk in itertools.islice(chunks, _CHUNKS_IN_FLIGHT - len(pending)):
                    pending.append(self._executor.submit(self._job.chunk, chunk))
                if not pending:
                    return
                yield from pending.popleft().result()
        except BrokenExecutor as error:
            raise AmmflashError(f"a worker was lost: {error}") from None
        finally:
            for future in pending:
                future.cancel()


def sweep(
    flowsheet: Flowsheet,
    vary: Mapping[str, Sequence[float | str] | str] | None = None,
    outputs: Sequence[str] | None = None,
    *,
    cases: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    decimal: str | None = None,
) -> Sweep:
    """A study over the grid `vary`, or the CSV file `cases`, or else the flowsheet's `study:` block.

    `vary` maps each path to text such as "-30 degC..10 degC:41", or to a list of texts or SI numbers. `outputs` are
    paths into the result, by default the key figures. Each case starts from the one before, yet gives what a run of its
    own would. `executor` is any `concurrent.futures` executor. `decimal` is "point" or "comma", for a file of cases
    that does not show which it has.
    """
    if not isinstance(flowsheet, Flowsheet):
        raise InputError(f"a sweep needs a flowsheet from ammflash.load, not {type(flowsheet).__name__}")
    study = flowsheet.model.study
    if not vary and cases is None:
        vary, cases = study.vary, study.cases and flowsheet.folder / study.cases
    if bool(vary) == bool(cases):
        raise InputError("a sweep needs settings to vary or a file of cases, here or in a study block, and not both")
    if vary and not isinstance(vary, Mapping):
        raise InputError(f"vary must map paths to their values, not {vary!r}")
    paths = [outputs] if isinstance(outputs, str) else outputs or study.outputs
    source = Grid(flowsheet, vary) if vary else CaseFile(flowsheet, cases or "", decimal)
    has_bed = any(isinstance(unit.operation, KineticBed) for unit in flowsheet.model.units.values())
    applies = {"ignition_margin": has_bed, "refrigeration_power": bool(flowsheet.model.cycles)}
    figures = [f"key_figures.{name}" for name in KEY_FIGURES if applies.get(name, True)]
    return Sweep(flowsheet, source, paths or figures, executor)
