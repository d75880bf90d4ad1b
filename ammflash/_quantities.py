"""Numbers with units, as engineers type them. One set of rules for flowsheets, case tables and the command line.

Common spellings come from a table: pint takes half a second to start, reads `C` as coulomb and `mt` as millitonne, and
has no gauge pressures. pint reads the rest.
"""

import functools
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from ammflash.errors import InputError, unknown

_ATM, _PSI, _POUND, _BTU = 101325.0, 6894.757293168361, 0.45359237, 1055.056
_NORMAL_MOLES = _ATM / (8.31446261815324 * 273.15)  # in a cubic metre of ideal gas at 0 degC and 1 atm

# Each kind of quantity: its SI unit, and the unit that it is shown in unless the user chooses.
KINDS = {
    "temperature": ("K", "degC"),
    "temperature difference": ("K", "K"),
    "pressure": ("Pa", "bar"),
    "pressure difference": ("Pa", "bar"),
    "molar flow": ("mol/s", "kmol/h"),
    "mass flow": ("kg/s", "t/d"),
    "power": ("W", "kW"),
    "conductance": ("W/K", "kW/K"),
    "volume": ("m3", "m3"),
    "molar energy": ("J/mol", "J/mol"),
    "molar entropy": ("J/mol/K", "J/mol/K"),
    "molar volume": ("m3/mol", "cm3/mol"),
    "specific energy": ("J/kg", "kWh/t"),
    "fraction": ("-", "-"),
    "number": ("-", "-"),
}


class Quantity(NamedTuple):
    value: float  # SI
    kind: str


class Unit(NamedTuple):
    name: str
    kind: str
    factor: float
    offset: float = 0.0

    def to_si(self, value: float) -> float:
        return value * self.factor + self.offset

    def from_si(self, value: Any) -> Any:
        return (value - self.offset) / self.factor


def _per(amounts: dict[str, float], divisors: dict[str, float]) -> dict[str, float]:
    return {f"{top}/{bottom}": a / b for top, a in amounts.items() for bottom, b in divisors.items()}


_TIMES = {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0, "d": 86400.0, "day": 86400.0}
_MASSES = {"g": 1e-3, "kg": 1.0, "t": 1e3, "te": 1e3, "MT": 1e3, "tonne": 1e3, "tonnes": 1e3, "lb": _POUND}
_AMOUNTS = {"mol": 1.0, "kmol": 1e3, "kgmol": 1e3, "kgmole": 1e3, "lbmol": 1e3 * _POUND, "Nm3": _NORMAL_MOLES}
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
_DEGREES = {"K": 1.0, "degC": 1.0, "C": 1.0, "Celsius": 1.0, "kelvin": 1.0, "degK": 1.0}
_DEGREES |= {"degF": 5 / 9, "F": 5 / 9, "Fahrenheit": 5 / 9, "degR": 5 / 9}
_ZEROS = dict.fromkeys(("degC", "C", "Celsius"), 273.15) | dict.fromkeys(("degF", "F", "Fahrenheit"), 459.67 * 5 / 9)
_FACTORS: dict[str, dict[str, float]] = {
    "temperature": _DEGREES,
    "temperature difference": _DEGREES,
    "pressure": {name + mark: factor for mark in ("", "a", "g", "abs") for name, factor in _PRESSURES.items()},
    "pressure difference": _PRESSURES,
    "molar flow": _per(_AMOUNTS, _TIMES),
    "mass flow": _per(_MASSES, _TIMES) | {"MTPD": 1e3 / 86400, "tpd": 1e3 / 86400, "tph": 1e3 / 3600},
    "power": _POWERS | _per(_ENERGIES, _TIMES),
    "conductance": _per(_POWERS, {"K": 1.0, "degC": 1.0, "C": 1.0}),
    "volume": {"m3": 1.0, "L": 1e-3, "ft3": 0.3048**3},
    "molar energy": _per(_ENERGIES, {"mol": 1.0, "kmol": 1e3}),
    "molar entropy": _per(_ENERGIES, {"mol/K": 1.0, "kmol/K": 1e3, "molK": 1.0, "kmolK": 1e3}),
    "molar volume": {"m3/mol": 1.0, "cm3/mol": 1e-6, "m3/kmol": 1e-3},
    "specific energy": _per(_ENERGIES | {"kWh": 3.6e6, "MWh": 3.6e9}, {"kg": 1.0, "t": 1e3}),
    "fraction": {"-": 1.0, "%": 0.01, "percent": 0.01, "mol%": 0.01, "ppm": 1e-6},
    "number": {"-": 1.0},
}
_NUMBER = re.compile(r"([+-]?)\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*(.*)", re.DOTALL)
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2013\u2010\u2011\u2012", "-"))
_PLAIN_UNIT = re.compile(r"[A-Za-z_]{1,30}(\^[23])?([/*][A-Za-z_]{1,30}(\^[23])?){0,3}")  # pint evaluates what it gets
_AMBIGUOUS = re.compile(r"(?<![a-z_])(tons?|sm3|m(pa|w|j|mol|btu|lb))(?![a-z_])", re.IGNORECASE)


