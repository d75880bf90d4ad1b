"""A material stream at phase equilibrium."""

from collections.abc import Sequence
from typing import Any

from ammflash.components import COUNT, MOLAR_MASSES
from ammflash.errors import InputError, NoSolutionError, finite
from ammflash.models.coefficients import T_MAX, T_MIN
from ammflash.packages import Package, resolve
from ammflash.packages.base import Composition, checked_pressure, checked_temperature
from ammflash.packages.phase import evaluate_phase
from ammflash.vle.flash import PH, PS, PVF, TP, Specification, solve
from ammflash.vle.limits import messages
from ammflash.vle.results import AT

_NOTHING = (0.0,) * COUNT
_EMPTY_BELOW = 1e-250  # mol/s
_MASSES = MOLAR_MASSES.tolist()
_T, _VF, _LF, _H, _S, _V = (AT[name] for name in ("temperature", "VF", "LF", "H", "S", "V"))
_X, _Y, _VAPOR, _LIQUID, _WARNINGS = (AT[name] for name in ("x", "y", "vapor", "liquid", "warnings"))


class Stream:
    """Component flows in mol/s at T (K) and P (Pa), flashed. Treat it as read-only.

    `H` (J/mol) or `VF` may replace T, as a boiling pure fluid needs. A stream may be empty; its `z`, `H`, `S` and `V`
    are then zero.

    >>> Stream({"H2": 60, "N2": 20, "NH3": 20}, T=253.15, P=150e5).flow
    100.0
    """

    __slots__ = ("H", "P", "S", "T", "V", "VF", "amounts", "fault", "flow", "package", "row", "warning_bits")
    package: Package
    T: float
    P: float
    flow: float
    VF: float
    H: float
    S: float
    V: float
    amounts: Sequence[float]  # all six, in the kernels' order
    row: list[float] | None  # the flash, while there are two phases
    warning_bits: float
    fault: str  # why this is not the state that was asked for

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
        return _assemble, (
            self.package,
            self.amounts,
            self.T,
            self.P,
            self.VF,
            self.H,
            self.S,
            self.V,
            self.warning_bits,
            self.row,
        )

    @property
    def flows(self) -> dict[str, float]:
        """Each component's flow, mol/s."""
        return self.package.by_name(self.amounts)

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


def _assemble(
    package: Package,
    flows: Sequence[float],
    T: float,
    P: float,
    VF: float,
    H: float,
    S: float,
    V: float,
    warnings: float,
    row: list[float] | None,
) -> Stream:
    stream = object.__new__(Stream)
    stream.package, stream.amounts, stream.flow = package, flows, sum(flows)
    stream.T, stream.P, stream.VF, stream.H, stream.S, stream.V = T, P, VF, H, S, V
    stream.warning_bits, stream.row, stream.fault = warnings, row, ""
    return stream


def empty(package: Package, T: float, P: float, VF: float = 1.0) -> Stream:
    return _assemble(package, _NOTHING, T, P, VF, 0.0, 0.0, 0.0, 0.0, None)


def _flashed(
    package: Package,
    flows: Sequence[float],
    specification: Specification,
    first: float,
    second: float,
    P: float,
    T: float,
) -> Stream:
    if sum(flows) < _EMPTY_BELOW:
        return empty(package, T, P)
    row = solve(package, specification, first, second, flows, T)
    two_phases = row if row[_VF] > 0 and row[_LF] > 0 else None
    return _assemble(package, flows, row[_T], P, row[_VF], row[_H], row[_S], row[_V], row[_WARNINGS], two_phases)


def at_temperature(package: Package, flows: Sequence[float], T: float, P: float) -> Stream:
    return _flashed(package, flows, TP, T, P, P, T)


def _nearest(
    package: Package, flows: Sequence[float], specification: Specification, P: float, value: float, T: float
) -> Stream:
    """Early in a recycle a state may be out of reach. The nearest stands in, and is an error only if it stays."""
    try:
        return _flashed(package, flows, specification, P, value, P, T)
    except NoSolutionError as error:
        coldest, hottest = (at_temperature(package, flows, limit, P) for limit in (T_MIN, T_MAX))
        if specification is PVF:
            coldest.fault = str(error)
            return coldest
        stream = coldest if value < getattr(coldest, specification.names[1]) else hottest
        stream.fault = f"the outlet would be {'below' if stream is coldest else 'above'} {stream.T:g} K"
        return stream


