"""The fixed-conversion reactor."""

from collections.abc import Sequence
from dataclasses import dataclass

from ammflash._quantities import describe
from ammflash.components import COMPONENTS, H2, N2, NH3, SYNTHESIS
from ammflash.operations.base import UnitResult
from ammflash.operations.reactor import Reactor, after_reaction, extent_between
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream, mixed
from ammflash.reaction import equilibrium
from ammflash.reaction.kp import METHODS


@dataclass(frozen=True, kw_only=True)
class ConversionReactor(Reactor):
    """Converts a set fraction of one reactant, and warns if that passes equilibrium."""

    type = "conversion-reactor"
    conversion: float | None = setting("Fraction of the reactant that reacts.", "fraction")
    reactant: str = setting("NH3 is for cracking.", default="N2", choices=("N2", "H2", "NH3"))
    kp: str = setting("The equilibrium constant, for the warning.", default="fuchs", choices=METHODS)
    exactly_one = (("T", "duty"), ("conversion",))

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        inlet = mixed(inlets)
        equilibrium.check_reacting(inlet.package)
        flows, i = inlet.amounts, COMPONENTS.index(self.reactant)
        wanted = -(self.conversion or 0.0) * flows[i] / float(SYNTHESIS[i])
        extent = min(wanted, flows[N2], flows[H2] / 3)
        result = self._leave_with(inlet, after_reaction(flows, extent), self._outlet_pressure(inlet.P), inlet.T)
        if wanted - extent > 1e-12 * inlet.flow:
            result.fault = f"there is too little {'H2' if i == N2 else 'N2'} for that conversion of {self.reactant}"
        return result

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super()._review(inlets, result)
        inlet, outlet = mixed(inlets), result.outlet
        if extent := extent_between(inlet, outlet):
            state = equilibrium.solve(inlet.package, METHODS.index(self.kp), outlet.amounts, outlet.T, outlet.P)
            if state.extent * extent < 0 and abs(state.extent) > 1e-9:
                has, allowed = (describe(y, "fraction", 4) for y in (outlet.z["NH3"], state.fractions[NH3]))
                result.warnings.append(f"the conversion passes equilibrium: {has} NH3, where equilibrium is {allowed}")
