"""Running a kernel on symbols, which gives its equations as a graph. A symbol's typical value decides each `if`."""

import math
import operator
import types
from collections.abc import Callable
from typing import Any

from ammflash.models import vapor

OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "log": math.log,
    "exp": math.exp,
    "abs": abs,
    "sum": lambda *terms: math.fsum(terms),
    "cubic": vapor.largest_root,
}


Typical = tuple[float, ...]  # at a few states; the first decides each `if`


class Symbol:
    """An input, whose one operand is its name, or an operation on symbols and numbers."""

    __array_ufunc__ = None  # so that numpy's scalars leave the arithmetic to us

    def __init__(self, known: dict[Any, "Symbol"], operation: str, operands: tuple[Any, ...], typical: Typical) -> None:
        self.known, self.operation, self.operands, self.typical = known, operation, operands, typical
        self.uses = 0

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else apply("+", self, other)

    def __mul__(self, other: Any) -> Any:
        return 0.0 if _is(other, 0) else self if _is(other, 1) else apply("*", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> Any:
        return self if _is(other, 0) else 0.0 if other is self else apply("-", self, other)

    def __rsub__(self, other: Any) -> Any:
        return apply("-", other, self)

    def __neg__(self) -> Any:
        return self * -1.0

    def __truediv__(self, other: Any) -> Any:
        return apply("/", self, other) if isinstance(other, Symbol) else self * (1 / other)

    def __rtruediv__(self, other: Any) -> Any:
        return 0.0 if _is(other, 0) else apply("/", other, self)

    def __pow__(self, power: float) -> Any:
        return 1.0 if power == 0 else self if power == 1 else apply("**", self, power)

    def __gt__(self, other: Any) -> bool:
        return self.typical[0] > _typical(other, 0)

    def __lt__(self, other: Any) -> bool:
        return self.typical[0] < _typical(other, 0)

    def __le__(self, other: Any) -> bool:
        return not self > other


def _is(value: Any, number: float) -> bool:
    return not isinstance(value, Symbol) and value == number


def _typical(value: Any, state: int) -> float:
    return value.typical[state] if isinstance(value, Symbol) else float(value)


def inputs(**typical: Typical) -> dict[str, Symbol]:
    """The inputs of a new graph."""
    known: dict[Any, Symbol] = {}
    return {name: Symbol(known, "input", (name,), value) for name, value in typical.items()}


def apply(operation: str, *operands: Any) -> Any:
    """The same operation on the same operands is the same symbol."""
    operands = tuple(value if isinstance(value, Symbol) else float(value) for value in operands)
    symbols = [value for value in operands if isinstance(value, Symbol)]
    if not symbols:
        return OPERATIONS[operation](*operands)
    known = symbols[0].known
    if (key := (operation, operands)) not in known:
        states = range(len(symbols[0].typical))
        typical = tuple(OPERATIONS[operation](*(_typical(value, n) for value in operands)) for n in states)
        known[key] = Symbol(known, operation, operands, typical)
        for symbol in symbols:
            symbol.uses += 1
    return known[key]


_MATH = types.SimpleNamespace(
    log=lambda x: apply("log", x),
    log1p=lambda x: apply("log", 1 + x),
    exp=lambda x: apply("exp", x),
    sqrt=lambda x: x**0.5,
)
# The cubic's root becomes an unknown. The vapour's bound is left out: it binds only a fluid that `flash` warns of.
_STAND_INS = {
    "math": _MATH,
    "np": _MATH,
    "largest_root": lambda A, B: apply("cubic", A, B),
    "_bound_is_lower": lambda *_: False,
}


def traceable(kernel: Any) -> Any:
    """A copy of a kernel, and of all that it calls, that takes symbols."""
    mentioned = kernel.__code__.co_names

    def copy(value: Any) -> Any:
        if isinstance(value, types.ModuleType) and value.__name__.startswith("ammflash."):
            return types.SimpleNamespace(**{name: copy(vars(value)[name]) for name in mentioned if name in vars(value)})
        return traceable(value) if isinstance(value, types.FunctionType) and value is not kernel else value

    used = (name for name in mentioned if name in kernel.__globals__)
    return types.FunctionType(
        kernel.__code__, {name: _STAND_INS.get(name) or copy(kernel.__globals__[name]) for name in used}
    )
