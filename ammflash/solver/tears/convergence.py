"""Converging the tear streams of a block, by pseudo-transient continuation.

A pass through the block maps the guessed tear values u to computed ones, g(u). The steady state has g(u) = u. With the
Jacobian J = dg/du and a time step dt, which is measured in passes round the loop, each step solves

    (I - theta J) step = g(u) - u,    theta = dt / (1 + dt)

That is an implicit Euler step of du/dt = g(u) - u, lengthened by 1 / theta. At theta = 0 it is successive substitution,
which follows the plant's own start-up and so finds a stable state. At theta = 1 it is Newton's method.

1. From cold, substitute until every tear stream has its components and its pressure.
2. Compute J by the chain rule (`chain_rule.py`), unless one is at hand from an earlier step or a nearby case.
3. Find a step (`tear_steps.py`), and run a pass at the trial point. The units' inner tolerance follows the residual, so
   early passes are cheap.
4. Accept or reject the step, and adapt dt, by the rules of `core/pseudo_transient.py`. An accepted step improves J by
   Schubert's sparse update. J is computed anew when it has caused a rejection, or several poor predictions.
5. Repeat from step 2 until the residual is within the tolerance, in a pass whose units were solved tightly.

References:
C. T. Kelley and D. E. Keyes, "Convergence analysis of pseudo-transient continuation", SIAM Journal on Numerical
Analysis 35 (1998) 508-523.
L. K. Schubert, "Modification of a quasi-Newton method for nonlinear equations with a sparse Jacobian", Mathematics of
Computation 24 (1970) 27-30.
"""

import math

from ammflash.components import COUNT
from ammflash.core.compilation import entry, kernel
from ammflash.core.pseudo_transient import StepControl, is_step_trusted, next_time_step, time_step_after_rejection
from ammflash.core.records import Array, Floats, Indices, Matrix, Record, as_record, record_type
from ammflash.models.coefficients import Table
from ammflash.solver.tears.chain_rule import ChainRuleMemory, compute_jacobian
from ammflash.solver.tears.passes import (
    CONTROL,
    INSTRUCTION,
    LN_P,
    STREAM_VARIABLES,
    BlockMemory,
    finish_pass,
    run_pass,
)
from ammflash.solver.tears.tear_steps import (
    FLOW_SCALE_OF_FEED,
    SUBSTITUTION_TIME_STEP,
    TearIteration,
    accept_trial,
    find_step,
    has_diverged,
    largest_residual,
    measure_linearization_error,
    residual_norm,
    set_trial,
)
from ammflash.streams.stream_record import SAME_PRESSURE, STREAM
from ammflash.streams.workspace import FINAL_INNER_TOLERANCE, WORKSPACE, Thermo, WorkspaceMemory

# What Python can ask `run_block` to do.
FILL_AND_CONVERGE = 0  # From empty recycles.
LEVEL_AND_CONVERGE = 1  # From a nearby case whose pressures were different.
CONVERGE = 2
FINISH = 3

# How that can end.
SUCCEEDED = 0
OUT_OF_ITERATIONS = 1
DIVERGED = 2  # A recycled flow has passed its limit.
UNIT_FAILED = 3
PRESSURE_DRIFTS = 4  # The pressure changes each time round a loop.
# How a step can end, besides those.
_ACCEPTED = 5
_REJECTED = 6

# The rows of the array `vectors`. Python uses the first two.
GUESSED, COMPUTED, _TRIAL_U, _TRIAL_G, _STEP, _ERROR, _LIMIT = range(7)
VECTOR_COUNT = 7

# One line of the log, and what it can be about.
LOGGED_ITERATION = record_type(event=(), residual=(), worst_unknown=(), time_step=(), is_jacobian_fresh=())
EVALUATION, ACCEPTED_STEP, REJECTED_STEP, FAILED_STEP = range(4)

