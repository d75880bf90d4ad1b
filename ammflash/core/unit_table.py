"""The kinds of quantity, and every spelling of a unit that has been vetted."""

import re

_ATM = 101325.0  # Pa
_PSI = 6894.757293168361  # Pa
_POUND = 0.45359237  # kg
_BTU = 1055.056  # J
_NORMAL_MOLES = _ATM / (8.31446261815324 * 273.15)  # In a cubic metre of ideal gas at 0 degC and 1 atm.

# For each kind of quantity, its SI unit, and the unit that it is shown in unless the user chooses another.
KINDS = {
    "temperature": ("K", "degC"),
    "temperature difference": ("K", "K"),
    "pressure": ("Pa", "bar"),
    "pressure difference": ("Pa", "bar"),
    "molar flow": ("mol/s", "kmol/h"),
    "mass flow": ("kg/s", "t/d"),
    "volume flow": ("m3/s", "m3/h"),
    "power": ("W", "kW"),
    "conductance": ("W/K", "kW/K"),
    "volume": ("m3", "m3"),
    "mass": ("kg", "t"),
    "length": ("m", "m"),
    "molar energy": ("J/mol", "J/mol"),
    "molar entropy": ("J/mol/K", "J/mol/K"),
    "molar volume": ("m3/mol", "cm3/mol"),
    "specific energy": ("J/kg", "kWh/t"),
    "density": ("kg/m3", "kg/m3"),
    "molar mass": ("kg/mol", "g/mol"),
    "viscosity": ("Pa s", "cP"),
    "conductivity": ("W/m/K", "W/m/K"),
    "time": ("s", "min"),
    "growth rate": ("1/s", "1/s"),
    "specific heat": ("J/kg/K", "J/kg/K"),
    "fraction": ("-", "-"),
    "mass fraction": ("-", "-"),
    "number": ("-", "-"),
    "other quantity": ("SI", "SI"),  # An expression can have any dimension.
}
# Units of these kinds can have a zero of their own, so a difference is a kind by itself.
DIFFERENCES = {"temperature": "temperature difference", "pressure": "pressure difference"}


def _per(amounts: dict[str, float], divisors: dict[str, float]) -> dict[str, float]:
    """Return every quotient of a unit of `amounts` and one of `divisors`."""
    return {f"{top}/{bottom}": a / b for top, a in amounts.items() for bottom, b in divisors.items()}


TIMES = {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0, "d": 86400.0, "day": 86400.0}
_YEARS = dict.fromkeys(("a", "y", "yr", "year", "annum"), 365.25 * 86400)
_VOLUMES = {"m3": 1.0, "L": 1e-3, "ft3": 0.3048**3}
_GALLON = 3.785411784e-3  # US
_MASSES = {"g": 1e-3, "kg": 1.0, "t": 1e3, "te": 1e3, "MT": 1e3, "tonne": 1e3, "tonnes": 1e3, "lb": _POUND}
_MASSES |= {"kt": 1e6, "mtonne": 1e3, "mtonnes": 1e3, "lbs": _POUND}
_AMOUNTS = {"mol": 1.0, "kmol": 1e3, "kgmol": 1e3, "kgmole": 1e3, "lbmol": 1e3 * _POUND, "Nm3": _NORMAL_MOLES}
_AMOUNTS |= {"gmol": 1.0, "gmole": 1.0, "lbmole": 1e3 * _POUND, "kNm3": 1e3 * _NORMAL_MOLES}
_ENERGIES = {
    "J": 1.0,
    "kJ": 1e3,
    "MJ": 1e6,
    "GJ": 1e9,
    "kcal": 4184.0,
    "Gcal": 4.184e9,
    "Btu": _BTU,
    "MMBtu": 1e6 * _BTU,
}
_POWERS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
_PRESSURES = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "mbar": 100.0, "bar": 1e5, "atm": _ATM, "psi": _PSI, "kg/cm2": 98066.5}
_PRESSURES |= dict.fromkeys(("kgf/cm2", "at"), 98066.5)
_DEGREES = {"K": 1.0, "degC": 1.0, "C": 1.0, "Celsius": 1.0, "kelvin": 1.0, "degK": 1.0}
_DEGREES |= {"degF": 5 / 9, "F": 5 / 9, "Fahrenheit": 5 / 9, "degR": 5 / 9}
_PARTS = {"-": 1.0, "%": 0.01, "percent": 0.01, "pct": 0.01, "ppm": 1e-6, "ppb": 1e-9}

