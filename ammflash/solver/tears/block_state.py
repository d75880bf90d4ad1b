"""The present state of a block's solution, and the means by which Python steers the compiled iteration."""

import math

import numpy as np

from ammflash.components import COUNT
from ammflash.core.pseudo_transient import NEWTON_TIME_STEP
from ammflash.core.records import Array
from ammflash.errors import OutOfWorkError
from ammflash.models.coefficients import P_MAX
from ammflash.operations import HeatExchanger, Operation
from ammflash.operations.compiled import is_compiled
from ammflash.operations.settings import settings_of
from ammflash.solver.tears import convergence
from ammflash.solver.tears.convergence import COMPUTED, GUESSED, VECTOR_COUNT
from ammflash.solver.tears.iteration_log import new_log, write_log
from ammflash.solver.tears.layout import HeldUnit
from ammflash.solver.tears.passes import CONTROL_FIELDS, LN_P, SENSIBLE_H, STREAM_VARIABLES
from ammflash.solver.tears.problem import BlockProblem
from ammflash.solver.tears.tear_steps import FLOW_SCALE_OF_FEED, TOLERANCE
from ammflash.streams.faults import CHOKED
from ammflash.streams.stream_record import STREAM_FIELDS, STREAM_SIZE
from ammflash.streams.workspace import WORKSPACE_FIELDS, allow_work, charge_work, check_linked

# A warm start that needs more iterations than this was not near. A cold one may have to follow a long transient.
_MOST_WARM_ITERATIONS = 40
_MOST_COLD_ITERATIONS = 500
_START_UP_TIME_STEP = 8.0  # In passes. A loop's gas goes round about that often before it has all reacted or left.

_GROWTH_STAGE = 1.5  # A transient is checked for choking each time that the logarithm of a flow has risen by this.
_MOST_GROWTH_STAGES = 15  # By then any recycle has passed the kernel's own limit.

_LEAST_PREDICTED_FRACTION = 0.5  # A predicted flow's unknown keeps this much of its value, as predictions overshoot.
_NEARLY_SINGULAR = 1e-4  # With a smaller pivot, less than this fraction of some circulating flow leaves in each pass.


