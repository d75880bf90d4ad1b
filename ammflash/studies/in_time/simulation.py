"""Running a plant in time, from its steady state."""

import contextlib
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ammflash.core.quantities import describe
from ammflash.core.records import Array
from ammflash.dynamics.modes import NEUTRAL, modes_of
from ammflash.dynamics.plant import Plant, Reader, build_plant
from ammflash.dynamics.system import DynamicSystem
from ammflash.errors import ConvergenceError, InputError
from ammflash.flowsheet.formulas import result_path
from ammflash.flowsheet_api import Flowsheet
from ammflash.studies.arguments import checked_flowsheet, listed
from ammflash.studies.in_time import integrators
from ammflash.studies.in_time.accounts import Accounts
from ammflash.studies.in_time.inputs import Inputs, checked_cells, checked_setting, read_inputs, start_of_run
from ammflash.studies.in_time.simulation_result import Simulation
from ammflash.studies.in_time.watch import Watch, at_time
from ammflash.studies.limits import constraint

# The error allowed in a step, as a fraction of each state's scale: 3 mK for a temperature. A looser one gains little
# time, and its noise shows in the steepest ramps.
_STEP_TOLERANCE = 3e-5
_TEAR_TOLERANCE = 1e-4  # The last correction leaves a small part of this in the rates.
# Those two suit inputs that change by this fraction or more. A smaller disturbance gets them tighter in proportion, so
# that its response has the same relative error.
_LARGE_CHANGE = 0.3
_MOST_TIGHTENING = 30.0
_OUTPUT_TOLERANCE = 1e-7
_BALANCE_TOLERANCE = 1e-6

_USUAL_INTERVALS = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600)  # s
_USUAL_ROWS = 1000  # By default, the outputs have at most about this many rows.
_MOST_ROWS = 5_000_000
_LEAST_LOOKS_PER_RAMP = 10  # Between two points of the inputs. More would slow a run whose states need fewer steps.
_SAME_TIME = 1e-9  # Of the run's length.

# The integrator is given up if so many steps together advance by less than this many seconds.
_STALLING_STEPS = 5000
_STALLING_TIME = 1.0
_MOST_RESTARTS = 3  # After a failure at one time. A new start has the lowest order, which passes a kink best.
_NOTABLE_MISMATCH = 3.0  # K, between the steady state of the cells and that of the steady solver.


class SimulationError(ConvergenceError):
    """A run could not go on. `simulation` has what it had until then."""

    simulation: Simulation


class _Parts(NamedTuple):
    """What a run adds to the plant's program."""

    accounts: Accounts
    readers: dict[str, Reader]
    watch: Watch


def _output_times(until: float, every: float | None) -> Array:
    if every is None:
        shortest = until / _USUAL_ROWS
        every = next((interval for interval in _USUAL_INTERVALS if interval >= shortest), shortest)
    if until / every > _MOST_ROWS:
        raise InputError(f"a row every {every:g} s would give more rows than the limit, {_MOST_ROWS}")
    return np.append(every * np.arange(math.ceil(until / every * (1 - _SAME_TIME))), until)


def _tightening(inputs: Array) -> float:
    """Return the divisor of the tolerances. `inputs` has a row for each time."""
    sizes = np.abs(inputs).max(axis=0)
    changes = np.ptp(inputs, axis=0)[sizes > 0] / sizes[sizes > 0]
    largest = max(changes.max(initial=0.0), _LARGE_CHANGE / _MOST_TIGHTENING)
    return max(_LARGE_CHANGE / largest, 1.0)


def _default_outputs(plant: Plant, watch: Watch) -> list[str]:
    loops = [controller.loop for controller in plant.model.controllers.values()]
    figures = [f"key_figures.{name}" for name in ("production", "power")]
    return [
        *plant.inputs,
        *(path for loop in loops for path in (loop.until, loop.vary)),
        *watch.ramps,
        *(path for path in figures if plant.steady.at(result_path(plant.model, path))),
    ]


