"""The six components, their names and their order in every kernel."""

import numpy as np

from ammflash.errors import InputError, unknown

COMPONENTS = ("H2", "N2", "NH3", "H2O", "Ar", "CH4")
H2, N2, NH3, H2O, AR, CH4 = range(6)
COUNT = len(COMPONENTS)
GASES = ("H2", "N2", "Ar", "CH4")
SOLVENTS = ("NH3", "H2O")

NAMES = ("hydrogen", "nitrogen", "ammonia", "water", "argon", "methane")
CAS_NUMBERS = ("1333-74-0", "7727-37-9", "7664-41-7", "7732-18-5", "7440-37-1", "74-82-8")
MOLAR_MASSES = np.array([2.01588, 28.0134, 17.03052, 18.01528, 39.948, 16.04246]) / 1000  # kg/mol, as in `chemicals`

ELEMENTS = ("H", "N", "O", "Ar", "C")
ATOMS = np.array(
    [[2, 0, 3, 2, 0, 4], [0, 2, 1, 0, 0, 0], [0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 0, 1]], dtype=float
)
SYNTHESIS = np.array([-3.0, -1.0, 2.0, 0.0, 0.0, 0.0])  # N2 + 3 H2 = 2 NH3

_FORMULAS = {
    alias.lower(): formula
    for aliases in (COMPONENTS, NAMES, CAS_NUMBERS)
    for alias, formula in zip(aliases, COMPONENTS, strict=True)
}


def is_known(name: object) -> bool:
    return str(name).strip().lower() in _FORMULAS


def formula(name: object) -> str:
    """The formula for a formula in any letter case, an English name or a CAS number.

    >>> formula("Ammonia"), formula("AR"), formula("74-82-8")
    ('NH3', 'Ar', 'CH4')
    """
    try:
        return _FORMULAS[str(name).strip().lower()]
    except KeyError:
        raise InputError(unknown("component", name, COMPONENTS + NAMES)) from None
