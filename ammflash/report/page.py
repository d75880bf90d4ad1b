"""The report: one HTML page that needs no other file and no network."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ammflash._files import replacing, writing
from ammflash._quantities import Display
from ammflash._version import __version__
from ammflash.errors import AmmflashError
from ammflash.report import diagram, files, tables
from ammflash.report.sweep_file import Layout
from ammflash.solver.flowsheet import Flowsheet
from ammflash.solver.result import Result
from ammflash.studies import Row, Sweep

_MARK = b'<meta name="generator" content="ammflash'
_MOST_ROWS = 200


def check_report_target(path: Path, overwrite: bool) -> None:
    """An earlier report is replaced, as running its input again makes it again. Any other file is not."""
    files.check_target(path, True, (".html", ".htm"))
    if path.exists() and not overwrite:
        with writing(path), path.open("rb") as file:
            files.check_target(path, _MARK in file.read(500), (".html", ".htm"))


def _write(path: Path, flowsheet: Flowsheet, result: Result | None, display: Display, **context: Any) -> None:
    import jinja2

    from ammflash.report import plots

    if result:
        body = [table for table in tables.summary(result, display) if table.title != "Key figures"]
        body.insert(2, tables.composition(result, by_mass=True))
        context |= {"figures": tables.figures(result, display), "tables": body}
        context |= {"diagram": diagram.lay_out(result, display), "converter": plots.converter_path(result, display)}
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template("page.html")
    page = template.render(flowsheet=flowsheet, result=result, version=__version__, **context)
    with replacing(path) as file:
        file.write(page.encode("utf-8", "replace"))


def write_report(
    flowsheet: Flowsheet,
    result: Result,
    path: str | os.PathLike[str],
    *,
    units: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """A page with the flow diagram, key figures, tables, warnings and input of `result`, which is `flowsheet`'s."""
    check_report_target(Path(path), overwrite)
    _write(Path(path), flowsheet, result, Display(units))


def write_sweep_report(
    sweep: Sweep,
    rows: Iterable[Row],
    path: str | os.PathLike[str],
    *,
    units: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """A page with a plot of each output over all `rows` of the sweep, and then the flowsheet at its own settings."""
    from ammflash.report import plots

    check_report_target(Path(path), overwrite)
    display = Display(units)
    layout = Layout(sweep, display)
    cells = [layout.cells(row) for row in rows]
    try:
        result, failure = sweep.flowsheet.solve(), ""
    except AmmflashError as error:
        result, failure = None, str(error)
    count = len(layout.settings)
    noted = [[*row[:count], *row[-2:]] for row in cells if row[-2] != "ok"]
    shown = [n for n in range(len(layout.headers) - 2) if any(row[n] is not None for row in cells)]
    listings = [
        tables.Table("Cases that failed or warn", [*layout.headers[:count], *layout.headers[-2:]], noted),
        tables.Table("Cases", [layout.headers[n] for n in shown], [[row[n] for n in shown] for row in cells]),
    ]
    study = {
        "count": len(cells),
        "failed": sum(row[-2] == "failed" for row in cells),
        "plots": plots.sweep_plots(layout, cells) if cells else [],
        "listings": [
            (table._replace(rows=table.rows[:_MOST_ROWS]), len(table.rows)) for table in listings if table.rows
        ],
    }
    _write(Path(path), sweep.flowsheet, result, display, study=study, failure=failure)
