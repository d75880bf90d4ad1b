"""ammflash's packages inside `thermo`. H and S are in thermo's reference state: ideal gas, 298.15 K and 101325 Pa."""

from ammflash.hosts.thermo._excess import Activity
from ammflash.hosts.thermo._flasher import Flasher, constants, flasher
from ammflash.hosts.thermo._phases import Gas, Liquid, phases

__all__ = ["Activity", "Flasher", "Gas", "Liquid", "constants", "flasher", "phases"]
