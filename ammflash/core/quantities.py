"""Numbers with units, as engineers type them. Flowsheets, case files and the command line all follow these rules.

Common spellings come from the table in `unit_table.py`, and not from the pint library. pint takes half a second to
start, reads `C` as coulomb and `mt` as millitonne, and has no gauge pressures. It reads any other unit, but only if
each word of that has been vetted.
"""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ammflash.core.unit_table import AMBIGUOUS, CALENDAR, FACTORS, KINDS, MEGATONNES, OFFSETS, PINT_SYMBOLS
from ammflash.errors import InputError


class Quantity(NamedTuple):
    """A value in SI, and its kind, such as "pressure"."""

    value: float
    kind: str


class UnitOfMeasure(NamedTuple):
    """A unit for one kind of quantity. A value in SI is `factor` times that in this unit, plus `offset`."""

    name: str
    kind: str
    factor: float
    offset: float = 0.0

    def to_si(self, value: float) -> float:
        return value * self.factor + self.offset

    def from_si(self, value: Any) -> Any:
        return (value - self.offset) / self.factor


FRACTIONS = ("fraction", "mass fraction")

_NUMBER = re.compile(r"([+-]?)\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*(.*)", re.DOTALL)
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2013\u2010\u2011\u2012", "-"))  # What word processors make of a minus.
# pint evaluates its input as an expression, so it is given only words, squares, cubes, products and quotients.
_PLAIN_UNIT = re.compile(r"[A-Za-z_]{1,30}(\^[23])?([/*][A-Za-z_]{1,30}(\^[23])?){0,3}")
_SPELT_PREFIXES = ("", "kilo", "mega", "giga", "tera", "hecto", "deci", "centi", "milli", "micro")
_LONGEST_SYMBOL = 4  # A longer word is written out, and so is not a chance combination of a prefix and a symbol.
# Kinds with these SI units have offsets or no dimension, and come from the table alone.
_NOT_FOR_PINT = ("K", "-", "SI")

_LONGEST_VALUE = 200  # No value with its unit is longer, and the limit bounds the work on a wrong one.
_MOST_CACHED_VALUES = 1024  # A search reads the same texts of its flowsheet again for every trial.
_LONGEST_QUOTE = 60  # A message quotes at most this much of the text.
_LONGEST_MISTYPED_UNIT = 30
_SHORTEST_HINT = 3  # A shorter unit has too many neighbours to guess which was meant.
_MOST_KINDS_IN_HINT = 4
_PLAIN_NUMBER_HINT = ". Give a plain number"


@functools.cache
def _spellings(kind: str) -> dict[str, UnitOfMeasure]:
    """Return a kind's units by their exact spelling, and in other letter cases that cannot turn mega into milli."""
    units = {}
    for name, factor in FACTORS[kind].items():
        unit = units[name] = UnitOfMeasure(name, kind, factor, OFFSETS.get(kind, {}).get(name, 0.0))
        if name.startswith(("MPa", "MW", "MJ")):
            units[name.upper()] = units[name.capitalize()] = unit
        elif not name.startswith("mbar"):
            units[name.lower()] = unit
    return units


@functools.cache
def _pint() -> Any:
    import pint

    return pint.UnitRegistry()


def _is_vetted(word: str) -> bool:
    """Tell whether a word is a listed symbol, or a unit that is written out in full, with its prefix."""
    if word in PINT_SYMBOLS:
        return True
    readings = _pint().parse_unit_name(word)
    if not readings or len(word) <= _LONGEST_SYMBOL:
        return False
    prefix, *_ = readings[0]
    return prefix in _SPELT_PREFIXES and word.startswith(prefix)


def _ambiguity(text: str) -> str:
    """Return the reason why this unit is ambiguous, or an empty string."""
    return next((reason for pattern, reason in AMBIGUOUS.items() if re.search(pattern, text, re.IGNORECASE)), "")


