"""ammflash's unit operations as BioSTEAM units. Settings are those of the operation, in SI.

Only T, P and flows cross the border, because BioSTEAM's enthalpies are not ours: take duties from a unit's `result`.
"""

from typing import Any, ClassVar

from ammflash import operations
from ammflash.components import CAS_NUMBERS, COMPONENTS
from ammflash.errors import InputError, missing_extra
from ammflash.operations import Stream
from ammflash.operations.stream import phases
from ammflash.packages import Package, resolve

try:
    import biosteam
except ModuleNotFoundError:
    raise missing_extra("biosteam") from None

__all__ = ["Compressor", "EquilibriumReactor", "Heater", "Mixer", "Separator"]

_KMOL_PER_HOUR = 3.6  # in one mol/s
_FORMULAS = dict(zip(CAS_NUMBERS, COMPONENTS, strict=True))


def _read(stream: Any, package: Package) -> Stream:
    flows = {}
    for chemical, flow in zip(stream.chemicals, stream.mol, strict=True):
        if flow and chemical.CAS not in _FORMULAS:
            raise InputError(f"stream {stream.ID} carries {chemical.ID}; ammflash has only {', '.join(COMPONENTS)}")
        if flow > 0:  # an accelerated recycle may guess a trace below zero
            flows[_FORMULAS[chemical.CAS]] = float(flow) / _KMOL_PER_HOUR
    state = Stream(flows, stream.T, stream.P, package=package)
    if list(flows) in (["NH3"], ["H2O"]) and stream.vapor_fraction != state.VF:
        # T and P do not say how much of a pure fluid has boiled.
        nudged = Stream(flows, stream.T + (1e-3 if state.VF == 0 else -1e-3), stream.P, package=package)
        if nudged.VF != state.VF:
            return Stream(flows, P=stream.P, VF=float(stream.vapor_fraction), package=package)
    return state


def _write(state: Stream, stream: Any) -> None:
    ids = {_FORMULAS.get(chemical.CAS): chemical.ID for chemical in stream.chemicals}
    if lost := [name for name, flow in state.flows.items() if flow and name not in ids]:
        raise InputError(f"BioSTEAM's chemicals lack {', '.join(lost)}")
    stream.empty()
    if 0 < state.VF < 1:
        stream.phases = ("g", "l")
        parts = dict(zip("gl", phases(state), strict=True))
    else:
        stream.phase = "g" if state.VF else "l"
        parts = {"": state}
    for phase, part in parts.items():
        for name, flow in part.flows.items():
            if flow:
                stream.imol[(phase, ids[name]) if phase else ids[name]] = flow * _KMOL_PER_HOUR
    stream.T, stream.P = state.T, state.P


class _Unit(biosteam.Unit):
    """After a run, `result` is the operation's UnitResult, with `duty`, `power` and `warnings`. Inlets are mixed."""

    _N_ins, _N_outs, _ins_size_is_fixed = 1, 1, False
    _units: ClassVar = {"Duty": "kW", "Power": "kW"}
    _operation_type: ClassVar[type[operations.Operation]]

    def _init(self, package: Package | str | None = None, **settings: Any) -> None:
        self.package = resolve(package)
        self.operation = self._operation_type(**settings)

    def _run(self) -> None:
        self.result = self.operation(*(_read(stream, self.package) for stream in self.ins))
        for state, stream in zip(self.result.outlets, self.outs, strict=True):
            _write(state, stream)

    def _design(self) -> None:
        self.design_results.update(Duty=self.result.duty / 1000, Power=self.result.power / 1000)
        if self.result.power:
            self.power_utility(self.result.power / 1000)


class Separator(_Unit):
    """`operations.Flash`. The outlets are the vapour and the liquid."""

    _N_outs = 2
    _operation_type = operations.Flash


class EquilibriumReactor(_Unit):
    """`operations.EquilibriumReactor`."""

    _operation_type = operations.EquilibriumReactor


class Heater(_Unit):
    """`operations.Heater`."""

    _operation_type = operations.Heater


class Compressor(_Unit):
    """`operations.Compressor`."""

    _operation_type = operations.Compressor


class Mixer(_Unit):
    """`operations.Mixer`, which mixes on ammflash's enthalpies."""

    _N_ins = 2
    _operation_type = operations.Mixer
