"""The commands `export c` and `export cubic`, which take the thermodynamics to other simulators."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ammflash.cli import options, progress
from ammflash.cli.common import open_flowsheet, print_json, warn
from ammflash.errors import InputError

if TYPE_CHECKING:
    from ammflash.export import CubicParameters
    from ammflash.report.tables import Table

_PASCALS_PER_BAR = 1e5
_PHASE_OF_FRACTION = {"y": "gas", "x": "liquid"}
_CUBIC_HEADING = """Fitted to the phases of loop at {:.0f} to {:.0f} K and {:.3g} to {:.3g} bar.
a_ij = sqrt(a_i a_j) (1 - kij - slope (T - 273.15 K))
b_ij = (b_i + b_j) (1 - lij) / 2
Use the original alpha function. Set each pair that is not listed to zero."""


@click.group()
def export() -> None:
    """Export the thermodynamics to other simulators."""


@export.command()
@click.argument("folder", type=options.PATH, metavar="DIR")
@click.option(
    "--target",
    multiple=True,
    metavar="linux|windows|macos",
    help="The system to build for. May be repeated. Default: this system.",
)
@options.package
@options.overwrite
def c(folder: Path, target: Sequence[str], package: str, overwrite: bool) -> None:
    """Write a C library that needs no Python.

    It goes into the folder DIR, with a header, and with examples in C and Fortran.
    """
    from ammflash.export import write_c_library

    progress.describe(lambda: "building the library; the first build for Windows takes minutes")
    for path in write_c_library(folder, target=target, package=package, overwrite=overwrite):
        print(path)


@export.command()
@click.argument("file", type=options.PATH, required=False, metavar="[FILE]")
@options.settings
@options.as_json
@options.verbose
def cubic(file: Path | None, settings: Sequence[str], as_json: bool) -> None:
    """Fit the SRK and Peng-Robinson equations of state.

    They are fitted to the package loop. This prints their binary interaction parameters, and their errors. If a
    flowsheet FILE is given, the fit covers the conditions in its separators.
    """
    from ammflash.export import fit_cubic
    from ammflash.report import terminal

    if settings and not file:
        raise InputError("--set needs a flowsheet")
    progress.announce_compiling()
    found = fit_cubic(open_flowsheet(file, settings) if file else None)
    if as_json:
        print_json(found.to_dict())
    else:
        bars = [P / _PASCALS_PER_BAR for P in found.P_range]
        terminal.show(_cubic_tables(found), _CUBIC_HEADING.format(*found.T_range, *bars))
    warn(found.warnings)


def _constants_table(found: "CubicParameters") -> "Table":
    from ammflash.report.tables import Table

    constants = zip(found.components, found.Tc, found.Pc, found.omega, strict=True)
    rows = [[name, f"{Tc:g}", f"{Pc / _PASCALS_PER_BAR:g}", f"{omega:g}"] for name, Tc, Pc, omega in constants]
    return Table("Constants: enter these too", ("Component", "Tc [K]", "Pc [bar]", "omega"), rows)


def _title(fit: Any) -> str:
    return f"{fit.eos}, {fit.kind}"


def _parameters_table(fit: Any, components: Sequence[str]) -> "Table":
    """Return one fit's binary parameters. A pair or a parameter that is zero throughout is left out."""
    from ammflash.report.tables import Table

    columns = {"kij": (fit.kij, "+.4f"), "slope [1/K]": (fit.kij_slope, "+.6f"), "lij": (fit.lij, "+.4f")}
    used = {name: (matrix, style) for name, (matrix, style) in columns.items() if any(any(row) for row in matrix)}
    rows = []
    for (i, first), (j, second) in itertools.combinations(enumerate(components), 2):
        if fit.kij[i][j]:
            rows.append([f"{first} - {second}", *(format(matrix[i][j], style) for matrix, style in used.values())])
    return Table(_title(fit), ("Pair", *used), rows)


def _errors_table(statistic: str, errors_by_fit: Mapping[str, Mapping[str, float]], keys: Sequence[str]) -> "Table":
    """Return each fit's errors in percent. Their keys have the form "y.NH3" or "x.H2"."""
    from ammflash.report.tables import Table

    headers = {}
    for wanted, phase in _PHASE_OF_FRACTION.items():
        for key in keys:
            fraction, _, component = key.partition(".")
            if fraction == wanted:
                headers[key] = f"{component} [{phase}]"
    rows: list[Any] = [
        [title, *(100 * errors.get(key, 1.0) for key in headers)] for title, errors in errors_by_fit.items()
    ]
    title = f"{statistic} error in a mole fraction against loop, %, on states that were not fitted"
    return Table(title, ("Fit", *headers.values()), rows, decimals=1)


def _cubic_tables(found: "CubicParameters") -> Iterator["Table"]:
    yield _constants_table(found)
    for fit in found.fits:
        yield _parameters_table(fit, found.components)
    keys = list(found.fits[0].errors)
    yield _errors_table("Mean", {_title(fit): fit.errors for fit in found.fits}, keys)
    yield _errors_table("Largest", {_title(fit): fit.largest_errors for fit in found.fits}, keys)