# A good prediction leads to Newton's method within a few steps. Even a poor one lengthens the time step, because an
# inert gas needs hundreds of passes to accumulate.
_STEP_CONTROL = StepControl(
    growth_if_good=100.0, growth_if_fair=4.0, growth_if_poor=1.5, trusted_error=0.1, retry_fraction=0.5
)
_LEAST_GROWING_TIME_STEP = 2 * SUBSTITUTION_TIME_STEP  # After an accepted step, the next is no longer substitution.
# J is computed anew after this many steps whose linearisation error was above this fraction of their residual. A new
# one costs about as much as that many passes.
_MOST_POOR_STEPS = 4
_POOR_PREDICTION = 0.3

# The units' inner tolerance.
_LOOSEST_INNER_TOLERANCE = 1e-3  # Far from the solution, this is enough to steer by.
# The pass that J is differenced about must be far more exact than the differences.
_INNER_TOLERANCE_FOR_JACOBIAN = 1e-9
# It limits a unit's last step, whose error is far less, so it may exceed the residual.
_INNER_TOLERANCE_OF_RESIDUAL = 3.0
_INNER_TOLERANCE_OF_ANSWER = 100 * FINAL_INNER_TOLERANCE  # Times the tolerance factor, for the same reason.

# Multiples of the tolerance.
_NEARLY_CONVERGED = 50.0  # Below this, the next pass may well be the last, and so is solved tightly at once.
_NOISE = 5.0  # A residual below this is accepted if a step does not lower it. The flashes' noise can be that large.

_RUNAWAY = math.log(1e7 / FLOW_SCALE_OF_FEED)  # No loop circulates ten million times its feed.

# Filling the recycles. A component, and after it a pressure, may have to pass through each recycle in turn.
_FILLING_PASSES_PER_RECYCLE = 3
_SPARE_FILLING_PASSES = 6
# A pressure whose change falls below this fraction of the last is settling, as where friction follows the density. The
# steps can finish that. A true drift changes by nearly the same amount on every pass.
_SETTLING = 0.7
_LEAST_DRIFT = 1e-6  # In ln P. A smaller change may be the noise of the units' loose tolerance.
_PASSES_OF_FULL_SUBSTITUTION = 2  # The first pass has no recycle, and the second gives the exchangers their first heat.


@kernel
def _has_new_component(iteration: TearIteration) -> bool:
    """Tell whether the last pass brought a recycle a component that its guess did not have."""
    for first in range(iteration.first_recycle, len(iteration.u), STREAM_VARIABLES):
        for k in range(first, first + COUNT):
            if iteration.g[k] > 0 and iteration.u[k] == 0:
                return True
    return False


@kernel
def _pressure_drift(iteration: TearIteration, counts_empty_recycles: bool) -> float:
    """Return the largest difference between a recycle's guessed ln P and that which the last pass returned."""
    drift = 0.0
    for first in range(iteration.first_recycle, len(iteration.u), STREAM_VARIABLES):
        counts = counts_empty_recycles
        for k in range(first, first + COUNT):
            counts = counts or iteration.g[k] > 0
        if counts:
            drift = max(drift, abs(iteration.g[first + LN_P] - iteration.u[first + LN_P]))
    return drift


@kernel
def _substitute(block: BlockMemory, iteration: TearIteration, with_flows: bool) -> int:
    """Substitute until every recycle has its pressure and, if `with_flows`, all its components. Return a status.

    The flows and enthalpies are substituted only as long as components appear. The steps that follow do that better.
    """
    u = iteration.u
    g = iteration.g
    recycle_count = (len(u) - iteration.first_recycle) // STREAM_VARIABLES
    most_passes = _FILLING_PASSES_PER_RECYCLE * recycle_count + _SPARE_FILLING_PASSES
    last_drift = math.inf
    for n in range(most_passes):
        if not run_pass(block, u, g, _LOOSEST_INNER_TOLERANCE):
            return UNIT_FAILED
        is_first_pass = n == 0
        is_filling = with_flows and _has_new_component(iteration)
        drift = _pressure_drift(iteration, is_first_pass)
        pressure_changed = drift > SAME_PRESSURE
        if pressure_changed and n == most_passes - 1 and drift > max(_SETTLING * last_drift, _LEAST_DRIFT):
            return PRESSURE_DRIFTS
        last_drift = drift

        if is_filling or (with_flows and n < _PASSES_OF_FULL_SUBSTITUTION):
            for k in range(len(u)):
                u[k] = g[k]
        else:
            for k in range(iteration.first_recycle + LN_P, len(u), STREAM_VARIABLES):
                u[k] = g[k]
        if not (is_filling or pressure_changed or (with_flows and is_first_pass)):
            break
    return SUCCEEDED


