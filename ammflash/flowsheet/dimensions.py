"""Dimensional analysis of an expression: which kind of quantity it gives.

Dimensions alone cannot tell a temperature from a temperature difference, and `5 degC` may mean either. So we also
count the absolute temperatures in a term, with their signs and weights. The count is 1 for `T + 5 K` and for
`(T1 + T2) / 2`, which are temperatures. It is 0 for `T1 - T2`, which is a difference. Any other count is an error.
Each typed temperature is then read as absolute or as a difference, whichever gives the count that is needed.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from ammflash.core.quantities import FRACTIONS, KINDS
from ammflash.errors import InputError
from ammflash.flowsheet.terms import Binary, Constant, Reference, Term, leaves

_BASE_UNITS = ("kg", "m", "s", "K", "mol")
Dimension = tuple[int, ...]  # The exponent of each base unit.

_DIMENSIONLESS = (0, 0, 0, 0, 0)
_KELVIN = (0, 0, 0, 1, 0)
_PASCAL = (1, -1, -2, 0, 0)
DIMENSIONS: dict[str, Dimension] = {
    "temperature": _KELVIN,
    "temperature difference": _KELVIN,
    "pressure": _PASCAL,
    "pressure difference": _PASCAL,
    "molar flow": (0, 0, -1, 0, 1),
    "mass flow": (1, 0, -1, 0, 0),
    "volume flow": (0, 3, -1, 0, 0),
    "power": (1, 2, -3, 0, 0),
    "conductance": (1, 2, -3, -1, 0),
    "volume": (0, 3, 0, 0, 0),
    "mass": (1, 0, 0, 0, 0),
    "length": (0, 1, 0, 0, 0),
    "molar energy": (1, 2, -2, 0, -1),
    "molar entropy": (1, 2, -2, -1, -1),
    "molar volume": (0, 3, 0, 0, -1),
    "specific energy": (0, 2, -2, 0, 0),
    "density": (1, -3, 0, 0, 0),
    "molar mass": (1, 0, 0, 0, -1),
    "viscosity": (1, -1, -1, 0, 0),
    "conductivity": (1, 1, -3, -1, 0),
    "time": (0, 0, 1, 0, 0),
    "growth rate": (0, 0, -1, 0, 0),
    "specific heat": (0, 2, -2, -1, 0),
    "number": _DIMENSIONLESS,
    "fraction": _DIMENSIONLESS,
    "mass fraction": _DIMENSIONLESS,
}
OTHER = "other quantity"  # The kind of a quantity whose dimension has no name here.

# Every combination of readings is tried, so the work doubles with each typed temperature.
_MOST_TEMPERATURES = 8
# Weights such as 1/3 + 2/3 give a whole count only to within rounding.
_COUNT_TOLERANCE = 1e-9
# The cost of reading a typed temperature as a difference. The cheapest reading that fits is taken. A value in degC or
# degF is more likely absolute. One in K is more likely a difference, but that preference is the weaker one.
_COST_OF_DEGREES_AS_DIFFERENCE = 1.0
_COST_OF_KELVIN_AS_DIFFERENCE = -0.1


def describe_dimension(dimension: Dimension) -> str:
    """Return a dimension's name for a message, such as "a pressure" or "a quantity in kg m^2"."""
    for kind, known in DIMENSIONS.items():
        if known == dimension:
            return f"a {kind}"
    exponents = zip(_BASE_UNITS, dimension, strict=True)
    factors = [unit if exponent == 1 else f"{unit}^{exponent}" for unit, exponent in exponents if exponent]
    return f"a quantity in {' '.join(factors)}"


def dimension_of(term: Term) -> Dimension:
    """Return the dimension of a term. Raise InputError if it adds or subtracts unlike quantities."""
    if not isinstance(term, Binary):
        return DIMENSIONS[term.kind]
    left = dimension_of(term.left)
    right = dimension_of(term.right)
    if term.sign == "*":
        return tuple(a + b for a, b in zip(left, right, strict=True))
    if term.sign == "/":
        return tuple(a - b for a, b in zip(left, right, strict=True))
    if left != right:
        verb = "added to" if term.sign == "+" else "taken from"
        raise InputError(f"{describe_dimension(right)} cannot be {verb} {describe_dimension(left)}")
    return left


def _is_absolute(leaf: Constant | Reference, kind: str) -> bool:
    """Tell whether a leaf is an absolute value of this kind. A typed pressure is known to be so only if it is gauge."""
    if leaf.kind != kind:
        return False
    return kind == "temperature" or isinstance(leaf, Reference) or leaf.offset > 0


