"""Chemical equilibrium of the gas, by the stoichiometric (extent of reaction) method for N2 + 3 H2 = 2 NH3.

The unknown is not the extent itself but a transform of it, which keeps a trace of reactant or of ammonia exact:

    ln_odds = ln(ammonia that is present / ammonia that could still form)

1. The inner loop solves ln(reaction quotient) = ln Kp for `ln_odds`, at one temperature. Kp may depend on the
   composition, so it is evaluated at each trial.
2. With an approach to equilibrium, that temperature is shifted against the direction of the reaction.
3. If H is given in place of T, the outer loop varies T until the gas at equilibrium has that enthalpy.

Both loops use the safeguarded secant method of `core/roots.py`.

Reference: W. R. Smith and R. W. Missen, Chemical Reaction Equilibrium Analysis: Theory and Algorithms (1982).
"""

import math
from typing import Annotated

import numpy as np

from ammflash.components import COUNT, H2, N2, NH3
from ammflash.core.compilation import entry, kernel
from ammflash.core.records import Array, ArrayKind, Floats, Record, float_count, record_type
from ammflash.core.roots import ROOT, is_bracketed, next_trial, start_search
from ammflash.models.coefficients import COEFFICIENTS, P_MAX, P_MIN, T_MAX, T_MIN, Table, interpolate, ln_K_error
from ammflash.models.constants import ATM
from ammflash.models.vapor import VAPOR, evaluate_vapor
from ammflash.reaction.gillespie_beattie import ln_Ka
from ammflash.reaction.kp import OWN_IDEAL, PACKAGE, ln_Kp
from ammflash.vle.flash_records import BAD_INPUT, NO_SOLUTION, NOT_CONVERGED, SOLVED, normalize, vapor_properties

# The input and the result of one equilibrium. The caller sets z, the pressure, the approach, and either T or H.
REACTION = record_type(
    temperature=(),
    pressure=(),
    H=(),  # Per mole of feed. It is an input only.
    approach=(),  # K
    z=(COUNT,),  # The feed.
    y=(COUNT,),  # The gas at equilibrium.
    extent=(),  # The moles of N2 that react, per mole of feed.
    moles=(),  # The moles of gas at equilibrium, per mole of feed.
    status=(),
    residual=(),
    iterations=(),
)

# The workspace of one equilibrium.
REACTION_WORK = record_type(
    model=COEFFICIENTS,
    slope=COEFFICIENTS,
    vapor=VAPOR,
    extent_search=ROOT,
    temperature_search=ROOT,
    ln_Ka=(),  # The ideal-gas equilibrium constant at the present temperature.
    own_ln_K=(2,),  # For a rate law's own constant: ln Ka = own_ln_K[0] + own_ln_K[1] / T.
    ln_odds=(),
)
WORK_SIZE = float_count(REACTION_WORK)
_Scratch = Annotated[Array, ArrayKind(least_length=WORK_SIZE)]

# The inner loop.
_TOLERANCE = 1e-13  # On ln Kp. It is near rounding, because the solvers around this one differentiate the result.
_FIRST_LN_ODDS = -1.0  # That of a typical converter.
_TYPICAL_SLOPE = 1.3  # d(residual)/d(ln_odds). It is 1 with little ammonia, and up to 2 near full conversion.
_LONGEST_STEP = 50.0  # It limits the harm of a poor slope.
_LARGEST_LN_ODDS = 600.0  # The exponential of this is still a finite float.
_LARGEST_LN_QUOTIENT = 1e3  # It stands for infinity, where a mole fraction has underflowed to zero.
_CLOSED_BRACKET = 1e-14  # This relative width is near the rounding of ln_odds.
_LEAST_REACTING_AMOUNT = 1e-300  # With less than this nothing can react, in either direction.

