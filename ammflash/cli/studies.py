"""The commands sweep and optimize."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ammflash.cli import common, options, progress
from ammflash.cli.common import assignments, open_flowsheet
from ammflash.cli.flowsheets import check_outputs, write_outputs
from ammflash.cli.progress import say
from ammflash.cli.verbose import is_on as is_logging
from ammflash.cli.verbose import start as start_log
from ammflash.errors import InputError, NoSolutionError, plural

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ammflash.core.quantities import Display
    from ammflash.report.tables import Cell, Table
    from ammflash.studies import Optimum, Row, Sweep

_MOST_JOBS = 256  # This keeps a typing error from starting thousands of processes.


class _SweepSummary:
    """Counts a sweep's rows as they pass. It keeps them only if a report needs them."""

    def __init__(self, study: "Sweep", keep_rows: bool) -> None:
        from ammflash.studies.totals import Tally

        self.done = self.off = self.failed = self.warned = self.out_of_limits = 0
        self.sample_warning = ""
        self.rows: list[Row] = []
        self.tally = Tally(study.timeline, study.limits) if study.timeline else None
        self._keep_rows = keep_rows
        self._has_limits = bool(study.limits)

    def add(self, row: "Row") -> None:
        self.done += 1
        if not row.ok:
            self.failed += 1
        if row.off:
            self.off += 1
        if row.warnings:
            self.warned += 1
            self.sample_warning = self.sample_warning or next(iter(row.warnings))
        if row.broken_limits:
            self.out_of_limits += 1
        if self._keep_rows:
            self.rows.append(row)
        if self.tally:
            self.tally.add(row)

    def text(self, out: Path | None) -> str:
        text = f"{self.done} {plural(self.done, 'case')}: {self.failed} failed, {self.warned} with warnings"
        if self.off:
            text += f", {self.off} off"
        if self._has_limits:
            text += f", {self.out_of_limits} out of limits"
        if out:
            text += f"; wrote {out}"
        if self.sample_warning:
            text += f"\nthe first warning: {self.sample_warning}"
        return text


@contextlib.contextmanager
def _executor(jobs: int, scheduler: str | None) -> Iterator["Executor | None"]:
    """Provide the workers that the options ask for, or None to solve in this process."""
    from ammflash.studies import workers

    if scheduler:
        with workers.dask_cluster(scheduler, say) as cluster:
            yield cluster
    elif jobs > 1:
        with workers.local_cores(jobs, start_log if is_logging() else None) as pool:
            yield pool
    else:
        yield None


def _print_rows(study: "Sweep", display: "Display", on_row: Callable[["Row"], None]) -> None:
    """Run a sweep, and print each row as CSV as soon as it is solved."""
    from ammflash.report.csv_file import csv_line
    from ammflash.report.sweep_columns import SweepColumns

    columns = SweepColumns(study, display)
    sys.stdout.buffer.write(csv_line(columns.headers))
    for row in study:
        sys.stdout.buffer.write(csv_line(columns.cells(row)))
        sys.stdout.buffer.flush()
        on_row(row)


@click.command()
@options.file
@click.option(
    "--vary",
    multiple=True,
    metavar="PATH=VALUES",
    help='A setting and its values: a range such as "PATH=-30 degC..10 degC:41", or a list such as '
    '"PATH=1 %, 2 %". Repeat it for a grid.',
)
@click.option(
    "--cases",
    type=options.PATH,
    metavar="FILE",
    help="Read one case from each row of a .csv or .xlsx. The headings are paths.",
)
@options.decimal
@options.output
@click.option(
    "--out",
    type=options.PATH,
    metavar="FILE",
    help="Write the rows to a .csv, .xlsx or .json file. Default: print them as CSV.",
)
@options.settings
@options.report
@options.units
@click.option(
    "--jobs",
    type=click.IntRange(1, _MOST_JOBS),
    default=1,
    show_default=True,
    metavar="N",
    help="Solve in this many processes on this machine.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Solve on the Dask cluster whose scheduler has this address.")