@kernel
def _log(control: Record, log: Array, event: int, residual: float, worst_unknown: int) -> None:
    """Add a line to the log, if there is room. Python gives it none unless the logger is on."""
    n = int(control.logged_iterations)
    if n < len(log):
        log[n].event = event
        log[n].residual = residual
        log[n].worst_unknown = worst_unknown
        log[n].time_step = control.time_step
        log[n].is_jacobian_fresh = control.is_jacobian_fresh
        control.logged_iterations = n + 1


@kernel
def _inner_tolerance_of_answer(control: Record) -> float:
    return min(_INNER_TOLERANCE_OF_ANSWER * control.tolerance_factor, _LOOSEST_INNER_TOLERANCE)


@kernel
def _inner_tolerance_needed_at_u(control: Record) -> float:
    """Return how tight the pass at u must have been for what comes next: an answer, a new Jacobian, or a step."""
    needed = _LOOSEST_INNER_TOLERANCE if control.has_jacobian else _INNER_TOLERANCE_FOR_JACOBIAN
    if control.residual <= control.tolerance_factor:
        needed = min(needed, _inner_tolerance_of_answer(control))
    return needed


@kernel
def _inner_tolerance_for_trial(control: Record, residual: float) -> float:
    loosest = _LOOSEST_INNER_TOLERANCE
    if control.residual < _NEARLY_CONVERGED * control.tolerance_factor:
        loosest = _inner_tolerance_of_answer(control)
    return min(max(_INNER_TOLERANCE_OF_RESIDUAL * residual, FINAL_INNER_TOLERANCE), loosest)


@kernel
def _is_at_noise_floor(control: Record, new_residual: float) -> bool:
    """Tell whether a tight pass has failed to lower a residual that is already almost within the tolerance."""
    is_tight = control.pass_tolerance <= _inner_tolerance_of_answer(control)
    return is_tight and control.residual <= new_residual <= _NOISE * control.tolerance_factor


@kernel
def _adapt_to_accepted_step(control: Record, relative_error: float) -> None:
    """Lengthen the time step, and ask for a new Jacobian if this one has predicted poorly too often."""
    time_step = max(control.time_step, _LEAST_GROWING_TIME_STEP)
    control.time_step = next_time_step(_STEP_CONTROL, time_step, relative_error)
    control.is_jacobian_fresh = False
    if relative_error > _POOR_PREDICTION:
        control.poor_steps += 1
    control.has_jacobian = control.poor_steps < _MOST_POOR_STEPS


@kernel
def _try_step(block: BlockMemory, iteration: TearIteration, log: Array) -> int:
    """Run a pass at the trial point, and accept or reject the step. Return which, or a status that ends the solve."""
    control = block.control
    find_step(iteration, control)
    set_trial(iteration)
    residual = residual_norm(iteration)
    control.pass_tolerance = _inner_tolerance_for_trial(control, residual)
    has_run = run_pass(block, iteration.trial_u, iteration.trial_g, control.pass_tolerance)
    error, step_length = measure_linearization_error(iteration)
    cannot_be_shorter = control.time_step < SUBSTITUTION_TIME_STEP

    if has_run:
        new_residual, worst = largest_residual(iteration.trial_u, iteration.trial_g, iteration.first_recycle)
        is_at_noise_floor = _is_at_noise_floor(control, new_residual)
        is_trusted = is_step_trusted(_STEP_CONTROL, error, residual, step_length, control.is_jacobian_fresh != 0)
        if is_trusted or is_at_noise_floor or cannot_be_shorter:
            _log(control, log, ACCEPTED_STEP, new_residual, worst)
            accept_trial(iteration, step_length)
            control.residual = new_residual
            if is_at_noise_floor:
                return SUCCEEDED
            _adapt_to_accepted_step(control, error / residual)
            return _ACCEPTED
        _log(control, log, REJECTED_STEP, new_residual, worst)
    else:
        _log(control, log, FAILED_STEP, math.inf, 0)
        if cannot_be_shorter or block.thermo.workspace.aborted:
            return UNIT_FAILED

    if control.is_jacobian_fresh:
        control.time_step = time_step_after_rejection(_STEP_CONTROL, control.time_step, residual, step_length)
    else:  # The old Jacobian may be the cause, so a new one is tried first.
        control.has_jacobian = False
    return _REJECTED


