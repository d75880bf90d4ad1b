"""The commands stability, simulate and linearize."""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from ammflash.cli import common, options, progress
from ammflash.cli.common import open_flowsheet, print_json, warn
from ammflash.cli.flowsheets import check_outputs
from ammflash.core.quantities import describe
from ammflash.errors import InputError

_cells_option = click.option("--cells", type=int, metavar="N", help="The number of cells of each bed. Default: 12.")


@click.command()
@options.file
@options.settings
@_cells_option
@options.units
@options.as_json
@options.verbose
def stability(file: Path, settings: Sequence[str], cells: int | None, units: Sequence[str], as_json: bool) -> None:
    """Tell whether a converter would oscillate.

    This gives the least stable mode of the steady state and its period, and shows how the verdict moves with the
    dispersion of heat in the beds. The exit code is 0 whatever the verdict.
    """
    from ammflash import studies
    from ammflash.report import terminal, time_tables

    display = common.display_for(units)
    flowsheet = open_flowsheet(file, settings)
    found = studies.stability(flowsheet, cells=cells)
    if as_json:
        print_json(found.to_dict())
    else:
        terminal.show(time_tables.stability(found, display), flowsheet.name)
    warn(found.warnings)


@click.command()
@options.file
@click.option(
    "--inputs",
    type=options.PATH,
    metavar="FILE",
    help="A .csv or .xlsx with a time column. Its other headings are paths. Default: the flowsheet's dynamics block.",
)
@click.option("--until", metavar="TIME", help='The end, such as "2 h". Default: the last time of the inputs.')
@click.option("--every", metavar="TIME", help='The time between two rows of the outputs, such as "10 s".')
@click.option(
    "--output",
    multiple=True,
    metavar="PATH",
    help="A result to record, as a path or an expression. May be repeated. Default: the main ones.",
)
@click.option(
    "--limit",
    multiple=True,
    metavar="LIMIT",
    help='Count the time beyond a limit like "PATH <= 15 %". May be repeated.',
)
@click.option("--out", type=options.PATH, metavar="FILE", help="Write the run to a .csv, .xlsx or .json file.")
@options.report
@options.settings
@_cells_option
@options.decimal
@options.time
@options.units
@options.as_json
@options.overwrite
@options.verbose
def simulate(
    file: Path,
    inputs: Path | None,
    until: str | None,
    every: str | None,
    output: Sequence[str],
    limit: Sequence[str],
    out: Path | None,
    report: Path | None,
    settings: Sequence[str],
    cells: int | None,
    decimal: str | None,
    time: str | None,
    units: Sequence[str],
    as_json: bool,
    overwrite: bool,
) -> None:
    """Run a rated plant in time.

    It starts from the steady state, and follows inputs that are linear between their points. If the run is interrupted
    or fails, what it has until then is still printed and written.
    """
    from ammflash.report import simulation_file, terminal, time_tables
    from ammflash.studies.in_time.simulation import SimulationError, Simulator

    display = common.display_for(units)
    flowsheet = open_flowsheet(file, settings)
    if out and inputs and out.resolve() == inputs.resolve():
        raise InputError(f"{out} holds the inputs; write the results to another file")
    check_outputs(out, report, overwrite)
    progress.describe(lambda: "finding the steady state")
    simulator = Simulator(
        flowsheet, inputs, output, until=until, every=every, limits=limit, cells=cells, decimal=decimal, time=time
    )
    if out:
        simulation_file.check_simulation_target(out, simulator.row_count, overwrite)

    progress.describe(lambda: f"{describe(simulator.time, 'time')} of {describe(simulator.until, 'time')}")
    try:
        with contextlib.redirect_stdout(sys.stderr):  # SUNDIALS prints its errors, which must not spoil the JSON.
            run = simulator.run()
        exit_code = 0 if run.completed else common.EXIT_INTERRUPTED
    except SimulationError as error:
        run = error.simulation
        exit_code = common.EXIT_FAILURE

    progress.describe(lambda: "writing the results")
    if out:
        simulation_file.write_simulation(run, out, units=units, overwrite=True)
    if report:
        from ammflash.report import write_simulation_report

        write_simulation_report(run, report, units=units, overwrite=True)
    if as_json:
        print_json(run.to_dict())
    else:
        terminal.show(time_tables.simulation(run, display), flowsheet.name)
    warn(run.warnings)
    if exit_code:
        raise click.exceptions.Exit(exit_code)


@click.command()
@options.file
@click.option("--setting", multiple=True, required=True, metavar="PATH", help="An input of the model. May be repeated.")
@click.option(
    "--output",
    multiple=True,
    required=True,
    metavar="PATH",
    help="An output, as a path or an expression. May be repeated.",
)
@options.settings
@_cells_option
@options.units
@options.as_json
@options.verbose
def linearize(
    file: Path,
    setting: Sequence[str],
    output: Sequence[str],
    settings: Sequence[str],
    cells: int | None,
    units: Sequence[str],
    as_json: bool,
) -> None:
    """Find a rated plant's linear model in time.

    It is dx/dt = A x + B u and y = C x + D u, about the steady state. --json prints the matrices.
    """
    from ammflash import studies
    from ammflash.report import terminal, time_tables

    display = common.display_for(units)
    flowsheet = open_flowsheet(file, settings)
    model = studies.linearize(flowsheet, setting, output, cells=cells)
    if as_json:
        print_json(model.to_dict())
    else:
        terminal.show(time_tables.linear_model(model, display), flowsheet.name)
    warn(model.warnings)