class Simulator:
    """One run. `simulate` describes the arguments. `run` may be called once."""

    def __init__(
        self,
        flowsheet: Flowsheet,
        inputs: Inputs | None = None,
        outputs: str | Iterable[str] | None = None,
        *,
        until: float | str | None = None,
        every: float | str | None = None,
        limits: str | Iterable[str] = (),
        cells: int | None = None,
        decimal: str | None = None,
        time: str | None = None,
    ) -> None:
        self._flowsheet = checked_flowsheet(flowsheet, "simulate")
        block = flowsheet.model.dynamics
        self._warnings: list[str] = []
        series = read_inputs(flowsheet, inputs, decimal, time, self._warnings)
        last_input = max((each.times[-1] for each in series.values()), default=0.0)
        # The block's `until` belongs to the block's own inputs, so other inputs end at their last time.
        default_end = (block.until or last_input) if inputs is None else (last_input or block.until)
        self.until = checked_setting("until", until) or default_end or 0.0
        if not self.until:
            raise InputError("give the time at which the run ends: --until, or `until` in the block dynamics")
        self._times = _output_times(self.until, checked_setting("every", every) or block.every)
        parsed_limits = {text: constraint(flowsheet, text) for text in listed(limits)}
        steady, self._input_table = start_of_run(flowsheet, series)
        self._warnings += steady.extinction_warnings
        tightening = _tightening(self._input_table.values)
        self._step_tolerance = _STEP_TOLERANCE / tightening
        self._tear_tolerance = _TEAR_TOLERANCE / tightening

        def add_simulation(plant: Plant) -> _Parts:
            plant.add_whole_plant()
            accounts = Accounts(plant)
            watch = Watch(plant, parsed_limits)
            paths = listed(outputs) or block.outputs or _default_outputs(plant, watch)
            return _Parts(accounts, {path: plant.reader_of(path) for path in paths}, watch)

        self._plant, (self._accounts, self._readers, self._watch) = build_plant(
            steady, self._input_table.start, checked_cells(cells), add_simulation
        )
        self._system = DynamicSystem(self._plant, [*self._accounts.rates, *self._watch.signals])
        self._count = self._system.state_count + len(self._accounts.rates)  # The integrator also has the totals.
        self._values = np.empty((len(self._times), len(self._readers)))
        self.row_count = len(self._times)
        self._rows_done = 0
        self.time = 0.0  # How far the run has come.
        self._segment = (0.0, math.inf, self._input_table.values[0], self._input_table.values[0])
        self._evaluated_at = math.nan
        self._last_error = ""
        self._unstable_at: float | None = None
        self._start()

    def _start(self) -> None:
        """Find the steady state of the cells, and take the first row there."""
        system = self._system
        self._actions = system.close_control_loops()
        profile = system.states.copy()
        try:
            system.settle()
        except ConvergenceError as error:
            self._warnings.append(f"the run starts from the steady solver's state, and drifts from there: {error}")
            system.states[:] = profile
        system.solve()
        system.differentiate()
        system.solve()
        self._mismatch = self._plant.largest_mismatch(system.memory)
        self._states = np.append(system.states, np.zeros(len(self._accounts.rates)))
        self._first_stored = self._stored()
        self._write_row(0.0, self._states)

    def _evaluate(self, time: float, states: Array, tolerance: float) -> None:
        system = self._system
        start, length, first, last = self._segment
        fraction = (time - start) / length
        system.states[:] = states[: system.state_count]
        system.inputs[: len(first)] = (1 - fraction) * first + fraction * last  # This is exact at both ends.
        self._evaluated_at = math.nan
        system.solve(tolerance)
        self._evaluated_at = time

    def _rates(self, time: float, states: Array) -> Array:
        try:
            self._evaluate(time, states, self._tear_tolerance)
        except ConvergenceError as error:
            self._last_error = str(error)
            return np.full(self._count, math.nan)
        return self._system.rates_and_outputs[: self._count]

    def _jacobian(self, time: float, states: Array) -> Array:
        system = self._system
        try:
            self._evaluate(time, states, self._tear_tolerance)
            system.differentiate()
        except ConvergenceError as error:  # The last one will do for a shorter step.
            self._last_error = str(error)
        self._evaluated_at = math.nan
        matrix = np.zeros((self._count, self._count))
        matrix[:, : system.state_count] = system.derivatives[: self._count, : system.state_count]
        return matrix

    def _stored(self) -> Array:
        return self._accounts.stored(self._states)

    def _signals_at(self, time: float, states: Array) -> list[float]:
        """The integrator's own last evaluation was at nearly these states, so a linear correction saves a pass."""
        system = self._system
        if self._evaluated_at != time:
            self._evaluate(time, states, self._tear_tolerance)
        signals = system.rates_and_outputs[self._count :]
        slopes = system.derivatives[self._count : self._count + len(signals), : system.state_count]
        return (signals + slopes @ (states[: system.state_count] - system.states)).tolist()

    def _write_row(self, time: float, states: Array) -> None:
        try:
            self._evaluate(time, states, _OUTPUT_TOLERANCE)
        except ConvergenceError:  # At a kink the tears may not get that far. The integrator has needed less.
            self._evaluate(time, states, self._tear_tolerance)
        memory = self._system.memory
        values = [read(memory) for read in self._readers.values()]
        self._values[self._rows_done] = [math.nan if value is None else value for value in values]
        self._watch.add(time, self._signals_at(time, states), memory)
        self._rows_done += 1

    def _watched_times(self, end: float) -> list[float]:
        """Return the times at which to look at a step up to `end`. It may be long, if no state follows the inputs."""
        _, length, _, _ = self._segment
        count = math.ceil((end - self.time) / length * _LEAST_LOOKS_PER_RAMP)
        return [self.time + (end - self.time) * n / count for n in range(1, count)] + [end]

    def _take_step(self, integrator: integrators.Integrator, stop: float) -> None:
        """Advance by one step, and show the monitors the rows and the other instants within it, in order."""
        end, last_states = integrator.step(stop)
        for watched in self._watched_times(end):
            while self.time < watched:
                row_time = self._times.item(self._rows_done)
                time = min(row_time, watched)
                states = integrator.states_at(time) if time < end else last_states
                if time == row_time:
                    self._write_row(time, states)
                else:
                    self._watch.add(time, self._signals_at(time, states), self._system.memory)
                self.time, self._states = time, states.copy()

    def _enter_segment(self) -> float:
        """Set the line that the inputs follow from the present time, and return the time of their next corner."""
        times, values = self._input_table.times, self._input_table.values
        n = int(np.searchsorted(times, self.time, side="right")) - 1
        if n + 1 == len(times):
            self._segment = times.item(n), math.inf, values[n], values[n]
            return self.until
        self._segment = times.item(n), times.item(n + 1) - times.item(n), values[n], values[n + 1]
        return min(times.item(n + 1), self.until)

    def _integrate(self, kind: Callable[..., integrators.Integrator]) -> None:
        tolerances = self._step_tolerance * np.append(self._system.state_scales, self._accounts.scales)
        integrator = None
        failures: list[float] = []
        steps = 0
        checked_at = 0.0
        while self.time < self.until:
            stop = self._enter_segment()
            while self.time < stop:
                try:
                    integrator = integrator or kind(self._rates, self._jacobian, self.time, self._states, tolerances)
                    self._take_step(integrator, stop)
                except integrators.StepError as error:
                    integrator = None
                    failures = [time for time in failures if time > self.time - _STALLING_TIME] + [self.time]
                    if len(failures) > _MOST_RESTARTS:
                        raise ConvergenceError(self._last_error or f"the integrator failed: {error}") from None
                steps += 1
                if steps % _STALLING_STEPS == 0:
                    if self.time - checked_at < _STALLING_TIME:
                        raise ConvergenceError(f"the steps have become too short. {self._last_error}".strip())
                    checked_at = self.time

    def _note_instability(self, time: float) -> None:
        """An integrator can rest on an unstable steady state, as no real plant would. So the two ends are checked."""
        if self._unstable_at is None and self._system.state_count:
            modes = modes_of(self._system)
            if modes.eigenvalues and modes.growth_rate > NEUTRAL:
                self._unstable_at = time

    def run(self, integrator: Callable[..., integrators.Integrator] | None = None) -> Simulation:
        """Run to the end. After Ctrl-C, return the run so far. Raise SimulationError if it cannot go on."""
        self._note_instability(0.0)
        try:
            self._integrate(integrator or integrators.best_integrator())
        except KeyboardInterrupt:
            self._warnings.append(f"the run was interrupted {at_time(self.time)}")
        except ConvergenceError as error:
            failure = SimulationError(f"the run could not go on {at_time(self.time)}: {error}")
            self._warnings.append(str(failure))
            failure.simulation = self._result()
            raise failure from None
        return self._result()

    def _result(self) -> Simulation:
        system = self._system
        self._enter_segment()
        memory = None
        with contextlib.suppress(ConvergenceError):  # A run that has failed may not get as far as its last step again.
            self._evaluate(self.time, self._states, _OUTPUT_TOLERANCE)
            self._note_instability(self.time)
            memory = system.memory
        integrals = self._states[system.state_count :]
        totals, balances = self._accounts.close(integrals, self._first_stored, self._stored())
        events = self._watch.events()
        rows = int(np.searchsorted(self._times[: self._rows_done], self.time, side="right"))
        mismatch = f"the steady state of the cells differs from the steady solver's by up to {self._mismatch:.2g} K"
        warnings = [
            *self._warnings,
            *(
                f"{text}: first {at_time(each.first or 0.0)}, for {describe(each.time, 'time', 4)} in all"
                for text, each in events.items()
            ),
            *(
                f"the {name} balance has a relative error of {error:.1e}"
                for name, error in balances.items()
                if abs(error) > _BALANCE_TOLERANCE
            ),
        ]
        warnings += [
            f"the output {path} has no value in this run"
            for path, values in zip(self._readers, self._values[:rows].T, strict=True)
            if np.isnan(values).all()
        ]
        if self._unstable_at is not None:
            warnings.append(f"{at_time(self._unstable_at)} the plant is unstable: any small disturbance would grow")
        if self._mismatch > _NOTABLE_MISMATCH:
            warnings.append(f"{mismatch}. That comes from a heat-peclet, a proportional controller, or too few cells")
        return Simulation(
            flowsheet=self._flowsheet,
            time=self._times[:rows],
            outputs={path: self._values[:rows, n] for n, path in enumerate(self._readers)},
            kinds={path: self._plant.kind_of(path) for path in self._readers},
            completed=self.time == self.until,
            totals={"duration": self.time, **totals},
            balances=balances,
            ramps=self._watch.ramps,
            cycles={path: rainflow.cycles() for path, rainflow in self._watch.cycles.items()},
            limits=self._watch.limits,
            events=events,
            actions=self._actions,
            assumptions=self._plant.assumptions() + ([f"at the start, {mismatch}"] if self._mismatch else []),
            warnings=warnings + self._watch.warnings(self.time, memory),
        )


