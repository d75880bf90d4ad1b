"""The commands flash and equilibrium, which answer a single question without a flowsheet."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from ammflash.cli import options
from ammflash.cli.common import print_json, warn
from ammflash.cli.progress import announce_compiling
from ammflash.core.quantities import Display, parse, split_number
from ammflash.errors import InputError

if TYPE_CHECKING:
    from ammflash.report.tables import Table

_feed_argument = click.argument("feed", nargs=-1, required=True, metavar="NAME=AMOUNT...")
_temperature_option = click.option(
    "-T", "--T", "--temperature", "T", metavar="VALUE", help='The temperature, such as "-20 degC".'
)
_pressure_option = click.option("-P", "--P", "--pressure", "P", metavar="VALUE", help="The pressure, such as 150bar.")
_enthalpy_option = click.option(
    "-H", "--H", "--enthalpy", "H", metavar="VALUE", help="The enthalpy per mole of feed, with formation: -9kJ/mol."
)
_mass_option = click.option(
    "--mass", "--by-mass", "by_mass", is_flag=True, help="Take the amounts as masses, and also show mass %."
)

# The kind of quantity of each option, and of each value that is printed.
_KINDS = {
    "T": "temperature",
    "P": "pressure",
    "VF": "fraction",
    "H": "molar energy",
    "S": "molar entropy",
    "V": "molar volume",
    "approach": "temperature difference",
    "feed-T": "temperature",
}
_ENTHALPY_DATUM = (
    "The enthalpy is zero for the elements as ideal gases at 25 degC, so it includes that of formation. A "
    "refrigeration or steam table has another datum: flash one of its states, and add the table's difference to that H"
)
_PHASE_NAMES = {"V": "Vapour", "L": "Liquid", "VL": "Vapour and liquid"}
_COMPOSITION_DECIMALS = 4  # In percent, this shows one part per million.
# One argument may hold several amounts, as in "H2=3, N2=1". It is split before each name.
_BEFORE_NEXT_NAME = re.compile(r"[,;\s]+(?=[^,;\s=:]+[=:])")


def _parse_value(name: str, text: str, kind: str) -> float:
    try:
        return parse(text, kind).value
    except InputError as error:
        datum = f". {_ENTHALPY_DATUM}" if kind == _KINDS["H"] else ""
        raise InputError(f"{name}: {error}{datum}") from None


def _parse_options(texts: Mapping[str, str | None]) -> dict[str, Any]:
    """Return the SI values of the options that were given."""
    return {name: _parse_value(f"--{name}", text, _KINDS[name]) for name, text in texts.items() if text is not None}


def _molar_mass(component: str) -> float:
    from ammflash.components import COMPONENTS, MOLAR_MASSES

    return float(MOLAR_MASSES[COMPONENTS.index(component)])


def _names_and_amounts(arguments: Sequence[str]) -> Iterator[tuple[str, str]]:
    for argument in arguments:
        for text in _BEFORE_NEXT_NAME.split(argument.strip(" ,")):
            parts = re.split("[=:]", text)
            if len(parts) != 2:
                raise InputError(f"give each component as NAME=AMOUNT, such as H2=3; got {text!r}")
            yield parts[0], parts[1]


def _parse_feed(arguments: Sequence[str], by_mass: bool) -> dict[str, float]:
    """Return the feed in moles, on the scale in which it was typed."""
    from ammflash.components import formula, is_known

    moles: dict[str, float] = {}
    any_has_unit = False
    sum_without_unit = 0.0
    for name, text in _names_and_amounts(arguments):
        amount = _parse_value(name, text, "mass fraction" if by_mass else "fraction")
        if not amount and not is_known(name):
            continue  # A laboratory analysis also lists the species that it did not find.
        component = formula(name)
        if component in moles:
            raise InputError(f"{component} is given twice")
        _, unit = split_number(text)
        if unit:
            any_has_unit = True
        else:
            sum_without_unit += amount
        moles[component] = amount / _molar_mass(component) if by_mass else amount
    # An amount in % or ppm is a fraction of 1, so it can be mixed with plain numbers only if those are fractions too.
    if any_has_unit and sum_without_unit > 1:
        raise InputError(
            "some amounts have a unit and some have none, so they have no common scale: give each its unit"
        )
    return moles


def _composition_table(compositions: Mapping[str, Mapping[str, float]], by_mass: bool) -> "Table":
    """Return a table in percent, with one column for each composition."""
    from ammflash.report import tables

    components = tables.present(list(compositions.values()))
    weights = {name: _molar_mass(name) if by_mass else 1.0 for name in components}
    rows: list[list[tables.Cell]] = [[name] for name in components]
    for fractions in compositions.values():
        amounts = [fractions[name] * weights[name] for name in components]
        for row, amount in zip(rows, amounts, strict=True):
            row.append(100 * amount / sum(amounts))
    title = "Composition, mass %" if by_mass else "Composition, mol %"
    return tables.Table(title, ("Component", *compositions), rows, _COMPOSITION_DECIMALS)


def _show(
    heading: str,
    figures: list[tuple[str, float, str]],
    compositions: Mapping[str, Mapping[str, float] | None],
    display: Display,
    by_mass: bool,
) -> None:
    """Print the figures, each a label, an SI value and a kind, and then the compositions that exist."""
    from ammflash.report import tables, terminal

    existing = {name: fractions for name, fractions in compositions.items() if fractions}
    rows = [tables.quantity_row(label, value, kind, display) for label, value, kind in figures]
    shown = [tables.Table("State", ("Quantity", "Value", "Unit"), rows), _composition_table(existing, by_mass=False)]
    if by_mass:
        shown.append(_composition_table(existing, by_mass=True))
    terminal.show(shown, heading)


@click.command()
@_feed_argument
@_temperature_option
@_pressure_option
@click.option(
    "--VF",
    "--vapor-fraction",
    "VF",
    metavar="VALUE",
    help="The molar vapour fraction. 0 is the bubble point, and 1 the dew point.",
)
@_enthalpy_option
@click.option("-S", "--S", "--entropy", "S", metavar="VALUE", help="The entropy per mole of feed: -50J/mol/K.")
@options.package
@_mass_option
@options.units
@options.as_json
def flash(
    feed: Sequence[str],
    T: str | None,
    P: str | None,
    VF: str | None,
    H: str | None,
    S: str | None,
    package: str,
    by_mass: bool,
    units: Sequence[str],
    as_json: bool,
) -> None:
    """Find the vapour-liquid equilibrium of a mixture.

    The feed is in moles, on any scale, such as H2=54 N2=18 NH3=16. Give the pressure with one of -T, -H, -S and --VF,
    or give the temperature with --VF.
    """
    from ammflash.vle.flash import flash

    announce_compiling()
    display = Display(units)
    moles = _parse_feed(feed, by_mass)
    state = flash(moles, package=package, **_parse_options({"T": T, "P": P, "VF": VF, "H": H, "S": S}))
    if as_json:
        print_json(state.to_dict())
    else:
        heading = f"{_PHASE_NAMES[state.phase]} (package {state.package.name})"
        figures = [(name, getattr(state, name), _KINDS[name]) for name in ("T", "P", "VF", "H", "S", "V")]
        _show(heading, figures, {"feed": state.z, "vapour": state.y, "liquid": state.x}, display, by_mass)
    warn(state.warnings)


@click.command()
@_feed_argument
@_temperature_option
@_pressure_option
@click.option("--feed-T", "feed_T", metavar="VALUE", help="The feed's temperature, for an adiabatic reactor.")
@_enthalpy_option
@click.option(
    "--kp",
    default="fuchs",
    show_default=True,
    metavar="NAME",
    help="The method for Kp: fuchs, fuchs-printed, gillespie-beattie, package, ideal or dyson-simon.",
)
@click.option("--approach", metavar="VALUE", help="The temperature approach to equilibrium, such as 10K.")
@options.package
@_mass_option
@options.units
@options.as_json
def equilibrium(
    feed: Sequence[str],
    T: str | None,
    P: str | None,
    feed_T: str | None,
    H: str | None,
    kp: str,
    approach: str | None,
    package: str,
    by_mass: bool,
    units: Sequence[str],
    as_json: bool,
) -> None:
    """Find the chemical equilibrium of N2 + 3 H2 = 2 NH3.

    The feed is in moles, on any scale, such as H2=3 N2=1. Give the pressure with one of -T, --feed-T and -H.
    """
    from ammflash.reaction.equilibrium import equilibrate
    from ammflash.reaction.equilibrium_results import conversion
    from ammflash.vle.flash import flash

    announce_compiling()
    display = Display(units)
    moles = _parse_feed(feed, by_mass)
    given = _parse_options({"T": T, "P": P, "H": H, "feed-T": feed_T, "approach": approach})
    if P is None or len(given.keys() & {"T", "feed-T", "H"}) != 1:
        raise InputError("give -P, and one of -T, --feed-T and -H")
    if feed_T is not None:
        given["H"] = flash(moles, given.pop("feed-T"), given["P"], package=package).H
    state = equilibrate(moles, kp=kp, package=package, **given)
    if as_json:
        print_json(state.to_dict())
    else:
        total = sum(moles.values())
        z = dict.fromkeys(state.y, 0.0) | {name: amount / total for name, amount in moles.items()}
        reactant, converted = conversion(state.extent, z["N2"], z["NH3"])
        figures = [
            ("T", state.T, "temperature"),
            ("P", state.P, "pressure"),
            (f"{reactant} converted", converted, "fraction"),
        ]
        _show(f"Equilibrium (kp {state.kp})", figures, {"feed": z, "equilibrium": state.y}, display, by_mass)
    warn(state.warnings)
