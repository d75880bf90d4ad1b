"""Where a converged flash is not to be trusted, and the warning for each such place."""

import math

from ammflash._compile import Record, kernel
from ammflash.components import H2O, NH3
from ammflash.models.constants import ATM, R

COLDEST_FITTED = 200.0  # K
HOTTEST_LIQUID = 370.0
HOT_GAS, HOTTEST_GAS = 500.0, 1000.0
HIGHEST_LIQUID_PRESSURE = 420e5  # Pa
HIGHEST_PRESSURE = 1000 * ATM
_AMMONIA_TRIPLE_POINT = 195.5  # K
_MOST_DISSOLVED_GAS = 0.1
# A vapour is near-critical when a solvent in it passes a quarter of its critical density, within 1.25 times its Tc.
_DENSE_AMMONIA = 3400.0  # mol/m3
_DENSE_WATER, _WATER_GAS_ABOVE = 4500.0, 810.0

FROZEN, TOO_COLD, HOT_LIQUID, NEAR_CRITICAL, TOO_HOT, HIGH_PRESSURE, TOO_DENSE, NOT_UNIQUE = (1 << n for n in range(8))
_MESSAGES = {
    FROZEN: "below the freezing line: a solid would form, and the result is for the supercooled fluid",
    TOO_COLD: f"below {COLDEST_FITTED:g} K, outside the fitted range",
    HOT_LIQUID: f"liquid above {HOTTEST_LIQUID:g} K, outside the fitted range: expect larger errors",
    NEAR_CRITICAL: "near-critical: the phase split and the properties of the dense fluid are unreliable",
    TOO_HOT: f"above {HOTTEST_GAS:g} K, outside the fitted range",
    HIGH_PRESSURE: "pressure outside the fitted range (420 bar with a liquid, 1000 atm for gas)",
    TOO_DENSE: "the vapour is too dense for the virial equation, which stops at the second coefficient",
    NOT_UNIQUE: "another temperature or pressure has this vapour fraction too",
}


def messages(bits: int) -> list[str]:
    return [text for bit, text in _MESSAGES.items() if bits & bit] if bits else []


@kernel
def _ice_forms(state: Record, work: Record) -> bool:
    if state.z[H2O] == 0 or work.model.ln_ice_activity >= 0:
        return False
    if state.LF > 0:
        activity = state.x[H2O] * math.exp(work.ln_gamma[H2O])
    else:
        activity = state.y[H2O] * math.exp(work.vapor.ln_phi[H2O] + work.ln_P - work.ln_f0[H2O])
    return activity > math.exp(work.model.ln_ice_activity)


@kernel
def range_warnings(state: Record, work: Record, densest_vapor: float) -> int:
    T, P = state.temperature, state.pressure
    bits = FROZEN if _ice_forms(state, work) else 0
    if T < COLDEST_FITTED:
        bits |= TOO_COLD
    if T > HOTTEST_GAS:
        bits |= TOO_HOT
    if P > HIGHEST_PRESSURE:
        bits |= HIGH_PRESSURE
    if state.LF > 0:
        if T < _AMMONIA_TRIPLE_POINT:
            bits |= FROZEN
        if T > HOTTEST_LIQUID:
            bits |= HOT_LIQUID
        if P > HIGHEST_LIQUID_PRESSURE:
            bits |= HIGH_PRESSURE
        if state.x[NH3] + state.x[H2O] < 1 - _MOST_DISSOLVED_GAS or (T > 0.97 * 405.6 and state.x[NH3] > 0.8):
            bits |= NEAR_CRITICAL
    if state.VF > 0:
        V = work.vapor.volume
        dense_ammonia = state.y[NH3] > _DENSE_AMMONIA * V and T < HOT_GAS
        dense_water = state.y[H2O] > _DENSE_WATER * V and T < _WATER_GAS_ABOVE
        if dense_ammonia or dense_water or work.vapor.by_volume > 0:
            bits |= NEAR_CRITICAL
        if densest_vapor < math.inf and (densest_vapor * V < 1 or P * V < 0.85 * R * T):
            bits |= TOO_DENSE
    return bits
