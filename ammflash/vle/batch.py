"""The compiled entry points of the flash. Each is compiled on its first use.

Each entry solves any number of STATE records in place, so a single flash is a batch of one. All take the same
arguments: the package's table, the records as one flat array, scratch memory for one WORK record, the package's
`densest_vapor`, and a flag that chooses between two related specifications.
"""

import math
from typing import Annotated

from ammflash.components import COUNT
from ammflash.core.compilation import entry, kernel
from ammflash.core.records import Array, ArrayKind, Floats, Record
from ammflash.models.coefficients import P_MAX, P_MIN, T_MAX, T_MIN, Table
from ammflash.vle.flash_records import (
    BAD_INPUT,
    NOT_CONVERGED,
    SOLVED,
    STATE,
    WORK,
    WORK_SIZE,
    normalize,
    set_pressure,
    set_temperature,
    sum_properties,
)
from ammflash.vle.isobaric import ENTHALPY_TOLERANCE, TYPICAL_CP, flash_isobaric
from ammflash.vle.range_checks import range_warnings
from ammflash.vle.saturation import flash_saturated
from ammflash.vle.split import split

# A gas whose ln f0 is above this is insoluble. It lies between any real value and `liquid.LN_INSOLUBLE`.
_INSOLUBLE_ABOVE = 100.0

_Scratch = Annotated[Array, ArrayKind(least_length=WORK_SIZE)]


@kernel
def conclude(table: Array, state: Record, work: Record, status: int, densest_vapor: float) -> None:
    """Set the status and the warnings of a finished flash. If it failed, set its results to NaN."""
    if status == SOLVED and not math.isfinite(state.H + state.S + state.V):
        status = NOT_CONVERGED
    state.status = status
    if status != SOLVED:
        state.warnings = 0
        state.temperature = state.pressure = state.VF = state.LF = state.H = state.S = state.V = math.nan
        return
    state.warnings = int(state.warnings) | range_warnings(table, state, work, densest_vapor)
    for i in range(COUNT):
        if work.ln_f0[i] > _INSOLUBLE_ABOVE:
            state.x[i] = 0.0


@kernel
def _blank_absent_phases(state: Record, keep_incipient: bool) -> None:
    """Set the composition of an absent phase to NaN. An incipient phase is the first bubble or the first drop."""
    is_solved = state.status == SOLVED
    has_liquid = is_solved and (state.LF > 0 or keep_incipient)
    has_vapor = is_solved and (state.VF > 0 or keep_incipient)
    for i in range(COUNT):
        if not has_liquid:
            state.x[i] = math.nan
        if not has_vapor:
            state.y[i] = math.nan


@entry
def flash_TP(table: Table, rows: Floats, scratch: _Scratch, densest_vapor: float, _: bool) -> None:
    """Flash each state at its temperature and pressure."""
    states = rows.view(STATE)
    work = scratch.view(WORK)[0]
    for n in range(len(states)):
        state = states[n]
        status = BAD_INPUT
        if normalize(state.z) and T_MIN <= state.temperature <= T_MAX and P_MIN <= state.pressure <= P_MAX:
            set_temperature(table, state, work, state.temperature)
            set_pressure(state, work, state.pressure)
            status = NOT_CONVERGED
            if split(state, work, False, False):
                status = SOLVED
                sum_properties(state, work)
        conclude(table, state, work, status, densest_vapor)
        _blank_absent_phases(state, False)


@entry
def flash_PH_or_PS(table: Table, rows: Floats, scratch: _Scratch, densest_vapor: float, is_entropy: bool) -> None:
    """Flash each state at its pressure and its enthalpy, or at its pressure and its entropy."""
    states = rows.view(STATE)
    work = scratch.view(WORK)[0]
    for n in range(len(states)):
        state = states[n]
        status = BAD_INPUT
        if normalize(state.z) and P_MIN <= state.pressure <= P_MAX and math.isfinite(state.H + state.S):
            work.heat_capacity = TYPICAL_CP
            status = flash_isobaric(table, state, work, is_entropy, False, ENTHALPY_TOLERANCE)
        conclude(table, state, work, status, densest_vapor)
        _blank_absent_phases(state, False)


@entry
def flash_VF(table: Table, rows: Floats, scratch: _Scratch, densest_vapor: float, find_T: bool) -> None:
    """Flash each state at its vapour fraction, and at its pressure (if `find_T`) or its temperature."""
    states = rows.view(STATE)
    work = scratch.view(WORK)[0]
    for n in range(len(states)):
        state = states[n]
        status = BAD_INPUT
        is_in_range = P_MIN <= state.pressure <= P_MAX if find_T else T_MIN <= state.temperature <= T_MAX
        if normalize(state.z) and is_in_range and 0 <= state.VF <= 1:
            status = flash_saturated(table, state, work, find_T)
        conclude(table, state, work, status, densest_vapor)
        _blank_absent_phases(state, True)
