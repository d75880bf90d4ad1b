"""The mixer."""

from dataclasses import dataclass

from ammflash._compile import Array, head
from ammflash.operations.bench import Thermo
from ammflash.operations.compiled import Vessel, bind
from ammflash.operations.moves import lowest_pressure, mix, outlet_pressure


@dataclass(frozen=True, kw_only=True)
class Mixer(Vessel):
    """Joins streams adiabatically, at the lowest pressure of those that flow."""

    type = "mixer"


def _mix(thermo: Thermo, inlets: Array, outlets: Array, own: Array) -> None:
    unit = head(own, _MIXER)
    mix(inlets, outlets[0], outlet_pressure(thermo, unit, inlets, lowest_pressure(thermo, inlets, unit.outcome)))


_MIXER = bind(Mixer, _mix)
MIXER = Mixer()  # stands before any unit that is given a list of inlets
