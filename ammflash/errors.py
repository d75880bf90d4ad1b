"""The exceptions that ammflash raises on purpose, and functions that word their messages."""

import difflib
import itertools
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

__all__ = ["AmmflashError", "ConvergenceError", "InputError", "NoSolutionError"]

_NAMED_BY_USERS = ("stream", "unit", "feed", "spec", "outlet", "example", "parameter", "cycle")

# Hints for a misspelt name.
_WORD = re.compile("[^-_ ]+")
_SHORTEST_CORRECTED_WORD = 4  # A shorter word has too many neighbours to guess which was meant.
_LONG_WORD = 10  # A word of this many letters is recognised even with two mistakes, by the similarity below.
_SIMILAR_LONG_WORDS = 0.8
_SIMILAR_USER_NAMES = 0.5  # A wrong hint for a stream's or a unit's name does no harm, so a loose match will do.
_LONGEST_COMPARED_NAME = 100  # It bounds the work on a name that is really a stray paragraph.
_MOST_CHOICES_LISTED = 40  # A longer list would bury the message.


class AmmflashError(Exception):
    """The base class of all errors that ammflash raises on purpose.

    >>> issubclass(InputError, AmmflashError), issubclass(NoSolutionError, ConvergenceError)
    (True, True)
    """


class InputError(AmmflashError, ValueError):
    """A value, a name or a file cannot be used. It is also a ValueError, and its message names the cause."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


class ConvergenceError(AmmflashError):
    """A solver stopped without an answer.

    `specification` holds what was asked, in SI. `residual` and `iterations` say where the solver stopped.
    """

    def __init__(
        self,
        message: str,
        specification: Mapping[str, Any] | None = None,
        residual: float = math.inf,
        iterations: int = 0,
    ) -> None:
        super().__init__(message)
        self.specification = dict(specification or {})
        self.residual = residual
        self.iterations = iterations


class NoSolutionError(ConvergenceError):
    """What was asked for does not exist, such as a bubble point, a steady state, or a design spec's target."""


class ExtinctionError(NoSolutionError):
    """There is no solution because a converter goes out. The message begins with that cause."""


class OutOfWorkError(Exception):
    """The limit on the solver's work is reached. It is no ConvergenceError, so no search takes it for a failed trial.

    It never reaches a user. The code that it passes through says `where` it happened, and adds any `detail`.
    """

    where = "the flowsheet"
    detail = ""
    state: Any = None  # That of the block which was being converged, if there was one.


def with_unit_name(unit: str, error: Exception) -> Exception:
    """Return the error that a unit raised, with the unit's name in its message. Our own errors keep their type."""
    if isinstance(error, OutOfWorkError):
        named = OutOfWorkError()
        named.where = f"unit {unit!r}"
        return named
    if isinstance(error, ConvergenceError):
        return type(error)(f"unit {unit!r}: {error}", error.specification, error.residual, error.iterations)
    if isinstance(error, InputError):
        return InputError(f"unit {unit!r}: {error}")
    return AmmflashError(f"unit {unit!r} raised {type(error).__name__}: {error}")


def plural(count: int, noun: str) -> str:
    """Return a regular noun in the singular or the plural, to suit the count.

    >>> plural(1, "stream"), plural(3, "stream")
    ('stream', 'streams')
    """
    return noun if count == 1 else f"{noun}s"


def spelling(name: object) -> str:
    """Return a name in a standard form, in which letter case, underscores and British spelling do not count."""
    return str(name).strip().lower().replace("_", "-").replace("vapour", "vapor")


def _is_typing_error(typed: str, meant: str) -> bool:
    """Tell whether two words are equal, or differ by one letter that is wrong, added, left out or transposed."""
    if typed == meant:
        return True
    if max(len(typed), len(meant)) < _SHORTEST_CORRECTED_WORD or typed[0] != meant[0] or not (typed + meant).isalpha():
        return False
    if len(meant) >= _LONG_WORD and difflib.SequenceMatcher(None, typed, meant).ratio() >= _SIMILAR_LONG_WORDS:
        return True
    common = next(n for n, (first, second) in enumerate(itertools.zip_longest(typed, meant)) if first != second)
    typed_rest = typed[common:]
    meant_rest = meant[common:]
    is_wrong = typed_rest[1:] == meant_rest[1:]
    is_added = typed_rest[1:] == meant_rest
    is_left_out = typed_rest == meant_rest[1:]
    is_transposed = typed_rest[1::-1] + typed_rest[2:] == meant_rest
    return is_wrong or is_added or is_left_out or is_transposed


def _is_misspelling(typed: str, meant: str) -> bool:
    """Compare two names word by word, so that hot-outlet-P does not lead to hot-outlet-T."""
    typed_words = _WORD.findall(typed)
    meant_words = _WORD.findall(meant)
    if "".join(typed_words) == "".join(meant_words):
        return True
    return len(typed_words) == len(meant_words) and all(map(_is_typing_error, typed_words, meant_words))


def misspellings(typed: str, choices: Iterable[str]) -> list[str]:
    """Return the choices of which the typed name could be a misspelling."""
    return [choice for choice in choices if _is_misspelling(typed, choice)]


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Return the message for a name that is not among `choices`.

    For one of our own keys, the hint only mends a spelling, because a similar key would have another meaning.
    """
    by_lower_case = {choice.lower(): choice for choice in choices}
    typed = str(name).lower()[:_LONGEST_COMPARED_NAME]
    nearest = misspellings(typed, by_lower_case)
    if not nearest and kind in _NAMED_BY_USERS:
        nearest = difflib.get_close_matches(typed, by_lower_case, n=1, cutoff=_SIMILAR_USER_NAMES)
    message = f"unknown {kind} {name!r}"
    if nearest:
        message += f"; did you mean {by_lower_case[nearest[0]]!r}?"
    if 0 < len(by_lower_case) <= _MOST_CHOICES_LISTED:
        message += f" (choices: {', '.join(by_lower_case.values())})"
    return message


def finite(name: str, value: Any) -> float:
    """Return `value` as a finite float, or raise an InputError that names it."""
    try:
        number = math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number in SI units, not {value!r}")
    return number


def missing_extra(extra: str) -> MissingExtraError:
    """Return the error for an optional dependency that is not installed, with the command that installs it."""
    commands = f'in a clone of ammflash, run  pip install ".[{extra}]"  or with a wheel  pip install "WHEEL[{extra}]"'
    return MissingExtraError(f"this needs the extra ammflash[{extra}]: {commands}")
