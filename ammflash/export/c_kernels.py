"""The compiled side of the C library: one function, `run`, which takes only plain numbers and addresses.

`c/ammflash.c` copies its caller's arguments into a row of floats, calls `run` with a job's number, and copies the
results out. Each row is a record of `ROWS`. `c_library.py` tells the C file the position of each field.
"""

import math
from typing import Any

from ammflash.components import COUNT
from ammflash.core.compilation import kernel
from ammflash.core.native.intrinsics import array_at
from ammflash.core.records import INTEGER, Array, Record, field_index, float_count, record_type
from ammflash.models.coefficients import P_MAX, P_MIN, T_MAX, T_MIN, WIDTH
from ammflash.models.constants import R
from ammflash.packages import phase
from ammflash.reaction import extent, kp_warnings
from ammflash.vle import batch, flash_records
from ammflash.vle.flash import PH, PS, PVF, TP, TVF
from ammflash.vle.flash_records import BAD_INPUT, NOT_CONVERGED, SOLVED, STATE, normalize

JOBS = ("FLASH", "PHASE", "EQUILIBRIUM_TP", "EQUILIBRIUM_PH")
_FLASH, _PHASE, _EQUILIBRIUM_TP, _EQUILIBRIUM_PH = range(len(JOBS))

# These follow the enums `ammflash_pair` and `ammflash_phases` of the header.
PAIRS = (TP, PH, PS, TVF, PVF)
_TP, _PH, _PS, _TVF, _PVF = range(len(PAIRS))
_VAPOR = 1
_LIQUID = 2

# In C, one integer holds the warnings of both kinds. Those of the reaction start at this bit, above the flash's.
REACTION_WARNINGS_FROM = 48

# In each job's row, `core` is the record that Python would use. The other fields are needed only for C.
_FLASH_ROW = record_type(core=STATE, warning_bits=INTEGER, phases=INTEGER)
_PHASE_ROW = record_type(core=phase.PHASE, Z=(), Cp=(), ln_phi=(COUNT,))
_REACTION_ROW = record_type(core=extent.REACTION, outlet_H=(), warning_bits=INTEGER, gas=phase.PHASE, split=STATE)
ROWS = {"FLASH": _FLASH_ROW, "PHASE": _PHASE_ROW, "REACTION": _REACTION_ROW}
_FLASH_ROW_SIZE = float_count(_FLASH_ROW)
_PHASE_ROW_SIZE = float_count(_PHASE_ROW)
_REACTION_ROW_SIZE = float_count(_REACTION_ROW)

# The entries take their records as flat arrays, which are these slices of the rows.
_FLASH_CORE = field_index(_FLASH_ROW)["core"]
_PHASE_CORE = field_index(_PHASE_ROW)["core"]
_REACTION_CORE = field_index(_REACTION_ROW)["core"]
_REACTION_GAS = field_index(_REACTION_ROW)["gas"]
_REACTION_SPLIT = field_index(_REACTION_ROW)["split"]

SCRATCH_SIZE = max(flash_records.WORK_SIZE, extent.WORK_SIZE, phase.WORK_SIZE)


_flash_TP = batch.flash_TP.source
_flash_PH_or_PS = batch.flash_PH_or_PS.source
_flash_VF = batch.flash_VF.source
_react = extent.react_rows.source
_evaluate = phase.evaluate_rows.source


@kernel
def _flash(table: Array, row: Array, scratch: Array, densest_vapor: float, pair: int) -> int:
    """Run one flash, and add which phases are present."""
    core = row[_FLASH_CORE]
    work = scratch[: flash_records.WORK_SIZE]
    # Each flag is computed, even if it is unused, because numba would compile a kernel again for a literal.
    if pair == _TP:
        _flash_TP(table, core, work, densest_vapor, pair == _PS)
    elif pair in (_PH, _PS):
        _flash_PH_or_PS(table, core, work, densest_vapor, pair == _PS)
    else:
        _flash_VF(table, core, work, densest_vapor, pair == _PVF)
    result = row.view(_FLASH_ROW)[0]
    result.warning_bits = int(result.core.warnings)
    result.phases = 0
    if not math.isnan(result.core.y[0]):
        result.phases |= _VAPOR
    if not math.isnan(result.core.x[0]):
        result.phases |= _LIQUID
    return int(result.core.status)


