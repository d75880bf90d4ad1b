"""The audit: comparing a result with its file, before the result is returned.

It knows nothing of the solver. It checks every given temperature, pressure, duty, vapour fraction and flow, every link
and spec, and the balances. A value that is given for a stream that does not flow has no meaning, and is not checked.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ammflash.core.quantities import Quantity, describe
from ammflash.errors import ConvergenceError
from ammflash.flowsheet.expressions import NoValueError
from ammflash.flowsheet.model import Model
from ammflash.operations import ComponentSplitter, Heater, Splitter, Stream, UnitResult
from ammflash.results.key_figures import ROUGH_FIGURES, is_off
from ammflash.results.result import Result

# The solver is ten to a thousand times more exact than this, so that only a real mismatch shows.
_RELATIVE_TOLERANCE = 1e-6
# In SI. The error of a smaller value is measured against this, and for any other kind against 1.
_SMALLEST = {"power": 1e5, "pressure difference": 1e5, "pressure": 1e5, "temperature difference": 10.0}
_SMALLEST |= {"molar energy": 1e3}
_MESSAGE_DIGITS = 9

_Streams = Sequence[Stream]


class AuditError(ConvergenceError):
    """A result contradicts its file. That is a fault of the solver, and not of the plant."""


class _Reading(NamedTuple):
    """How to read a setting back from a unit's inlets and its result. None means that it has no meaning there."""

    kind: str
    read: Callable[[_Streams, UnitResult], float | None]


def _of_outlet(index: int, attribute: str) -> Callable[[_Streams, UnitResult], float | None]:
    def read(inlets: _Streams, result: UnitResult) -> float | None:
        outlet = result.outlets[index]
        return getattr(outlet, attribute) if outlet.flow else None

    return read


def _outlet_T(inlets: _Streams, result: UnitResult) -> float | None:
    first = result.outlets[0]
    outlet = first if first.flow else result.outlets[-1]
    return outlet.T if outlet.flow else None


def _outlet_P(inlets: _Streams, result: UnitResult) -> float | None:
    """The first outlet of a component splitter may have a pressure of its own."""
    outlet = result.outlets[-1 if result.type == ComponentSplitter.type else 0]
    return outlet.P if outlet.flow else None


def _vapor_fraction(inlets: _Streams, result: UnitResult) -> float | None:
    flow = sum([outlet.flow for outlet in result.outlets])
    return sum([outlet.flow * outlet.VF for outlet in result.outlets]) / flow if flow else None


def _duty(inlets: _Streams, result: UnitResult) -> float | None:
    return result.duty if any(inlet.flow for inlet in inlets) else None


def _product_flow(index: int) -> Callable[[_Streams, UnitResult], float | None]:
    return lambda inlets, result: result.outlets[index].flow if any(inlet.flow for inlet in inlets) else None


_CHECKS = {
    "T": _Reading("temperature", _outlet_T),
    "P": _Reading("pressure", _outlet_P),
    "VF": _Reading("fraction", _vapor_fraction),
    "duty": _Reading("power", _duty),
    "hot_outlet_T": _Reading("temperature", _of_outlet(0, "T")),
    "cold_outlet_T": _Reading("temperature", _of_outlet(1, "T")),
    "hot_outlet_VF": _Reading("fraction", _of_outlet(0, "VF")),
    "cold_outlet_VF": _Reading("fraction", _of_outlet(1, "VF")),
    "recovered_P": _Reading("pressure", _of_outlet(0, "P")),
    "condenser_T": _Reading("temperature", _of_outlet(0, "T")),
    "reboiler_T": _Reading("temperature", _of_outlet(1, "T")),
    "distillate_flow": _Reading("molar flow", _product_flow(0)),
    "bottoms_flow": _Reading("molar flow", _product_flow(1)),
}


def _compare(what: str, given: float, found: float, kind: str, smallest: float | None = None) -> None:
    if not abs(found - given) <= _RELATIVE_TOLERANCE * max(abs(given), smallest or _SMALLEST.get(kind, 1.0)):
        asked, obtained = (describe(value, kind, _MESSAGE_DIGITS) for value in (given, found))
        raise AuditError(f"the solver did not converge to the file's values: {what} is {obtained}, not {asked}")


def _audit_splitter(name: str, splitter: Splitter, outlets: _Streams) -> None:
    total = sum([outlet.flow for outlet in outlets])
    has_rest = None in splitter.fractions  # Otherwise rounded fractions are scaled to add up to 1.
    for share, outlet in zip(splitter.fractions, outlets, strict=True):
        if isinstance(share, Quantity) and has_rest and total:
            by_kind = outlet.mass_flow if share.kind == "mass flow" else outlet.flow
            found = by_kind / total if share.kind == "fraction" else by_kind
            _compare(f"an outlet of unit {name!r}", share.value, found, share.kind)


def _audit_units(model: Model, result: Result) -> None:
    streams = result.streams
    for name, unit in model.units.items():
        operation: Any = unit.operation
        settings = operation.settings
        if isinstance(operation, Splitter):
            _audit_splitter(name, operation, result.units[name].outlets)
        elif operation.runs_as_kernel:  # The settings of a user's own unit may mean anything.
            inlets = [streams[inlet] for inlet in unit.inlets]
            to_check = settings.keys() & _CHECKS.keys()
            if isinstance(operation, Heater) and operation.is_at_max_duty(result.units[name]):
                to_check.remove("T")
            for setting in sorted(to_check):
                kind, read = _CHECKS[setting]
                found = read(inlets, result.units[name])
                if found is not None and found != settings[setting]:
                    _compare(f"units.{name}.{setting.replace('_', '-')}", settings[setting], found, kind)


def _audit_links(model: Model, result: Result) -> None:
    for keys, value in zip(model.links, model.link_values(model.links), strict=True):
        try:
            found = result.linked_value(keys)
        except NoValueError:
            found = value if is_off(model) else math.nan  # Only with no feed may a link have no value.
        _compare(f"the link {'.'.join(keys)}", found, value, model.formulas[keys].kind)


def audit(result: Result) -> None:
    """Raise AuditError if the result contradicts anything that its flowsheet gives."""
    model = result.model
    _audit_units(model, result)
    for name, given in model.cycles.items():
        _compare(f"the flow of cycle {name!r}", given.flow, result.streams[name].flow, "molar flow")
    if model.links:
        _audit_links(model, result)
    for name, spec in model.specs.items():
        target = result.required(spec.equals) if spec.equals else spec.target
        smallest = ROUGH_FIGURES.get(spec.result.keys[1]) if spec.result.keys[:1] == ("key_figures",) else None
        _compare(f"{spec.until} in spec {name!r}", target, result.required(spec.result), spec.result_kind, smallest)
    for name, error in result.balances.items():
        if not abs(error) < _RELATIVE_TOLERANCE:
            raise AuditError(f"the solver did not converge: the {name} balance has a relative error of {error:.1e}")
