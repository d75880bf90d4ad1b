"""The catalyst bed, in plug flow.

With one reaction, the extent fixes the state. So the volume is an integral, V = integral of 2 d(extent) / rate, and no
stiff equation is solved. It is taken over the depth s, where extent = equilibrium extent (1 - exp(-s)). In s the
integrand is finite both at an ammonia-free inlet, where the rate is infinite, and at equilibrium, where it is zero.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ammflash._compile import Array
from ammflash._quantities import describe
from ammflash.components import N2, NH3, SYNTHESIS
from ammflash.errors import InputError
from ammflash.models.constants import ATM
from ammflash.operations.base import UnitResult
from ammflash.operations.reactor import Reactor, after_reaction, extent_between
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream, mixed
from ammflash.reaction import dyson_simon, equilibrium
from ammflash.reaction.kp import DYSON_SIMON
from ammflash.vle.flash import flash_many

_SHALLOWEST, _DEEPEST = 1e-14, 18.0  # past the last, rounding swamps the rate
_POINTS, _WEIGHTS = legendre.leggauss(48)
_NODES, _NODE_WEIGHTS = ((_POINTS + 1) / 2) ** 2, _WEIGHTS * (_POINTS + 1) / 2  # crowded towards the inlet
_LINE = chebyshev.chebpts2(11)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_LINE, len(_LINE) - 1))
_OUT_BELOW = 600.0  # K: a bed that leaves colder than this, far from equilibrium, has not ignited


class _Path:
    """The states from a bed's inlet to its equilibrium, at the mean of its inlet and outlet pressures."""

    def __init__(self, bed: "KineticBed", inlet: Stream) -> None:
        self.bed, self.flows = bed, np.array(inlet.amounts)
        self.P = (inlet.P + bed._outlet_pressure(inlet.P)) / 2
        end, self.fault = bed._equilibrium(inlet, self.P, DYSON_SIMON, 0.0)
        self.reach = end.extent * inlet.flow if abs(end.extent) > 1e-10 and not self.fault else 0.0
        self._series = np.array([bed.T or inlet.T])
        if bed.T is None and self.reach:
            flows = self._flows_at((_LINE + 1) / 2)
            z, H = flows[:, inlet.package.columns], inlet.enthalpy_flow / flows.sum(axis=1)
            T = flash_many(z, P=self.P, H=H, package=inlet.package).T.copy()
            T[-1] = end.T
            self._series = _TO_SERIES @ np.nan_to_num(T, nan=inlet.T)

    def _flows_at(self, share: Array) -> Array:
        return np.maximum(self.flows + np.outer(share * self.reach, SYNTHESIS), 0.0)

    def states(self, depth: Array) -> tuple[Array, Array, Array]:
        """T, y and the effectiveness factor."""
        share = -np.expm1(-depth)
        flows = self._flows_at(share)
        T = np.cos(np.outer(np.arccos(2 * share - 1), np.arange(len(self._series)))) @ self._series
        y = flows / flows.sum(axis=1, keepdims=True)
        given = self.bed.effectiveness
        return T, y, np.full(len(T), given) if given else dyson_simon.effectiveness(T, self.P / ATM, y)

    def volume(self, depth: float) -> float:
        s = depth * _NODES
        T, y, effectiveness = self.states(s)
        with np.errstate(all="ignore"):  # the rate overflows at an inlet with no ammonia or no hydrogen
            rate = self.bed.activity * effectiveness * np.abs(dyson_simon.intrinsic_rate(T, self.P / ATM, y))
            return float(depth * _NODE_WEIGHTS @ np.nan_to_num(2 * abs(self.reach) * np.exp(-s) / rate, posinf=1e250))

    def depth_of_volume(self, volume: float) -> float:
        from scipy.optimize import brentq

        @functools.cache  # brentq asks for both ends again
        def excess(ln_depth: float) -> float:
            return math.log(max(self.volume(math.exp(ln_depth)), 1e-300) / volume)

        low, high = math.log(_SHALLOWEST), math.log(_DEEPEST)
        if excess(high) <= 0:
            return math.inf
        return math.exp(brentq(excess, low, high, xtol=1e-13)) if excess(low) < 0 else 0.0