def _weight(factor: Term) -> float:
    """Return the value of a dimensionless factor if it is a non-zero constant, and otherwise NaN."""
    return factor.value if isinstance(factor, Constant) and factor.value else math.nan


def _absolute_count(term: Term, kind: str) -> float:
    """Count the absolute temperatures, or pressures, in a term. The count is NaN if a weight is not a constant."""
    if not isinstance(term, Binary):
        return 1.0 if _is_absolute(term, kind) else 0.0
    left = _absolute_count(term.left, kind)
    right = _absolute_count(term.right, kind)
    if term.sign == "+":
        return left + right
    if term.sign == "-":
        return left - right
    if left and dimension_of(term.right) == _DIMENSIONLESS:
        return left * _weight(term.right) if term.sign == "*" else left / _weight(term.right)
    if right and term.sign == "*" and dimension_of(term.left) == _DIMENSIONLESS:
        return right * _weight(term.left)
    # The product is another kind of quantity. A sum of temperatures within it is still wrong.
    if kind == "temperature" and max(abs(left), abs(right)) > 1 + _COUNT_TOLERANCE:
        return math.inf
    return 0.0


def _with_differences(term: Term, chosen: Sequence[Term]) -> Term:
    """Return a copy of the term in which the chosen temperatures are differences."""
    if isinstance(term, Binary):
        return Binary(term.sign, _with_differences(term.left, chosen), _with_differences(term.right, chosen))
    if isinstance(term, Constant) and term in chosen:
        return replace(term, value=term.value - term.offset, kind="temperature difference", offset=0.0)
    return term


def _cost_of_reading(differences: Sequence[Constant]) -> float:
    return sum(_COST_OF_DEGREES_AS_DIFFERENCE if leaf.offset else _COST_OF_KELVIN_AS_DIFFERENCE for leaf in differences)


def _allowed_counts(dimension: Dimension, needed_kind: str | None) -> tuple[tuple[int, ...], str]:
    """Return the counts of absolute temperatures that an expression may have, and their description for a message."""
    if dimension == _KELVIN and needed_kind is None:
        return (0, 1), "either"
    if dimension == _KELVIN and needed_kind == "temperature":
        return (1,), "a temperature"
    return (0,), "a temperature difference"


def resolve_temperatures(root: Term, dimension: Dimension, needed_kind: str | None) -> Term:
    """Return the term with each typed temperature read as absolute or as a difference, whichever fits."""
    typed = [leaf for leaf in leaves(root) if isinstance(leaf, Constant) and leaf.kind == "temperature"]
    if len(typed) > _MOST_TEMPERATURES:
        raise InputError(f"it has more than {_MOST_TEMPERATURES} temperatures")
    allowed_counts, needed = _allowed_counts(dimension, needed_kind)
    typed.reverse()  # Of two readings that cost the same, the later value is the difference: 20 degC + 5 degC.
    readings = [chosen for size in range(len(typed) + 1) for chosen in itertools.combinations(typed, size)]
    for differences in sorted(readings, key=_cost_of_reading):
        term = _with_differences(root, differences)
        count = _absolute_count(term, "temperature")
        if math.isnan(count) or any(abs(count - allowed) < _COUNT_TOLERANCE for allowed in allowed_counts):
            return term
    raise InputError(
        f"its temperatures and differences do not come to {needed}; give a parameter that is a difference in K"
    )


def _dimensionless_kind(root: Binary) -> str:
    """Return "number" for a ratio of two quantities, and otherwise the kind of the first fraction in the term."""
    is_ratio = root.sign == "/" and any(leaf.kind != "number" for leaf in leaves(root.right))
    if is_ratio:
        return "number"
    return next((leaf.kind for leaf in leaves(root) if leaf.kind in FRACTIONS), "number")


def kind_of(root: Term, dimension: Dimension) -> str:
    """Return the kind of quantity that a term gives, after `resolve_temperatures`."""
    if not isinstance(root, Binary):
        return root.kind
    if dimension in (_KELVIN, _PASCAL):
        kind = "temperature" if dimension == _KELVIN else "pressure"
        count = _absolute_count(root, kind)
        is_absolute = math.isnan(count) or abs(count - 1) < _COUNT_TOLERANCE
        return kind if is_absolute else f"{kind} difference"
    if dimension == _DIMENSIONLESS:
        return _dimensionless_kind(root)
    return next((kind for kind in KINDS if DIMENSIONS.get(kind) == dimension), OTHER)