@click.option("--resume", is_flag=True, help="Continue an interrupted sweep. It needs --out.")
@options.overwrite
@click.option(
    "--limit",
    multiple=True,
    metavar="LIMIT",
    help='Mark the cases that break a limit like "PATH <= 15 %". May be repeated.',
)
@options.time
@options.verbose
def sweep(
    file: Path,
    vary: Sequence[str],
    cases: Path | None,
    decimal: str | None,
    output: Sequence[str],
    out: Path | None,
    settings: Sequence[str],
    report: Path | None,
    units: Sequence[str],
    jobs: int,
    scheduler: str | None,
    resume: bool,
    overwrite: bool,
    limit: Sequence[str],
    time: str | None,
) -> None:
    """Solve many cases of one flowsheet.

    A case that fails gives a row with the reason, and the others go on. If the file of cases has a time column, the
    production, energy and hours are added up too. With neither --vary nor --cases, the flowsheet's study block is run.
    """
    from ammflash import studies
    from ammflash.report import study_tables, sweep_file, terminal, write_sweep, write_sweep_report

    flowsheet = open_flowsheet(file, settings)
    study = studies.sweep(
        flowsheet, assignments(vary, "--vary"), output or None, cases=cases, decimal=decimal, limits=limit, time=time
    )
    common.warn(study.warnings)
    display = common.display_for(units)
    if resume and not out:
        raise InputError("--resume needs --out")
    if scheduler and jobs > 1:
        raise InputError("give --jobs or --scheduler, not both")
    if out and cases and out.resolve() == cases.resolve():
        raise InputError(f"{out} holds the cases; write the results to another file")
    check_outputs(None, report, overwrite)
    if out:
        sweep_file.check_sweep_target(out, resume, overwrite)

    summary = _SweepSummary(study, keep_rows=bool(report))
    # Lines of the log, or rows, that go to the same terminal would break up a bar.
    shares_terminal = is_logging() or (not out and sys.stdout.isatty())
    with (
        _executor(jobs, scheduler) as executor,
        progress.counting(len(study), "cases", allow_bar=not shares_terminal) as advance,
    ):

        def on_row(row: "Row") -> None:
            summary.add(row)
            advance()

        study = study.on(executor)
        try:
            if out:
                write_sweep(study, out, units=units, resume=resume, overwrite=overwrite, on_row=on_row)
            else:
                _print_rows(study, display, on_row)
        except KeyboardInterrupt:
            advice = "; add --resume to go on" if out else ""
            say(f"stopped after {summary.done} of {len(study)} cases{advice}")
            raise click.exceptions.Exit(common.EXIT_INTERRUPTED) from None

    if report:
        progress.describe(lambda: "writing the report")
        write_sweep_report(study, summary.rows, report, units=units, overwrite=True)
    if summary.failed == len(study):
        raise NoSolutionError("every case failed; each row has its reason")
    if summary.tally:
        # If the rows went to standard output, it must stay valid CSV.
        terminal.show([study_tables.totals(summary.tally.totals(), display)], file=sys.stdout if out else sys.stderr)
    say(summary.text(out))


@click.command()
@options.file
@options.bounds
@click.option(
    "--minimize",
    "--minimise",
    "minimize",
    metavar="SUM",
    help='The objective to minimise: a path, an expression, or a sum such as "2 * PATH [t/d] - PATH [kW]".',
)
@click.option(
    "--maximize", "--maximise", "maximize", metavar="SUM", help="The objective to maximise, in the same form."
)
@click.option(
    "--constraint",
    multiple=True,
    metavar="LIMIT",
    help='An inequality such as "PATH <= 15 %" or "PATH >= 1 MW". May be repeated.',
)
@options.settings
@options.as_json
@options.streams_out
@options.report
@options.units
@options.overwrite
@options.verbose
def optimize(
    file: Path,
    vary: Sequence[str],
    minimize: str | None,
    maximize: str | None,
    constraint: Sequence[str],
    settings: Sequence[str],
    as_json: bool,
    out: Path | None,
    report: Path | None,
    units: Sequence[str],
    overwrite: bool,
) -> None:
    """Find the settings that minimise or maximise a result."""
    from ammflash.studies.optimization import Optimizer

    display = common.display_for(units)
    flowsheet = open_flowsheet(file, settings)
    check_outputs(out, report, overwrite)
    optimizer = Optimizer(flowsheet, assignments(vary, "--vary"), minimize, maximize, constraint)
    progress.describe(optimizer.progress)
    try:
        best = optimizer.run()
    except KeyboardInterrupt:
        say(f"interrupted before an optimum: {optimizer.progress()}")
        if so_far := optimizer.best_so_far():
            _show_optimum(so_far, display, as_json, is_final=False)
        raise click.exceptions.Exit(common.EXIT_INTERRUPTED) from None
    write_outputs(best.flowsheet, best.result, out, report, units)
    _show_optimum(best, display, as_json, is_final=True)


def _objective_row(best: "Optimum", display: "Display") -> list["Cell"]:
    from ammflash.report import tables

    if best.objective_kind:
        return tables.quantity_row("objective", best.objective, best.objective_kind, display)
    return ["objective", best.objective, "as weighted"]


def _optimum_table(best: "Optimum", display: "Display", title: str) -> "Table":
    from ammflash.report import tables

    rows = []
    for path in best.settings:
        value, kind = best.flowsheet.changes[path]
        remark = "at a bound" if path in best.at_bounds else ""
        rows.append([*tables.quantity_row(path, value, kind, display), remark])
    rows.append([*_objective_row(best, display), ""])
    return tables.Table(title, ("Setting", "Value", "Unit", ""), rows)


def _show_optimum(best: "Optimum", display: "Display", as_json: bool, is_final: bool) -> None:
    from ammflash.report import tables, terminal

    if as_json:
        content = best.to_dict()
        content["optimum"]["interrupted"] = not is_final
        common.print_json(content)
    else:
        optimum = _optimum_table(best, display, "Optimum" if is_final else "Best point so far")
        terminal.show([optimum, tables.figures(best.result, display)], best.flowsheet.name)
    common.warn(best.result.warnings)
