"""Every exception that ammflash raises on purpose."""

import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Any

__all__ = ["AmmflashError", "ConvergenceError", "InputError", "NoSolutionError"]


class AmmflashError(Exception):
    """Base class of ammflash's errors."""


class InputError(AmmflashError, ValueError):
    """A value, name or file that cannot be used."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


class ConvergenceError(AmmflashError):
    """A solver stopped without an answer.

    `specification` is what was asked, in SI; `residual` and `iterations` say where the solver stopped.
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
    """What was asked does not exist: no such bubble point, no steady state, an unreachable design spec."""


def spelling(name: object) -> str:
    """What is left of a name when case, underscores and British spelling do not count."""
    return str(name).strip().lower().replace("_", "-").replace("vapour", "vapor")


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Message for a name that is not among `choices`, with the nearest one."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    message = f"unknown {kind} {name!r}"
    if nearest := difflib.get_close_matches(str(name).lower()[:100], by_lower_case, n=1, cutoff=0.5):
        message += f"; did you mean {by_lower_case[nearest[0]]!r}?"
    if 0 < len(by_lower_case) <= 30:
        message += f" (choices: {', '.join(by_lower_case.values())})"
    return message


def finite(name: str, value: Any) -> float:
    """`value` as a finite float, or an InputError that names it."""
    try:
        number = math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number in SI units, not {value!r}")
    return number


def missing_extra(extra: str) -> MissingExtraError:
    command = f'pip install ".[{extra}]"'
    return MissingExtraError(f"this needs the extra ammflash[{extra}]: in a clone of ammflash, run  {command}")