@dataclass(frozen=True, kw_only=True)
class KineticBed(Reactor):
    """Iron catalyst with Dyson and Simon's rate: isothermal at `T`, or else adiabatic.

    Give its `volume`, or what it must reach, and the volume is found.
    """

    type = "kinetic-bed"
    volume: float | None = setting("Volume of the bed.", "volume", above_zero=True)
    conversion: float | None = setting("Fraction of the inlet's N2 to convert.", "fraction")
    outlet_ammonia: float | None = setting("Mole fraction of NH3 to reach.", "fraction")
    approach: float | None = setting("How near to equilibrium to come.", "temperature difference", above_zero=True)
    activity: float = setting("Multiplies the rate.", "number", default=1.0, above_zero=True)
    effectiveness: float | None = setting("Replaces the correlation for 6 to 10 mm.", "fraction", above_zero=True)
    exactly_one = (("volume", "conversion", "outlet_ammonia", "approach"),)
    at_most_one = (*Reactor.at_most_one, ("T", "duty"))
    details: ClassVar = {**Reactor.details, "volume": "volume", "equilibrium_ammonia": "fraction"}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.duty:
            raise InputError("a kinetic bed is adiabatic or isothermal: give duty: 0 kW, or T")

    def _wanted_extent(self, inlet: Stream, path: _Path) -> float:
        if self.conversion is not None:
            return self.conversion * inlet.amounts[N2]
        if self.outlet_ammonia is not None:
            return (self.outlet_ammonia * inlet.flow - inlet.amounts[NH3]) / (2 * (1 + self.outlet_ammonia))
        return self._equilibrium(inlet, path.P, DYSON_SIMON, self.approach or 0.0)[0].extent * inlet.flow

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        inlet = mixed(inlets)
        extent, fault = 0.0, ""
        if inlet.flow:
            path = _Path(self, inlet)
            if self.volume is None:
                wanted = self._wanted_extent(inlet, path)
                extent = min(max(wanted, min(path.reach, 0.0)), max(path.reach, 0.0))
                if abs(wanted - extent) > 1e-9 * inlet.flow:
                    limit = (inlet.amounts[NH3] + 2 * path.reach) / (inlet.flow - 2 * path.reach)
                    low, high = (describe(y, "fraction", 4) for y in (inlet.z["NH3"], limit))
                    fault = f"no volume reaches that: the gas goes from {low} NH3 to equilibrium at {high}"
            elif path.reach:
                extent = -path.reach * math.expm1(-path.depth_of_volume(self.volume))
        result = self._leave_with(inlet, after_reaction(inlet.amounts, extent), self._outlet_pressure(inlet.P), 700.0)
        result.fault = fault
        return result

    def _is_out(self, result: UnitResult) -> bool:
        return self.T is None and self.volume is not None and result.outlet.flow > 0 and result.outlet.T < _OUT_BELOW

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super()._review(inlets, result)
        inlet, outlet = mixed(inlets), result.outlet
        result.details["volume"] = self.volume or 0.0
        path = _Path(self, inlet) if inlet.flow else None
        if path is None or not path.reach:
            return
        share = min(max(extent_between(inlet, outlet) / path.reach, 0.0), -math.expm1(-_DEEPEST))
        depths = -math.log1p(-share) * np.linspace(0, 1, 41)
        volumes = [path.volume(depth) for depth in depths]
        T, y, effectiveness = path.states(depths)
        volumes[-1] = self.volume or volumes[-1]
        columns = {"volume": np.minimum(volumes, volumes[-1]), "T": T, "NH3": y[:, NH3], "effectiveness": effectiveness}
        result.profile = {name: column.tolist() for name, column in columns.items()}
        result.details["volume"] = volumes[-1]
        limit = equilibrium.solve(inlet.package, DYSON_SIMON, outlet.amounts, outlet.T, path.P)
        result.details["equilibrium_ammonia"] = limit.fractions[NH3]

        low, _, high = dyson_simon.PRESSURES
        if not 0.95 * low <= path.P / ATM <= 1.05 * high:
            result.warnings.append(f"the rate law is for {low:g} to {high:g} atm, and the bed is at {path.P / ATM:.0f}")
        if self._is_out(result):
            result.warnings.append(
                f"the bed is too cold to ignite: it leaves at {describe(outlet.T, 'temperature', 4)}"
            )
        elif not self.effectiveness and effectiveness.min() <= dyson_simon.LEAST_EFFECTIVENESS:
            result.warnings.append("the effectiveness factor is out of its range in part of the bed, and held at 0.05")