@functools.cache
def _table(kind: str) -> dict[str, Unit]:
    """By exact spelling, and in lower case where that cannot turn mega into milli."""
    units = {}
    for name, factor in _FACTORS[kind].items():
        gauge = kind == "pressure" and name.endswith("g")
        unit = Unit(name, kind, factor, _ATM if gauge else _ZEROS.get(name, 0.0) if kind == "temperature" else 0.0)
        units[name] = unit
        if not name.startswith(("MPa", "MW", "MJ", "mbar")):
            units[name.lower()] = unit
        elif name[0] == "M":
            units[name.upper()] = units[name.capitalize()] = unit
    return units


@functools.cache
def _pint() -> Any:
    import pint

    return pint.UnitRegistry()


def _from_pint(text: str, kind: str) -> Unit | None:
    spelled = re.sub(r"\^?([23])", r"^\1", text.replace(" ", ""))
    if KINDS[kind][0] in ("K", "-") or _AMBIGUOUS.search(text) or not _PLAIN_UNIT.fullmatch(spelled):
        return None
    import pint

    try:
        return Unit(text, kind, float(_pint().Quantity(1.0, spelled).to(KINDS[kind][0].replace("3", "^3")).magnitude))
    except (pint.PintError, ValueError, TypeError):
        return None


def _from_table(text: str, kind: str) -> Unit | None:
    text = unicodedata.normalize("NFKC", text.replace("\u00ba", "\u00b0").replace("\u02da", "\u00b0"))
    key = re.sub(r"[\s()^*\u00b7]", "", text).replace("\u00b0", "deg").replace("degrees", "deg") or "-"
    return _table(kind).get(key) or _table(kind).get(key.lower())


@functools.lru_cache(maxsize=1024)
def find_unit(text: str, kinds: tuple[str, ...]) -> Unit:
    """The unit that `text` names, as the first of `kinds` that it fits."""
    for source in (_from_table, _from_pint):
        for kind in kinds:
            if unit := source(text, kind):
                return unit
        if other := next((kind for kind in KINDS if _from_table(text, kind)), None):
            raise InputError(f"{text!r} is a unit of {other}, but a {' or '.join(kinds)} is needed{_example(kinds)}")
    if _AMBIGUOUS.search(text):
        raise InputError(f"the unit {text!r} is ambiguous{_example(kinds)}; letter case matters in MPa and MW")
    raise InputError(unknown("unit", text, [name for kind in kinds for name in _FACTORS[kind]]))


def _example(kinds: Sequence[str]) -> str:
    units = dict.fromkeys(unit for kind in kinds for unit in reversed(KINDS[kind]) if unit != "-")
    return f": use {', '.join(units)} or the like" if units else ""


def split_number(text: str) -> tuple[float, str]:
    """A number and whatever follows it."""
    shown = text if len(text) < 60 else text[:57] + "..."
    match = _NUMBER.fullmatch(text.translate(_DASHES).strip()) if len(text) < 200 else None
    if not match:
        raise InputError(f"{shown!r} is not a number")
    sign, digits, rest = match.groups()
    if re.match(r",\s?[0-9]", rest):
        raise InputError(f"the comma in {shown!r} is ambiguous: write a decimal point, and no thousands separator")
    if re.match(r"[0-9.:_']", rest):
        raise InputError(f"{shown!r} is not a plain number: write one decimal number, with no separators")
    if not math.isfinite(number := float(sign + digits)):
        raise InputError(f"{shown!r} is too large")
    return number, rest


def parse(text: str, *kinds: str) -> Quantity:
    """A value with its unit, in SI.

    >>> parse("150barg", "pressure").value, parse("10 C", "temperature difference").value
    (15101325.0, 10.0)
    """
    number, rest = split_number(text)
    if not rest and not {"fraction", "number"} & set(kinds):
        raise InputError(f"{text.strip()!r} has no unit{_example(kinds)}")
    unit = find_unit(rest, kinds)
    return Quantity(unit.to_si(number), unit.kind)


class Display:
    """The units that results are shown in: "SI", or any units, each of which replaces the default for its kind."""

    def __init__(self, choices: Sequence[str] = ()) -> None:
        self._units = {kind: find_unit(shown, (kind,)) for kind, (_, shown) in KINDS.items()}
        for choice in (part.strip() for text in choices for part in text.split(",") if part.strip()):
            if choice.upper() == "SI":
                self._units = {kind: find_unit(si, (kind,)) for kind, (si, _) in KINDS.items()}
            else:
                unit = find_unit(choice, tuple(KINDS))
                self._units[unit.kind] = unit
                if difference := _from_table(choice, "pressure difference"):
                    self._units[difference.kind] = difference

    def unit(self, kind: str) -> Unit:
        return self._units[kind]


def describe(value: float, kind: str, digits: int = 5) -> str:
    """A value in its usual unit, for a message."""
    unit = find_unit("%" if kind == "fraction" else KINDS[kind][1], (kind,))
    return f"{unit.from_si(value):.{digits}g} {unit.name}".removesuffix(" -")
