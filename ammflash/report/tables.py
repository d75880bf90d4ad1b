"""A result as tables in display units. The terminal, the HTML page and the spreadsheets all show these tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ammflash.core.quantities import FRACTIONS, Display, UnitOfMeasure, find_unit
from ammflash.flowsheet.paths import KEY_FIGURES, PER_COMPONENT, STREAM_VALUES
from ammflash.operations import UnitResult
from ammflash.report.names import FIGURES, QUANTITIES, capitalized
from ammflash.results.result import Result
from ammflash.streams.properties import PROPERTIES

Cell = str | float | None

_PERCENT = find_unit("%", ("fraction",))
_PERCENT_DECIMALS = 3
# Between these sizes a number is written without an exponent, with about five digits.
_SMALLEST_FIXED = 0.1
_LARGEST_FIXED = 1e9
_MOST_DECIMALS = 4
# Cooling water cannot reach a lower temperature than about this, in K, so a colder outlet needs a chiller.
_CHILLED_BELOW = 293.15
# The everyday name of each type of unit, where that is not simply its type.
_SERVICES = {
    "flash": "drum",
    "kinetic-bed": "bed",
    "component-splitter": "separator",
    "multistage-compressor": "compressor",
    "equilibrium-reactor": "reactor",
    "conversion-reactor": "reactor",
}


class Rounded(float):
    """A number that is already rounded, so that a table shows exactly the digits that it has."""


def _with_decimals(number: float, decimals: int) -> str:
    if number == 0:
        return "0"
    would_show_as_zero = abs(number) < 0.5 * 10**-decimals
    return f"{number:.1e}" if would_show_as_zero else f"{number:.{decimals}f}"


def _with_five_digits(number: float) -> str:
    if not _SMALLEST_FIXED <= abs(number) < _LARGEST_FIXED:
        return f"{number + 0.0:.4g}"  # Adding zero turns -0.0 into 0.0.
    exponent = math.floor(math.log10(abs(number)))
    decimals = min(max(_MOST_DECIMALS - exponent, 0), _MOST_DECIMALS)
    return f"{number:.{decimals}f}"


class Table(NamedTuple):
    """A table whose numbers are in display units, but are not yet rounded."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    decimals: int | None = None  # Every number is shown with this many decimals. None gives about five digits.

    def text(self, cell: Cell) -> str:
        """Return a cell as it is shown on a terminal or on the page."""
        if cell is None or isinstance(cell, str):
            return cell or ""
        if isinstance(cell, Rounded):
            return f"{cell + 0.0:.10g}"
        if self.decimals is not None:
            return _with_decimals(cell, self.decimals)
        return _with_five_digits(cell)

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], int | float) for row in self.rows)


def header(name: str, unit: UnitOfMeasure | None) -> str:
    """Return a column's heading, with its unit in brackets."""
    return f"{name} [{unit.name}]" if unit else name


def for_reading(kind: str, display: Display) -> UnitOfMeasure:
    """Return the unit in which a person reads this kind of quantity: the display unit, or percent for a fraction."""
    return _PERCENT if kind in FRACTIONS else display.unit(kind)


def unit_label(unit: UnitOfMeasure) -> str:
    """Return the name of a unit for a column of units. A plain number has none."""
    return unit.name.strip("-")


def in_unit(value: float | None, unit: UnitOfMeasure) -> Cell:
    """Convert an SI value to this unit. An absent value stays absent."""
    return None if value is None else unit.from_si(value)


def quantity_row(label: str, value: float, kind: str, display: Display) -> list[Cell]:
    """Return three cells: the label, the value for reading, and its unit."""
    unit = for_reading(kind, display)
    return [label, unit.from_si(value), unit_label(unit)]


def _words(key: str) -> str:
    return key.replace("_", " ")


def figures(result: Result, display: Display) -> Table:
    """Return the key figures."""
    rows = [quantity_row(FIGURES[key], value, KEY_FIGURES[key], display) for key, value in result.all_figures.items()]
    return Table("Key figures", ("Figure", "Value", "Unit"), rows)


