"""The valve."""

from dataclasses import dataclass

from ammflash.operations.mixer import Mixer


@dataclass(frozen=True, kw_only=True)
class Valve(Mixer):
    """Lets a stream down at constant enthalpy."""

    type = "valve"
    exactly_one = (("P", "pressure_drop"),)
    at_most_one = ()
