"""The significant-structure paper: the calculated columns of its Tables 2 to 6."""

from ammflash import papers
from ammflash.models.constants import ATM, CALORIE
from ammflash.models.surface_tension import FITTED_ROW
from ammflash.validation.checks import Check, Comparison

# By T: Psat in atm and the liquid's volume in cm3/mol.
SATURATION = {
    195.45: (0.0605, 23.20),
    213.15: (0.2165, 23.74),
    229.15: (0.5654, 24.24),
    239.75: (0.9827, 24.58),
    253.15: (1.8308, 25.02),
    273.15: (4.0583, 25.83),
    293.15: (8.0109, 26.76),
}
_ENTROPY = {239.75: 22.470, 253.15: 21.440, 273.15: 19.463}  # cal/(mol K)
# By T: calculated and observed tension in mN/m, and the top layer's share in %.
TENSION = {
    195.45: (58.26, 44.3, 90.40),
    239.75: (47.16, 34.25, 85.42),
    273.15: (39.80, 26.55, 79.38),
    293.15: (34.01, 22.0, 75.66),
}


def _tension() -> Comparison:
    checks = []
    for T, (calculated, _, share) in TENSION.items():
        ours, is_fitted = papers.surface_tension(T), FITTED_ROW[0] == T
        note = "X fitted" if is_fitted else "predicted"
        checks.append(Check(f"{T} K, mN/m", calculated, 1000 * ours.total, note=note))
        checks.append(Check(f"{T} K, top layer %", share, 100 * ours.shares[0], absolute=True, note="predicted"))
    return Comparison(
        f"Significant structure: Table 6, surface tension, with X = {papers.fitted_field():.3g} V/m", checks
    )


def comparisons() -> list[Comparison]:
    theory = papers.SignificantStructure()
    states, critical = {T: theory.saturation(T) for T in SATURATION}, theory.critical_point()
    pressures = [Check(f"{T} K", P, states[T].P / ATM, 0.01) for T, (P, _) in SATURATION.items()]
    volumes = [Check(f"{T} K", V, 1e6 * states[T].V_liquid, 0.003) for T, (_, V) in SATURATION.items()]
    point = [
        Check("Tc, K", 469.2, critical.T, 0.005),
        Check("Pc, atm", 188.6, critical.P / ATM, 0.005),
        Check("Vc, cm3/mol", 72.98, 1e6 * critical.V, 0.02),
    ]
    # The first row disagrees with the slope of the paper's own Table 2.
    entropies = [
        Check(
            f"{T} K", S, states[T].vaporization_entropy / CALORIE, *((None, False, "see docs") if T < 240 else (0.02,))
        )
        for T, S in _ENTROPY.items()
    ]
    return [
        Comparison("Significant structure: Table 2, vapour pressure in atm", pressures),
        Comparison("Significant structure: Table 3, liquid volume in cm3/mol", volumes),
        Comparison("Significant structure: Table 4, critical point", point),
        Comparison("Significant structure: Table 5, entropy of vaporisation in cal/(mol K)", entropies),
        _tension(),
    ]