def notes_on_figures(result: Result, display: Display) -> list[Table]:
    """Return what the key figures have counted, the reasons for absent ones, and the figures of each converter."""
    notes: dict[str, list[str]] = {}
    for key, paths in result.counted.items():
        if paths:
            notes.setdefault(", ".join(path.partition(".")[2] for path in paths), []).append(FIGURES[key])
    if result.converters or "production" in result.absent:  # The others are absent from most flowsheets.
        for key, reason in result.absent.items():
            if key not in ("ignition_margin", "refrigeration_power"):
                notes.setdefault(f"absent: {reason}", []).append(FIGURES[key])
    counted = [[", ".join(names), note] for note, names in notes.items()]
    by_converter = [
        [name, *quantity_row(FIGURES[key], value, KEY_FIGURES[key], display)]
        for name, values in result.converters.items()
        for key, value in values.items()
    ]
    tables = (
        Table("Figures of each converter", ("Converter", "Figure", "Value", "Unit"), by_converter),
        Table("What the figures count", ("Figure", "Streams and units"), counted),
    )
    return [table for table in tables if table.rows]


def conditions(result: Result, display: Display) -> Table:
    """Return the temperature, pressure, flow and vapour fraction of each stream."""
    shown = {key: display.unit(STREAM_VALUES[key]) for key in ("T", "P", "flow", "mass_flow", "VF")}
    rows = [
        [name, *(unit.from_si(getattr(stream, key)) for key, unit in shown.items())]
        for name, stream in result.streams.items()
    ]
    return Table("Streams", ("Stream", *(header(_words(key), unit) for key, unit in shown.items())), rows)


def present(compositions: Sequence[Mapping[str, float]]) -> list[str]:
    """Return the components that are not zero in all of these compositions."""
    return [name for name in compositions[0] if any(composition[name] for composition in compositions)]


def composition(result: Result, by_mass: bool = False) -> Table:
    """Return the composition of each stream, in percent."""
    fractions = {name: stream.w if by_mass else stream.z for name, stream in result.streams.items()}
    components = present(list(fractions.values()))
    rows: list[list[Cell]] = [
        [name, *(100 * values[component] for component in components)] for name, values in fractions.items()
    ]
    title = "Composition, mass %" if by_mass else "Composition, mol %"
    return Table(title, ("Stream", *components), rows, _PERCENT_DECIMALS)


def _describe_absent(reasons: Mapping[str, str]) -> str:
    """Say why some properties are absent. Those that have the same reason are listed together."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        by_reason.setdefault(reason, []).append(name)
    return ". ".join(f"{', '.join(names)}: {reason}" for reason, names in by_reason.items())


def properties(result: Result, display: Display) -> Table:
    """Return the physical properties of each stream, such as its density and viscosity."""
    shown = {key: display.unit(STREAM_VALUES[key]) for key in PROPERTIES}
    rows: list[list[Cell]] = []
    for name, stream in result.streams.items():
        values, reasons = stream.datasheet()
        cells = [in_unit(values.get(key), unit) for key, unit in shown.items()]
        rows.append([name, *cells, _describe_absent(reasons)])
    headers = [header(_words(key), unit) for key, unit in shown.items()]
    return Table("Properties", ["Stream", *headers, "Absent"], rows)


def service_of(unit: UnitResult) -> str:
    """Return what an engineer would call a unit. For example, a `heater` that removes heat is a cooler or a chiller."""
    if unit.type in ("heater", "cooler") and unit.duty:
        if unit.duty > 0:
            return "heater"
        return "chiller" if unit.outlet.T < _CHILLED_BELOW else "cooler"
    return _SERVICES.get(unit.type, unit.type.replace("-", " "))


def load_of(unit: UnitResult) -> float:
    """Return the one energy flow that best describes a unit: its power, its duty or the heat that it passes, in W."""
    return unit.power or unit.duty or unit.details.get("heat", 0.0)


def units(result: Result, display: Display) -> Table:
    """Return each unit's duty and power, and the heat that it passes if there is any exchanger."""
    power = display.unit("power")
    has_exchanger = any("heat" in unit.details for unit in result.units.values())
    headers = ["Name", "Type", header("duty", power), header("power", power)]
    if has_exchanger:
        headers.append(header("exchanged", power))
    rows = []
    for name, unit in result.units.items():
        row: list[Cell] = [name, unit.type, power.from_si(unit.duty), power.from_si(unit.power)]
        if has_exchanger:
            row.append(in_unit(unit.details.get("heat"), power))
        rows.append(row)
    return Table("Units", headers, rows)


