"""The commands sensitivity, calibrate and compare."""

from collections.abc import Sequence
from pathlib import Path

import click

from ammflash.cli import common, options, progress
from ammflash.cli.common import assignments, open_flowsheet, print_json, warn
from ammflash.core.files import replacing
from ammflash.errors import InputError


@click.command()
@options.file
@click.option(
    "--setting",
    multiple=True,
    required=True,
    metavar="PATH",
    help="A setting to differentiate with respect to. May be repeated.",
)
@options.output
@options.settings
@options.units
@options.as_json
@options.verbose
def sensitivity(
    file: Path,
    setting: Sequence[str],
    output: Sequence[str],
    settings: Sequence[str],
    units: Sequence[str],
    as_json: bool,
) -> None:
    """Find how much the results change with each setting.

    This is a local sensitivity analysis. The recycles stay converged and the design specs stay met.
    """
    from ammflash import studies

    display = common.display_for(units)
    flowsheet = open_flowsheet(file, settings)
    found = studies.sensitivity(flowsheet, setting, output or None)
    if as_json:
        print_json(found.to_dict())
    else:
        from ammflash.report import study_tables, terminal

        terminal.show(study_tables.derivatives(found, display), flowsheet.name)
    warn(found.warnings)


def _check_calibration_target(path: Path | None, suffixes: tuple[str, ...], data: Path, overwrite: bool) -> None:
    from ammflash.report.targets import check_target

    if path is None:
        return
    if path.resolve() == data.resolve():
        raise InputError(f"{path} holds the measurements; write to another file")
    check_target(path, overwrite, suffixes)


@click.command()
@options.file
@click.option(
    "--data",
    type=options.PATH,
    required=True,
    metavar="FILE.csv",
    help="The plant log. Its headings are paths of settings and of results.",
)
@options.bounds
@click.option(
    "--scatter",
    multiple=True,
    metavar="PATH=SIZE",
    help="The standard deviation of a measured column. May be repeated. Default: estimated from the residuals.",
)
@click.option("--out", type=options.PATH, metavar="FILE.yaml", help="Write the calibrated flowsheet.")
@click.option("--residuals", type=options.PATH, metavar="FILE.csv", help="Write every residual.")
@options.decimal
@options.settings
@options.units
@options.as_json
@options.overwrite
@options.verbose
def calibrate(
    file: Path,
    data: Path,
    vary: Sequence[str],
    scatter: Sequence[str],
    out: Path | None,
    residuals: Path | None,
    decimal: str | None,
    settings: Sequence[str],
    units: Sequence[str],
    as_json: bool,
    overwrite: bool,
) -> None:
    """Fit settings to plant measurements.

    This is parameter estimation by weighted least squares, for settings such as a catalyst's activity or a UA.
    """
    from ammflash import studies
    from ammflash.report import csv_file, study_tables, terminal

    display = common.display_for(units)
    flowsheet = open_flowsheet(file, settings)
    _check_calibration_target(out, (".yaml", ".yml"), data, overwrite)
    _check_calibration_target(residuals, (".csv",), data, overwrite)
    progress.describe(lambda: "fitting")
    found = studies.calibrate(
        flowsheet, data, assignments(vary, "--vary"), scatter=assignments(scatter, "--scatter"), decimal=decimal
    )
    if out:
        with replacing(out) as target:
            target.write(found.flowsheet.text.encode())
    if residuals:
        csv_file.write_csv(residuals, study_tables.residuals(found, display))
    if as_json:
        print_json(found.to_dict())
    else:
        terminal.show(study_tables.calibrated(found, display), flowsheet.name)
    warn(found.warnings)


@click.command()
@click.argument("a", type=options.PATH, metavar="A")
@click.argument("b", type=options.PATH, metavar="B")
@click.option(
    "--all", "everything", is_flag=True, help="Show every value of a stream that differs, and not only the main ones."
)
@options.units
@options.as_json
@options.verbose
def compare(a: Path, b: Path, everything: bool, units: Sequence[str], as_json: bool) -> None:
    """Compare two flowsheets or saved results, side by side.

    Each of A and B is a flowsheet, or a result that was saved as JSON.
    """
    from ammflash import studies
    from ammflash.report import study_tables, terminal

    display = common.display_for(units)
    progress.announce_compiling()
    found = studies.compare(a, b)
    if as_json:
        print_json(found.to_dict())
    else:
        heading = f"A: {found.names[0]} ({a})\nB: {found.names[1]} ({b})"
        terminal.show(study_tables.compared(found, display, everything), heading)
    warn(found.warnings)
