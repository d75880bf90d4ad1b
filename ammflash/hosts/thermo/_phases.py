"""The gas and the liquid as subclasses of thermo's Phase. Derivatives are central differences of the kernels."""

import functools
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from thermo.phases import Phase

from ammflash.errors import InputError, NoSolutionError
from ammflash.hosts.thermo import _reference
from ammflash.hosts.thermo._excess import Activity
from ammflash.hosts.thermo._reference import Properties
from ammflash.models.coefficients import P_MAX, P_MIN, T_MAX, T_MIN
from ammflash.models.constants import ATM, T_REFERENCE, R
from ammflash.models.liquid import COMPRESSION_PRESSURE
from ammflash.packages import Package, resolve

_STEP, _WIDE_STEP = 1e-5, 5e-4  # relative: for first and for second derivatives
_INCOMPRESSIBLE = -1e-30  # dV/dP, as thermo has it


class _Phase(Phase):
    is_gas: bool
    model_attributes = ("model",)

    def __init__(
        self,
        package: Package | str | None = None,
        T: float = T_REFERENCE,
        P: float = ATM,
        zs: Sequence[float] | None = None,
    ) -> None:
        self.package = resolve(package)
        self.N = len(self.package.components)
        self.T, self.P, self.zs = T, P, [1 / self.N] * self.N if zs is None else zs
        self.Hfs, self.Sfs = _reference.formation(self.package)

    @property
    def model(self) -> str:
        """Gas and liquid must differ here, or thermo takes them for two roots of one cubic."""
        return f"{type(self).__name__} of {self.package!r}"

    @property
    def Gfs(self) -> list[float]:
        return [H - T_REFERENCE * S for H, S in zip(self.Hfs, self.Sfs, strict=True)]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.package!r}, T={self.T!r}, P={self.P!r}, zs={self.zs!r})"

    def to_TP_zs(self, T: float, P: float, zs: Sequence[float]) -> Self:
        new = object.__new__(type(self))
        new.package, new.N, new.Hfs, new.Sfs = self.package, self.N, self.Hfs, self.Sfs
        new.T, new.P, new.zs = T, P, zs
        for name in self.obj_references:
            if (value := getattr(self, name, None)) is not None:
                setattr(new, name, value)
        return new

    def to(self, zs: Sequence[float], T: float | None = None, P: float | None = None, V: float | None = None) -> Self:
        if T is not None and P is not None:
            return self.to_TP_zs(T, P, zs)
        if V is None or (T is None and P is None):
            raise InputError("a phase needs two of T, P and V")
        from scipy.optimize import brentq

        def at(ln_value: float) -> Any:
            return self.to_TP_zs(T or math.exp(ln_value), P or math.exp(ln_value), zs)

        try:
            return at(brentq(lambda u: at(u).V() / V - 1, *np.log((P_MIN, P_MAX) if T else (T_MIN, T_MAX)), xtol=1e-14))
        except ValueError:
            raise NoSolutionError(f"this phase has no state with V = {V:g} m3/mol", {"T": T, "P": P, "V": V}) from None

    def _at(self, T: float, P: float, zs: Sequence[float] | None = None) -> Properties:
        return _reference.properties(self.package, self.is_gas, T, P, self.zs if zs is None else zs)

    @functools.cached_property
    def _here(self) -> Properties:
        return self._at(self.T, self.P)

    def _slope(self, dT: float, dP: float) -> Properties:
        pairs = zip(self._at(self.T + dT, self.P + dP), self._at(self.T - dT, self.P - dP), strict=True)
        return Properties(*((np.subtract(high, low) / (2 * (dT + dP))).tolist() for high, low in pairs))  # type: ignore[call-overload]

    def _pressure_step(self, share: float) -> float:
        """A liquid barely responds, so its steps are as long as P allows."""
        return share * self.P if self.is_gas else min(share * (self.P + COMPRESSION_PRESSURE), self.P / 2)

    @functools.cached_property
    def _by_T(self) -> Properties:
        return self._slope(_STEP * self.T, 0.0)

    @functools.cached_property
    def _by_P(self) -> Properties:
        step = self._pressure_step(_STEP)
        slope = self._slope(0.0, step)
        if self.is_gas:
            return slope
        # A liquid's ln phi holds -ln P, which so long a step would miss.
        missed = math.log((self.P + step) / (self.P - step)) / (2 * step) - 1 / self.P
        return slope._replace(lnphis=[value + missed if value else 0.0 for value in slope.lnphis])

    def _by_zs(self, name: str) -> Any:
        return _reference.by_composition(lambda zs: getattr(self._at(self.T, self.P, zs), name), self.zs)

    def _curvature(self, name: str, first: str, second: str) -> float:
        steps = {"T": np.array([_WIDE_STEP * self.T, 0.0]), "P": np.array([0.0, self._pressure_step(_WIDE_STEP)])}
        a, b, centre = steps[first] / 2, steps[second] / 2, np.array([self.T, self.P])
        corners = [i * j * getattr(self._at(*(centre + i * a + j * b)), name) for i in (1, -1) for j in (1, -1)]
        return float(sum(corners) / (4 * a.sum() * b.sum()))

    def _ideal_gases(self, T: float) -> list[Properties]:
        return [_reference.properties(self.package, True, T, P_MIN, pure) for pure in np.eye(self.N).tolist()]

    def lnphis_at_zs(self, zs: Sequence[float], most_stable: bool = False) -> list[float]:
        return _reference.lnphis(self.package, self.is_gas, self.T, self.P, zs)

    def lnphis(self) -> list[float]:
        return self._here.lnphis

    lnphis_lowest_Gibbs = lnphis

    def fugacities_lowest_Gibbs(self) -> list[float]:
        return self.fugacities()

    def H(self) -> float:
        return self._here.H

    def S(self) -> float:
        return self._here.S

    def V(self) -> float:
        return self._here.V

    def Cp(self) -> float:
        return self._by_T.H

    dH_dT = Cp

    def dS_dT(self) -> float:
        return self._by_T.S

    def dV_dT(self) -> float:
        return self._by_T.V

    def dlnphis_dT(self) -> list[float]:
        return self._by_T.lnphis

    def dH_dP(self) -> float:
        return self.V() - self.T * self.dV_dT()

    def dS_dP(self) -> float:
        return -self.dV_dT()

    def dV_dP(self) -> float:
        return min(self._by_P.V, _INCOMPRESSIBLE)

    def dlnphis_dP(self) -> list[float]:
        return self._by_P.lnphis

    def dH_dzs(self) -> list[float]:
        return self._by_zs("H")[0].tolist()

    def dS_dzs(self) -> list[float]:
        return self._by_zs("S")[0].tolist()

    def dV_dzs(self) -> list[float]:
        return self._by_zs("V")[0].tolist()

    def dlnphis_dzs(self) -> list[list[float]]:
        return self._by_zs("lnphis").tolist()

    dlnphis_dns = dlnphis_dzs  # zs are normalised before use, so the two are one

    def d2H_dT2(self) -> float:
        return self._curvature("H", "T", "T")

    def d2H_dP2(self) -> float:
        return self._curvature("H", "P", "P")

    def d2S_dP2(self) -> float:
        return -self.d2V_dTdP()

    def d2V_dT2(self) -> float:
        return self._curvature("V", "T", "T")

    def d2V_dP2(self) -> float:
        return self._curvature("V", "P", "P")

    def d2V_dTdP(self) -> float:
        return self._curvature("V", "T", "P")

    d2V_dPdT = d2V_dTdP

    # thermo derives much from P(T, V). These invert V(T, P).
    def dP_dV(self) -> float:
        return 1 / self.dV_dP()

    def dP_dT(self) -> float:
        return -self.dV_dT() / self.dV_dP()

    def d2P_dV2(self) -> float:
        return -self.d2V_dP2() / self.dV_dP() ** 3

    def d2P_dTdV(self) -> float:
        return -(self.d2V_dTdP() + self.d2V_dP2() * self.dP_dT()) / self.dV_dP() ** 2

    def d2P_dT2(self) -> float:
        rise = self.dP_dT()
        return -(self.d2V_dT2() + 2 * self.d2V_dTdP() * rise + self.d2V_dP2() * rise**2) / self.dV_dP()

    def dH_dT_V(self) -> float:
        return self.dH_dT() + self.dH_dP() * self.dP_dT()

    def dS_dT_V(self) -> float:
        return self.dS_dT() + self.dS_dP() * self.dP_dT()

    def dH_dP_V(self) -> float:
        return self.dH_dT_V() / self.dP_dT()

    def dS_dP_V(self) -> float:
        return self.dS_dT_V() / self.dP_dT()

    def dH_dV_T(self) -> float:
        return self.dH_dP() / self.dV_dP()

    def dH_dV_P(self) -> float:
        return self.dH_dT() / self.dV_dT()

    def Cpig_integrals_pure(self) -> list[float]:
        return [gas.H for gas in self._ideal_gases(self.T)]

    def Cpig_integrals_over_T_pure(self) -> list[float]:
        return [gas.S + R * math.log(P_MIN / ATM) for gas in self._ideal_gases(self.T)]

    def Cpigs_pure(self) -> list[float]:
        high, low = (self._ideal_gases(self.T * (1 + sign * _STEP)) for sign in (1, -1))
        return [(a.H - b.H) / (2 * _STEP * self.T) for a, b in zip(high, low, strict=True)]

    def H_dep(self) -> float:
        return self.H() - self.H_ideal_gas()

    def S_dep(self) -> float:
        return self.S() - self.S_ideal_gas()

    def _transport(self, name: str) -> float:
        """From thermo's own correlations, which a flasher attaches."""
        correlation = getattr(self.correlations, f"{name}{'Gas' if self.is_gas else 'Liquid'}Mixture")
        return correlation.mixture_property(self.T, self.P, self.zs, self.ws())

    def mu(self) -> float:
        return self._transport("Viscosity")

    def k(self) -> float:
        return self._transport("ThermalConductivity")


class Gas(_Phase):
    """The package's vapour."""

    is_gas, is_liquid, force_phase = True, False, "g"


class Liquid(_Phase):
    """The package's liquid. Its `gammas` are the package's: a gas's is 1 at infinite dilution in ammonia."""

    is_gas, is_liquid, force_phase = False, True, "l"

    @property
    def GibbsExcessModel(self) -> Activity:
        return Activity(self.package, self.T, self.zs)

    def gammas(self) -> list[float]:
        return np.exp(self._here.ln_gammas).tolist()

    def dgammas_dT(self) -> list[float]:
        return np.multiply(self.gammas(), self._by_T.ln_gammas).tolist()


def phases(package: Package | str | None = None) -> tuple[Gas, Liquid]:
    """The gas and the liquid for `thermo.FlashVL`. Their `zs` are in the order of the package's components."""
    return Gas(package), Liquid(package)
