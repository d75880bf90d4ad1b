"""The equilibrium reactor."""

from collections.abc import Sequence
from dataclasses import dataclass

from ammflash.operations.base import UnitResult
from ammflash.operations.jacobian import Jacobian, reactor_jacobian
from ammflash.operations.reactor import Reactor
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream, mixed
from ammflash.reaction.kp import METHODS


@dataclass(frozen=True, kw_only=True)
class EquilibriumReactor(Reactor):
    """Brings the gas to chemical equilibrium at its outlet's T and P, or to `approach` kelvin short of it."""

    type = "equilibrium-reactor"
    kp: str = setting("The equilibrium constant.", default="fuchs", choices=METHODS)
    approach: float = setting("How far short of equilibrium the outlet is.", "temperature difference", default=0.0)
    exactly_one = (("T", "duty"),)

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        inlet = mixed(inlets)
        P = self._outlet_pressure(inlet.P)
        if not inlet.flow:
            return self._leave_with(inlet, inlet.amounts, P, inlet.T)
        state, fault = self._equilibrium(inlet, P, METHODS.index(self.kp), self.approach)
        total = inlet.flow * state.moles
        result = self._leave_with(inlet, [total * y for y in state.fractions], P, state.T)
        result.warnings, result.fault = state.warnings, fault
        return result

    def jacobian(self, inlet: Stream) -> Jacobian:
        """Derivatives of the outlet and the duty, by implicit differentiation of the equilibrium condition."""
        return reactor_jacobian(self, inlet)