def details(result: Result, display: Display) -> Table:
    """Return the results that only some types of unit have, such as a bed's volume."""
    rows = []
    for name, unit in result.units.items():
        kinds = result.model.units[name].operation.details
        rows += [[name, *quantity_row(_words(key), value, kinds[key], display)] for key, value in unit.details.items()]
    return Table("Unit details", ("Name", "Figure", "Value", "Unit"), rows)


def specs(result: Result, display: Display) -> Table:
    """Return two rows for each design spec: the result that it holds, and the setting that it found."""
    rows = []
    for name, met in result.specs.items():
        spec = result.model.specs[name]
        rows.append([name, *quantity_row(met.until, met.result, spec.result_kind, display)])
        rows.append(["", *quantity_row(f"by {met.vary}", met.setting, spec.setting_kind, display)])
    return Table("Design specs", ("Spec", "Path", "Value", "Unit"), rows)


def balance_errors(result: Result) -> Table:
    """Return how well the element balances and the energy balance close."""
    errors = [f"{error:.0e}" for error in result.balances.values()]
    return Table("Balances, relative error", list(result.balances), [errors])


def equipment(result: Result, display: Display) -> list[Table]:
    """Return the tables that follow those of the streams in a summary. Empty ones are left out."""
    tables = units(result, display), details(result, display), balance_errors(result), specs(result, display)
    return [table for table in tables if table.rows]


def summary(result: Result, display: Display) -> list[Table]:
    """Return the tables that `ammflash run` prints before the key figures."""
    return [conditions(result, display), composition(result), *equipment(result, display)]


def stream_table(result: Result, display: Display) -> Table:
    """Return one row for each stream, with its conditions, its enthalpy, and its composition on every basis."""
    labels = {"z": "mole fraction", "w": "mass fraction", "flows": "flow", "mass_flows": "mass flow"}
    components = result.model.package.components
    energy = display.unit("molar energy")
    base = conditions(result, display)
    headers = [*base.headers, header("H", energy)]
    rows = [[*row, energy.from_si(stream.H)] for row, stream in zip(base.rows, result.streams.values(), strict=True)]
    for key, label in labels.items():
        unit = display.unit(PER_COMPONENT[key])
        headers += [header(f"{name} {label}", unit) for name in components]
        for row, stream in zip(rows, result.streams.values(), strict=True):
            values = getattr(stream, key)
            row += [unit.from_si(values[name]) for name in components]
    return Table("Streams", headers, rows)


def _balance_row(label: str, unit: UnitOfMeasure, values: Iterable[float | None]) -> list[Cell]:
    return [label, unit_label(unit), *(in_unit(value, unit) for value in values)]


def heat_and_material_balance(result: Result, display: Display) -> Table:
    """Return a table with one column for each stream, as in a process design package."""
    streams = list(result.streams.values())
    sources = {stream: name for name, unit in result.model.units.items() for stream in unit.outlets}
    destinations = {stream: name for name, unit in result.model.units.items() for stream in unit.inlets}
    rows: list[list[Cell]] = [
        ["From", "", *(sources.get(name, "") for name in result.streams)],
        ["To", "", *(destinations.get(name, "") for name in result.streams)],
    ]
    for key in ("T", "P", "VF", "flow", "mass_flow", "H"):
        values = [getattr(stream, key) for stream in streams]
        rows.append(_balance_row(capitalized(QUANTITIES[key]), display.unit(STREAM_VALUES[key]), values))
    rows.append(_balance_row("Enthalpy flow", display.unit("power"), [stream.enthalpy_flow for stream in streams]))
    datasheets = [stream.datasheet()[0] for stream in streams]
    for key in PROPERTIES:
        label = capitalized(QUANTITIES.get(key, _words(key)))
        rows.append(_balance_row(label, display.unit(STREAM_VALUES[key]), [sheet.get(key) for sheet in datasheets]))
    components = present([stream.z for stream in streams])
    for key, kind in PER_COMPONENT.items():
        rows.append([capitalized(QUANTITIES[key]), None, *(None for _ in streams)])
        for name in components:
            values = [getattr(stream, key)[name] for stream in streams]
            rows.append(_balance_row(name, for_reading(kind, display), values))
    return Table("Heat and material balance", ["Stream", "Unit", *result.streams], rows)
