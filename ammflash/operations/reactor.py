"""What the reactors share: the outlet for a given extent, their figures and their warnings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash._quantities import describe
from ammflash.components import H2, H2O, N2, NH3, SYNTHESIS
from ammflash.errors import NoSolutionError
from ammflash.models.coefficients import T_MAX
from ammflash.operations.base import UnitResult, Vessel
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream, at_enthalpy, at_temperature, mixed
from ammflash.reaction import equilibrium
from ammflash.reaction.results import Equilibrium

_HOTTEST_CATALYST = 823.15  # K
_MOST_WATER = 1e-6  # iron catalyst is poisoned by a few ppm of oxygen compounds
_STOICHIOMETRY = SYNTHESIS.tolist()


def after_reaction(flows: Sequence[float], extent: float) -> list[float]:
    """`extent` is in mol/s of N2."""
    return [max(flow + coefficient * extent, 0.0) for flow, coefficient in zip(flows, _STOICHIOMETRY, strict=True)]


def extent_between(inlet: Stream, outlet: Stream) -> float:
    return (outlet.amounts[NH3] - inlet.amounts[NH3]) / 2


@dataclass(frozen=True, kw_only=True)
class Reactor(Vessel):
    """N2 + 3 H2 = 2 NH3, in either direction."""

    T: float | None = setting("Outlet temperature.", "temperature")
    duty: float | None = setting("Heat put in; 0 kW is adiabatic.", "power")
    details: ClassVar = {"extent": "molar flow", "conversion": "fraction"}

    def _equilibrium(self, inlet: Stream, P: float, method: int, approach: float) -> tuple[Equilibrium, str]:
        """The equilibrium at T or for the duty, and the fault if a neighbour has to stand in for it."""
        equilibrium.check_reacting(inlet.package)
        H = inlet.H + (self.duty or 0.0) / inlet.flow
        try:
            return equilibrium.solve(inlet.package, method, inlet.amounts, self.T, P, H, approach), ""
        except NoSolutionError:
            too_hot = H > 0
            state = equilibrium.solve(
                inlet.package, method, inlet.amounts, T_MAX if too_hot else 400.0, P, 0.0, approach
            )
            return state, f"the outlet would be {f'above {T_MAX:g} K' if too_hot else 'too cold to be a gas'}"

    def _leave_with(self, inlet: Stream, flows: Sequence[float], P: float, T_guess: float) -> UnitResult:
        if self.T is not None or not inlet.flow:
            outlet = at_temperature(inlet.package, flows, self.T or inlet.T, P)
            return UnitResult((outlet,), outlet.enthalpy_flow - inlet.enthalpy_flow)
        H = (inlet.enthalpy_flow + (self.duty or 0.0)) / sum(flows)
        return UnitResult((at_enthalpy(inlet.package, flows, P, H, T_guess),), self.duty or 0.0)

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super()._review(inlets, result)
        inlet, outlet = mixed(inlets), result.outlet
        extent = extent_between(inlet, outlet)
        used, fed = (extent, inlet.amounts[N2]) if extent >= 0 else (-2 * extent, inlet.amounts[NH3])
        result.details["extent"] = extent
        result.details["conversion"] = used / fed if fed else 0.0
        if not inlet.flow:
            return
        if inlet.amounts[H2O] > _MOST_WATER * inlet.flow:
            result.warnings.append(f"water reaches the catalyst, and poisons it: {1e6 * inlet.z['H2O']:.3g} ppm")
        if inlet.VF < 1:
            result.warnings.append("liquid reaches the catalyst")
        hottest = max(outlet.T, inlet.T if self.T is None else 0.0)
        is_cracker = extent < 0 and inlet.amounts[NH3] > inlet.amounts[H2]
        if hottest > _HOTTEST_CATALYST + 1e-9 and not is_cracker:
            result.warnings.append(f"the bed is at {describe(hottest, 'temperature', 4)}: above 550 degC iron sinters")