@kernel
def _converge(block: BlockMemory, iteration: TearIteration, chain_rule: ChainRuleMemory, log: Array) -> int:
    """Take steps until the residual is within the tolerance, and return a status."""
    control = block.control
    u = iteration.u
    g = iteration.g
    for k in range(len(u)):
        iteration.divergence_limit[k] = min(u[k] + control.divergence_bound, _RUNAWAY)
    control.residual = math.inf
    control.is_jacobian_fresh = False
    control.poor_steps = 0
    last_pass_was_at_u = False

    for _ in range(int(control.most_iterations)):
        needed = _inner_tolerance_needed_at_u(control)
        if not last_pass_was_at_u or control.pass_tolerance > needed:
            if not run_pass(block, u, g, needed):
                return UNIT_FAILED
            last_pass_was_at_u = True
            control.pass_tolerance = needed
            control.residual, worst = largest_residual(u, g, iteration.first_recycle)
            _log(control, log, EVALUATION, control.residual, worst)
            continue
        if control.residual <= control.tolerance_factor:
            return SUCCEEDED

        if not control.has_jacobian:
            if not compute_jacobian(block, u, g, iteration.jacobian, chain_rule):
                return UNIT_FAILED
            control.has_jacobian = control.is_jacobian_fresh = True
            control.poor_steps = 0
        if has_diverged(iteration):
            return DIVERGED

        outcome = _REJECTED
        while outcome == _REJECTED and control.has_jacobian:
            outcome = _try_step(block, iteration, log)
        if outcome not in (_ACCEPTED, _REJECTED):
            return outcome
        last_pass_was_at_u = outcome == _ACCEPTED
    return OUT_OF_ITERATIONS


@entry
def run_block(
    task: int,
    first_recycle: int,
    table: Table,
    workspace: WorkspaceMemory,
    instructions: Indices,
    inlet_indices: Indices,
    streams: Floats,
    memory: Floats,
    vectors: Matrix,
    jacobian: Matrix,
    ports: Floats,
    linear_system: Matrix,
    tangents: Matrix,
    remaining_tangents: Matrix,
    direction: Floats,
    log: Floats,
) -> int:
    """Do one task on a block, and return a status. `memory` has the CONTROL record, and then the units' memories.

    The arguments are plain arrays, because an entry takes neither tuples nor records.
    """
    block = BlockMemory(
        thermo=Thermo(table, as_record(workspace, WORKSPACE)),
        control=as_record(memory, CONTROL),
        instructions=instructions.view(INSTRUCTION),
        inlet_indices=inlet_indices,
        streams=streams.view(STREAM),
        unit_memory=memory,
        ports=ports.view(STREAM),
    )
    block.control.passes = block.control.logged_iterations = 0
    if task == FINISH:
        return SUCCEEDED if finish_pass(block, FINAL_INNER_TOLERANCE) else UNIT_FAILED

    iteration = TearIteration(
        u=vectors[GUESSED],
        g=vectors[COMPUTED],
        trial_u=vectors[_TRIAL_U],
        trial_g=vectors[_TRIAL_G],
        step=vectors[_STEP],
        linearization_error=vectors[_ERROR],
        divergence_limit=vectors[_LIMIT],
        jacobian=jacobian,
        linear_system=linear_system,
        first_recycle=first_recycle,
    )
    if task != CONVERGE:
        status = _substitute(block, iteration, task == FILL_AND_CONVERGE)
        if status != SUCCEEDED:
            return status
    chain_rule = ChainRuleMemory(tangents, remaining_tangents, direction)
    return _converge(block, iteration, chain_rule, log.view(LOGGED_ITERATION))
