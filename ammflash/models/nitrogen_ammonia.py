"""Table 4 of the nitrogen-ammonia paper: its measured compressibility at 50 degC, as series."""

from typing import NamedTuple

from numpy.polynomial.polynomial import polyval

from ammflash.errors import InputError, finite
from ammflash.models.constants import ATM


class Series(NamedTuple):
    """Z = 1 + sum of terms times powers of the variable, up to its `limit`."""

    terms: tuple[float, ...]
    limit: float


# By mol % NH3. Density is in mol/L.
IN_DENSITY = {
    0.0: Series((-0.00037, 0.00131), 3.0),
    12.7: Series((-0.0082, 0.00114), 1.8),
    23.0: Series((-0.0219, 0.0034), 1.07),
    37.7: Series((-0.0479, 0.0123), 0.7),
    100.0: Series((-0.2172, 0.0628, -0.0566), 0.9),
}
# P is in atm. The paper misprints -0.308e-3 as -0.038e-3.
IN_PRESSURE = {
    0.0: Series((-0.022e-3, 1.98e-6), 100.0),
    12.7: Series((-0.308e-3, 1.6e-6), 48.0),
    23.0: Series((-0.829e-3, 5.0e-6), 28.0),
    37.7: Series((-1.828e-3, 16.8e-6), 18.0),
    100.0: Series((-7.477e-3, -34.6e-6, -2.90e-6), 19.0),
}


def measured_Z(y_NH3: float, *, P: float | None = None, density: float | None = None) -> float:
    """Z of one of the paper's five mixtures at 323.15 K, at P (Pa) or a density (mol/m3) within the series' range.

    >>> round(measured_Z(0.23, P=10 * 101325), 4)   # Table 3 has 0.9922
    0.9922
    """
    if (P is None) == (density is None):
        raise InputError("give one of P and density")
    series = (IN_DENSITY if P is None else IN_PRESSURE).get(round(100 * finite("y_NH3", y_NH3), 6))
    if series is None:
        raise InputError(f"the paper measured y_NH3 = 0, 0.127, 0.23, 0.377 and 1, not {y_NH3:g}")
    variable, unit = (finite("density", density) / 1000, "mol/L") if P is None else (finite("P", P) / ATM, "atm")
    if not 0 <= variable <= series.limit * (1 + 1e-12):
        raise InputError(f"this series holds from 0 to {series.limit:g} {unit}, not at {variable:g}")
    return float(polyval(variable, (1.0, *series.terms)))
