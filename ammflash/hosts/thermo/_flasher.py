"""A FlashVL that solves with ammflash's kernels."""

import functools
from collections.abc import Sequence
from typing import Any

from thermo import ChemicalConstantsPackage, FlashVL, PropertyCorrelationsPackage

from ammflash.components import CAS_NUMBERS, COMPONENTS
from ammflash.hosts.thermo._phases import Gas, Liquid, phases
from ammflash.hosts.thermo._reference import formation_of
from ammflash.packages import Package, resolve
from ammflash.vle.flash import flash
from ammflash.vle.results import FlashResult

_Split = tuple[Gas | None, list[Liquid], list[Any], list[float], dict[str, Any]]


@functools.cache
def _constants(components: tuple[str, ...]) -> tuple[ChemicalConstantsPackage, PropertyCorrelationsPackage]:
    return ChemicalConstantsPackage.from_IDs([CAS_NUMBERS[COMPONENTS.index(name)] for name in components])


def constants(package: Package | str | None = None) -> tuple[ChemicalConstantsPackage, PropertyCorrelationsPackage]:
    """thermo's constants and correlations for the package's components. The first call takes thermo some seconds."""
    return _constants(resolve(package).components)


class Flasher(FlashVL):
    """TP, PH, PS, TVF and PVF run in ammflash; thermo searches for any other pair, on our TP flash.

    A result's `flash_convergence["warnings"]` has ammflash's range warnings.
    """

    def flash(self, *arguments: Any, **specification: Any) -> Any:
        state = super().flash(*arguments, **specification)
        if state is not None:  # an EquilibriumStream has thermo fill it in place
            state.flash_convergence["warnings"] = getattr(state.phases[0], "flash_warnings", [])
        return state

    def _solve(self, zs: Sequence[float], **specification: Any) -> tuple[FlashResult, Any, Any]:
        result = flash(zs, package=self.gas.package, **specification)
        found: list[Any] = []
        for phase, fractions in ((self.gas, result.y), (self.liquid, result.x)):
            found.append(fractions and phase.to_TP_zs(result.T, result.P, list(fractions.values())))
            if fractions:
                found[-1].flash_warnings = result.warnings
        return result, found[0], found[1]

    def _split(self, zs: Sequence[float], **specification: Any) -> _Split:
        result, gas, liquid = self._solve(zs, **specification)
        betas = [result.VF, 1 - result.VF] if gas and liquid else [1.0]
        return gas, [liquid] if liquid else [], [], betas, {"iterations": result.iterations, "err": 0.0}

    def flash_TPV(self, T: float | None, P: float | None, V: float | None, zs: Any = None, **options: Any) -> _Split:
        return super().flash_TPV(T, P, V, zs, **options) if T is None or P is None else self._split(zs, T=T, P=P)

    def flash_TVF(self, T: float, VF: float, zs: Sequence[float], **_: Any) -> tuple[float, Liquid, Gas, int, float]:
        result, gas, liquid = self._solve(zs, T=T, VF=VF)
        return result.P, liquid, gas, result.iterations, 0.0

    def flash_PVF(self, P: float, VF: float, zs: Sequence[float], **_: Any) -> tuple[float, Liquid, Gas, int, float]:
        result, gas, liquid = self._solve(zs, P=P, VF=VF)
        return result.T, liquid, gas, result.iterations, 0.0

    def flash_TPV_HSGUA(
        self,
        fixed_val: float,
        spec_val: float,
        fixed_var: str = "P",
        spec: str = "H",
        iter_var: str = "T",
        **options: Any,
    ) -> _Split:
        if fixed_var != "P" or spec not in ("H", "S") or options.get("spec_fun"):
            return super().flash_TPV_HSGUA(fixed_val, spec_val, fixed_var, spec, iter_var, **options)
        zs, package = options["zs"], self.gas.package
        formed = formation_of(package, [package.fractions(zs)[slot] for slot in package.columns])[spec == "S"]
        gas, liquids, solids, betas, convergence = self._split(zs, P=fixed_val, **{spec: spec_val + formed})
        return gas, liquids, solids, betas[::-1], convergence  # here alone thermo expects the liquid first


def flasher(package: Package | str | None = None) -> Flasher:
    """Takes the place of `thermo.FlashVL(...)`, and returns thermo's own `EquilibriumState`."""
    gas, liquid = phases(package)
    return Flasher(*constants(package), gas=gas, liquid=liquid)
