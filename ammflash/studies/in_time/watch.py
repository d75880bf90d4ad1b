"""Watching a run: the signals whose ramps are kept, the user's limits, and what deserves a warning."""

import contextlib
import re
from collections.abc import Mapping

from ammflash.core.quantities import describe
from ammflash.core.records import Array
from ammflash.dynamics.equipment import holds_heat
from ammflash.dynamics.plant import Plant, value_in
from ammflash.dynamics.program import Number, Value
from ammflash.dynamics.variables import Alarm
from ammflash.errors import AmmflashError
from ammflash.flowsheet.formulas import result_path
from ammflash.results.plant_warnings import plant_warnings
from ammflash.studies.in_time.monitors import Excursion, Rainflow, Ramps
from ammflash.studies.limits import LIMIT_TOLERANCE, WeightedResult

_NUMBER = re.compile(r"(?<![\w'-])-?\d[\d.]*(e[-+]?\d+)?")  # In a message, but not within a name.
_STOPPED = 1e-6  # Of a feed's first flow. It is above zero, so that a feed at exactly zero is past the alarm's level.


def _feed_alarms(plant: Plant) -> list[Alarm]:
    first_flows = {name: plant.steady.streams[name].flow for name in plant.model.feeds}
    return [
        Alarm(f"feed {name!r} has stopped", _STOPPED * flow - plant.stream(name).flow)
        for name, flow in first_flows.items()
        if flow
    ]


def watched_paths(plant: Plant) -> list[str]:
    """Return the pressure of each volume of gas, or else of the first bed, and each bed's outlet temperature."""
    units = plant.model.units
    beds = [units[name].outlets[0] for name in units if holds_heat(plant.operation(name))]
    gases = [units[name].outlets[0] for name in units if plant.unit(name).stored_gas]
    return [f"streams.{name}.P" for name in gases or beds[:1]] + [f"streams.{name}.T" for name in beds]


def at_time(seconds: float) -> str:
    return f"at {describe(seconds, 'time', 5)}" if seconds else "at the start"


class Watch:
    """The monitors of one run. `signals` must be among the system's outputs, and `add` is given their values."""

    def __init__(self, plant: Plant, limits: Mapping[str, WeightedResult]) -> None:
        self._plant = plant
        self.ramps = {path: Ramps() for path in watched_paths(plant)}
        self.cycles = {path: Rainflow() for path in self.ramps if path.endswith(".P")}
        self.limits = {text: Excursion() for text in limits}
        self.signals: list[Number] = [plant.result(result_path(plant.model, path)) for path in self.ramps]
        self._limit_readers = {text: (limit, plant.reader_at(limit.path)) for text, limit in limits.items()}
        self._unjudged = {text: Excursion() for text in limits}  # While a limit's result has no value.
        plant.equations.alarms += _feed_alarms(plant)
        plant.equations.finish()  # That adds the last of the alarms.

        self._alarms = [(alarm, Excursion()) for alarm in plant.equations.alarms]
        faults = [
            (name, fault) for name, unit in plant.units.items() for fault in unit.faults if isinstance(fault, Value)
        ]
        self._fault_units = [name for name, _ in faults]
        self._fault_addresses = [fault.address for _, fault in faults]
        self._faults: dict[str, Excursion] = {}
        # The plant's memory at a few instants, which are looked through for warnings at the end.
        self._instants: dict[object, tuple[float, Array]] = {}

    def add(self, time: float, signals: list[float], memory: Array) -> None:
        """Take one instant of the run."""
        reasons: list[object] = [] if time else ["start"]
        for (path, ramps), value in zip(self.ramps.items(), signals, strict=True):
            if not ramps.lowest <= value <= ramps.highest:
                reasons.append((path, value > ramps.highest))
            ramps.add(time, value)
            if path in self.cycles:
                self.cycles[path].add(value)
        for text, (limit, read) in self._limit_readers.items():
            found = read(memory)
            excess = 0.0 if found is None else -limit.at(found) - LIMIT_TOLERANCE
            self.limits[text].add(time, excess)
            self._unjudged[text].add(time, 1.0 if found is None else -1.0)
        for alarm, excursion in self._alarms:
            excursion.add(time, value_in(memory, alarm.level))

        codes = memory[self._fault_addresses]
        if self._faults or codes.any():
            faulty = {name for name, code in zip(self._fault_units, codes.tolist(), strict=True) if code}
            for name in faulty - self._faults.keys():
                self._faults[name] = Excursion()
                reasons.append(name)
            for name, excursion in self._faults.items():
                excursion.add(time, 1.0 if name in faulty else -1.0)
        if reasons:
            self._instants |= dict.fromkeys(reasons, (time, memory.copy()))

    def _fault_text(self, name: str) -> str:
        _, memory = self._instants[name]
        fault = ""
        with contextlib.suppress(AmmflashError):
            fault = self._plant.unit_at_instant(name, memory).fault
        return f"unit {name!r} cannot meet its settings, and does what it can" + (f" ({fault})" if fault else "")

    def events(self) -> dict[str, Excursion]:
        """Return what has happened, such as a controller that saturates, in the order of its first time."""
        events = {alarm.text: excursion for alarm, excursion in self._alarms if excursion.first is not None}
        for text, excursion in self._unjudged.items():
            if excursion.first is not None:
                events[f"the limit {text!r} cannot be judged, as its result has no value"] = excursion
        events |= {self._fault_text(name): excursion for name, excursion in self._faults.items()}
        return dict(sorted(events.items(), key=lambda event: event[1].first or 0.0))

    def warnings(self, end: float, last_memory: Array | None) -> list[str]:
        """Return the warnings that a steady result would have at the start, the end and the signals' extremes."""
        instants = dict(self._instants.values())
        if last_memory is not None:
            instants[end] = last_memory
        found: dict[str, str] = {}  # By their wording without numbers, so that each is given once.
        for time in sorted(instants):
            try:
                instant = self._plant.instant(instants[time])
                texts = plant_warnings(instant.model, instant.streams, instant.units)
            except AmmflashError as error:
                texts = [f"the plant could not be checked for warnings: {error}"]
            for text in texts:
                found.setdefault(_NUMBER.sub("", text), f"{at_time(time)}: {text}")
        return list(found.values())
