"""The equilibrium reactor."""

from collections.abc import Sequence
from dataclasses import dataclass

from ammflash._compile import Array, head
from ammflash.operations.base import UnitResult
from ammflash.operations.bench import Thermo
from ammflash.operations.compiled import bind
from ammflash.operations.jacobian import Jacobian, reactor_jacobian
from ammflash.operations.moves import fill, outlet_pressure
from ammflash.operations.reactor import Reactor, equilibrate, leave
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream
from ammflash.reaction.extent import REACTION
from ammflash.reaction.kp import METHODS
from ammflash.reaction.results import Equilibrium


@dataclass(frozen=True, kw_only=True)
class EquilibriumReactor(Reactor):
    """Brings the gas to chemical equilibrium at its outlet's T and P, or to `approach` kelvin short of it."""

    type = "equilibrium-reactor"
    kp: str = setting("The equilibrium constant.", default="fuchs", choices=METHODS)
    approach: float = setting("How far short of equilibrium the outlet is.", "temperature difference", default=0.0)
    exactly_one = (("T", "duty"),)

    def read(self, inlets: Sequence[Stream], result: UnitResult, own: Array) -> None:
        if inlets[0].flow:
            row = own[self.at["equilibrium"] :].tolist()
            result.warnings += Equilibrium(inlets[0].package, METHODS.index(self.kp), row).warnings
        super().read(inlets, result, own)

    def jacobian(self, inlet: Stream) -> Jacobian:
        """Derivatives of the outlet and the duty, by implicit differentiation of the equilibrium condition."""
        return reactor_jacobian(self, inlet)


def _reach_equilibrium(thermo: Thermo, inlets: Array, outlets: Array, own: Array) -> None:
    unit, inlet, outlet = head(own, _REACTOR), inlets[0], outlets[0]
    given, state, P = unit.given, unit.equilibrium, outlet_pressure(unit, inlet.P)
    if inlet.flow:
        state.pressure, state.H, state.approach = P, inlet.H + given.duty / inlet.flow, given.approach
        fault = equilibrate(thermo, state, inlet.flows, int(given.kp), given.temperature)
        unit.outcome.fault = unit.outcome.fault or fault
    fill(outlet, state.y, inlet.flow * state.moles)
    unit.outcome.duty = leave(thermo, inlet, outlet, given.temperature, given.duty, P)


_REACTOR = bind(EquilibriumReactor, _reach_equilibrium, equilibrium=REACTION)
