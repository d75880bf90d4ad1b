"""Running a program of `program.py`: a list of instructions on one flat array of floats, its memory.

Every operand is an address in that memory: of one number, or of the start of a STREAM record or of a unit's memory.
A unit is run only if something that it reads has changed, which makes the columns of a Jacobian cheap.
"""

import math
from typing import NamedTuple

from ammflash.components import COUNT
from ammflash.core.compilation import entry, kernel
from ammflash.core.records import INTEGER, Array, Floats, Indices, Matrix, Record, as_record, record_type
from ammflash.models.coefficients import P_MAX, P_MIN, T_MAX, T_MIN, Table
from ammflash.models.constants import T_REFERENCE
from ammflash.models.vapor import evaluate_vapor
from ammflash.operations.unit_memory import run_unit
from ammflash.streams.stream_operations import (
    ALL_VAPOR,
    ensure_flashed,
    make_empty,
    set_PH_state,
    set_TP_state,
    sum_flows,
    take_fraction,
)
from ammflash.streams.stream_record import STREAM, STREAM_SIZE
from ammflash.streams.workspace import PERTURBED, SOLVING, WORKSPACE, Thermo, WorkspaceMemory, call_routine
from ammflash.vle.flash_records import set_temperature, vapor_properties

# target = first OPERATION second. A quotient whose divisor is zero is zero, as for the composition of no flow.
ADD, SUBTRACT, MULTIPLY, DIVIDE, LEAST, GREATEST = range(6)
# These copy `first` to `target`. If that changes it, they set the flag at `second`, which makes a unit run.
STORE_NUMBER, STORE_STREAM = range(6, 8)
# These give the stream at `target`, which has its flows, a state: from T and P, from H and P, or as a gas at T and P.
SET_TP, SET_HP, SET_GAS = range(8, 11)
FLASH = 11  # Flash the stream at `target`.
SCALE_STREAM = 12  # target = the stream `first`, times `second`.
RUN_UNIT = 13  # Its streams start at `target`, its memory at `first`, and its flag is at `second`.
CALL_PYTHON = 14  # `first` is the number of the function, and not an address.

INSTRUCTION = record_type(
    operation=INTEGER,
    target=INTEGER,
    first=INTEGER,
    second=INTEGER,
    # For RUN_UNIT and CALL_PYTHON:
    routine=INTEGER,
    inlet_count=INTEGER,
    outlet_count=INTEGER,
    memory_size=INTEGER,
    outcome_at=INTEGER,
)

# What an entry returns, unless it is the number of an instruction that failed.
SUCCEEDED = -1
NOT_FINITE = -2
NOT_CONVERGING = -3

_SLOW_CONTRACTION = 0.3  # If a correction is not this much smaller than the last, the Jacobian is out of date.
_RESIDUAL_WEIGHT = 0.1
_LARGEST_CORRECTION = 0.5  # Of an unknown's scale. A longer step is left to the damped Newton method.


class _Machine(NamedTuple):
    """A program, and the addresses of its variables and of its results."""

    thermo: Thermo
    instructions: Array
    memory: Array
    variables: Array
    results: Array


@kernel
def _calculate(operation: int, first: float, second: float) -> float:
    if operation == ADD:
        return first + second
    if operation == MULTIPLY:
        return first * second
    if operation == SUBTRACT:
        return first - second
    if operation == DIVIDE:
        return first / second if second else 0.0
    return min(first, second) if operation == LEAST else max(first, second)


@kernel
def _is_same_stream(new: Record, old: Record) -> bool:
    for i in range(COUNT):
        if new.flows[i] != old.flows[i]:
            return False
    return new.P == old.P and new.H == old.H and (new.flow > 0 or new.state.temperature == old.state.temperature)


@kernel
def _set_gas(thermo: Thermo, stream: Record, T: float, P: float) -> None:
    """Make the stream a vapour. Gas that has just left a drum is saturated, and a flash would put a kink there."""
    state = stream.state
    work = thermo.workspace.flash
    for i in range(COUNT):
        state.z[i] = state.y[i] = stream.flows[i] / stream.flow
    set_temperature(thermo.table, state, work, T)
    evaluate_vapor(work.model, T, P, state.y, work.vapor)
    state.H, state.S, state.V = vapor_properties(work, T, P, state.y)
    state.vapor.H = stream.H = state.H
    state.vapor.S = state.S
    state.vapor.V = state.V
    state.pressure = stream.P = P
    state.VF = ALL_VAPOR
    state.LF = 0.0
    stream.is_flashed = 1


@kernel
def _set_state(thermo: Thermo, operation: int, stream: Record, value: float, pressure: float) -> None:
    """Do SET_TP, SET_HP or SET_GAS. A trial may be out of range, and then gets the nearest state that exists."""
    for i in range(COUNT):
        stream.flows[i] = max(stream.flows[i], 0.0)
    sum_flows(stream)
    P = min(max(pressure, P_MIN), P_MAX)
    T = T_REFERENCE if operation == SET_HP else min(max(value, T_MIN), T_MAX)
    if not stream.flow:
        make_empty(stream, T, P, ALL_VAPOR)
    elif operation == SET_HP:
        set_PH_state(stream, P, value)
    elif operation == SET_TP:
        set_TP_state(thermo, stream, T, P)
    else:
        _set_gas(thermo, stream, T, P)