def _from_pint(text: str, kind: str) -> UnitOfMeasure | None:
    si_unit, _ = KINDS[kind]
    with_powers = re.sub(r"\^?([23])", r"^\1", text.replace(" ", ""))
    if si_unit in _NOT_FOR_PINT or _ambiguity(text) or not _PLAIN_UNIT.fullmatch(with_powers):
        return None
    import pint

    try:
        if not all(map(_is_vetted, re.findall("[A-Za-z_]+", with_powers))):
            return None
        factor = _pint().Quantity(1.0, with_powers).to(si_unit.replace("3", "^3")).magnitude
        return UnitOfMeasure(text, kind, float(factor))
    except (pint.PintError, ValueError, TypeError):
        return None


def _from_table(text: str, kind: str) -> UnitOfMeasure | None:
    text = text.replace("\u00ba", "\u00b0").replace("\u02da", "\u00b0")  # These two look like a degree sign.
    text = unicodedata.normalize("NFKC", text)  # It turns superscripts into digits.
    key = re.sub(r"[\s()^*\u00b7]", "", text).replace("\u00b0", "deg").replace("degrees", "deg")
    key = re.sub(r"[-.](?=%)|(?<=deg)\.", "", key) or "-"  # As in mol-%, wt.% and deg.C.
    return _spellings(kind).get(key) or _spellings(kind).get(key.lower())


def _megatonnes(text: str, period: str, kinds: tuple[str, ...]) -> UnitOfMeasure:
    """Only a year's production is ever counted in megatonnes. For a shorter period, Mt usually means metric tonnes."""
    if not (CALENDAR.search(text) and "mass flow" in kinds):
        raise InputError(f"the unit {text!r} is ambiguous: Mt is a megatonne; for tonnes, use t/{period}")
    return UnitOfMeasure(text.strip(), "mass flow", 1e6 * find_unit(f"t/{period}", ("mass flow",)).factor)


def _mistyped_unit(text: str, kinds: tuple[str, ...]) -> str | None:
    """Return the unit that was meant, if two letters have changed places or the last was typed twice.

    Any other change of a letter may be a prefix or another unit of time, so it gets no hint.
    """
    positions = range(min(len(text), _LONGEST_MISTYPED_UNIT) - 1)
    corrections = [text[:n] + text[n + 1] + text[n] + text[n + 2 :] for n in positions]
    if len(text) > 1 and text[-1] == text[-2]:
        corrections.append(text[:-1])
    for correction in corrections:
        if len(correction) >= _SHORTEST_HINT and any(correction in FACTORS[kind] for kind in kinds):
            return correction
    return None


@functools.lru_cache(maxsize=1024)
def find_unit(text: str, kinds: tuple[str, ...]) -> UnitOfMeasure:
    """Return the unit that `text` names, as the first of `kinds` that it fits. Raise an InputError if it fits none."""
    if match := MEGATONNES.match(text):
        return _megatonnes(text, match[2], kinds)
    for source in (_from_table, _from_pint):
        for kind in kinds:
            if unit := source(text, kind):
                return unit
        if other := next((kind for kind in KINDS if _from_table(text, kind)), None):
            raise InputError(f"{text!r} is a unit of {other}, but a {' or '.join(kinds)} is needed{_hint(kinds)}")
    if reason := _ambiguity(text):
        raise InputError(f"the unit {text!r} is ambiguous, as {reason}{_hint(kinds)}")
    if meant := _mistyped_unit(text, kinds):
        raise InputError(f"unknown unit {text!r}; did you mean {meant!r}?")
    if len(kinds) > _MOST_KINDS_IN_HINT:
        raise InputError(f"unknown unit {text!r}: it is of no kind of quantity that ammflash has{_PLAIN_NUMBER_HINT}")
    raise InputError(f"unknown unit {text!r}{_hint(kinds)}")