def simulate(
    flowsheet: Flowsheet,
    inputs: Inputs | None = None,
    outputs: str | Iterable[str] | None = None,
    *,
    until: float | str | None = None,
    every: float | str | None = None,
    limits: str | Iterable[str] = (),
    cells: int | None = None,
    decimal: str | None = None,
    time: str | None = None,
) -> Simulation:
    """Run a rated plant in time, from its steady state. What is not given comes from the flowsheet's block `dynamics`.

    After Ctrl-C it returns the run so far, with `completed` False. If the run cannot go on, it raises a
    ConvergenceError whose attribute `simulation` has the run so far.

    >>> import ammflash as af
    >>> run = simulate(af.loads(af.example("green_loop")), {"parameters.load": {"20 min": "40 %"}}, until="1 h")
    >>> run.ramps["streams.gas.P"].fall < 0
    True

    Args:
        flowsheet: The plant, with its equipment fixed.
        inputs: For each setting's path, a mapping from times to values. Or a .csv or .xlsx file with a time column.
        outputs: The paths or expressions to record.
        until: The end, as text with its unit or in s. By default it is the last time of the `inputs` that are given.
        every: The time between two rows of the outputs. The integrator's steps do not depend on it.
        limits: Inequalities such as "streams.gas.P >= 100 bar". The result has the time for which each is broken.
        cells: The number of cells of each bed.
        decimal: "point" or "comma", if the numbers of a CSV file do not show it.
        time: The heading of the file's time column, if it has several.
    """
    simulator = Simulator(
        flowsheet, inputs, outputs, until=until, every=every, limits=limits, cells=cells, decimal=decimal, time=time
    )
    return simulator.run()