def at_enthalpy(package: Package, flows: Sequence[float], P: float, H: float, T_guess: float) -> Stream:
    return _nearest(package, flows, PH, P, H, T_guess)


def at_entropy(inlet: Stream, P: float) -> Stream:
    return _nearest(inlet.package, inlet.amounts, PS, P, inlet.S, inlet.T)


def at_vapor_fraction(inlet: Stream, P: float, VF: float) -> Stream:
    return _nearest(inlet.package, inlet.amounts, PVF, P, VF, inlet.T)


def heated(inlet: Stream, P: float, heat: float) -> Stream:
    """`inlet` at P, after it has taken in `heat` watts."""
    if heat == 0 and P == inlet.P and not inlet.fault:
        return inlet
    return at_enthalpy(inlet.package, inlet.amounts, P, inlet.H + heat / inlet.flow if inlet.flow else 0.0, inlet.T)


def scaled(stream: Stream, share: float) -> Stream:
    if share * stream.flow < _EMPTY_BELOW:
        return empty(stream.package, stream.T, stream.P, stream.VF)
    flows = [share * flow for flow in stream.amounts]
    state = stream.T, stream.P, stream.VF, stream.H, stream.S, stream.V
    return _assemble(stream.package, flows, *state, stream.warning_bits, stream.row)


def phases(stream: Stream) -> tuple[Stream, Stream]:
    """The vapour and the liquid."""
    package, row, T, P = stream.package, stream.row, stream.T, stream.P
    if row is None:
        return (stream, empty(package, T, P, 0.0)) if stream.VF > 0.5 else (empty(package, T, P), stream)
    vapor, liquid = stream.flow * row[_VF], stream.flow * row[_LF]
    (H_v, S_v, V_v), (H_l, S_l, V_l) = row[_VAPOR : _VAPOR + 3], row[_LIQUID : _LIQUID + 3]
    return (
        _assemble(
            package, [vapor * y for y in row[_Y : _Y + COUNT]], T, P, 1.0, H_v, S_v, V_v, stream.warning_bits, None
        ),
        _assemble(
            package, [liquid * x for x in row[_X : _X + COUNT]], T, P, 0.0, H_l, S_l, V_l, stream.warning_bits, None
        ),
    )


def without_trace_phase(stream: Stream, trace: float) -> Stream:
    """The stream as one phase, if the other is less than `trace` of it."""
    if not 0 < min(stream.VF, 1 - stream.VF) < trace:
        return stream
    package, T, P, VF = stream.package, stream.T, stream.P, float(round(stream.VF))
    phase = evaluate_phase(package.table, VF == 1, T, P, [flow / stream.flow for flow in stream.amounts])
    H, S, V = (float(phase[name]) for name in "HSV")
    return _assemble(package, stream.amounts, T, P, VF, H, S, V, stream.warning_bits, None)


def lowest_pressure(inlets: Sequence[Stream]) -> float:
    """Of the streams that flow."""
    return min([stream.P for stream in inlets if stream.flow] or [stream.P for stream in inlets])


def mixed(inlets: Sequence[Stream]) -> Stream:
    """Adiabatically, at the lowest pressure."""
    if len(inlets) == 1:
        return inlets[0]
    flowing = [stream for stream in inlets if stream.flow]
    if len(flowing) < 2:
        return flowing[0] if flowing else empty(inlets[0].package, inlets[0].T, lowest_pressure(inlets))
    total = enthalpy = warmth = 0.0
    for stream in flowing:
        total += stream.flow
        enthalpy += stream.flow * stream.H
        warmth += stream.flow * stream.T
    flows = list(map(sum, zip(*[stream.amounts for stream in flowing], strict=True)))
    return at_enthalpy(inlets[0].package, flows, lowest_pressure(flowing), enthalpy / total, warmth / total)
