"""The circles of a flowsheet that no state breaks. Each is torn: its values become unknowns, with residuals.

A loop's gas volume, an exchanger's wall and a controller's lag each break a circle. What remains may be the heat that
an exchanger with no wall passes back, a recycle with no drum, a closed cycle, or a link that reads its own effect.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ammflash.components import COMPONENTS, COUNT
from ammflash.dynamics.kernels import instructions as ops
from ammflash.dynamics.program import Number, StreamPlace, total
from ammflash.dynamics.variables import Equations
from ammflash.flowsheet.model import Keys, Model
from ammflash.flowsheet.routes import Routes
from ammflash.operations import HeatExchanger, Stream
from ammflash.streams.stream_record import ENTHALPY_SCALE, FORMATION_ENTHALPIES, formation_enthalpy

# Of the flow at the start. It is added to a flow that may stop, so that an enthalpy per mole still has an equation.
NEARLY_NO_FLOW = 1e-9

Need = str | Keys  # A stream by its name, or a setting by its keys.


class Tear(NamedTuple):
    """A stream or a setting that is guessed. Of an exchanger's outlet, only the heat needs to be."""

    need: Need
    is_heat: bool = False


class CircleFound(Exception):
    """Building a program has come back to something that it was still working on."""

    def __init__(self, tear: Tear) -> None:
        self.tear = tear


def choose_tear(circle: Sequence[Need], model: Model, streams: dict[str, Stream]) -> Tear:
    """Return the cheapest way to break a circle, in which each member needs the next."""
    routes = Routes(model.units)
    for need in circle:
        if isinstance(need, tuple):
            return Tear(need)
    for stream, needed in zip(circle, [*circle[1:], circle[0]], strict=True):
        operation = routes.maker[str(stream)].operation
        if isinstance(operation, HeatExchanger) and needed not in routes.previous_streams(str(stream)):
            return Tear(stream, is_heat=True)
    # A gas is the smoothest to guess, and the stream that returns to the make-up has the fewest changes of its own.
    return Tear(max(map(str, circle), key=lambda name: (len(routes.user[name].inlets) > 1, streams[name].VF)))


def _enthalpy_residual(computed: StreamPlace, guess: StreamPlace, unknown: Number, flow_scale: float) -> Number:
    """Compare flows of enthalpy, and not enthalpies per mole. The energy balance is then linear in the residual."""
    missing = (computed.enthalpy_flow - guess.enthalpy_flow) / flow_scale
    return (missing - NEARLY_NO_FLOW * unknown) / ENTHALPY_SCALE


class HeatGuess:
    """An exchanger's outlet whose rise in enthalpy is guessed. `unheated` is that side after its pressure drop."""

    def __init__(self, equations: Equations, name: str, unheated: StreamPlace, rise: float, flow: float) -> None:
        self._equations = equations
        self._flow_scale = flow or equations.typical_flow
        self._rise = equations.unknown(f"the enthalpy of {name!r}", rise, ENTHALPY_SCALE)
        self.stream = equations.program.stream_of(ops.SET_HP, unheated.flows, unheated.H + self._rise, unheated.P)

    def compare_with(self, computed: StreamPlace) -> None:
        self._equations.require(_enthalpy_residual(computed, self.stream, self._rise, self._flow_scale))


def _formation_flow(flows: Sequence[Number]) -> Number:
    return total(flow * enthalpy for flow, enthalpy in zip(flows, FORMATION_ENTHALPIES.tolist(), strict=True))


class StreamGuess:
    """A stream whose enthalpy and pressure are guessed, and also its flows unless they are given, as a cycle's are."""

    def __init__(self, equations: Equations, name: str, start: Stream, given_flows: Sequence[Number] | None) -> None:
        self._equations = equations
        self._start = start
        self._flow_scale = start.flow or equations.typical_flow
        self._guessed_flows = {}
        if given_flows is None:
            for i in equations.components:
                label = f"the {COMPONENTS[i]} in {name!r}"
                self._guessed_flows[i] = equations.unknown_flow(label, start.amounts[i], self._flow_scale)
        flows = given_flows or [self._guessed_flows.get(i, 0.0) for i in range(COUNT)]
        # Without its enthalpy of formation, the enthalpy follows mainly T, whatever the guessed composition.
        sensible = start.H - formation_enthalpy(start.amounts) / start.flow if start.flow else 0.0  # type: ignore[arg-type]
        self._sensible = equations.unknown(f"the enthalpy of {name!r}", sensible, ENTHALPY_SCALE)
        self._P = equations.unknown(f"the pressure of {name!r}", start.P, start.P)
        H = self._sensible + _formation_flow(flows) / (total(flows) or 1.0)
        self.stream = equations.program.stream_of(ops.SET_HP, flows, H, self._P)

    def compare_with(self, computed: StreamPlace) -> None:
        require = self._equations.require
        for i, flow in self._guessed_flows.items():
            require((computed.flows[i] - flow) / self._flow_scale)
        require(_enthalpy_residual(computed, self.stream, self._sensible, self._flow_scale))
        require((computed.P - self._P) / self._start.P)
