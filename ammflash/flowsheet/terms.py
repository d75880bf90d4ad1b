"""The syntax tree of an expression. Its leaves are constants and references, and its inner nodes are operators."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any


class NoValueError(Exception):
    """An expression has no value at this solution. The message says why."""


@dataclass(frozen=True, eq=False)
class Constant:
    """A quantity that is typed in the expression."""

    value: float  # It is in SI.
    kind: str
    offset: float = 0.0  # The zero of the unit that it was typed in: 273.15 for degC.


@dataclass(frozen=True, eq=False)
class Reference:
    """A path to a setting or a result.

    `target` is whatever the resolver of the path will need to find its value. The parser also makes references with
    no path, whose target is a number: the zero of the unit in `PATH [unit]`.
    """

    path: str
    kind: str
    target: Any


@dataclass(frozen=True, eq=False)
class Binary:
    """One of the operators + - * / and its two operands."""

    sign: str
    left: "Term"
    right: "Term"


Term = Constant | Reference | Binary


def evaluate(term: Term, find: Callable[[Reference], float]) -> float:
    """Return the value of a term in SI. `find` gives the value of each reference."""
    if not isinstance(term, Binary):
        return term.value if isinstance(term, Constant) else find(term)
    return apply(term.sign, evaluate(term.left, find), evaluate(term.right, find))


def apply(sign: str, left: Any, right: Any) -> Any:
    """Apply an operator to two numbers, or to anything else that has arithmetic."""
    if sign == "+":
        return left + right
    if sign == "-":
        return left - right
    if sign == "*":
        return left * right
    if not right:
        raise NoValueError("it divides by zero")
    return left / right


def leaves(term: Term) -> Iterator[Constant | Reference]:
    """Yield the constants and references of a term, from left to right."""
    if isinstance(term, Binary):
        yield from leaves(term.left)
        yield from leaves(term.right)
    else:
        yield term
