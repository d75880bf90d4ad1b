"""The plots of a simulation: each output against time."""

from ammflash.core.quantities import Display, find_unit
from ammflash.report import time_tables
from ammflash.report.figures import Plot, image, new_axes
from ammflash.report.names import name_of
from ammflash.report.tables import header
from ammflash.studies import Simulation

_HOURS_FROM = 4 * 3600.0  # s. A longer run is plotted against hours.
_MOST_VECTOR_POINTS = 5000  # A longer curve is drawn as a picture, which keeps the page small.


def series_plots(run: Simulation, display: Display) -> list[Plot]:
    time_unit = find_unit("h", ("time",)) if run.time[-1] > _HOURS_FROM else display.unit("time")
    plots = []
    for path, unit in time_tables.series_units(run, display).items():
        label = header(name_of(path), unit)
        axes = new_axes(header("Time", time_unit), label)
        is_long = len(run.time) > _MOST_VECTOR_POINTS
        axes.plot(time_unit.from_si(run.time), unit.from_si(run.outputs[path]), linewidth=1.2, rasterized=is_long)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.margins(x=0)
        plots.append((label, image(axes)))
    return plots
