"""A plant's program as a system of ordinary differential equations, d(states)/dt = f(states, inputs).

The unknowns of its tears are solved for inside each evaluation, so that an integrator sees none of them:

1. They are predicted from the last evaluation, by their derivatives with respect to the states and the inputs.
2. The chord method corrects them, in compiled code. Its last correction is applied to the results linearly, which saves
   a pass, and makes the balances close whatever the tolerance.
3. If that converges slowly, Newton's method takes over, with new derivatives and a line search.

A one-step method could carry the unknowns along instead. But they jump when a flow stops, and then this way is safer.
"""

import math
from collections.abc import Sequence

import numpy as np

from ammflash.core.compilation import Callback
from ammflash.core.records import Array
from ammflash.dynamics.kernels import instructions as ops
from ammflash.dynamics.plant import Plant
from ammflash.dynamics.program import Number
from ammflash.errors import ConvergenceError, InputError
from ammflash.operations.compiled import is_compiled
from ammflash.streams.stream_flash import new_workspace
from ammflash.streams.workspace import FINAL_INNER_TOLERANCE, INNER_FAILURE, WORKSPACE_FIELDS

EXACT = 1e-8  # A tolerance for the unknowns, as a fraction of their scales. The last correction then leaves far less.
_INNER_OVER_OUTER = 1e-3  # Iterations inside the units are this much tighter.
_DIFFERENCE = 1e-5  # Of a variable's scale. The errors from the inner iterations and from curvature are then alike.

_LEAST_FLOW_SCALE = 1e-4  # Of the first. A flow that is smaller still matters to nothing.

_MOST_NEWTON_STEPS = 40
# When a flow has all but stopped, its state can wander among kinks, though it carries nothing. After a few steps, a
# residual below this is therefore taken as zero. The balances of the run show what that costs.
_NEGLIGIBLE_RESIDUAL = 1e-6
_STEPS_BEFORE_SETTLING_FOR_LESS = 4
_RUNAWAY_FLOW = 2.0  # Times the first flow. No circulator has so much to spare.
_ABSURD_FLOW = 300.0  # Times the first flow. Newton's method can land on such a root when a stopped loop restarts.
_MOST_HALVINGS = 12
_LONGEST_NEWTON_STEP = 0.5  # Of an unknown's scale, or of the unknown itself if that is larger.
_SINGULAR = 1e-12  # Relative to the largest. A smaller singular value belongs to an unknown that nothing depends on.

# The search for a steady state. Steps are fractions of the states' scales.
_SETTLED = 1e-7
_LONGEST_SETTLING_STEP = 0.1
_MOST_SETTLING_STEPS = 60
_GOOD_CONTRACTION = 0.2  # While each step is this much shorter than the last, the derivatives are kept.
_SLOWEST_RATE = 1e-10  # 1/s. It is taken off the diagonal, so that a state that nothing moves stays where it is.

_USUAL_RESPONSE_TIME = 100.0  # s. A controller with no integral time gets its direction from the response over this.
_NO_EFFECT = 1e-9  # A loop gain below this is the noise of the differences.


