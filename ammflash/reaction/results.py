"""What `equilibrate` returns, and where it is not to be trusted."""

import functools
from typing import Any

import numpy as np

from ammflash._compile import Array, positions
from ammflash.components import AR, CH4, COUNT, H2, H2O, N2, NH3
from ammflash.models.constants import ATM
from ammflash.packages.base import Package
from ammflash.packages.phase import evaluate_phase
from ammflash.reaction.extent import REACTION
from ammflash.reaction.kp import FUCHS_PRINTED, METHODS
from ammflash.vle.flash import flash_many
from ammflash.vle.results import Batch, column, number

AT = positions(REACTION)
# Up to 1250 K, Ka is within 1.5 % of that from the ideal gases' G. The rate law's fugacity coefficients end sooner.
_COLDEST, _HOTTEST, _HOTTEST_RATE_LAW = 500.0, 1250.0, 1000.0  # K
_ALWAYS_GAS = 420.0  # K, without water


def conversion(extent: float, nitrogen: float, ammonia: float) -> tuple[str, float]:
    """The reactant, N2 or in cracking NH3, and the fraction of what was fed of it that reacted."""
    reactant, used, fed = ("N2", extent, nitrogen) if extent >= 0 else ("NH3", -2 * extent, ammonia)
    return reactant, used / fed if fed else 0.0


def _doubts(package: Package, method: int, rows: Array) -> dict[str, np.ndarray]:
    """Each warning, and the rows that it holds for."""
    T, P, y = rows[:, AT["temperature"]], rows[:, AT["pressure"]], rows[:, AT["y"] : AT["y"] + COUNT]
    condenses = (T < _ALWAYS_GAS) | (y[:, H2O] > 0)
    if condenses.any():
        cool = y[condenses][:, package.columns]
        condenses[condenses] = flash_many(cool, T[condenses], P[condenses], package=package).VF < 1
    hottest = _HOTTEST_RATE_LAW if METHODS[method] == "dyson-simon" else _HOTTEST
    doubts = {
        f"outside {_COLDEST:g} to {hottest:g} K, the range of the equilibrium constant": (T < _COLDEST) | (T > hottest),
        "above 1000 atm, the range of the equilibrium constant": P > 1000.1 * ATM,
        "liquid would form, and the equilibrium is that of the gas alone": condenses,
        "the gas is too dense for the virial equation, which stops at the second coefficient": (
            (METHODS[method] == "package") & (package.densest_vapor * 8.314 * T < P)
        ),
    }
    if method == FUCHS_PRINTED:
        off_ratio = np.abs(y[:, H2] - 3 * y[:, N2]) + y[:, AR] + y[:, CH4] + y[:, H2O] > 1e-3
        doubts["fuchs-printed holds only for 3:1 gas without inerts; fuchs holds for any gas"] = off_ratio
    return doubts


class Equilibrium:
    """The gas at chemical equilibrium, in SI."""

    __slots__ = ("_method", "package", "row")

    def __init__(self, package: Package, method: int, row: list[float]) -> None:
        self.package = package
        self._method, self.row = method, row

    T: float = number(AT["temperature"], "Temperature, K.")
    P: float = number(AT["pressure"], "Pressure, Pa.")
    extent: float = number(AT["extent"], "Moles of N2 that reacted, per mole of feed; negative for cracking.")
    moles: float = number(AT["moles"], "Moles of gas that leave, per mole of feed.")

    @property
    def kp(self) -> str:
        return METHODS[self._method]

    @property
    def y(self) -> dict[str, float]:
        """Mole fractions."""
        return self.package.by_name(self.row, AT["y"])

    @property
    def fractions(self) -> list[float]:
        return self.row[AT["y"] : AT["y"] + COUNT]

    @property
    def H(self) -> float:
        """Enthalpy in J per mole of outlet; `moles` times this is per mole of feed."""
        return float(evaluate_phase(self.package.table, True, self.T, self.P, self.fractions)["H"])

    @property
    def warnings(self) -> list[str]:
        """Why the result may not be trusted."""
        y = self.fractions
        ordinary = self._method != FUCHS_PRINTED and self.package.densest_vapor == np.inf and y[H2O] == 0
        if ordinary and _COLDEST <= self.T <= _HOTTEST_RATE_LAW and self.P <= 1000 * ATM:
            return []
        return [text for text, holds in _doubts(self.package, self._method, np.array([self.row])).items() if holds[0]]

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("T", "P", "kp", "extent", "moles", "H", "y", "warnings")}

    def __repr__(self) -> str:
        return f"Equilibrium(T={self.T:.6g}, P={self.P:.6g}, y_NH3={self.fractions[NH3]:.6g}, kp={self.kp!r})"


class EquilibriumBatch(Batch):
    """Many equilibria. `y` has a last axis of components."""

    T: Array = column(AT["temperature"], "Temperature, K.")
    P: Array = column(AT["pressure"], "Pressure, Pa.")
    extent: Array = column(AT["extent"], "Moles of N2 that reacted, per mole of feed.")
    moles: Array = column(AT["moles"], "Moles of gas that leave, per mole of feed.")

    def __init__(self, package: Package, method: int, rows: Array) -> None:
        super().__init__(package, rows, AT)
        self._method = method

    @property
    def y(self) -> Array:
        return self._composition("y")

    @functools.cached_property
    def warned(self) -> np.ndarray:
        """True where a point has warnings."""
        doubts = _doubts(self.package, self._method, self.rows.reshape(-1, self.rows.shape[-1]))
        return np.logical_or.reduce(list(doubts.values())).reshape(self.rows.shape[:-1])

    def warnings(self, index: int | tuple[int, ...]) -> list[str]:
        """The warnings of one point."""
        return Equilibrium(self.package, self._method, self.rows[index].tolist()).warnings
