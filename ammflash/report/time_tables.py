"""The tables of a stability analysis, a simulation and a linear model."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ammflash.core.quantities import Display, UnitOfMeasure
from ammflash.core.unit_table import DIFFERENCES
from ammflash.report.tables import Cell, Table, for_reading, header, in_unit, quantity_row, unit_label

if TYPE_CHECKING:
    from ammflash.studies import Excursion, LinearModel, Simulation, Stability

_MINUTE = 60.0
_TONNE = 1e3
_MEGAWATT_HOUR = 3.6e9
_KILOMOLE = 1e3
_MOST_CYCLE_ROWS = 12  # The largest ranges are what wears a vessel. The JSON and the workbook have all.
_ENERGIES = {
    "shaft_work": "Shaft work",
    "heat_in": "Heat put in",
    "heat_out": "Heat taken out",
    "heat_stored": "Heat stored in catalyst and walls",
}


def _verdict(growth_rate: float | None, period: float | None, is_stable: bool) -> str:
    if growth_rate is None:
        return "no steady state nearby"
    if is_stable:
        return "stable"
    return "unstable" if period is None else "oscillates"


def _mode_cells(growth_rate: float | None, period: float | None, display: Display) -> list[Cell]:
    return [in_unit(growth_rate, display.unit("growth rate")), in_unit(period, display.unit("time"))]


def _oscillation_cells(eigenvalue: complex | None, display: Display) -> list[Cell]:
    return _mode_cells(eigenvalue.real, 2 * math.pi / eigenvalue.imag, display) if eigenvalue else [None, None]


def stability(found: "Stability", display: Display) -> list[Table]:
    """Return the least stable modes, and how the verdict moves with the dispersion and the cells."""
    rate, period = header("Growth rate", display.unit("growth rate")), header("Period", display.unit("time"))
    modes: list[list[Cell]] = [["Least stable", *_mode_cells(found.growth_rate, found.period, display)]]
    if found.oscillation:
        modes.append(["Least stable oscillation", *_oscillation_cells(found.oscillation, display)])
    variants = [
        [
            "none" if each.peclet is None else f"{each.peclet:g}",
            str(each.cells),
            in_unit(each.growth_rate, display.unit("growth rate")),
            *_oscillation_cells(each.oscillation, display),
            _verdict(each.growth_rate, each.period, each.is_stable),
        ]
        for each in (*found.dispersion, found.finer)
    ]
    verdict = _verdict(found.growth_rate, found.period, found.is_stable)
    title = "With more dispersion of heat (a lower Peclet number), and with more cells"
    return [
        Table(f"Verdict: {verdict}", ("Mode", rate, period), modes),
        Table(
            title,
            ("heat-peclet", "Cells", rate, header("Of oscillation", display.unit("growth rate")), period, "Verdict"),
            variants,
        ),
        *notes(found.actions, found.assumptions),
    ]


def notes(actions: Mapping[str, str], assumptions: list[str]) -> list[Table]:
    """Return the controllers' directions and the assumptions, if there are any."""
    tables = (
        Table("Controllers", ("Controller", "Action"), list(actions.items())),
        Table("Assumptions", ("What the file does not say",), [[text] for text in assumptions]),
    )
    return [table for table in tables if table.rows]


def series_units(run: "Simulation", display: Display) -> dict[str, UnitOfMeasure]:
    return {path: for_reading(kind, display) for path, kind in run.kinds.items()}


def series_headers(run: "Simulation", display: Display) -> list[str]:
    return [header("time", display.unit("time")), *(header(*pair) for pair in series_units(run, display).items())]


def series_rows(run: "Simulation", display: Display) -> Iterator[list[Cell]]:
    """Yield the outputs at each time. One that has no value is left empty."""
    columns = [display.unit("time").from_si(run.time)]
    columns += [unit.from_si(run.outputs[path]) for path, unit in series_units(run, display).items()]
    for row in np.column_stack(columns):
        yield [None if math.isnan(value) else value for value in row.tolist()]


def _ranges(run: "Simulation", display: Display) -> Table:
    rows = []
    for path, unit in series_units(run, display).items():
        values = unit.from_si(run.outputs[path])
        known = values[~np.isnan(values)]
        figures = [values[0], known.min(initial=math.inf), known.max(initial=-math.inf), values[-1]]
        rows.append([path, *(float(value) if math.isfinite(value) else None for value in figures), unit_label(unit)])
    return Table("Outputs, at the times of their rows", ("Output", "First", "Lowest", "Highest", "Last", "Unit"), rows)