class DynamicSystem:
    """The rates of a plant's states, and other `outputs` of its program. It is not to be shared between threads."""

    def __init__(self, plant: Plant, outputs: Sequence[Number] = ()) -> None:
        self.plant = plant
        equations = plant.equations
        program = plant.program
        variables = [*equations.unknowns, *equations.states, *equations.inputs]
        errors = [loop.error for loop in plant.control_loops]
        results = [*equations.residuals, *(state.rate for state in equations.states), *outputs, *errors]
        self._unknown_count = unknown_count = len(equations.unknowns)
        self.state_count = state_count = len(equations.states)

        self._point = np.array([variable.start for variable in variables])
        self._scales = np.array([variable.scale for variable in variables])
        self._found = np.zeros(len(results))
        # These are views. The caller writes the first two, calls `solve`, and reads the others.
        self.states = self._point[unknown_count : unknown_count + state_count]
        self.inputs = self._point[unknown_count + state_count :]
        self.rates = self._found[unknown_count : unknown_count + state_count]
        self.rates_and_outputs = self._found[unknown_count : len(results) - len(errors)]
        self.outputs = self.rates_and_outputs[state_count:]
        self.state_scales = self._scales[unknown_count : unknown_count + state_count]
        self.is_held = np.array([state.is_held for state in equations.states], bool)

        self._unknowns = self._point[:unknown_count]
        self._given = self._point[unknown_count:]
        self._flows = [n for n, unknown in enumerate(equations.unknowns) if unknown.is_flow]
        self._first_scales = self._scales.copy()
        self._solved_point = self._point.copy()
        self._prediction = np.zeros((unknown_count, len(self._given)))
        self._correction: Array | None = None
        self._no_correction = np.zeros((0, 0))
        self.derivatives = np.zeros((0, 0))  # Those of `differentiate`, as last found.

        self._error: BaseException | None = None
        self._callback = Callback(self._call_python)
        needs_saturation = any(
            is_compiled(unit.operation) and unit.operation.needs_saturation_routine
            for unit in plant.model.units.values()
        )
        self._workspace = new_workspace(plant.model.package, needs_saturation)
        variable_addresses = np.array([variable.value.address for variable in variables], np.int64)
        result_addresses = np.array([program.address_of(result) for result in results], np.int64)
        self.memory = program.new_memory()
        self._sound_memory = self.memory.copy()
        self._arguments = (
            plant.model.package.table,
            self._workspace,
            program.assembled(self._callback.address),
            self.memory,
            variable_addresses,
            result_addresses,
            self._point,
            self._found,
        )

    def _call_python(self, number: int) -> None:
        try:
            self.plant.program.functions[number](self.memory)
        except BaseException as error:  # None can pass through compiled code.
            self._error = error
            self._workspace[WORKSPACE_FIELDS["failed"]] = 1

    def _failure(self, status: int) -> BaseException:
        """Return the exception for a pass that failed, and undo what that pass did to the units' warm starts."""
        self.memory[:] = self._sound_memory
        error, self._error = self._error, None
        if error and not isinstance(error, ConvergenceError | InputError):
            return error
        if status == ops.NOT_FINITE:
            return ConvergenceError("a rate of change is not finite")
        return ConvergenceError(f"{self.plant.program.labels[status] or 'a feed'}: {error or INNER_FAILURE}")

    def _run(self, correction: Array, tolerance: float) -> int:
        self._workspace[WORKSPACE_FIELDS["inner_tolerance"]] = max(_INNER_OVER_OUTER * tolerance, FINAL_INNER_TOLERANCE)
        return ops.solve_point.call(*self._arguments, correction, self._scales, tolerance)

    def _follow_flows(self) -> None:
        """Scale the unknown flows by their present size, as that of the largest compares with its first."""
        if self._flows:
            first = self._first_scales[self._flows]
            fraction = np.abs(self._point[self._flows] / first).max()
            self._scales[self._flows] = first * max(fraction, _LEAST_FLOW_SCALE)

    def _differences(self, count: int) -> Array:
        """Return the derivatives of all results, with one column for each of the first `count` variables."""
        self._workspace[WORKSPACE_FIELDS["inner_tolerance"]] = FINAL_INNER_TOLERANCE
        self._follow_flows()
        derivatives = np.empty((count, len(self._found)))
        status = ops.differentiate.call(*self._arguments, _DIFFERENCE * self._scales, derivatives)
        if status != ops.SUCCEEDED:
            raise self._failure(status)
        return derivatives.T

    def _correction_from(self, derivatives: Array) -> Array:
        """Return the matrix that turns the residuals into Newton's step for the unknowns and the other results."""
        count = self._unknown_count
        if not count:
            return self._no_correction
        scales = self._scales[:count]
        step = -scales[:, None] * np.linalg.pinv(derivatives[:count, :count] * scales, _SINGULAR)
        return np.ascontiguousarray(np.vstack([step, derivatives[count:, :count] @ step]))

    def _newton(self, tolerance: float) -> None:
        """Solve for the unknowns from afar. A step is halved until the next correction is smaller than it was."""
        count = self._unknown_count
        unknowns = self._unknowns
        scales = self._scales[:count]
        for iteration in range(_MOST_NEWTON_STEPS):
            self._correction = self._correction_from(self._differences(count))
            if (
                iteration >= _STEPS_BEFORE_SETTLING_FOR_LESS
                and np.abs(self._found[:count]).max() < _NEGLIGIBLE_RESIDUAL
            ):
                return
            newton_step = self._correction[:count] @ self._found[:count]
            size = np.abs(newton_step / scales).max(initial=0.0)
            start = unknowns.copy()
            status = self._run(self._correction, tolerance)
            if status == ops.SUCCEEDED:
                return
            if status != ops.NOT_CONVERGING:
                self._raise_unless_recoverable(status)
            reach = np.abs(newton_step / np.maximum(self._first_scales[:count], np.abs(start))).max()
            length = _LONGEST_NEWTON_STEP / max(reach, _LONGEST_NEWTON_STEP)
            for _ in range(_MOST_HALVINGS):
                unknowns[:] = start + length * newton_step
                status = self._run(self._no_correction, tolerance)
                if status != ops.SUCCEEDED:
                    self._raise_unless_recoverable(status)
                elif np.abs(self._correction[:count] @ self._found[:count] / scales).max() < size:
                    break
                length /= 2
        worst = self.plant.equations.unknowns[np.abs(newton_step / scales).argmax()]
        raise ConvergenceError(f"{worst.name} did not converge{self._hint()}")

    def _hint(self) -> str:
        """Return the likely cause of a failure, if the last solution shows one."""
        loads = self._solved_point[self._flows] / self._first_scales[self._flows]
        if loads.max(initial=0.0) > _RUNAWAY_FLOW:
            return (
                f". The recycle has grown to {loads.max():.2g} times its first flow, since a loop "
                "whose pressure is given must react or purge all that is fed. Let the pressure float, or limit the feed"
            )
        if self._flows and loads.max() <= 0:
            return ". The loop's flow has stopped, as its circulator cannot overcome the pressure drop"
        return ""

    def _raise_unless_recoverable(self, status: int) -> None:
        error = self._failure(status)
        if not isinstance(error, ConvergenceError) or not self._unknown_count:
            raise error

    def solve(self, tolerance: float = EXACT) -> None:
        """Find the rates and the outputs at the present states and inputs, or raise ConvergenceError."""
        count = self._unknown_count
        last = self._solved_point
        status = ops.NOT_CONVERGING
        if self._correction is not None:
            self._unknowns[:] = last[:count] + self._prediction @ (self._given - last[count:])
            status = self._run(self._correction, tolerance)
        if status != ops.SUCCEEDED:
            if status != ops.NOT_CONVERGING:
                self._raise_unless_recoverable(status)
            self._unknowns[:] = last[:count]
            self._newton(tolerance)
            if (self._point[self._flows] > _ABSURD_FLOW * self._first_scales[self._flows]).any():
                raise ConvergenceError(f"a recycle's flow has no sensible value{self._hint()}")
        last[:] = self._point

    def differentiate(self) -> Array:
        """Return the derivatives of the rates and the outputs, by the states and then the inputs, at a solved point."""
        count = self._unknown_count
        derivatives = self._differences(len(self._point))
        self._sound_memory[:] = self.memory
        self._correction = self._correction_from(derivatives)
        self.derivatives = derivatives[count:, count:]
        if count:
            through_unknowns = self._correction @ derivatives[:count, count:]
            self._prediction = through_unknowns[:count]
            self.derivatives = self.derivatives + through_unknowns[count:]
        return self.derivatives

    def close_control_loops(self) -> dict[str, str]:
        """Give each controller its direction, and return those by name. Until then, controllers do nothing.

        Unless its `action` is given, a controller opposes the plant's response at about its own integral time.
        """
        loops = self.plant.control_loops
        self.solve()
        if not all(loop.controller.action for loop in loops):
            self.differentiate()
        count = self.state_count
        actions = {}
        for row, loop in enumerate(loops, len(self.rates_and_outputs)):
            action = loop.controller.action
            if action is None:
                by_bias = self.derivatives[:, count + self.plant.equations.inputs.index(loop.bias)]
                frequency = 1 / (loop.controller.integral_time or _USUAL_RESPONSE_TIME)
                moved = np.linalg.solve(frequency * np.eye(count) - self.derivatives[:count, :count], by_bias[:count])
                response = self.derivatives[row, :count] @ moved + by_bias[row]
                if abs(response) * loop.controller.gain < _NO_EFFECT:
                    spec = loop.controller.loop
                    raise InputError(f"controller {loop.name!r}: {spec.vary} does not move {spec.until}")
                action = "direct" if response < 0 else "reverse"
            actions[loop.name] = action
            for memory in (self.memory, self._sound_memory):
                memory[loop.direction.address] = 1.0 if action == "direct" else -1.0
        if loops:
            self.derivatives = np.zeros((0, 0))
            self._correction = None
        return actions

    def settle(self) -> None:
        """Move the states to the steady state of the cells, which is near the steady solver's. Held states stay."""
        free = np.flatnonzero(~self.is_held)
        last_size = math.inf
        needs_derivatives = not self.derivatives.size
        for _ in range(_MOST_SETTLING_STEPS):
            self.solve()
            rates = self.rates[free]
            if needs_derivatives:
                self.differentiate()
            matrix = self.derivatives[np.ix_(free, free)] - _SLOWEST_RATE * np.eye(len(free))
            step = -np.linalg.solve(matrix, rates)
            size = np.abs(step / self.state_scales[free]).max(initial=0.0)
            self.states[free] += step * min(1.0, _LONGEST_SETTLING_STEP / (size or 1.0))
            if size < _SETTLED:
                self.solve()
                return
            needs_derivatives = size > _GOOD_CONTRACTION * last_size
            last_size = size
        worst = free[np.abs(step / self.state_scales[free]).argmax()]
        raise ConvergenceError(
            f"the cells have no steady state near the steady solver's: {self.plant.equations.states[worst].name} does "
            "not settle. That happens very near blow-out, and with strong dispersion"
        )
