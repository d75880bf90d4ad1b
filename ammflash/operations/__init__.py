"""Unit operations. Each holds only its settings. Called with inlet streams, it returns its outlets, duty and power.

>>> gas, liquid = Flash(T=253.15)(Stream({"H2": 60, "N2": 20, "NH3": 20}, T=300.0, P=150e5)).outlets
>>> liquid.z["NH3"] > 0.99
True
"""

from ammflash.operations.component_splitter import ComponentSplitter
from ammflash.operations.contract import Operation
from ammflash.operations.gas_tank import GasTank
from ammflash.operations.heat.drum import Flash
from ammflash.operations.heat.heat_exchanger import HeatExchanger
from ammflash.operations.heat.heater import Cooler, Heater
from ammflash.operations.jacobian import Jacobian
from ammflash.operations.machines.compressor import Compressor, Pump
from ammflash.operations.machines.multistage_compressor import MultistageCompressor
from ammflash.operations.machines.turbine import Turbine
from ammflash.operations.mixer import Mixer
from ammflash.operations.reactors.conversion_reactor import ConversionReactor
from ammflash.operations.reactors.equilibrium_reactor import EquilibriumReactor
from ammflash.operations.reactors.kinetic_bed import KineticBed
from ammflash.operations.registry import TYPES as TYPES
from ammflash.operations.registry import register, register_built_in
from ammflash.operations.settings import setting
from ammflash.operations.splitter import Splitter
from ammflash.operations.staged.absorber import Absorber
from ammflash.operations.staged.column import Column
from ammflash.operations.unit_result import UnitResult
from ammflash.operations.valve import Valve
from ammflash.streams.stream import Stream

__all__ = [
    "Absorber",
    "Column",
    "ComponentSplitter",
    "Compressor",
    "ConversionReactor",
    "Cooler",
    "EquilibriumReactor",
    "Flash",
    "GasTank",
    "HeatExchanger",
    "Heater",
    "Jacobian",
    "KineticBed",
    "Mixer",
    "MultistageCompressor",
    "Operation",
    "Pump",
    "Splitter",
    "Stream",
    "Turbine",
    "UnitResult",
    "Valve",
    "register",
    "setting",
]

register_built_in(
    Absorber,
    Column,
    ComponentSplitter,
    Compressor,
    ConversionReactor,
    Cooler,
    EquilibriumReactor,
    Flash,
    GasTank,
    HeatExchanger,
    Heater,
    KineticBed,
    Mixer,
    MultistageCompressor,
    Pump,
    Splitter,
    Turbine,
    Valve,
)
