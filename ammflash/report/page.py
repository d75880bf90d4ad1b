"""The report: one HTML page that needs no other file and no network. `page.html` is its template."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ammflash._version import __version__
from ammflash.core.files import replacing, writing
from ammflash.core.quantities import Display
from ammflash.errors import AmmflashError
from ammflash.flowsheet_api import Flowsheet
from ammflash.report import study_tables, tables, time_tables
from ammflash.report.diagram import routing
from ammflash.report.sweep_columns import STATUS_HEADERS, SweepColumns, has_remarks, status_cells
from ammflash.report.tables import Cell, Table
from ammflash.report.targets import check_target
from ammflash.results.result import Result
from ammflash.studies import Row, Simulation, Sweep, Uncertainty, oscillation_warnings

_SUFFIXES = (".html", ".htm")
# The template puts this mark into its first few lines, by which an earlier report is recognised.
_GENERATOR_MARK = b'<meta name="generator" content="ammflash'
_MARK_WITHIN_BYTES = 500
# A report lists only the first cases, since the sweep's own file has them all. Of a time series, a day is enough.
_MOST_LISTED_CASES = 200
_MOST_LISTED_TIMES = 24


def check_report_target(path: Path, overwrite: bool) -> None:
    """Raise InputError unless a report may be written here.

    An earlier report may always be replaced, because it holds its own input and so can be made again.
    """
    check_target(path, True, _SUFFIXES)
    if path.exists() and not overwrite:
        with writing(path), path.open("rb") as file:
            is_earlier_report = _GENERATOR_MARK in file.read(_MARK_WITHIN_BYTES)
            check_target(path, is_earlier_report, _SUFFIXES)


def _result_context(result: Result, display: Display, bars: Uncertainty | None = None) -> dict[str, Any]:
    """Return the template's variables for one solved flowsheet."""
    from ammflash.report import plots  # matplotlib is slow to import.

    figures = tables.figures(result, display)
    streams = [tables.conditions(result, display), tables.composition(result), tables.composition(result, by_mass=True)]
    if bars:
        figures = study_tables.figures_with_bars(bars, display)
        streams.append(study_tables.stream_bars(bars, display))
    return {
        "result": result,
        "warnings": list(dict.fromkeys(result.warnings + oscillation_warnings(result))),
        "figures": figures,
        "tables": streams + tables.equipment(result, display) + tables.notes_on_figures(result, display),
        "bar_notes": bars.notes if bars else [],
        "diagram": routing.lay_out(result, display),
        "centre": routing.centre,
        "converter": plots.converter_path(result, display),
        "ignition": plots.ignition_curves(result, display),
        "exchangers": plots.exchanger_curves(result, display),
    }


def _write_page(path: Path, flowsheet: Flowsheet, context: dict[str, Any]) -> None:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template("page.html")
    page = template.render(flowsheet=flowsheet, version=__version__, **context)
    with replacing(path) as file:
        file.write(page.encode("utf-8", "replace"))


def write_report(
    flowsheet: Flowsheet,
    result: Result,
    path: str | os.PathLike[str],
    *,
    units: Sequence[str] = (),
    overwrite: bool = False,
    uncertainty: Uncertainty | None = None,
) -> None:
    """Write one HTML page with a result's flow diagram, key figures, curves, tables and warnings, and its input.

    >>> write_report(plant, plant.solve(), "plant.html")  # doctest: +SKIP

    Args:
        flowsheet: The plant.
        result: Its solution.
        path: The file to write.
        units: The display units, such as `["K", "kg/h"]`.
        overwrite: Whether any existing file may be replaced. An earlier report is replaced in any case.
        uncertainty: Error bars from `ammflash.uncertainty`, to add to the page.
    """
    check_report_target(Path(path), overwrite)
    _write_page(Path(path), flowsheet, _result_context(result, Display(units), uncertainty))


def _listings(columns: SweepColumns, rows: list[Row], values: list[list[Cell]]) -> list[Table]:
    """Return a table of the cases that have remarks, and one of all cases without the columns that are empty."""
    setting_names = columns.names[: len(columns.settings)]
    remarks = [columns.setting_cells(row) + status_cells(row) for row in rows if has_remarks(row)]
    filled = [n for n in range(len(columns.names)) if any(cells[n] is not None for cells in values)]
    return [
        Table("Cases that failed or warn", [*setting_names, *STATUS_HEADERS], remarks),
        Table("Cases", [columns.names[n] for n in filled], [[cells[n] for n in filled] for cells in values]),
    ]


def _sweep_context(sweep: Sweep, rows: list[Row], display: Display) -> dict[str, Any]:
    """Return the template's variable `study`."""
    from ammflash.report import sweep_plots  # matplotlib is slow to import.

    columns = SweepColumns(sweep, display)
    values = [columns.value_cells(row) for row in rows]
    galleries = []
    if rows and sweep.timeline:
        galleries = sweep_plots.time_plots(columns, values, sweep.timeline)
    elif rows:
        galleries = [("Results", sweep_plots.setting_plots(columns, values))]
    most_listed = _MOST_LISTED_TIMES if sweep.timeline else _MOST_LISTED_CASES
    listings = [table for table in _listings(columns, rows, values) if table.rows]
    return {
        "count": len(rows),
        "failed": len([row for row in rows if not row.ok]),
        "warnings": sweep.warnings,
        "totals": study_tables.totals(sweep.totals(rows), display) if sweep.timeline else None,
        "galleries": galleries,
        "listings": [(table._replace(rows=table.rows[:most_listed]), len(table.rows)) for table in listings],
    }


def write_sweep_report(
    sweep: Sweep,
    rows: Iterable[Row],
    path: str | os.PathLike[str],
    *,
    units: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Write one HTML page with a plot of each output of a sweep, followed by the flowsheet at its own settings.

    If the sweep has a time column, the page has its totals, plots against time, and duration curves.

    >>> write_sweep_report(study, list(study), "study.html")  # doctest: +SKIP

    Args:
        sweep: The study, from `ammflash.sweep`.
        rows: Its solved rows, in order.
        path: The file to write.
        units: The display units, such as `["K", "kg/h"]`.
        overwrite: Whether any existing file may be replaced. An earlier report is replaced in any case.
    """
    check_report_target(Path(path), overwrite)
    display = Display(units)
    context: dict[str, Any] = {"study": _sweep_context(sweep, list(rows), display)}
    try:
        result = sweep.flowsheet.solve()
    except AmmflashError as error:
        context["failure"] = str(error)
    else:
        context |= _result_context(result, display)
    _write_page(Path(path), sweep.flowsheet, context)


def write_simulation_report(
    run: Simulation, path: str | os.PathLike[str], *, units: Sequence[str] = (), overwrite: bool = False
) -> None:
    """Write one HTML page with a plot of each output of a run, its totals, ramps, cycles and warnings, and its input.

    `units` are the display units. `overwrite` allows any file to be replaced. An earlier report always is.

    >>> write_simulation_report(run, "day.html")  # doctest: +SKIP
    """
    from ammflash.report import simulation_plots  # matplotlib is slow to import.

    check_report_target(Path(path), overwrite)
    display = Display(units)
    simulation = {
        "completed": run.completed,
        "warnings": run.warnings,
        "plots": simulation_plots.series_plots(run, display),
        "tables": time_tables.simulation(run, display),
    }
    _write_page(Path(path), run.flowsheet, {"simulation": simulation})