@kernel
def _run_unit(machine: _Machine, instruction: Record) -> None:
    memory = machine.memory
    port_count = instruction.inlet_count + instruction.outlet_count
    ports = memory[instruction.target : instruction.target + port_count * STREAM_SIZE].view(STREAM)
    own_memory = memory[instruction.first : instruction.first + instruction.memory_size]
    inlets = ports[: instruction.inlet_count]
    outlets = ports[instruction.inlet_count :]
    run_unit(machine.thermo, instruction.routine, inlets, outlets, own_memory, instruction.outcome_at)
    memory[instruction.second] = machine.thermo.workspace.failed


@kernel
def _run_on_streams(machine: _Machine, instruction: Record) -> None:
    memory = machine.memory
    operation = instruction.operation
    target = as_record(memory[instruction.target :], STREAM)
    if operation == FLASH:
        ensure_flashed(machine.thermo, target)
    elif operation == SCALE_STREAM:
        take_fraction(as_record(memory[instruction.first :], STREAM), target, memory[instruction.second])
    elif operation == STORE_STREAM:
        source = as_record(memory[instruction.first :], STREAM)
        if not _is_same_stream(source, target):
            take_fraction(source, target, 1.0)
            memory[instruction.second] = 1
    else:
        _set_state(machine.thermo, operation, target, memory[instruction.first], memory[instruction.second])


@kernel
def _run_pass(machine: _Machine, point: Array, found: Array, runs_all: bool) -> int:
    """Run the program with these values of its variables, and put its results into `found`."""
    memory = machine.memory
    workspace = machine.thermo.workspace
    workspace.failed = 0
    for k in range(len(point)):
        memory[machine.variables[k]] = point[k]
    for number in range(len(machine.instructions)):
        instruction = machine.instructions[number]
        operation = instruction.operation
        if operation <= GREATEST:
            memory[instruction.target] = _calculate(operation, memory[instruction.first], memory[instruction.second])
        elif operation == STORE_NUMBER:
            if memory[instruction.target] != memory[instruction.first]:
                memory[instruction.target] = memory[instruction.first]
                memory[instruction.second] = 1
        elif operation == RUN_UNIT:
            if runs_all or memory[instruction.second]:
                _run_unit(machine, instruction)
        elif operation == CALL_PYTHON:
            call_routine(workspace, instruction.routine, (instruction.first,))
        else:
            _run_on_streams(machine, instruction)
        if workspace.failed:
            return number
    for k in range(len(found)):
        found[k] = memory[machine.results[k]]
        if not math.isfinite(found[k]):
            return NOT_FINITE
    return SUCCEEDED


@kernel
def _correct(correction: Array, scales: Array, point: Array, found: Array) -> float:
    """Take a Newton step in the unknowns, and move the results along linearly. Return the step's scaled size.

    The unknowns are the first variables, and their residuals the first results. `correction` times the residuals gives
    the step of the unknowns, followed by that of the other results.
    """
    count = correction.shape[1]
    size = 0.0
    for row in range(len(correction)):
        change = 0.0
        for k in range(count):
            change += correction[row, k] * found[k]
        if row < count:
            point[row] += change
            # The residual counts too, since derivatives from a time of no flow may see no need for any step.
            size = max(size, abs(change) / scales[row], _RESIDUAL_WEIGHT * abs(found[row]))
        else:
            found[row] += change
    return size


@entry
def solve_point(
    table: Table,
    workspace: WorkspaceMemory,
    instructions: Indices,
    memory: Floats,
    variables: Indices,
    results: Indices,
    point: Floats,
    found: Floats,
    correction: Matrix,
    scales: Floats,
    tolerance: float,
) -> int:
    """Run the program, and correct its unknowns by the chord method until a correction is within the tolerance."""
    thermo = Thermo(table, as_record(workspace, WORKSPACE))
    machine = _Machine(thermo, instructions.view(INSTRUCTION), memory, variables, results)
    thermo.workspace.mode = SOLVING
    allowed = _LARGEST_CORRECTION
    while True:
        status = _run_pass(machine, point, found, False)
        if status != SUCCEEDED:
            return status
        size = _correct(correction, scales, point, found)
        if size <= tolerance:
            return SUCCEEDED
        if not size < allowed:
            return NOT_CONVERGING
        allowed = _SLOW_CONTRACTION * size


@entry
def differentiate(
    table: Table,
    workspace: WorkspaceMemory,
    instructions: Indices,
    memory: Floats,
    variables: Indices,
    results: Indices,
    point: Floats,
    found: Floats,
    steps: Floats,
    derivatives: Matrix,
) -> int:
    """Set row k of `derivatives` to those of the results with respect to variable k, by a difference of `steps[k]`."""
    thermo = Thermo(table, as_record(workspace, WORKSPACE))
    machine = _Machine(thermo, instructions.view(INSTRUCTION), memory, variables, results)
    thermo.workspace.mode = SOLVING
    status = _run_pass(machine, point, found, True)
    thermo.workspace.mode = PERTURBED
    for k in range(len(derivatives)):
        if status != SUCCEEDED:
            break
        value = point[k]
        point[k] = value + steps[k]
        status = _run_pass(machine, point, derivatives[k], False)
        point[k] = value
        for n in range(len(found)):
            derivatives[k, n] = (derivatives[k, n] - found[n]) / steps[k]
    return status
