"""A package's table: all its coefficients that depend on temperature alone, as a quintic B-spline in ln T.

1. The package evaluates its correlations once, at the temperatures `KNOTS`, into the record array from `blank`.
2. `tabulate` turns these samples into the spline's control points, by quasi-interpolation.
3. `interpolate` gives a kernel every coefficient at any T, with its exact derivative, from six rows of the table.

This has three benefits. H and S are derivatives of G by construction. A costly model, such as a Stockmayer integral,
is as fast as a polynomial. And a new package needs no compiling. A smooth function is reproduced to about 1e-12.

Reference: C. de Boor, A Practical Guide to Splines.
"""

import math
from typing import Annotated

import numpy as np

from ammflash.components import COUNT
from ammflash.core.compilation import kernel
from ammflash.core.records import Array, ArrayKind, Record, field_index, float_count, record_type, with_row

# The range in which the models are defined. It is much wider than the range in which they are accurate.
T_MIN = 150.0  # K
T_MAX = 2000.0  # K
P_MIN = 1e-6  # Pa
P_MAX = 5e8  # Pa

# The number of Redlich-Kister terms for ammonia with water, in the excess Gibbs energy and in the excess volume.
EXCESS_TERMS = 5
EXCESS_VOLUME_TERMS = 3

# The coefficients at one temperature. `vapor.py` and `liquid.py` have the equations in which they appear.
NAMED = record_type(
    ideal_gibbs=(COUNT,),  # G/RT of the ideal gas at 1 bar, relative to the elements.
    attraction=(COUNT, COUNT),  # a_ij / RT, in m3/mol.
    covolume=(COUNT,),  # b, in m3/mol. It must not depend on T.
    volume_shift=(COUNT, COUNT),  # c_ij / RT, in 1/Pa.
    screening=(),  # s / RT, in 1/Pa.
    third_virial=(),  # C, in m6/mol2: what the cubic lacks for one NH3 molecule with two of H2 or N2.
    least_volume=(COUNT,),  # w, the smallest volume of the vapour, in m3/mol.
    ln_f0=(COUNT,),  # The logarithm of the standard fugacity in Pa, at zero pressure.
    poynting=(COUNT,),  # The incompressible part of the liquid's volume over RT, in 1/Pa.
    compression=(COUNT,),  # The coefficient of ln(1 + P/P_c), from the compressible part.
    excess=(EXCESS_TERMS,),  # A_k, the Redlich-Kister terms of ammonia with water.
    excess_volume=(EXCESS_VOLUME_TERMS,),  # Such terms for the volume of mixing, in the form of `poynting`.
    excess_compression=(EXCESS_VOLUME_TERMS,),  # The same, in the form of `compression`.
    gas_water=(COUNT,),  # D, the logarithm of the Henry constant in water over that in ammonia.
    gas_gas=(COUNT,),  # C, the interaction between dissolved gases.
    gas_barrier=(),  # It keeps a gas-rich liquid unstable.
    ln_ice_activity=(),  # The logarithm of the activity of water at which ice forms.
    ln_K_error=(),  # It is added to ln Kp, and is zero except to find an error bar. It must not depend on T.
)
COEFFICIENTS = with_row(NAMED)
WIDTH = float_count(NAMED)  # The number of columns in a table.
Table = Annotated[Array, ArrayKind(axes=2, is_written=False, least_length=WIDTH)]
_LN_K_ERROR = field_index(NAMED)["ln_K_error"]

# The spacing of the knots in ln T. The spline's error is proportional to its sixth power.
_STEP = 0.01
_LN_T_MIN = math.log(T_MIN)
_INTERVALS = math.ceil(math.log(T_MAX / T_MIN) / _STEP)
# Each end has four more knots: two for the spline's support, and two for the differences in `tabulate`.
KNOTS = T_MIN * np.exp(_STEP * np.arange(-4, _INTERVALS + 5))
SPLINE_ROWS = len(KNOTS) - 4


def blank() -> Record:
    """Return coefficients of zero at each of `KNOTS`. They describe an ideal gas and an ideal solution."""
    return np.zeros(len(KNOTS), NAMED).view(np.recarray)


def tabulate(samples: Record) -> Array:
    """Return the spline's control points, one in each row, for coefficients that were sampled at `KNOTS`.

    Each control point depends on five neighbouring samples only, so a kink in one place causes no ripples elsewhere.
    """
    f = np.asarray(samples).view(np.float64).reshape(len(KNOTS), WIDTH)
    second_differences = np.diff(f, 2, axis=0)[1:-1]
    fourth_differences = np.diff(f, 4, axis=0)
    return np.ascontiguousarray(f[2:-2] - second_differences / 4 + 13 / 240 * fourth_differences)


@kernel
def ln_K_error(table: Array) -> float:
    """Return the error that this table adds to ln Kp. It is constant, so any row has it."""
    return table[0, _LN_K_ERROR]


@kernel
def _basis_pieces(t: float) -> tuple[float, float, float, float, float, float]:
    """Return three pieces of the quintic B-spline at t, from its tail inwards, and then their derivatives.

    All are multiplied by 120. The other three pieces are their mirror images.
    """
    t2 = t * t
    return (
        t2 * t2 * t,
        1 + t * (5 + t * (10 + t * (10 + t * (5 - 5 * t)))),
        26 + t * (50 + t * (20 + t * (-20 + t * (-20 + 10 * t)))),
        5 * t2 * t2,
        5 + t * (20 + t * (30 + t * (20 - 25 * t))),
        50 + t * (40 + t * (-60 + t * (-80 + 50 * t))),
    )


@kernel
def interpolate(table: Array, T: float, value: Record, slope: Record) -> None:
    """Fill `value` with the coefficients at T, and `slope` with their derivatives with respect to ln T."""
    position = (np.log(T) - _LN_T_MIN) / _STEP
    interval = int(position) if math.isfinite(position) else 0  # In plain Python, `int` would raise for NaN.
    j = min(max(interval, 0), _INTERVALS - 1)

    # w and s are the weights of rows j to j + 5, in the value and in the derivative.
    w5, w4, w3, s5, s4, s3 = _basis_pieces(position - j)
    w0, w1, _, s0, s1, _ = _basis_pieces(1 - (position - j))
    values = value.row
    derivatives = slope.row
    for k in range(WIDTH):
        # Working with differences from one row keeps a constant exact, and its derivative zero.
        centre = table[j + 2, k]
        d0 = table[j, k] - centre
        d1 = table[j + 1, k] - centre
        d3 = table[j + 3, k] - centre
        d4 = table[j + 4, k] - centre
        d5 = table[j + 5, k] - centre
        values[k] = centre + (w0 * d0 + w1 * d1 + w3 * d3 + w4 * d4 + w5 * d5) / 120
        derivatives[k] = (s3 * d3 + s4 * d4 + s5 * d5 - s0 * d0 - s1 * d1) / (120 * _STEP)
