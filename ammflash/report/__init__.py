"""Writing results to files: spreadsheets, JSON, and a report as one HTML page."""

from typing import TYPE_CHECKING

from ammflash.core.lazy import lazy_names

if TYPE_CHECKING:
    from ammflash.report.page import write_report, write_simulation_report, write_sweep_report
    from ammflash.report.simulation_file import write_simulation
    from ammflash.report.stream_file import write_streams
    from ammflash.report.sweep_file import write_sweep

__all__ = [
    "write_report",
    "write_simulation",
    "write_simulation_report",
    "write_streams",
    "write_sweep",
    "write_sweep_report",
]

__getattr__ = lazy_names(
    __name__,
    {
        "page": ("write_report", "write_simulation_report", "write_sweep_report"),
        "simulation_file": ("write_simulation",),
        "stream_file": ("write_streams",),
        "sweep_file": ("write_sweep",),
    },
)


def __dir__() -> list[str]:
    return __all__
