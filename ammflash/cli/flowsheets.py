"""Commands on one flowsheet: run, rate, check, example and schema."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ammflash.cli import progress
from ammflash.cli.common import (
    File,
    Json,
    Overwrite,
    Report,
    Settings,
    Units,
    display_for,
    open_flowsheet,
    print_json,
    warn,
)
from ammflash.errors import ConvergenceError, InputError, unknown

if TYPE_CHECKING:
    from ammflash.solver.flowsheet import Flowsheet
    from ammflash.solver.result import Result

StreamsOut = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the stream table: .xlsx, .csv or .json.")]


def check_outputs(out: Path | None, report: Path | None, overwrite: bool) -> None:
    """Before solving, so that no work is lost."""
    from ammflash.report import files, page

    if out:
        files.check_target(out, overwrite)
    if report:
        page.check_report_target(report, overwrite)


def write_outputs(
    flowsheet: "Flowsheet", result: "Result", out: Path | None, report: Path | None, units: list[str]
) -> None:
    from ammflash.report import write_report, write_streams

    progress.describe(lambda: "writing the results")
    if out:
        write_streams(result, out, units=units, overwrite=True)
    if report:
        write_report(flowsheet, result, report, units=units, overwrite=True)


def run(
    file: File,
    settings: Settings = None,
    as_json: Json = False,
    out: StreamsOut = None,
    report: Report = None,
    units: Units = None,
    overwrite: Overwrite = False,
) -> None:
    """Solve a flowsheet; print its streams, units and key figures."""
    from ammflash.solver.result import RESULT_FORMAT

    display = display_for(units)
    flowsheet = open_flowsheet(file, settings)
    check_outputs(out, report, overwrite)
    progress.describe(lambda: "meeting the specs" if flowsheet.model.specs else "solving")
    try:
        result = flowsheet.solve()
    except ConvergenceError as error:
        if as_json:
            print_json({"format": RESULT_FORMAT, "converged": False, "error": str(error)})
        raise
    write_outputs(flowsheet, result, out, report, units or [])
    if as_json:
        print_json(result.to_dict())
    else:
        from ammflash.report import tables, terminal

        terminal.show(tables.summary(result, display), f"{flowsheet.name} (package {flowsheet.package.name})")
    warn(result.warnings)


def rate(file: File, settings: Settings = None) -> None:
    """Print a designed flowsheet with its equipment fixed, to run at other loads."""
    from ammflash import studies

    flowsheet = open_flowsheet(file, settings)
    progress.describe(lambda: "solving the design, and then the rated plant")
    rated = studies.rate(flowsheet)
    sys.stdout.buffer.write(rated.text.encode())  # UTF-8, whatever the console's encoding
    warn(rated.solve().warnings)


def check(file: File, settings: Settings = None) -> None:
    """Check a flowsheet without solving it."""
    from ammflash.solver.structure import plan

    model = open_flowsheet(file, settings).model
    recycles = sum(len(block.tears) for block in plan(model))
    counts = f"feeds {len(model.feeds)}, units {len(model.units)}, recycles {recycles}, specs {len(model.specs)}"
    print(f"{file} is valid: {counts}")
    warn(model.warnings)


def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]", show_default=False)] = None) -> None:
    """List the shipped flowsheets, or print one."""
    installed = Path(__file__).parents[1] / "configs"
    folder = installed if installed.is_dir() else Path(__file__).parents[2] / "configs"
    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.yaml"))}
    if name is None:
        for stem, text in texts.items():
            title = next(line for line in text.splitlines() if line.startswith("name:"))
            print(f"{stem:20}{title.removeprefix('name:').strip()}")
    elif (stem := Path(name).name.removesuffix(".yaml").lower().replace("-", "_")) in texts:
        print(texts[stem], end="")
    else:
        raise InputError(unknown("example", name, texts))


def schema() -> None:
    """Print the JSON Schema of a flowsheet, for an editor."""
    from ammflash.flowsheet.schema import schema

    print_json(schema())