class BlockState:
    """A block's guesses, streams, units' states and Jacobian. `status` says how the last run ended."""

    def __init__(
        self, problem: BlockProblem, streams: Array, memory: Array, vectors: Array, jacobian: Array, next_task: int
    ) -> None:
        self.problem = problem
        self.streams = streams  # A row for each stream's record.
        self.memory = memory  # The CONTROL record, and then every unit's memory.
        self.vectors = vectors
        self.jacobian = jacobian
        self.status = convergence.SUCCEEDED
        self._next_task = next_task

    @classmethod
    def before_start_up(cls, problem: BlockProblem, P: float) -> "BlockState":
        """Return the state in which the recycles are empty and at the pressure P, and no heat is passed back."""
        layout = problem.layout
        state = cls(
            problem,
            streams=np.zeros((layout.stream_count, STREAM_SIZE)),
            memory=np.zeros(layout.memory_size),
            vectors=np.zeros((VECTOR_COUNT, layout.unknown_count)),
            jacobian=np.zeros((layout.unknown_count, layout.unknown_count)),
            next_task=convergence.FILL_AND_CONVERGE,
        )
        state.vectors[GUESSED, : layout.first_recycle] = math.nan
        state._guess_pressures(P)
        for operation, memory in layout.hidden_units:
            operation.write_inputs(state.memory[memory.span])
        for name in layout.slots:
            state._write_unit(name)
        state._write_inlets()
        return state

    def copy(self) -> "BlockState":
        """Return a state that can be changed without changing this one."""
        arrays = self.streams.copy(), self.memory.copy(), self.vectors.copy(), self.jacobian.copy()
        return BlockState(self.problem, *arrays, self._next_task)

    def as_start_for(self, problem: BlockProblem) -> "BlockState":
        """Return a copy that has the settings and inlets of another problem with the same layout."""
        state = self.copy()
        state.change_problem(problem)
        return state

    def change_problem(self, problem: BlockProblem) -> None:
        """Take the settings and inlets of another problem with the same layout, and keep the rest as a start."""
        old = self.problem
        self.problem = problem
        has_same_pressures = [stream.P for stream in problem.inlets] == [stream.P for stream in old.inlets]
        for name in problem.layout.slots:
            operation = problem.units[name].operation
            old_operation = old.units[name].operation
            if operation is not old_operation:
                self._write_unit(name)
                if _pressure_settings(operation) != _pressure_settings(old_operation):
                    has_same_pressures = False
        if problem.inlets != old.inlets:
            self._write_inlets()
        if not has_same_pressures:
            # A mixer takes its lowest inlet's pressure, so a recycle would keep the loop at an old, lower one.
            self._guess_pressures(P_MAX)
            self._next_task = convergence.LEVEL_AND_CONVERGE

    def _write_unit(self, name: str) -> None:
        slot = self.problem.layout.slots[name]
        operation = self.problem.units[name].operation
        if is_compiled(operation):
            operation.write_inputs(self.memory[slot.memory.span])
        if slot.side_ahead and isinstance(operation, HeatExchanger):
            side, memory = slot.side_ahead
            operation.side_without_heat(side).write_inputs(self.memory[memory.span])

    def _write_inlets(self) -> None:
        """The unknowns are relative to the flow scales, so the guessed recycles grow and shrink with the inlets."""
        for n, stream in enumerate(self.problem.inlets):
            self.streams[n] = stream.row
        self.memory[CONTROL_FIELDS["flow_scales"]] = self.problem.flow_scales()

    # The unknowns.

    @property
    def unknowns(self) -> Array:
        """A copy of the guessed values of the tear streams, scaled as `passes.py` describes."""
        return self.vectors[GUESSED].copy()

    def _by_recycle(self, vector: Array) -> Array:
        """View the recycles' part of a vector of unknowns as a table, with a row for each recycle."""
        return vector[self.problem.layout.first_recycle :].reshape(-1, STREAM_VARIABLES)

    def _guess_pressures(self, P: float) -> None:
        self.vectors[GUESSED, self.problem.layout.first_recycle + LN_P :: STREAM_VARIABLES] = math.log(P)

    def start_from(self, prediction: Array) -> None:
        """Take a prediction of the unknowns as the next guess. Pressures and absent components do not change."""
        first_recycle = self.problem.layout.first_recycle
        self.vectors[GUESSED, :first_recycle] = prediction[:first_recycle]
        guessed = self._by_recycle(self.vectors[GUESSED])
        predicted = self._by_recycle(prediction)
        flows = guessed[:, :COUNT]
        np.maximum(predicted[:, :COUNT], _LEAST_PREDICTED_FRACTION * flows, out=flows, where=flows > 0)
        guessed[:, SENSIBLE_H] = predicted[:, SENSIBLE_H]

    def recycle_pressures(self) -> tuple[Array, Array]:
        """Return each recycle's guessed pressure, and that which the last pass computed."""
        guessed = self._by_recycle(self.vectors[GUESSED])[:, LN_P]
        computed = self._by_recycle(self.vectors[COMPUTED])[:, LN_P]
        return np.exp(guessed), np.exp(computed)

    def circulation(self) -> Array:
        """Return each recycle's component flows, as multiples of what is fed."""
        return FLOW_SCALE_OF_FEED * np.expm1(self._by_recycle(self.vectors[GUESSED])[:, :COUNT])

    # Holding a temperature. A heater that is given a T ignores its duty, and NaN means that none is given. So holding
    # writes that one setting, and `change_problem` undoes it for any unit whose settings it writes anew.

    def hold(self, unit: HeldUnit, T: float) -> None:
        """Hold a unit's outlet at this temperature, with whatever duty that takes."""
        position = unit.memory.position("given.temperature")
        if math.isnan(T) != math.isnan(self.memory[position]):  # Holding or releasing changes the equations.
            self.forget_jacobian()
        self.memory[position] = T

    def release(self, unit: HeldUnit) -> None:
        """Stop holding a unit's temperature, so that it has its own duty again."""
        self.hold(unit, math.nan)

    def held_T(self, unit: HeldUnit) -> float:
        """Return the temperature at which a unit is held."""
        return self.memory.item(unit.memory.position("given.temperature"))

    def holding_duty(self, unit: HeldUnit) -> float:
        """Return the heat that holding takes, beyond the unit's own duty."""
        actual = self.memory.item(unit.memory.position("outcome.duty"))
        return actual - self.memory.item(unit.memory.position("given.duty"))

    # Running.

    def forget_jacobian(self) -> None:
        """Make the next step compute a new Jacobian."""
        self.memory[CONTROL_FIELDS["has_jacobian"]] = 0

    def converge(
        self,
        tolerance_factor: float = 1.0,
        *,
        is_warm: bool,
        divergence_bound: float = math.inf,
        accepts_unstable: bool = False,
    ) -> bool:
        """Converge the tear streams to this multiple of the final tolerance, and return whether that succeeded.

        A warm start begins with Newton's step and has few iterations. Any other follows the start-up transient. The
        iteration gives up if the logarithm of a recycled flow rises by more than `divergence_bound`, as it does when a
        converter goes out.
        """
        memory = self.memory
        memory[CONTROL_FIELDS["tolerance_factor"]] = tolerance_factor
        memory[CONTROL_FIELDS["most_iterations"]] = _MOST_WARM_ITERATIONS if is_warm else _MOST_COLD_ITERATIONS
        memory[CONTROL_FIELDS["time_step"]] = NEWTON_TIME_STEP if is_warm else _START_UP_TIME_STEP
        memory[CONTROL_FIELDS["divergence_bound"]] = divergence_bound
        memory[CONTROL_FIELDS["accepts_unstable"]] = accepts_unstable
        task = self._next_task
        self._next_task = convergence.CONVERGE
        return self._run(task)

    def follow_transient(self, tolerance_factor: float = 1.0, growth_stages: int = _MOST_GROWTH_STAGES) -> bool:
        """Converge a filled block by its transient, and return whether that succeeded.

        A recycle that grows until a unit chokes has run away. It would stop growing only at a state that means nothing.
        """
        was_choked = bool(self.choked_units())
        for _ in range(growth_stages):
            self.converge(tolerance_factor, is_warm=False, divergence_bound=_GROWTH_STAGE)
            if self.choked_units() and not was_choked:
                self.status = convergence.DIVERGED
                break
            if self.status != convergence.DIVERGED:
                break
        return self.has_converged

    def finish(self) -> bool:
        """Flash every stream of the last pass and let the units report. Return whether that succeeded."""
        return self._run(convergence.FINISH)

    def _run(self, task: int) -> bool:
        problem = self.problem
        layout = problem.layout
        memory = self.memory
        memory[CONTROL_FIELDS["python_callback"]] = problem.callback_address
        log = new_log()
        allow_work(problem.workspace)
        self.status = convergence.run_block.call(
            task,
            layout.first_recycle,
            problem.package.table,
            problem.workspace,
            layout.instructions,
            layout.inlet_indices,
            self.streams.ravel(),
            memory,
            self.vectors,
            self.jacobian,
            problem.ports,
            problem.linear_system,
            problem.tangents,
            problem.remaining_tangents,
            problem.direction,
            log,
        )
        problem.passes += int(memory.item(CONTROL_FIELDS["passes"]))
        if len(log) and task != convergence.FINISH:
            line_count = int(memory[CONTROL_FIELDS["logged_iterations"]])
            write_log(layout, log, line_count, self.status, memory[CONTROL_FIELDS["tolerance_factor"]])
        try:
            charge_work(problem.workspace)
        except OutOfWorkError as error:
            error.state = self
            raise
        if problem.workspace.item(WORKSPACE_FIELDS["aborted"]):
            check_linked(problem.workspace)
            assert problem.python_units and problem.python_units.error  # Nothing else aborts a solve.
            raise problem.python_units.error
        return self.status == convergence.SUCCEEDED

    # What the last run found.

    @property
    def has_converged(self) -> bool:
        """Whether the last run succeeded."""
        return self.status == convergence.SUCCEEDED

    @property
    def residual(self) -> float:
        """The largest weighted residual, as a fraction of the feed."""
        return self.memory.item(CONTROL_FIELDS["residual"]) * TOLERANCE

    @property
    def failed_instruction(self) -> int:
        """The number of the instruction at which a unit failed."""
        return int(self.memory[CONTROL_FIELDS["failed_instruction"]])

    @property
    def is_well_conditioned(self) -> bool:
        """False if the equations hardly fix what circulates, so that another start might end somewhere else."""
        return not 0 < abs(self.memory.item(CONTROL_FIELDS["smallest_pivot"])) < _NEARLY_SINGULAR

    @property
    def component_flows(self) -> Array:
        """The component flows of all streams, by their indices."""
        return self.streams[:, STREAM_FIELDS["flows"]]

    @property
    def largest_flow(self) -> float:
        """The largest total flow of any stream, in mol/s."""
        return float(self.streams[:, STREAM_FIELDS["flow"]].max())

    def flows_of(self, stream: str) -> Array:
        """Return a stream's component flows, as its unit made them."""
        return self.component_flows[self.problem.layout.computed_streams[stream]]

    def unit_field(self, unit: str, field: str) -> float:
        """Return a field of a compiled unit's memory."""
        return self.memory.item(self.problem.layout.slots[unit].memory.position(field))

    def choked_units(self) -> list[str]:
        """Return the units whose pressure drop would take more than half of the pressure."""
        return [name for name, position in self.problem.layout.fault_positions if self.memory.item(position) == CHOKED]


def _pressure_settings(operation: Operation) -> list[object]:
    """Return the settings that decide a unit's outlet pressure. For a unit in Python, any of them might."""
    if not is_compiled(operation):
        return [operation]
    declared = settings_of(type(operation))
    return [value for name, value in operation.settings.items() if declared[name].sets_pressure]