def _hint(kinds: Sequence[str]) -> str:
    """Return the end of a message, which suggests the usual units of these kinds."""
    if len(kinds) > _MOST_KINDS_IN_HINT:  # Any kind would do here, so a few of their units would only mislead.
        return ""
    units: list[str] = []
    for kind in kinds:
        si_unit, shown_unit = KINDS[kind]
        units += ["%"] if kind in FRACTIONS else [shown_unit, si_unit]
    named = dict.fromkeys(unit for unit in units if unit != "-")
    return f": use {', '.join(named)} or the like" if named else ""


def cautions(texts: Iterable[object]) -> list[str]:
    """Return the warnings for these values or units, as they were typed."""
    return [
        f"{text.strip()!r} is taken over the whole calendar, 8766 h a year, and plants count about 8000 h: "
        "use a unit per day or per hour"
        for text in dict.fromkeys(texts)
        if isinstance(text, str) and CALENDAR.search(text.strip())
    ]


def split_number(text: str) -> tuple[float, str]:
    """Return the number that a text begins with, and whatever follows it."""
    quoted = text if len(text) < _LONGEST_QUOTE else text[: _LONGEST_QUOTE - len("...")] + "..."
    match = _NUMBER.fullmatch(text.translate(_DASHES).strip()) if len(text) < _LONGEST_VALUE else None
    if not match:
        raise InputError(f"{quoted!r} is not a number")
    sign, digits, rest = match.groups()
    if re.match(r",\s?[0-9]", rest):
        raise InputError(f"the comma in {quoted!r} is ambiguous: write a decimal point, and no thousands separator")
    if re.match(r"[0-9.:_']", rest) and not re.match("1/[a-z]", rest):
        raise InputError(f"{quoted!r} is not a plain number: write one decimal number, with no separators")
    number = float(sign + digits)
    if not math.isfinite(number):
        raise InputError(f"{quoted!r} is too large")
    return number, rest


@functools.lru_cache(maxsize=_MOST_CACHED_VALUES)
def parse(text: str, *kinds: str) -> Quantity:
    """Read a value with its unit, as one of these kinds of quantity, and convert it to SI.

    >>> parse("150barg", "pressure").value, parse("10 C", "temperature difference").value
    (15101325.0, 10.0)
    """
    number, rest = split_number(text)
    may_have_no_unit = any(kind in (*FRACTIONS, "number") for kind in kinds)
    if not rest and not may_have_no_unit:
        raise InputError(f"{text.strip()!r} has no unit{_hint(kinds)}")
    unit = find_unit(rest, kinds)
    return Quantity(unit.to_si(number), unit.kind)


class Display:
    """The units in which results are shown. Each choice is "SI", or a unit that replaces the default for its kind."""

    def __init__(self, choices: Sequence[str] = ()) -> None:
        self._units = {kind: find_unit(shown, (kind,)) for kind, (_, shown) in KINDS.items()}
        for text in choices:
            for choice in text.split(","):
                if choice.strip():
                    self._choose(choice.strip())

    def _choose(self, choice: str) -> None:
        if choice.upper() == "SI":
            self._units = {kind: find_unit(si_unit, (kind,)) for kind, (si_unit, _) in KINDS.items()}
            return
        try:
            unit = find_unit(choice, tuple(KINDS))
        except InputError as error:
            raise InputError(str(error).removesuffix(_PLAIN_NUMBER_HINT)) from None
        self._units[unit.kind] = unit
        for related in ("pressure difference", "mass fraction"):  # These share the units of pressure and fraction.
            self._units[related] = _from_table(choice, related) or self._units[related]

    def unit(self, kind: str) -> UnitOfMeasure:
        """Return the unit in which this kind of quantity is shown."""
        return self._units[kind]


def describe(value: float, kind: str, digits: int = 5) -> str:
    """Return an SI value as text in its usual unit, for a message."""
    _, shown_unit = KINDS[kind]
    unit = find_unit("%" if kind in FRACTIONS else shown_unit, (kind,))
    return f"{unit.from_si(value):.{digits}g} {unit.name}".removesuffix(" -")
