"""The commands that take one flowsheet or none: run, rate, check, example and schema."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ammflash.cli import common, options, progress
from ammflash.cli.common import (
    assignments,
    display_for,
    open_flowsheet,
    print_json,
    warn,
)
from ammflash.core.quantities import Display
from ammflash.errors import ConvergenceError

if TYPE_CHECKING:
    from ammflash.flowsheet_api import Flowsheet
    from ammflash.results.result import Result
    from ammflash.studies import Uncertainty


def check_outputs(out: Path | None, report: Path | None, overwrite: bool) -> None:
    """Check that the output files can be written. This comes before solving, so that no work is lost."""
    if out:
        from ammflash.report.targets import check_target

        check_target(out, overwrite)
    if report:
        from ammflash.report.page import check_report_target

        check_report_target(report, overwrite)


def write_outputs(
    flowsheet: "Flowsheet",
    result: "Result",
    out: Path | None,
    report: Path | None,
    units: Sequence[str],
    bars: "Uncertainty | None" = None,
) -> None:
    """Write the files that `check_outputs` has allowed."""
    import ammflash.report

    progress.describe(lambda: "writing the results")
    if out:
        ammflash.report.write_streams(result, out, units=units, overwrite=True, uncertainty=bars)
    if report:
        ammflash.report.write_report(flowsheet, result, report, units=units, overwrite=True, uncertainty=bars)


def _print_tables(flowsheet: "Flowsheet", result: "Result", bars: "Uncertainty | None", display: Display) -> None:
    from ammflash.report import tables, terminal

    shown = tables.summary(result, display)
    if bars:
        from ammflash.report import study_tables

        shown += [study_tables.stream_bars(bars, display), study_tables.figures_with_bars(bars, display)]
    else:
        shown.append(tables.figures(result, display))
    shown += tables.notes_on_figures(result, display)
    terminal.show(shown, f"{flowsheet.name} (package {flowsheet.package.name})")


@click.command()
@options.file
@options.settings
@options.as_json
@options.streams_out
@options.report
@options.units
@options.overwrite
@click.option(
    "--uncertainty", is_flag=True, help="Add error bars, from the known errors of the property package and of Kp."
)
@click.option(
    "--tolerance",
    multiple=True,
    metavar="PATH=SIZE",
    help='Add the standard deviation of a setting to the error bars: "PATH=2 K". May be repeated.',
)
@options.verbose
def run(
    file: Path,
    settings: Sequence[str],
    as_json: bool,
    out: Path | None,
    report: Path | None,
    units: Sequence[str],
    overwrite: bool,
    uncertainty: bool,
    tolerance: Sequence[str],
) -> None:
    """Solve a flowsheet, and print its results.

    FILE is the flowsheet, in YAML. The results are its streams, the duties of its units, its balances and its key
    figures.
    """
    from ammflash.dynamics.equipment import may_oscillate
    from ammflash.results.result import RESULT_FORMAT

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
    if result.loops and any(unit.type == "kinetic-bed" for unit in result.units.values()):  # It spares an import.
        from ammflash.studies.blow_out import blow_out_warnings

        result.warnings += blow_out_warnings(flowsheet, result)
    if may_oscillate(result.model):
        from ammflash.studies import oscillation_warnings

        result.warnings += oscillation_warnings(result)
    bars = None
    if uncertainty or tolerance:
        from ammflash import studies

        progress.describe(lambda: "finding the error bars")
        bars = studies.uncertainty(flowsheet, assignments(tolerance, "--tolerance"), result=result)
    write_outputs(flowsheet, result, out, report, units, bars)
    if as_json:
        print_json((bars or result).to_dict())
    else:
        _print_tables(flowsheet, result, bars, display)
    sys.stdout.flush()
    if bars:
        for text in bars.notes:
            progress.say(f"note: {text}")
    warn(result.warnings)


@click.command()
@options.file
@options.settings
@options.verbose
def rate(file: Path, settings: Sequence[str]) -> None:
    """Fix the equipment of a design, for off-design studies.

    This prints a new flowsheet, in which beds have their volumes and exchangers their UA. Save it, and run it at other
    loads.
    """
    from ammflash.studies import oscillation_warnings
    from ammflash.studies.blow_out import margin_warnings
    from ammflash.studies.rating import rated_plant

    flowsheet = open_flowsheet(file, settings)
    progress.describe(lambda: "solving the design, and then the rated plant")
    rated, result = rated_plant(flowsheet, flowsheet.solve())
    sys.stdout.buffer.write(rated.text.encode())  # It is UTF-8, whatever the console's encoding.
    warn(result.warnings + margin_warnings(result) + oscillation_warnings(result))


@click.command()
@options.file
@options.settings
def check(file: Path, settings: Sequence[str]) -> None:
    """Check a flowsheet without solving it."""
    from ammflash.solver.structure.blocks import plan

    model = common.open_without_kernels(file, settings).model
    recycles = sum(len(block.tears) for block in plan(model))
    counts = f"feeds {len(model.feeds)}, units {len(model.units)}, recycles {recycles}, specs {len(model.specs)}"
    print(f"{file} is valid: {counts}")
    warn(model.warnings)


@click.command()
@click.argument("name", required=False, metavar="[NAME]")
def example(name: str | None) -> None:
    """List the example flowsheets, or print one of them."""
    from ammflash.flowsheet import examples

    if name is not None:
        print(examples.example(name), end="")
        return
    for stem, text in examples.examples().items():
        title = next(line for line in text.splitlines() if line.startswith("name:"))
        print(f"{stem:20}{title.removeprefix('name:').strip()}")


@click.command()
def schema() -> None:
    """Print the JSON Schema of flowsheet files, for an editor."""
    from ammflash.flowsheet.schema import schema

    print_json(schema())
