"""Plots for the page, as SVG images."""

import base64
import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ammflash._quantities import Display
from ammflash.components import NH3
from ammflash.flowsheet.routes import Routes
from ammflash.models.coefficients import T_MAX, T_MIN
from ammflash.operations.mixer import MIXER
from ammflash.operations.reactor import Reactor
from ammflash.reaction.equilibrium import equilibrate_many
from ammflash.report.sweep_file import Layout
from ammflash.report.tables import Cell, header
from ammflash.solver.result import Result
from ammflash.solver.structure import plan

_MOST_LINES = 8
_MOST_VECTOR_POINTS = 2000


def _literal(text: object) -> str:
    """Keeps matplotlib from reading a user's $ as mathematics, or hiding a name that starts with _."""
    return textwrap.fill(str(text), 44).replace("$", r"\$").replace("_", " _", str(text).startswith("_"))


def _axes(x: str, y: str, size: tuple[float, float] = (5.0, 3.4)) -> Any:
    axes = Figure(figsize=size, layout="constrained").subplots()
    axes.set(xlabel=_literal(x), ylabel=_literal(y))
    axes.grid(alpha=0.3)
    return axes


def _image(axes: Any) -> str:
    svg = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        axes.figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def converter_path(result: Result, display: Display) -> str | None:
    """Each reactor's path, against the equilibrium of the gas that leaves the last."""
    model, degrees = result.model, display.unit("temperature")
    names = [name for block in plan(model) for name in block.units if isinstance(model.units[name].operation, Reactor)]
    names = [name for name in names if result.units[name].outlet.flow]
    if not names:
        return None
    routes = Routes(model.units)
    names.sort(key=lambda name: -len(routes.downstream(model.units[name].outlets, past_separators=False)))
    axes = _axes(header("Temperature", degrees), "Ammonia [mol %]", (7.0, 3.8))
    T: list[float] = []
    ammonia: list[float] = []
    for name in names:
        unit = result.units[name]
        ends = MIXER(*(result.streams[inlet] for inlet in model.units[name].inlets)).outlet, unit.outlet
        path_T = unit.profile.get("T", [stream.T for stream in ends])
        path_y = [100 * y for y in unit.profile.get("NH3", [stream.z["NH3"] for stream in ends])]
        if T:
            axes.plot(degrees.from_si(np.array([T[-1], path_T[0]])), [ammonia[-1], path_y[0]], ":", color="grey")
        label = _literal(name) if len(names) <= _MOST_LINES else None
        axes.plot(degrees.from_si(np.array(path_T)), path_y, marker="o", markevery=[0, -1], label=label)
        T, ammonia = T + path_T, ammonia + path_y

    outlet, pressure = result.units[names[-1]].outlet, display.unit("pressure")
    kp = getattr(model.units[names[-1]].operation, "kp", "dyson-simon")
    span = np.linspace(max(min(T) - 40, T_MIN), min(max(T) + 60, T_MAX), 80)
    curve = equilibrate_many(outlet.flows, span, outlet.P, kp=kp, package=model.package)
    percent = 100 * curve.y[:, model.package.columns.tolist().index(NH3)]
    label = f"equilibrium, {pressure.from_si(outlet.P):.4g} {pressure.name}\n({kp})"
    axes.plot(degrees.from_si(span), percent, "k--", label=label)
    axes.set_ylim(0, min(max(1.6 * max(ammonia), 1.2 * percent.min()), 102))
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
    return _image(axes)


def _contour(x: Any, y: Any, values: Any, names: Sequence[str]) -> Any:
    (xs, i), (ys, j) = (np.unique(column, return_inverse=True) for column in (x, y))
    grid = np.full((len(ys), len(xs)), np.nan)
    grid[j, i] = values
    axes = _axes(names[0], names[1])
    axes.figure.colorbar(axes.contourf(xs, ys, grid, levels=12), label=_literal(names[2]))
    return axes


def sweep_plots(layout: Layout, rows: Sequence[Sequence[Cell]]) -> list[tuple[str, str]]:
    """A caption and an image for each output: lines for one setting or a few curves, contours for a grid of two."""
    columns, count = list(zip(*rows, strict=True)), len(layout.settings)
    levels = {n: size for n in range(count) if (size := len(set(columns[n]))) > 1}
    numeric = [n for n in levels if not any(isinstance(cell, str) for cell in columns[n])]
    is_grid = bool(numeric) and np.prod(list(levels.values()), dtype=float) == len(rows)
    across = max(numeric, key=lambda n: levels[n]) if is_grid else None
    others = [n for n in levels if n != across] if is_grid else []
    x = np.arange(1, len(rows) + 1) if across is None else np.array(columns[across])
    x_name = "Case [-]" if across is None else layout.headers[across]
    groups: dict[tuple[Cell, ...], list[int]] = {}
    for index in np.argsort(x, kind="stable"):
        groups.setdefault(tuple(columns[n][index] for n in others), []).append(index)

    plots = []
    for n in range(count, count + len(layout.outputs)):
        values, name = np.array(columns[n], dtype=float), layout.headers[n]
        if np.isnan(values).all():
            continue
        if np.nanmax(values) - np.nanmin(values) <= 1e-8 * np.nanmax(np.abs(values)):
            values = np.where(np.isnan(values), np.nan, np.nanmean(values))  # or rounding would be drawn as a trend
        if len(others) == 1 and others[0] in numeric and len(groups) > 4 and np.nanmax(values) > np.nanmin(values):
            plots.append(
                (name, _image(_contour(x, columns[others[0]], values, (x_name, layout.headers[others[0]], name))))
            )
            continue
        axes = _axes(x_name, name)
        for key, indices in groups.items():
            label = ", ".join(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in key)
            style = {"marker": "." if len(indices) <= 60 else "", "rasterized": len(rows) > _MOST_VECTOR_POINTS}
            axes.plot(x[indices], values[indices], label=_literal(label), **style)
        if np.nanmin(values) > 0 and np.nanmax(values) > 300 * np.nanmin(values):
            axes.set_yscale("log")
        else:
            axes.ticklabel_format(useOffset=False)
        if others and len(groups) <= _MOST_LINES:
            axes.legend(title="\n".join(_literal(layout.headers[k]) for k in others), fontsize=8, title_fontsize=8)
        plots.append((name, _image(axes)))
    return plots
