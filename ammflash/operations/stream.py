"""A material stream at phase equilibrium, as Python sees it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ammflash._compile import Array, positions
from ammflash.components import COUNT, H2O, MOLAR_MASSES, NH3
from ammflash.errors import InputError, finite
from ammflash.operations.bench import EMPTY_BELOW, STREAM, STREAM_SIZE
from ammflash.operations.moves import separate
from ammflash.packages import Package, resolve
from ammflash.packages.base import Composition, checked_pressure, checked_temperature
from ammflash.packages.phase import evaluate_phase
from ammflash.vle import results
from ammflash.vle.flash import PH, PVF, TP, Specification, solve
from ammflash.vle.limits import messages

_MASSES = MOLAR_MASSES.tolist()
AT = positions(STREAM)
STATE_AT = {name: AT["state"] + position for name, position in results.AT.items()}
_NO_HISTORY = [0.0] * (STREAM_SIZE - AT["heat_capacity"])


class Stream:
    """Component flows in mol/s at T (K) and P (Pa), flashed. Treat it as read-only.

    `H` (J/mol) or `VF` may replace T, as a boiling pure fluid needs. A stream may be empty; its `z`, `H`, `S` and `V`
    are then zero.

    >>> Stream({"H2": 60, "N2": 20, "NH3": 20}, T=253.15, P=150e5).flow
    100.0
    """

    __slots__ = ("package", "row")
    package: Package
    row: list[float]  # a settled STREAM record

    def __new__(
        cls,
        flows: Composition,
        T: float | None = None,
        P: float | None = None,
        *,
        H: float | None = None,
        VF: float | None = None,
        package: Package | str | None = None,
    ) -> "Stream":
        chosen = resolve(package)
        if P is None or [T, H, VF].count(None) != 2:
            raise InputError("a stream needs P, and one of T, H and VF")
        amounts, P = chosen.amounts(flows), checked_pressure(P)
        if T is not None:
            return at_temperature(chosen, amounts, checked_temperature(T), P)
        if H is not None:
            return _flashed(chosen, amounts, PH, P, finite("H", H), P, 298.15)
        return _flashed(chosen, amounts, PVF, P, finite("VF", VF), P, 298.15)

    def __reduce__(self) -> tuple[Any, ...]:
        return from_row, (self.package, self.row)

    T: float = results.number(STATE_AT["temperature"], "Temperature, K.")
    P: float = results.number(AT["P"], "Pressure, Pa.")
    flow: float = results.number(AT["flow"], "Total flow, mol/s.")
    VF: float = results.number(STATE_AT["VF"], "Molar vapour fraction.")
    H: float = results.number(AT["H"], "Enthalpy from the elements, J/mol.")
    S: float = results.number(STATE_AT["S"], "Entropy from the elements, J/(mol K).")
    V: float = results.number(STATE_AT["V"], "Volume, m3/mol.")
    warning_bits: float = results.number(STATE_AT["warnings"], "The warnings, as the flash gives them.")
    amounts: list[float] = property(lambda self: self.row[:COUNT], doc="All six flows, in the kernels' order.")  # type: ignore[assignment]

    @property
    def flows(self) -> dict[str, float]:
        """Each component's flow, mol/s."""
        return self.package.by_name(self.row)

    @property
    def z(self) -> dict[str, float]:
        """Mole fractions."""
        return {name: flow / self.flow if flow else 0.0 for name, flow in self.flows.items()}

    @property
    def mass_flows(self) -> dict[str, float]:
        """Each component's flow, kg/s."""
        return self.package.by_name([flow * mass for flow, mass in zip(self.amounts, _MASSES, strict=True)])

    @property
    def mass_flow(self) -> float:
        """kg/s."""
        return sum(self.mass_flows.values())

    @property
    def w(self) -> dict[str, float]:
        """Mass fractions."""
        total = self.mass_flow
        return {name: flow / total if flow else 0.0 for name, flow in self.mass_flows.items()}

    @property
    def enthalpy_flow(self) -> float:
        """W, from the elements."""
        return self.flow * self.H

    @property
    def warnings(self) -> list[str]:
        return messages(int(self.warning_bits))

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("T", "P", "flow", "VF", "H", "S", "V", "mass_flow", "z", "w")}

    def __repr__(self) -> str:
        return f"Stream(flow={self.flow:.6g}, T={self.T:.6g}, P={self.P:.6g}, VF={self.VF:.6g})"


def from_row(package: Package, row: list[float]) -> Stream:
    stream = object.__new__(Stream)
    stream.package, stream.row = package, row
    return stream


def as_rows(streams: Sequence[Stream], spare: int) -> Array:
    """The streams' records, a row each, and then `spare` blank ones."""
    rows = np.zeros((len(streams) + spare, STREAM_SIZE))
    for n, stream in enumerate(streams):
        rows[n] = stream.row
    return rows


def empty(package: Package, T: float, P: float) -> Stream:
    row = [0.0] * STREAM_SIZE
    row[AT["P"]], row[AT["settled"]], row[STATE_AT["temperature"]], row[STATE_AT["VF"]] = P, 1.0, T, 1.0
    return from_row(package, row)


def _flashed(
    package: Package,
    flows: Sequence[float],
    specification: Specification,
    first: float,
    second: float,
    P: float,
    T: float,
) -> Stream:
    if (flow := sum(flows)) < EMPTY_BELOW:
        return empty(package, T, P)
    state = solve(package, specification, first, second, flows, T)
    return from_row(package, [*flows, flow, P, state[results.AT["H"]], 1.0, 0.0, *state, *_NO_HISTORY])


def at_temperature(package: Package, flows: Sequence[float], T: float, P: float) -> Stream:
    return _flashed(package, flows, TP, T, P, P, T)


def phases(stream: Stream) -> tuple[Stream, Stream]:
    """The vapour and the liquid."""
    rows = as_rows([stream], 2)
    separate(*rows.ravel().view(STREAM))
    return from_row(stream.package, rows[1].tolist()), from_row(stream.package, rows[2].tolist())


def is_nearly_pure(stream: Stream) -> bool:
    """Whether it boils over so short a range that T hardly says how much has boiled."""
    return max(stream.row[NH3], stream.row[H2O]) > 0.99 * stream.flow


def without_trace_phase(stream: Stream, trace: float) -> Stream:
    """The stream as one phase, if the other is less than `trace` of it."""
    if not 0 < min(stream.VF, 1 - stream.VF) < trace:
        return stream
    VF, row = float(round(stream.VF)), list(stream.row)
    phase = evaluate_phase(stream.package.table, VF == 1, stream.T, stream.P, [n / stream.flow for n in stream.amounts])
    row[AT["H"]], row[STATE_AT["VF"]], row[STATE_AT["LF"]] = float(phase["H"]), VF, 1 - VF
    for name in "HSV":
        row[STATE_AT[name]] = float(phase[name])
    return from_row(stream.package, row)
