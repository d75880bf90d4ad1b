"""The arguments and options that several commands share. Each is a decorator."""

from pathlib import Path

import click

from ammflash.cli.verbose import start as start_log

PATH = click.Path(path_type=Path)

file = click.argument("file", type=PATH)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="PATH=VALUE",
    help='Replace a setting for this run, as in "units.separator.T=-10 degC". '
    "The value null removes it. May be repeated.",
)
units = click.option(
    "--units", multiple=True, metavar="UNITS", help="Show results in these units, such as K,MPa,kg/h,MW, or in SI."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, in SI units, and no tables.")
report = click.option("--report", type=PATH, metavar="FILE.html", help="Write a report, as one self-contained page.")
streams_out = click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    help="Write a workbook (.xlsx), the stream table (.csv) or the whole result (.json).",
)
decimal = click.option(
    "--decimal", metavar="point|comma", help="The decimal sign of the CSV file, if its numbers do not show it."
)
time = click.option(
    "--time", metavar="COLUMN", help="The heading of the time column. Default: the first that has times."
)
output = click.option(
    "--output",
    multiple=True,
    metavar="PATH",
    help="A result to give, as a path or an expression. May be repeated. Default: the key figures.",
)
bounds = click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="PATH=LOW..HIGH",
    help="A setting to vary, with its bounds. May be repeated.",
)
overwrite = click.option(
    "--overwrite", "--force", "overwrite", is_flag=True, help="Allow an existing file to be overwritten."
)
package = click.option(
    "--package",
    default="loop",
    show_default=True,
    metavar="NAME",
    help="The property package: loop, redlich-kwong, virial or ideal.",
)


def _start_log(_context: click.Context, _option: click.Parameter, wanted: bool) -> None:
    if wanted:
        start_log()


# This option acts through its callback, so a command does not receive it.
verbose = click.option(
    "--verbose",
    "-v",
    is_flag=True,
    expose_value=False,
    callback=_start_log,
    help="Print the solver's log on standard error.",
)
