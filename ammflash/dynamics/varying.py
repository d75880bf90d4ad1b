"""Feeds and units whose settings change in time, by an input, a controller or an expression.

What a kernel is given is nearly always linear in a setting. So the flowsheet is read again with the setting moved, and
the program gets the line through those readings. Then no unit has to say how its settings reach its kernel. If the
readings are not on a line, as for a feed's composition, Python reads the flowsheet again in each pass, which is slower.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ammflash.core.quantities import Quantity
from ammflash.core.records import Array
from ammflash.dynamics.program import Number, Value, total
from ammflash.errors import InputError
from ammflash.flowsheet.document import Node, replaced
from ammflash.flowsheet.model import Keys, Model
from ammflash.flowsheet.reader import rebound
from ammflash.flowsheet.source import Place
from ammflash.operations.compiled import Compiled
from ammflash.operations.settings import LARGEST

# The steps that are tried, as fractions of a setting's size, until its limits allow one.
_PROBES = (0.05, -0.05, 1e-4, -1e-4)
_CHECKED_FRACTION = 0.37  # The line is checked at this part of the steps, with all settings moved together.
_LINEAR_WITHIN = 1e-9
_SIZES_AT_ZERO = {"power": 1e5, "pressure difference": 1e5, "conductance": 1e3}

VaryingSettings = Mapping[Keys, tuple[Value, Quantity]]  # Each with its place in the program, and its first value.


def size_of(setting: Quantity) -> float:
    """Return a change in a setting that is large."""
    return abs(setting.value) or _SIZES_AT_ZERO.get(setting.kind, 1.0)


def with_values(model: Model, values: Mapping[Keys, Quantity]) -> Model:
    """Return the model with these values in its settings. No expression is evaluated."""
    changes = [(keys, Node(value, Place(".".join(keys)))) for keys, value in values.items()]
    tree = model.tree
    for keys, leaf in changes:
        tree = replaced(tree, keys, leaf)
    return rebound(model, tree, changes)


def present_model(model: Model, settings: VaryingSettings, memory: Array) -> Model:
    """Return the model with the values that these settings have in a program's memory."""
    values = {}
    for keys, (place, start) in settings.items():
        value = memory.item(place.address)
        values[keys] = Quantity(min(max(value, 0.0), LARGEST) if "flow" in start.kind else value, start.kind)
    return with_values(model, values) if values else model


def kernel_numbers(operation: Compiled) -> Array:
    """Return a unit's memory as it is before its first run."""
    memory = np.zeros(operation.memory_size)
    operation.write_inputs(memory)
    return np.nan_to_num(memory, nan=-LARGEST)


def _probe(model: Model, keys: Keys, start: Quantity, read: Callable[[Model], Array]) -> tuple[float, Array]:
    for fraction in _PROBES:
        step = fraction * size_of(start)
        try:
            return step, read(with_values(model, {keys: Quantity(start.value + step, start.kind)}))
        except InputError as error:
            refusal = error
    raise InputError(f"{'.'.join(keys)} cannot change in time: {refusal}")


def linear_form(model: Model, settings: VaryingSettings, read: Callable[[Model], Array]) -> dict[int, Number] | None:
    """Return the numbers of `read` that depend on the settings, by position, or None unless they are linear."""
    base = read(model)
    slopes = []
    together = {}
    expected = base.copy()
    for keys, (_, start) in settings.items():
        step, moved = _probe(model, keys, start, read)
        slopes.append((moved - base) / step)
        together[keys] = Quantity(start.value + _CHECKED_FRACTION * step, start.kind)
        expected += _CHECKED_FRACTION * (moved - base)
    try:
        found = read(with_values(model, together))
    except InputError:
        return None
    if (np.abs(found - expected) > _LINEAR_WITHIN * np.abs(found)).any():
        return None

    forms = {}
    for position in np.flatnonzero(np.any(slopes, axis=0)).tolist():
        terms = [(slope.item(position), *pair) for slope, pair in zip(slopes, settings.values(), strict=True)]
        terms = [(_rounded_to_one(slope), place, start) for slope, place, start in terms]
        constant = base.item(position) - sum(slope * start.value for slope, _, start in terms)
        if abs(constant) < _LINEAR_WITHIN * abs(base.item(position)):  # No load must give exactly no flow.
            constant = 0.0
        forms[position] = constant + total(slope * place for slope, place, _ in terms)
    return forms


def _rounded_to_one(slope: float) -> float:
    """Two pressures that follow one parameter must be exactly equal, so a setting that is just copied must stay so."""
    return 1.0 if math.isclose(slope, 1.0, rel_tol=_LINEAR_WITHIN) else slope