def _totals(run: "Simulation", display: Display) -> Table:
    totals = run.totals
    rows = [quantity_row("Duration", totals["duration"], "time", display)]
    if "production" in totals:
        rows.append(quantity_row("Ammonia produced", totals["production"], "mass", display))
    rows += [[label, totals[name] / _MEGAWATT_HOUR, "MWh"] for name, label in _ENERGIES.items()]
    rows.append(["Largest relative error of a balance", f"{max(map(abs, run.balances.values())):.0e}", ""])
    return Table("Totals", ("Total", "Value", "Unit"), rows)


def _components(run: "Simulation") -> Table:
    ways = ("fed", "left", "stored")
    rows = [[name, *(run.totals[way][name] / _KILOMOLE for way in ways)] for name in run.totals["fed"]]
    return Table("Components, kmol", ("Component", "Fed", "Left", "Gained in store"), rows)


def _ramps(run: "Simulation", display: Display) -> Table:
    time = display.unit("time")
    rows = []
    for path, ramps in run.ramps.items():
        kind = "pressure" if path in run.cycles else "temperature"
        unit, step = display.unit(kind), display.unit(DIFFERENCES[kind])
        rise, fall = (_MINUTE * step.from_si(slope) for slope in (ramps.rise, ramps.fall))
        extremes = unit.from_si(ramps.lowest), unit.from_si(ramps.highest)
        rows.append(
            [header(path, unit), *extremes, rise, time.from_si(ramps.rise_at), fall, time.from_si(ramps.fall_at)]
        )
    at = header("at", time)
    headers = "Signal", "Lowest", "Highest", "Rise [/min]", at, "Fall [/min]", at
    return Table("Extremes and steepest ramps", headers, rows, decimals=2)


def _cycles(run: "Simulation", display: Display, most_rows: int | None) -> Table:
    unit = display.unit("pressure difference")
    rows: list[list[Cell]] = []
    for path, cycles in run.cycles.items():
        rows += [[path, unit.from_si(size), count] for size, count in cycles[:most_rows]]
        if most_rows and len(cycles) > most_rows:
            rows.append([f"{path}, smaller ranges", None, sum(count for _, count in cycles[most_rows:])])
    return Table(
        "Pressure cycles, by rainflow counting", ("Pressure", header("Range", unit), "Cycles"), rows, decimals=1
    )


def _excursions(title: str, what: str, excursions: Mapping[str, "Excursion"], display: Display) -> Table:
    time = display.unit("time")
    rows = [
        [text, *(in_unit(value, time) for value in (each.time, each.first, each.last))]
        for text, each in excursions.items()
    ]
    return Table(title, (what, *(header(name, time) for name in ("For", "First", "Last"))), rows)


def simulation(run: "Simulation", display: Display, has_all_cycles: bool = False) -> list[Table]:
    """Return all that a run has found, except its series."""
    tables = [
        _ranges(run, display),
        _totals(run, display),
        _components(run),
        _ramps(run, display),
        _cycles(run, display, None if has_all_cycles else _MOST_CYCLE_ROWS),
        _excursions("Time beyond each limit", "Limit", run.limits, display),
        _excursions("Events", "Event", run.events, display),
    ]
    return [table for table in tables if table.rows] + notes(run.actions, run.assumptions)


def _unit_of_change(kind: str, display: Display) -> UnitOfMeasure:
    return for_reading(DIFFERENCES.get(kind, kind), display)


def linear_model(model: "LinearModel", display: Display) -> list[Table]:
    """Return each output's response to a step in each setting: at once, and in the end."""
    final = model.D - model.C @ np.linalg.lstsq(model.A, model.B, rcond=None)[0] if model.settles else None
    rows: list[list[Cell]] = []
    for i, output in enumerate(model.outputs):
        for j, setting in enumerate(model.settings):
            above, below = (_unit_of_change(model.kinds[path], display) for path in (output, setting))
            factor = below.factor / above.factor
            at_end = None if final is None else factor * final.item(i, j)
            rows.append([output, setting, factor * model.D.item(i, j), at_end, f"{above.name} per {below.name}"])
    title = f"Response to a step, by {len(model.states)} states. --json prints the matrices"
    return [Table(title, ("Output", "Setting", "At once", "In the end", "Unit"), rows), *notes({}, model.assumptions)]
