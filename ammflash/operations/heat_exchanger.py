"""The two-stream, counter-current heat exchanger."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ammflash._compile import Array
from ammflash._quantities import describe
from ammflash.operations.base import Operation, UnitResult, dropped
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream, at_enthalpy, at_temperature, heated
from ammflash.vle.flash import flash_many

_SEGMENTS = 32
_CROSS = 1e-5  # K; less is a pinch


@dataclass(frozen=True)
class _Side:
    """One stream along the exchanger. Position runs from 0 at the hot end to 1, in proportion to heat and pressure."""

    inlet: Stream
    outlet_P: float
    heat: float  # taken in
    enters_at: float

    def _state(self, position: Array | float) -> tuple[Array, Array]:
        travelled = np.abs(position - self.enters_at)
        inlet = self.inlet
        return inlet.P + travelled * (self.outlet_P - inlet.P), inlet.H + travelled * self.heat / inlet.flow

    def along(self, positions: Array) -> tuple[Array, Array]:
        """T, and the phase as 0 for liquid, 1 for both and 2 for vapour."""
        (P, H), package = self._state(positions), self.inlet.package
        states = flash_many(np.array(self.inlet.amounts)[package.columns], P=P, H=H, package=package)
        return np.nan_to_num(states.T, nan=self.inlet.T), (states.VF > 0).astype(int) + (states.VF >= 1)

    def phase_changes(self, positions: Array, phases: Array, T: Array) -> list[float]:
        """Where condensing or boiling starts and ends. The pinch is often just there."""
        changes = []
        for n in np.flatnonzero(np.diff(phases)):
            for level in range(min(phases[n : n + 2]), max(phases[n : n + 2])):
                low, high = positions[n], positions[n + 1]
                for _ in range(34):
                    middle = (low + high) / 2
                    P, H = self._state(middle)
                    VF = at_enthalpy(self.inlet.package, self.inlet.amounts, float(P), float(H), T[n]).VF
                    same = ((VF > 0) + (VF >= 1) > level) == (phases[n] > level)
                    low, high = (middle, high) if same else (low, middle)
                changes.append(low)
        return changes


class _Curves:
    """Both temperatures along the exchanger, for one duty."""

    def __init__(self, hot: _Side, cold: _Side) -> None:
        self._sides = hot, cold
        self.positions = np.linspace(0, 1, _SEGMENTS + 1)
        (self.hot, hot_phases), (self.cold, cold_phases) = hot.along(self.positions), cold.along(self.positions)
        self._add(
            hot.phase_changes(self.positions, hot_phases, self.hot)
            + cold.phase_changes(self.positions, cold_phases, self.cold)
        )

    def _add(self, positions: list[float]) -> None:
        if positions:
            self.positions, order = np.unique([*self.positions, *positions], return_index=True)
            hot, cold = (side.along(np.array(positions))[0] for side in self._sides)
            self.hot, self.cold = np.append(self.hot, hot)[order], np.append(self.cold, cold)[order]

    def approach(self) -> float:
        """The least difference; between nodes, at the vertex of a parabola."""
        gap = self.hot - self.cold
        n = min(max(int(gap.argmin()), 1), len(gap) - 2)
        x, (left, right) = (
            self.positions[n - 1 : n + 2],
            np.diff(gap[n - 1 : n + 2]) / np.diff(self.positions[n - 1 : n + 2]),
        )
        vertex = (x[0] + x[1]) / 2 - left * (x[2] - x[0]) / (2 * (right - left)) if right > left else -1.0
        if not x[0] < vertex < x[2]:
            return float(gap.min())
        hot, cold = (side.along(np.array([vertex]))[0][0] for side in self._sides)
        return float(min(gap.min(), hot - cold))

    def mean_difference(self) -> float:
        """Duty over UA, from a log mean in each segment; the least difference if that is not above zero."""
        gap = self.hot - self.cold
        if gap.min() <= 0:
            return float(gap.min())
        growth = np.diff(gap) / gap[:-1]
        growth[growth == 0] = 1e-300
        return float(
            1 / np.sum(np.diff(self.positions) * np.log1p(np.maximum(growth, -1 + 1e-16)) / (growth * gap[:-1]))
        )


@dataclass(frozen=True, kw_only=True)
class HeatExchanger(Operation):
    """Passes heat from the hot stream to the cold one, and refuses a temperature cross anywhere along its length.

    The result's `duty` is zero, as no heat enters the process; `details["heat"]` is what is exchanged.
    """

    type = "heat-exchanger"
    inlet_ports = outlet_ports = ("hot", "cold")
    hot_outlet_T: float | None = setting("Temperature at which the hot stream leaves.", "temperature")
    cold_outlet_T: float | None = setting("Temperature at which the cold stream leaves.", "temperature")
    minimum_approach: float | None = setting("Least temperature difference.", "temperature difference")
    UA: float | None = setting("Heat transfer coefficient times area.", "conductance")
    hot_pressure_drop: float | None = setting("Of the hot stream.", "pressure difference")
    cold_pressure_drop: float | None = setting("Of the cold stream.", "pressure difference")
    exactly_one = (("hot_outlet_T", "cold_outlet_T", "minimum_approach", "UA"),)
    keeps_sides_apart = True
    details: ClassVar = {"heat": "power", "minimum_approach": "temperature difference", "UA": "conductance"}

    def _pressures(self, hot: Stream, cold: Stream) -> tuple[float, float]:
        return dropped(hot.P, self.hot_pressure_drop), dropped(cold.P, self.cold_pressure_drop)

    def _curves(self, hot: Stream, cold: Stream, heat: float) -> _Curves:
        hot_P, cold_P = self._pressures(hot, cold)
        return _Curves(_Side(hot, hot_P, -heat, 0.0), _Side(cold, cold_P, heat, 1.0))

    def _heat(self, hot: Stream, cold: Stream) -> tuple[float, str]:
        """The heat that passes, and the fault if that is not what was asked."""
        hot_P, cold_P = self._pressures(hot, cold)

        def given_up(T: float) -> float:
            return hot.flow * (hot.H - at_temperature(hot.package, hot.amounts, T, hot_P).H)

        def taken_in(T: float) -> float:
            return cold.flow * (at_temperature(cold.package, cold.amounts, T, cold_P).H - cold.H)

        most = max(min(given_up(cold.T), taken_in(hot.T)), 0.0)
        hot_T, cold_T = describe(hot.T, "temperature"), describe(cold.T, "temperature")
        inlets = f"the hot stream enters at {hot_T} and the cold at {cold_T}"
        if self.hot_outlet_T or self.cold_outlet_T:
            wanted = given_up(self.hot_outlet_T) if self.hot_outlet_T else taken_in(self.cold_outlet_T or 0.0)
            slack = 1e-6 * max(hot.flow, cold.flow)
            if wanted < -slack:
                return 0.0, f"that outlet temperature needs heat to pass from cold to hot: {inlets}"
            if wanted > most + slack:
                asked, limit = describe(wanted, "power"), describe(most, "power")
                return most, f"temperature cross: that outlet needs {asked}, and at most {limit} can pass; {inlets}"
            return wanted, ""
        if most == 0 or self.UA == 0:
            return 0.0, f"temperature cross: {inlets}" if hot.T < cold.T - _CROSS else ""

        @functools.cache  # brentq asks for both ends again
        def room(share: float) -> float:
            curves = self._curves(hot, cold, share * most)
            if self.UA:
                return curves.mean_difference() - share * most / self.UA
            return curves.approach() - (self.minimum_approach or 0.0)

        from scipy.optimize import brentq

        if room(0.0) <= 0:
            return 0.0, "" if self.UA else f"the inlets are nearer than the minimum approach: {inlets}"
        return most * (1.0 if room(1.0) >= 0 else brentq(room, 0.0, 1.0, xtol=1e-13)), ""

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        hot, cold = inlets
        heat, fault = self._heat(hot, cold) if hot.flow and cold.flow else (0.0, "")
        hot_P, cold_P = self._pressures(hot, cold)
        outlets = heated(hot, hot_P, -heat), heated(cold, cold_P, heat)
        return UnitResult(outlets, details={"heat": heat}, fault=fault)

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        (hot, cold), heat = inlets, result.details["heat"]
        if not (hot.flow and cold.flow):
            result.warnings += ["one side is empty, so no heat passes"] if hot.flow or cold.flow else []
            return
        curves = self._curves(hot, cold, heat)
        approach, mean = curves.approach(), curves.mean_difference()
        # A UA that is large enough to pinch is found on the nodes alone.
        if approach < -(0.05 if self.UA else _CROSS) and heat > 0:
            where = describe(curves.hot[(curves.hot - curves.cold).argmin()], "temperature", 4)
            result.fault = f"temperature cross of {-approach:.3g} K inside, where the hot stream is at {where}"
        result.details["minimum_approach"] = max(approach, 0.0)
        if self.UA is not None or mean > 0:
            result.details["UA"] = heat / mean if self.UA is None else self.UA
        columns = {"heat": heat * curves.positions, "hot_T": curves.hot, "cold_T": curves.cold}
        result.profile = {name: column.tolist() for name, column in columns.items()}
