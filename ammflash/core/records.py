"""Records: blocks of memory with named fields, which Python and the kernels share.

A kernel may not allocate, so Python gives it arrays of floats, and the kernel views them as records. Both sides use
field names only. Nothing may rely on the order of the fields, or on two fields being neighbours:
`tests/test_record_order.py` solves flowsheets with the fields of every record shuffled and padded.

In Python there are two ways to reach a field:

- `as_record(memory, RECORD).field` reads like the kernels, but NumPy takes microseconds to make the view.
- `memory[field_index(RECORD)["field"]]` is some twenty times faster, and also works on a list of floats.
"""

import operator
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]  # An array of floats.
Record = Any  # One element of a structured array. It has named fields, and is passed by reference.
RecordType = np.dtype[Any]
FieldIndex = Mapping[str, Any]  # For each field name, an int or a slice.


class ArrayKind(NamedTuple):
    """What an entry requires of an array that Python passes to it. It is checked at every call."""

    element: type = float
    axes: int = 1
    is_written: bool = True
    least_length: int = 0  # Of its last axis.


# The annotations of an entry's arrays. All are contiguous, and their elements have 64 bits.
Floats = Annotated[Array, ArrayKind()]
Matrix = Annotated[Array, ArrayKind(axes=2)]
Indices = Annotated[Array, ArrayKind(element=int)]

_FLOAT_BYTES = 8
INTEGER = np.dtype("i8")  # It is as wide as a float, so that every record is a whole number of floats.


class _Fields(np.void):  # type: ignore[misc]
    """A record whose fields are attributes. It does what `np.record` does, several times as fast."""

    __setattr__ = np.void.__setitem__  # type: ignore[assignment]


def _with_attributes(structure: RecordType) -> RecordType:
    """Return this structured type as one whose elements are `_Fields`."""
    for name in structure.names or ():
        setattr(_Fields, name, property(operator.itemgetter(name)))
    return np.dtype((_Fields, structure))


def record_type(**fields: Any) -> RecordType:
    """Declare a record. Each field is `()` for one float, a shape for an array of floats, or another record type.

    >>> float_count(record_type(P=(), flows=(6,)))
    7
    """
    # Without compilation, `record.size` would silently give NumPy's own attribute and not the field.
    if hidden := [name for name in fields if hasattr(np.void, name)]:
        raise TypeError(f"NumPy's own attribute would hide the record field {hidden[0]!r}; choose another name")
    layout = [(name, kind) if isinstance(kind, np.dtype) else (name, "f8", kind) for name, kind in fields.items()]
    return _with_attributes(np.dtype(layout))


def array_of(record: RecordType, count: int) -> RecordType:
    """Return the type of a field that holds `count` records."""
    return np.dtype((record, (count,)))


def with_row(record: RecordType) -> RecordType:
    """Add the field `row`, which overlays all the others, so that a kernel can copy the whole record in one loop."""
    fields: Any = {"row": (np.dtype(("f8", (float_count(record),))), 0)} | dict(record.fields or {})
    return _with_attributes(np.dtype(fields))


def float_count(record: RecordType) -> int:
    """Return the number of floats that one record occupies."""
    return record.itemsize // _FLOAT_BYTES


def positions(record: RecordType) -> dict[str, int]:
    """Return the position of each field's first float, when the record is seen as a row of floats."""
    return {name: field[1] // _FLOAT_BYTES for name, field in (record.fields or {}).items()}


def field_index(record: RecordType, start: int = 0) -> dict[str, Any]:
    """Return the index of each field in a row of floats: an int for one float, and a slice for anything longer.

    The fields of a nested record have dotted names, such as "state.temperature".

    >>> index = field_index(record_type(flows=(2,), state=record_type(P=())))
    >>> row = [0.0] * 3
    >>> row[index["flows"]], row[index["state.P"]] = [3.0, 1.0], 1e5
    >>> row[index["flows"]], row[index["state"]]
    ([3.0, 1.0], [100000.0])
    """
    index: dict[str, Any] = {}
    for name, position in positions(record).items():
        kind = record[name]
        first = start + position
        is_single_number = not kind.shape and not kind.names
        index[name] = first if is_single_number else slice(first, first + float_count(kind))
        for inner_name, inner_index in field_index(kind, first).items():
            index[f"{name}.{inner_name}"] = inner_index
    return index


def as_floats(record: RecordType, values: Mapping[str, Any]) -> list[float]:
    """Return the floats of a record with these values, by field name. Any other field is zero."""
    index = field_index(record)
    row = [0.0] * float_count(record)
    for name, value in values.items():
        row[index[name]] = value
    return row


def as_record(memory: Array, record: RecordType) -> Record:
    """View the start of `memory` as a record. Writing to the record changes the memory. Kernels may call this too."""
    return memory[: float_count(record)].view(record)[0]