@kernel
def _phase(table: Array, row: Array, scratch: Array, is_vapor: bool) -> int:
    """Check and evaluate one phase, and add its Cp, Z and ln phi."""
    result: Record = row.view(_PHASE_ROW)[0]
    core = result.core
    T = core.temperature
    P = core.pressure
    if not (normalize(core.z) and T_MIN <= T <= T_MAX and P_MIN <= P <= P_MAX):
        return BAD_INPUT

    # Cp is a central difference of H. T itself comes last, so that its results stay in the record.
    low = max(T - phase.CP_STEP, T_MIN)
    high = min(T + phase.CP_STEP, T_MAX)
    for temperature, weight in ((low, -1.0), (high, 1.0), (T, 0.0)):
        core.temperature = temperature
        _evaluate(table, is_vapor, row[_PHASE_CORE], scratch[: phase.WORK_SIZE])
        result.Cp += weight * core.H
    result.Cp /= high - low
    result.Z = P * core.V / (R * T)
    for i in range(COUNT):
        result.ln_phi[i] = core.ln_coefficient[i] + (core.ln_standard[i] - math.log(P))
    return SOLVED if math.isfinite(core.H + core.S + core.V) else NOT_CONVERGED


@kernel
def _equilibrium(table: Array, row: Array, scratch: Array, densest_vapor: float, method: int, find_T: bool) -> int:
    """Find one chemical equilibrium, and add the outlet's enthalpy and the warnings."""
    _react(table, row[_REACTION_CORE], scratch[: extent.WORK_SIZE], method, find_T)
    result: Record = row.view(_REACTION_ROW)[0]
    core = result.core
    if core.status != SOLVED:
        return int(core.status)

    gas = result.gas
    split = result.split
    gas.temperature = split.temperature = core.temperature
    gas.pressure = split.pressure = core.pressure
    for i in range(COUNT):
        gas.z[i] = split.z[i] = core.y[i]
    is_vapor = core.status == SOLVED  # This is always true. A literal would make numba compile the kernel again.
    _evaluate(table, is_vapor, row[_REACTION_GAS], scratch[: phase.WORK_SIZE])
    result.outlet_H = gas.H

    bits = kp_warnings.range_warnings(method, densest_vapor, core.temperature, core.pressure, core.y)
    if kp_warnings.may_condense(core.temperature, core.y):
        _flash_TP(table, row[_REACTION_SPLIT], scratch[: flash_records.WORK_SIZE], densest_vapor, find_T)
        if split.VF < 1:
            bits |= kp_warnings.CONDENSES
    result.warning_bits = bits << REACTION_WARNINGS_FROM
    return SOLVED


def run(job: int, table_at: Any, table_rows: int, row: Any, scratch_at: Any, densest_vapor: float, option: int) -> int:
    """Do one job on its row, and return a status code.

    For a flash, `option` is the pair of given properties. For a phase, it says whether that is a vapour. For chemical
    equilibrium, it is the method for Kp.
    """
    table = array_at(table_at, (table_rows, WIDTH))
    scratch = array_at(scratch_at, (SCRATCH_SIZE,))
    if job == _FLASH:
        return _flash(table, array_at(row, (_FLASH_ROW_SIZE,)), scratch, densest_vapor, option)
    if job == _PHASE:
        return _phase(table, array_at(row, (_PHASE_ROW_SIZE,)), scratch, option != 0)
    reaction = array_at(row, (_REACTION_ROW_SIZE,))
    return _equilibrium(table, reaction, scratch, densest_vapor, option, job == _EQUILIBRIUM_PH)
