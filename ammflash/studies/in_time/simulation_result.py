"""The result of a simulation."""

from dataclasses import asdict, dataclass
from typing import Any

from ammflash._version import __version__
from ammflash.core.records import Array
from ammflash.flowsheet_api import Flowsheet
from ammflash.results.result import RESULT_FORMAT
from ammflash.studies.arguments import number_or_none
from ammflash.studies.in_time.monitors import Excursion, Ramps


@dataclass(eq=False, repr=False)
class Simulation:
    """A plant's run in time, from `simulate`. All is in SI.

    >>> import ammflash as af
    >>> plant = af.loads(af.example("quench_converter"))
    >>> inputs = {"feeds.feed.T": {"1 min": "175 degC"}}
    >>> run = af.simulate(plant, inputs, "streams.effluent.T", until="1 h", every="10 min")
    >>> len(run.time), run.completed, abs(run.balances["energy"]) < 1e-6
    (7, True, True)
    """

    flowsheet: Flowsheet
    time: Array
    outputs: dict[str, Array]  # By path. An output is NaN while it has no value, as the T of an empty stream.
    kinds: dict[str, str]  # The kind of quantity of each output.
    completed: bool  # It is False if the run was interrupted or failed. All else then covers the time up to that.
    totals: dict[str, Any]  # In s, kg and J. `fed`, `left` and `stored` have the moles of each component.
    balances: dict[str, float]  # The relative error of each element's balance, and of the energy's.
    ramps: dict[str, Ramps]  # By the path of each pressure and temperature that is watched.
    cycles: dict[str, list[tuple[float, float]]]  # For each of those pressures, each range and its number of cycles.
    limits: dict[str, Excursion]  # By the text of each limit.
    events: dict[str, Excursion]  # By a sentence, such as that a tank is empty. Each also has its warning.
    actions: dict[str, str]  # "direct" or "reverse", for each controller.
    assumptions: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as `ammflash simulate --json` prints it."""
        return {
            "format": RESULT_FORMAT,
            "name": self.flowsheet.name,
            "version": __version__,
            "completed": self.completed,
            "time": self.time.tolist(),
            "outputs": {path: list(map(number_or_none, values.tolist())) for path, values in self.outputs.items()},
            "totals": self.totals,
            "balances": self.balances,
            "ramps": {path: asdict(ramps) for path, ramps in self.ramps.items()},
            "cycles": {
                path: [{"range": size, "count": count} for size, count in cycles]
                for path, cycles in self.cycles.items()
            },
            "limits": {text: asdict(excursion) for text, excursion in self.limits.items()},
            "events": {text: asdict(excursion) for text, excursion in self.events.items()},
            "actions": self.actions,
            "assumptions": self.assumptions,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return f"Simulation({self.flowsheet.name!r}, {len(self.time)} times, {len(self.warnings)} warnings)"