# The shortcut that skips the last evaluation is taken only if both of these hold.
_LEAST_LAST_RESIDUAL = 1e-6  # The previous residual counts as at least this, so the present one is below 1e-7.
_LONGEST_STEP_PER_RESIDUAL = 10  # The step is no longer than this times the residual, so it is not a bisection.

# The outer loop.
_ENTHALPY_TOLERANCE = 1e-8  # J/mol. It is about 1e-10 K.
_FIRST_T = 700.0  # K. That of a typical converter.
_TYPICAL_CP = 70.0  # J/(mol K). It includes the heat of the shifting equilibrium.
_LONGEST_T_STEP = 300.0  # K. It limits the harm of a poor slope.
_CLOSED_T_BRACKET = 1e-12  # K. This is near the rounding of T.
_ENTHALPY_NOISE = 1e-5  # J/mol. This is accepted once the bracket has closed.

# Bisection alone closes either bracket in about 60 iterations. This limit leaves room for the secant steps.
_MAX_ITERATIONS = 200


@kernel
def _stay_unreacted(state: Record) -> None:
    state.extent = 0.0
    state.moles = 1.0
    for i in range(COUNT):
        state.y[i] = state.z[i]


@kernel
def _react(state: Record, ln_odds: float) -> None:
    """Set the extent, the moles and the composition that belong to `ln_odds`."""
    z = state.z
    y = state.y
    largest_extent = min(z[N2], z[H2] / 3)
    extent_range = largest_extent + z[NH3] / 2  # From full cracking to full synthesis.
    odds = math.exp(ln_odds)
    unconverted_fraction = 1 / (1 + odds)
    unconverted = extent_range * unconverted_fraction
    converted = extent_range * (odds * unconverted_fraction)
    state.extent = converted - z[NH3] / 2
    state.moles = 1 - 2 * state.extent
    for i in range(COUNT):
        y[i] = z[i]
    # For the limiting reactant the first two terms cancel exactly, so even a trace of it keeps its precision.
    y[H2] = 3 * (z[H2] / 3 - largest_extent + unconverted)
    y[N2] = z[N2] - largest_extent + unconverted
    y[NH3] = 2 * converted
    for i in range(COUNT):
        y[i] /= state.moles


@kernel
def _prepare(table: Array, work: Record, method: int, T: float) -> None:
    """Compute what `ln_Kp` needs at this temperature."""
    if method == PACKAGE:
        interpolate(table, T, work.model, work.slope)
    if method < OWN_IDEAL:
        work.ln_Ka = ln_Ka(T)
    else:
        work.ln_Ka = work.own_ln_K[0] + work.own_ln_K[1] / T


def ln_Kp_at(table: Array, method: int, T: float, P: float, y: Array) -> float:
    """Return ln Kp for any gas. This runs in plain Python."""
    work = np.zeros(1, REACTION_WORK)[0]
    _prepare(table, work, method, T)
    return float(ln_Kp(method, work, T, P, y))


@kernel
def _reach_equilibrium(table: Array, state: Record, work: Record, method: int, T: float) -> bool:
    """Bring the gas to its equilibrium at T, starting from `work.ln_odds`. Return whether that worked."""
    _prepare(table, work, method, T)
    y = state.y
    atmospheres = state.pressure / ATM
    search = work.extent_search
    start_search(search, -_LARGEST_LN_ODDS, _LARGEST_LN_ODDS, _TYPICAL_SLOPE, _LONGEST_STEP)
    last_residual = 1.0
    for _ in range(_MAX_ITERATIONS):
        _react(state, work.ln_odds)
        quotient = y[NH3] / y[H2] / (np.sqrt(y[N2]) * np.sqrt(y[H2]) * atmospheres)
        ln_quotient = min(max(np.log(quotient), -_LARGEST_LN_QUOTIENT), _LARGEST_LN_QUOTIENT)
        residual = ln_quotient - ln_Kp(method, work, T, state.pressure, y)
        residual -= ln_K_error(table)
        state.residual = abs(residual)
        state.iterations += 1
        if state.residual < _TOLERANCE:
            return True
        work.ln_odds = next_trial(search, work.ln_odds, residual)

        # A secant step leaves about the product of the last two errors. If that is small, it need not be checked.
        is_secant_step = abs(work.ln_odds - search.last) < _LONGEST_STEP_PER_RESIDUAL * state.residual
        if state.residual * last_residual < _TOLERANCE and is_secant_step:
            _react(state, work.ln_odds)
            return True
        last_residual = max(state.residual, _LEAST_LAST_RESIDUAL)

        # The search is at rounding, or the reaction is so complete that the rest is too small for a float.
        if search.high - search.low < _CLOSED_BRACKET * (1 + abs(work.ln_odds)):
            return math.isfinite(residual)
    return False


