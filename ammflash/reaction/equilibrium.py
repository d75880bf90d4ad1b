"""Chemical equilibrium as Python calls it. This module checks the arguments, and turns status codes into errors."""

import struct
from typing import Any

from numpy import empty, zeros  # Looking these up in `np` would cost a single call 1 % of its time.
from numpy.typing import ArrayLike

from ammflash.components import COUNT
from ammflash.core.records import Array, float_count
from ammflash.errors import ConvergenceError, InputError, NoSolutionError, finite
from ammflash.models.coefficients import T_MAX, T_MIN
from ammflash.packages import resolve
from ammflash.packages.base import Composition, Package, checked_pressure, checked_temperature
from ammflash.reaction.equilibrium_results import AT, Equilibrium, EquilibriumBatch
from ammflash.reaction.extent import REACTION, WORK_SIZE, react_rows
from ammflash.reaction.kp import method_number
from ammflash.vle.flash_records import BAD_INPUT, NO_SOLUTION
from ammflash.vle.rows import solve_rows

_ROW_SIZE = float_count(REACTION)
_TEMPERATURE = AT["temperature"]
_PRESSURE = AT["pressure"]
_STATUS = AT["status"]

# `struct` copies a list into the field `z` in a third of the time that NumPy takes.
_write_amounts: Any = struct.Struct(f"{COUNT}d").pack_into
_Z_BYTE_OFFSET = AT["z"] * struct.calcsize("d")


def check_reacting(package: Package) -> None:
    """Raise InputError unless the package has all three components of the reaction."""
    if not package.can_react:
        raise InputError(f"the reaction needs H2, N2 and NH3; this package has {', '.join(package.components)}")


def _check_pair(T: Any, P: Any, H: Any) -> None:
    if P is None or (T is None) == (H is None):
        raise InputError("chemical equilibrium needs P, and one of T and H")


def _input_error(given: dict[str, Any]) -> InputError:
    """Find which input the kernel refused. The checks of single values raise their own errors."""
    checked_pressure(given["P"])
    if "H" in given:
        finite("H", given["H"])
    else:
        checked_temperature(given["T"])
    if not 0 <= given["approach"] < T_MAX:
        return InputError(f"approach must be from 0 to {T_MAX:g} K, not {given['approach']:g}")
    return InputError("the composition is empty: no amount is above zero")


def _failure(given: dict[str, Any], row: list[float]) -> Exception:
    """Return the error for a REACTION record whose status is not SOLVED."""
    if row[_STATUS] == BAD_INPUT:
        return _input_error(given)
    residual = row[AT["residual"]]
    details = given, residual, int(row[AT["iterations"]])
    if row[_STATUS] == NO_SOLUTION:
        message = f"no gas at equilibrium between {T_MIN:g} and {T_MAX:g} K has H = {given['H']:g} J/mol"
        return NoSolutionError(message, *details)
    return ConvergenceError(f"chemical equilibrium did not converge (residual {residual:.3g})", *details)


def solve(
    package: Package, method: int, amounts: Any, T: float | None, P: float, H: float = 0.0, approach: float = 0.0
) -> Equilibrium:
    """Return the equilibrium of the amounts that `Package.amounts` returned, at T, or at H if T is None."""
    state = zeros(_ROW_SIZE)
    state[_PRESSURE] = P
    if T is None:
        state[AT["H"]] = H
    else:
        state[_TEMPERATURE] = T
    if approach:
        state[AT["approach"]] = approach
    _write_amounts(state, _Z_BYTE_OFFSET, *amounts)
    react_rows.call(package.table, state, empty(WORK_SIZE), method, T is None)
    row = state.tolist()
    if row[_STATUS]:
        given = {"H": H} if T is None else {"T": T}
        raise _failure({**given, "P": P, "approach": approach, "z": package.by_name(amounts)}, row)
    return Equilibrium(package, method, row)


def equilibrate(
    z: Composition,
    T: float | None = None,
    P: float | None = None,
    *,
    H: float | None = None,
    kp: str = "fuchs",
    approach: float = 0.0,
    package: Package | str | None = None,
) -> Equilibrium:
    """Find the chemical equilibrium that the gas `z` reaches, at (T, P) or (P, H). The reaction may run either way:

        N2 + 3 H2 = 2 NH3

    T is in K and P in Pa. H is in J per mole of feed, so the feed's own H gives an adiabatic reactor. `approach` is the
    approach to equilibrium: the reaction stops that many kelvin short of it. `kp` chooses the equilibrium constant:
    "fuchs", "fuchs-printed", "gillespie-beattie", "package", "ideal" or "dyson-simon".

    >>> round(equilibrate({"H2": 3, "N2": 1}, T=723.15, P=300 * 101325).y["NH3"], 4)
    0.3477
    """
    package = resolve(package)
    # The usual call has floats, which the kernel checks faster than Python could.
    if not (type(T) is type(P) is type(approach) is float and H is None and package.can_react):
        _check_pair(T, P, H)
        check_reacting(package)
        T = None if T is None else finite("T", T)
        P = finite("P", P)
        approach = finite("approach", approach)
    return solve(package, method_number(kp), package.amounts(z), T, P, 0.0 if H is None else finite("H", H), approach)


def equilibrate_many(
    z: Any,
    T: ArrayLike | None = None,
    P: ArrayLike | None = None,
    *,
    H: ArrayLike | None = None,
    kp: str = "fuchs",
    approach: ArrayLike = 0.0,
    package: Package | str | None = None,
    threads: int = 1,
) -> EquilibriumBatch:
    """Run `equilibrate` over arrays, which broadcast against each other as in NumPy.

    A point that fails, or has a bad value, raises no error: its `ok` is False and its results are NaN.

    >>> equilibrate_many({"H2": 3, "N2": 1}, T=723.15, P=[101.325e5, 607.95e5]).y[:, 2].round(3)
    array([0.161, 0.52 ])
    """
    chosen = resolve(package)
    method = method_number(kp)
    _check_pair(T, P, H)
    check_reacting(chosen)

    def solve_chunk(rows: Array) -> None:
        react_rows.call(chosen.table, rows, empty(WORK_SIZE), method, T is None)

    given = {"pressure": P, "approach": approach}
    given |= {"H": H} if T is None else {"temperature": T}
    return EquilibriumBatch(chosen, method, solve_rows(solve_chunk, REACTION, AT, chosen, z, given, threads))
