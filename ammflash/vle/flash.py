"""The flash as Python calls it. This module checks the arguments, and turns the kernels' status codes into errors."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy import empty, zeros  # Looking these up in `np` would cost a single call 1 % of its time.
from numpy.typing import ArrayLike

from ammflash.components import COUNT
from ammflash.core.compilation import Entry
from ammflash.core.records import Array, float_count
from ammflash.errors import ConvergenceError, InputError, NoSolutionError, finite
from ammflash.models.coefficients import T_MAX, T_MIN
from ammflash.packages import resolve
from ammflash.packages.base import Composition, Package, checked_pressure, checked_temperature
from ammflash.vle import batch
from ammflash.vle.flash_records import BAD_INPUT, NO_SOLUTION, STATE, WORK_SIZE
from ammflash.vle.flash_results import AT, FlashBatch, FlashResult
from ammflash.vle.rows import solve_rows

# For each argument of `flash`, its field of STATE and its unit in a message.
_FIELDS = {"T": "temperature", "P": "pressure", "VF": "VF", "H": "H", "S": "S"}
_UNITS = {"T": " K", "P": " Pa", "VF": "", "H": " J/mol", "S": " J/(mol K)"}

_ROW_SIZE = float_count(STATE)
_STATUS = AT["status"]
_TEMPERATURE = AT["temperature"]

# `struct` copies a list into the field `z` in a third of the time that NumPy takes.
_write_amounts: Any = struct.Struct(f"{COUNT}d").pack_into
_Z_BYTE_OFFSET = AT["z"] * struct.calcsize("d")


class Specification(NamedTuple):
    """A pair of properties that defines a flash, and the entry of `batch` that solves it."""

    names: tuple[str, str]
    entry: Entry
    flag: bool  # The entry's last argument.
    first_position: int  # Where the two given values go in a STATE.
    second_position: int


def _specification(first: str, second: str, entry: Entry, *, flag: bool) -> Specification:
    return Specification((first, second), entry, flag, AT[_FIELDS[first]], AT[_FIELDS[second]])


TP = _specification("T", "P", batch.flash_TP, flag=False)
PH = _specification("P", "H", batch.flash_PH_or_PS, flag=False)
PS = _specification("P", "S", batch.flash_PH_or_PS, flag=True)
TVF = _specification("T", "VF", batch.flash_VF, flag=False)
PVF = _specification("P", "VF", batch.flash_VF, flag=True)


def _choose(T: Any, P: Any, VF: Any, H: Any, S: Any) -> tuple[Specification, Any, Any]:
    """Return the specification that the given arguments form, and its two values."""
    given = {name: value for name, value in zip(_FIELDS, (T, P, VF, H, S), strict=True) if value is not None}
    for specification in (PH, PS, TP, TVF, PVF):
        if tuple(given) == specification.names:
            return specification, *given.values()
    pairs = "(T, P), (P, H), (P, S), (T, VF) or (P, VF)"
    raise InputError(f"a flash needs one of the pairs {pairs}; got {', '.join(given) or 'none'}")


def _input_error(given: dict[str, float]) -> InputError:
    """Find which input the kernel refused. The checks of single values raise their own errors."""
    for name, value in given.items():
        if name == "T":
            checked_temperature(value)
        elif name == "P":
            checked_pressure(value)
        else:
            finite(name, value)
    if not 0 <= given.get("VF", 0) <= 1:
        return InputError(f"VF must be between 0 and 1, not {given['VF']:g}")
    return InputError("the composition is empty: no amount is above zero")


def _failure(package: Package, given: dict[str, float], amounts: Sequence[float], row: list[float]) -> Exception:
    """Return the error for a STATE whose status is not SOLVED."""
    if row[_STATUS] == BAD_INPUT:
        return _input_error(given)
    where = " and ".join(f"{name} = {value:.8g}{_UNITS[name]}" for name, value in given.items())
    residual = row[AT["residual"]]
    details = ({**given, "z": package.by_name(amounts)}, residual, int(row[AT["iterations"]]))
    if row[_STATUS] != NO_SOLUTION:
        return ConvergenceError(f"the flash at {where} did not converge (residual {residual:.3g})", *details)
    if "VF" not in given:
        return NoSolutionError(f"no state between {T_MIN:g} and {T_MAX:g} K has {where}", *details)
    point = {0.0: "bubble point", 1.0: "dew point"}.get(given["VF"], "two-phase state")
    varied = "pressure" if "T" in given else "temperature"
    message = f"there is no {point} at {where}: no {varied} gives this feed that vapour fraction"
    return NoSolutionError(message, *details)


def solve(
    package: Package, specification: Specification, first: float, second: float, amounts: Any, T_guess: float = 0.0
) -> list[float]:
    """Flash the amounts that `Package.amounts` returned, and return the STATE record as a list of floats.

    `T_guess` only saves iterations.
    """
    _, entry, flag, first_position, second_position = specification
    state = zeros(_ROW_SIZE)
    if T_guess:
        state[_TEMPERATURE] = T_guess
    state[first_position] = first
    state[second_position] = second
    _write_amounts(state, _Z_BYTE_OFFSET, *amounts)
    entry.call(package.table, state, empty(WORK_SIZE), package.densest_vapor, flag)
    row = state.tolist()
    if row[_STATUS]:
        given = dict(zip(specification.names, (first, second), strict=True))
        raise _failure(package, given, amounts, row)
    return row


def flash(
    z: Composition,
    T: float | None = None,
    P: float | None = None,
    *,
    VF: float | None = None,
    H: float | None = None,
    S: float | None = None,
    package: Package | str | None = None,
) -> FlashResult:
    """Find the vapour-liquid equilibrium of a feed at (T, P), (P, H), (P, S), (T, VF) or (P, VF).

    `z` maps components to amounts, or lists the amounts in the package's order. T is in K and P in Pa. H is in J/mol
    and S in J/(mol K), both relative to the elements. VF is the molar vapour fraction. A single phase is a normal
    result. Read the result's `warnings` before you rely on it.

    It raises InputError for bad input, NoSolutionError if no such state exists, and ConvergenceError if the iteration
    fails.

    >>> flash({"H2": 60, "N2": 20, "NH3": 20}, T=253.15, P=150e5).phase
    'VL'
    """
    package = resolve(package)
    if VF is None and H is None and S is None and T is not None and P is not None:  # A shortcut for the usual pair.
        specification, first, second = TP, T, P
    else:
        specification, first, second = _choose(T, P, VF, H, S)
    if type(first) is not float or type(second) is not float:  # The kernel checks floats, which is faster.
        first = finite(specification.names[0], first)
        second = finite(specification.names[1], second)
    return FlashResult(package, solve(package, specification, first, second, package.amounts(z)))


def flash_many(
    z: Any,
    T: ArrayLike | None = None,
    P: ArrayLike | None = None,
    *,
    VF: ArrayLike | None = None,
    H: ArrayLike | None = None,
    S: ArrayLike | None = None,
    package: Package | str | None = None,
    threads: int = 1,
) -> FlashBatch:
    """Run `flash` over arrays, which broadcast against each other as in NumPy.

    `z` is one composition, or an array whose last axis is the components. Each point has the same result as a single
    flash. A point that fails, or has a bad value, raises no error: its `ok` is False and its results are NaN.

    >>> flash_many({"NH3": 1}, T=[230.0, 250.0, -1.0], P=1e5).VF
    array([ 0.,  1., nan])
    """
    chosen = resolve(package)
    specification, *values = _choose(T, P, VF, H, S)

    def solve_chunk(rows: Array) -> None:
        specification.entry.call(chosen.table, rows, empty(WORK_SIZE), chosen.densest_vapor, specification.flag)

    given = {_FIELDS[name]: value for name, value in zip(specification.names, values, strict=True)}
    return FlashBatch(chosen, solve_rows(solve_chunk, STATE, AT, chosen, z, given, threads), AT)


def bubble_point(
    z: Composition, T: float | None = None, P: float | None = None, *, package: Package | str | None = None
) -> FlashResult:
    """Find the bubble point of the liquid `z`, at a given T in K or a given P in Pa.

    The result's `y` is the composition of the first bubble. The condition is

        sum(K z) = 1

    >>> round(bubble_point({"NH3": 1}, P=101325.0).T, 1)
    239.8
    """
    return flash(z, T, P, VF=0.0, package=package)


def dew_point(
    z: Composition, T: float | None = None, P: float | None = None, *, package: Package | str | None = None
) -> FlashResult:
    """Find the dew point of the vapour `z`, at a given T in K or a given P in Pa.

    The result's `x` is the composition of the first drop. The condition is

        sum(z / K) = 1

    >>> round(dew_point({"H2": 63, "N2": 21, "NH3": 16}, P=150e5).T)
    314
    """
    return flash(z, T, P, VF=1.0, package=package)