@kernel
def _approach_equilibrium(table: Array, state: Record, work: Record, method: int, T: float) -> bool:
    """React the gas to within `state.approach` kelvin of its equilibrium at T. Return whether that worked.

    Synthesis stops at the equilibrium of T + approach, and cracking stops at that of T - approach. A feed that lies
    between these two does not react.
    """
    extent_range = min(state.z[N2], state.z[H2] / 3) + state.z[NH3] / 2
    if extent_range > _LEAST_REACTING_AMOUNT:
        for direction in (1.0, -1.0):  # Synthesis, and then cracking.
            shifted_T = min(max(T + direction * state.approach, T_MIN), T_MAX)
            if not _reach_equilibrium(table, state, work, method, shifted_T):
                return False
            if state.approach == 0 or direction * state.extent > 0:
                return True
    _stay_unreacted(state)
    return True


@kernel
def find_equilibrium(table: Array, state: Record, work: Record, method: int, find_T: bool) -> int:
    """Find the equilibrium at the state's T, or at its H if `find_T`, and return a status code.

    With `find_T`, the state's temperature is the first trial, if it is in range.
    """
    T = state.temperature if T_MIN <= state.temperature <= T_MAX else _FIRST_T
    work.ln_odds = _FIRST_LN_ODDS
    search = work.temperature_search
    start_search(search, T_MIN, T_MAX, _TYPICAL_CP, _LONGEST_T_STEP)
    for _ in range(_MAX_ITERATIONS):
        state.temperature = T
        if not _approach_equilibrium(table, state, work, method, T):
            return NOT_CONVERGED
        if not find_T:
            return SOLVED
        interpolate(table, T, work.model, work.slope)
        evaluate_vapor(work.model, T, state.pressure, state.y, work.vapor)
        H = vapor_properties(work, T, state.pressure, state.y)[0]
        residual = state.moles * H - state.H
        state.residual = abs(residual)
        if state.residual < _ENTHALPY_TOLERANCE:
            return SOLVED
        T = next_trial(search, T, residual)
        if search.high - search.low < _CLOSED_T_BRACKET:
            if not is_bracketed(search):
                return NO_SOLUTION
            return SOLVED if state.residual < _ENTHALPY_NOISE else NOT_CONVERGED
    return NOT_CONVERGED


@entry
def react_rows(table: Table, rows: Floats, scratch: _Scratch, method: int, find_T: bool) -> None:
    """Solve the REACTION records in the flat array `rows`, in place. The results of one that fails are NaN."""
    states = rows.view(REACTION)
    work = scratch.view(REACTION_WORK)[0]
    for n in range(len(states)):
        state = states[n]
        state.status = BAD_INPUT
        has_T_or_H = math.isfinite(state.H) if find_T else T_MIN <= state.temperature <= T_MAX
        if normalize(state.z) and has_T_or_H and P_MIN <= state.pressure <= P_MAX and 0 <= state.approach < T_MAX:
            state.status = find_equilibrium(table, state, work, method, find_T)
        if state.status != SOLVED:
            state.temperature = state.pressure = state.extent = state.moles = math.nan
            for i in range(COUNT):
                state.y[i] = math.nan
