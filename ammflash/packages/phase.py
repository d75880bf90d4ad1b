"""The compiled evaluation of one phase at a given T, P and composition, whether that phase is stable or not."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from ammflash.components import COUNT
from ammflash.core.compilation import entry
from ammflash.core.records import Array, ArrayKind, Floats, Record, field_index, float_count, record_type
from ammflash.models.coefficients import COEFFICIENTS, Table, interpolate
from ammflash.models.ideal_gas import add_ideal_gas
from ammflash.models.liquid import excess_gibbs, liquid_departures, ln_standard_fugacities
from ammflash.models.vapor import VAPOR, evaluate_vapor, vapor_departures

# The input and the result of one evaluation. The caller sets the temperature, the pressure and the mole fractions z.
PHASE = record_type(
    temperature=(),
    pressure=(),
    z=(COUNT,),
    H=(),
    S=(),
    V=(),
    ln_coefficient=(COUNT,),  # ln phi of a vapour, or ln gamma of a liquid.
    ln_standard=(COUNT,),  # ln P for a vapour, or ln f0 for a liquid.
)
_PHASE_SIZE = float_count(PHASE)
_AT = field_index(PHASE)

_WORK = record_type(model=COEFFICIENTS, slope=COEFFICIENTS, vapor=VAPOR)
WORK_SIZE = float_count(_WORK)
_Scratch = Annotated[Array, ArrayKind(least_length=WORK_SIZE)]

# Cp is a central difference of H over plus and minus this, in K. It trades rounding against truncation error.
CP_STEP = 2e-3


@entry
def evaluate_rows(table: Table, is_vapor: bool, rows: Floats, scratch: _Scratch) -> None:
    """Evaluate the PHASE records in the flat array `rows`, in place."""
    work = scratch.view(_WORK)[0]
    model = work.model
    slope = work.slope
    vapor = work.vapor
    phases = rows.view(PHASE)
    for n in range(len(phases)):
        phase = phases[n]
        T = phase.temperature
        P = phase.pressure
        interpolate(table, T, model, slope)
        if is_vapor:
            evaluate_vapor(model, T, P, phase.z, vapor)
            gibbs, enthalpy, phase.V = vapor_departures(model, slope, T, P, phase.z, vapor)
            for i in range(COUNT):
                phase.ln_coefficient[i] = vapor.ln_phi[i]
                phase.ln_standard[i] = np.log(P)
        else:
            gibbs, enthalpy, phase.V = liquid_departures(model, slope, T, P, phase.z, phase.ln_standard)
            excess_gibbs(model, phase.z, phase.ln_coefficient)
            ln_standard_fugacities(model, P, phase.ln_standard)
        phase.H, phase.S = add_ideal_gas(model, slope, T, P, phase.z, gibbs, enthalpy)


def evaluate_phase(table: Array, is_vapor: bool, T: float, P: float, z: Sequence[float]) -> Record:
    """Return the PHASE record of one state, which the caller has checked."""
    row = np.zeros(_PHASE_SIZE)
    row[_AT["temperature"]] = T
    row[_AT["pressure"]] = P
    row[_AT["z"]] = z
    evaluate_rows.call(table, is_vapor, row, np.empty(WORK_SIZE))
    return row.view(PHASE)[0]


def evaluate_phases(table: Array, is_vapor: bool, T: Array | float, P: Array | float, z: Array) -> np.ndarray:
    """Return the PHASE records of many checked states. T, P and the rows of z broadcast against each other."""
    count = np.broadcast(T, P, z[..., 0]).size
    rows = np.empty((count, _PHASE_SIZE))
    rows[:, _AT["temperature"]] = T
    rows[:, _AT["pressure"]] = P
    rows[:, _AT["z"]] = z
    evaluate_rows.call(table, is_vapor, rows.ravel(), np.empty(WORK_SIZE))
    return rows.ravel().view(PHASE)