# For each kind of quantity, the size in SI of each unit.
FACTORS: dict[str, dict[str, float]] = {
    "temperature": _DEGREES,
    "temperature difference": _DEGREES,
    "pressure": {name + mark: factor for mark in ("", "a", "g", "abs") for name, factor in _PRESSURES.items()},
    "pressure difference": _PRESSURES,
    "molar flow": _per(_AMOUNTS, TIMES | _YEARS),
    "mass flow": _per(_MASSES, TIMES | _YEARS)
    | {"MTPD": 1e3 / 86400, "tpd": 1e3 / 86400, "tph": 1e3 / 3600}
    | {name: mass / _YEARS["a"] for name, mass in {"tpa": 1e3, "tpy": 1e3, "ktpa": 1e6}.items()},
    "volume flow": _per(_VOLUMES | {"am3": 1.0}, TIMES) | {"gpm": _GALLON / 60, "acfm": _VOLUMES["ft3"] / 60},
    "power": _POWERS | _per(_ENERGIES, TIMES),
    "conductance": _per(_POWERS, {"K": 1.0, "degC": 1.0, "C": 1.0}),
    "volume": _VOLUMES,
    "mass": _MASSES,
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "\u03bcm": 1e-6, "ft": 0.3048, "in": 0.0254},
    "molar energy": _per(_ENERGIES, {"mol": 1.0, "kmol": 1e3}),
    "molar entropy": _per(_ENERGIES, {"mol/K": 1.0, "kmol/K": 1e3, "molK": 1.0, "kmolK": 1e3}),
    "molar volume": {"m3/mol": 1.0, "cm3/mol": 1e-6, "m3/kmol": 1e-3},
    "specific energy": _per(_ENERGIES | {"kWh": 3.6e6, "MWh": 3.6e9}, {"kg": 1.0, "t": 1e3}),
    "density": {"kg/m3": 1.0, "g/cm3": 1e3, "g/L": 1.0, "kg/L": 1e3, "lb/ft3": _POUND / _VOLUMES["ft3"]},
    "molar mass": {"kg/mol": 1.0, "g/mol": 1e-3, "kg/kmol": 1e-3},
    "viscosity": {"Pas": 1.0, "mPas": 1e-3, "uPas": 1e-6, "cP": 1e-3},
    "conductivity": {"W/m/K": 1.0, "W/mK": 1.0, "mW/m/K": 1e-3, "mW/mK": 1e-3},
    "time": TIMES | dict.fromkeys(("hours", "hrs"), 3600.0) | {"minutes": 60.0, "seconds": 1.0, "days": 86400.0},
    "growth rate": _per({"1": 1.0, "": 1.0}, TIMES),
    "specific heat": _per(_ENERGIES, {"kg/K": 1.0, "kgK": 1.0}),
    "fraction": _PARTS | dict.fromkeys(("mol%", "mole%", "vol%"), 0.01) | {"ppmv": 1e-6, "ppbv": 1e-9},
    "mass fraction": _PARTS | dict.fromkeys(("wt%", "mass%"), 0.01) | {"ppmw": 1e-6},
    "number": {"-": 1.0},
    "other quantity": {"SI": 1.0},
}

# For the units that do not start from zero, the SI value at their own zero.
OFFSETS = {
    "temperature": dict.fromkeys(("degC", "C", "Celsius"), 273.15)
    | dict.fromkeys(("degF", "F", "Fahrenheit"), 459.67 * 5 / 9),
    "pressure": {f"{name}g": _ATM for name in _PRESSURES},  # Gauge pressures.
}

# pint puts any prefix before any unit: it reads `t/pa` as tonnes per picoyear, and `km3` as a cubic kilometre. So it is
# given only whole words, and these symbols.
_SYMBOLS = """
    s sec secs min mins h hr hrs d day days a yr yrs K degC degF degR
    g mg kg Mg Gg kgs t lb lbs lbm klb oz mol mols kmol kmols mole umol
    m cm dm mm ft in L l mL ml hL hl kL kl ML dL cL cc gal
    Pa hPa kPa MPa GPa bar bars mbar kbar atm at psi ksi torr Torr mmHg cmHg inHg N kN MN kgf lbf
    J kJ MJ GJ TJ PJ cal kcal Mcal Gcal Btu BTU kBtu kBTU Wh kWh MWh GWh TWh W kW MW GW TW hp
    watt hour year week gram inch foot feet
"""
PINT_SYMBOLS = frozenset(_SYMBOLS.split())

# Patterns for units that are refused, each with the reason.
AMBIGUOUS = {
    r"(?<![a-z_])(k?tons?|tn)(?![a-z_])": "a ton may be metric or short; t is a tonne",
    r"(?<![a-z_])(sm3|(m{1,2})?scf[dhm]?)(?![a-z_])": "standard conditions differ; Nm3 is at 0 degC and 1 atm",
    r"(?<![a-z_])m(pa|w|j)(?![a-z_])": "letter case matters in MPa, MW and MJ",
    r"(?<![a-z_])(m(mol|btu|lb|tpa|tpy)|mmt)(?![a-z_])": "its M may be a thousandth, a thousand, a million or metric",
}
MEGATONNES = re.compile(r"\s*Mt(onnes?)?\s*/\s*(\w+)")
# Rates per year or month, which get a warning because no plant runs for the whole calendar.
CALENDAR = re.compile(r"/\s*(a|y|yrs?|years?|annum|months?)$|(?<![a-z])k?tp[ay]$", re.IGNORECASE)
