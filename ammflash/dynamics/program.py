"""A program: the equations of a flowsheet in time, as a list of instructions for `kernels/instructions.py`.

Arithmetic on a `Value` computes nothing. It appends an instruction, and returns the place where the answer will be. So
equations are written as ordinary Python, run in compiled code, and need no compiling for each flowsheet.

>>> program = Program()
>>> flow = program.place()
>>> doubled = 2 * flow + 0.0
>>> len(program.instructions), least(3.0, 2.0)
(1, 2.0)
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ammflash.components import COUNT, MOLAR_MASSES
from ammflash.core.records import Array, FieldIndex
from ammflash.dynamics.kernels import instructions as ops
from ammflash.operations.compiled import Compiled
from ammflash.packages import Package
from ammflash.streams.stream import Stream, from_row
from ammflash.streams.stream_record import STREAM_FIELDS, STREAM_SIZE


class Value:
    """A number that is known only when the program runs. It stands for an address in the program's memory."""

    __slots__ = ("address", "program")

    def __init__(self, program: "Program", address: int) -> None:
        self.program = program
        self.address = address

    def __add__(self, other: "Number") -> "Number":
        return self if other == 0 else self.program.calculate(ops.ADD, self, other)

    def __mul__(self, other: "Number") -> "Number":
        if other in (0, 1):
            return self if other else 0.0
        return self.program.calculate(ops.MULTIPLY, self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: "Number") -> "Number":
        return self if other == 0 else self.program.calculate(ops.SUBTRACT, self, other)

    def __rsub__(self, other: "Number") -> "Number":
        return self.program.calculate(ops.SUBTRACT, other, self)

    def __truediv__(self, other: "Number") -> "Number":
        return self.program.calculate(ops.DIVIDE, self, other)

    def __rtruediv__(self, other: "Number") -> "Number":
        return self.program.calculate(ops.DIVIDE, other, self)


Number = float | Value


def _extreme(operation: int, choose: Callable[[float, float], float], first: Number, second: Number) -> Number:
    if isinstance(first, Value):
        return first.program.calculate(operation, first, second)
    if isinstance(second, Value):
        return second.program.calculate(operation, first, second)
    return choose(first, second)


def least(first: Number, second: Number) -> Number:
    return _extreme(ops.LEAST, min, first, second)


def greatest(first: Number, second: Number) -> Number:
    return _extreme(ops.GREATEST, max, first, second)


def clipped(number: Number, low: Number, high: Number) -> Number:
    return least(greatest(number, low), high)


def total(numbers: Iterable[Number]) -> Number:
    return sum(numbers, 0.0)


class StreamPlace:
    """A STREAM record in the program's memory."""

    def __init__(self, program: "Program", address: int) -> None:
        self._program = program
        self.address = address
        self._is_flashed = False

    def field(self, name: str) -> Value:
        return Value(self._program, self.address + STREAM_FIELDS[name])

    @property
    def flows(self) -> list[Value]:
        start = self.address + STREAM_FIELDS["flows"].start
        return [Value(self._program, start + i) for i in range(COUNT)]

    @property
    def flow(self) -> Value:
        return self.field("flow")

    @property
    def P(self) -> Value:
        return self.field("P")

    @property
    def H(self) -> Value:
        return self.field("H")

    @functools.cached_property
    def enthalpy_flow(self) -> Number:
        return self.flow * self.H

    @functools.cached_property
    def mass_flow(self) -> Number:
        return total(flow * mass for flow, mass in zip(self.flows, MOLAR_MASSES.tolist(), strict=True))

    def flashed(self) -> "StreamPlace":
        """Return the stream itself, after making sure that it is flashed from here on."""
        if not self._is_flashed:
            self._program.append(ops.FLASH, self.address)
            self._is_flashed = True
        return self

    def read(self, memory: Array, package: Package) -> Stream:
        """Return the stream as it is in this memory."""
        stream = from_row(package, memory[self.address : self.address + STREAM_SIZE].tolist())
        if memory[self.field("is_flashed").address]:
            return stream
        return Stream(stream.flows, P=stream.P, H=stream.H, package=package)

    def state(self, name: str) -> Value:
        """Return a result of the stream's flash, such as "temperature" or "V"."""
        return self.flashed().field(f"state.{name}")


class UnitPlace(NamedTuple):
    """A compiled unit's memory within the program's."""

    program: "Program"
    start: int
    size: int
    fields: FieldIndex
    is_stale: Value  # The flag that makes the unit run.

    def field(self, name: str) -> Value:
        return self.at(self.fields[name])

    def at(self, position: int) -> Value:
        return Value(self.program, self.start + position)

    def store(self, position: int, number: Number) -> None:
        """Write a number into the unit's memory before each run."""
        self.program.store(number, self.at(position), self.is_stale)


class Program:
    """The instructions so far, and the memory that they need."""

    def __init__(self) -> None:
        self.instructions: list[dict[str, int]] = []
        self.labels: list[str] = []  # What each instruction belongs to, for a message.
        self.label = ""
        self.functions: list[Callable[[Array], None]] = []  # Those that CALL_PYTHON calls, with the memory.
        self._size = 0
        self._contents: list[tuple[Any, Any]] = []  # Pairs of an index of the memory and its first content.
        self._units: list[tuple[UnitPlace, Compiled]] = []
        self._unused_flag = self.place()

    def _allocate(self, size: int) -> int:
        self._size += size
        return self._size - size

    def place(self, content: float = 0.0) -> Value:
        """Return a new place for one number."""
        value = Value(self, self._allocate(1))
        self._contents.append((value.address, content))
        return value

    def address_of(self, number: Number) -> int:
        return number.address if isinstance(number, Value) else self.place(number).address

    def append(self, operation: int, target: int, first: int = 0, second: int = 0, **others: int) -> None:
        self.instructions.append({"operation": operation, "target": target, "first": first, "second": second} | others)
        self.labels.append(self.label)

    def calculate(self, operation: int, first: Number, second: Number) -> Value:
        result = Value(self, self._allocate(1))
        self.append(operation, result.address, self.address_of(first), self.address_of(second))
        return result

    def store(self, number: Number, target: Value, flag: Value | None = None) -> None:
        if isinstance(number, Value):
            self.append(ops.STORE_NUMBER, target.address, number.address, (flag or self._unused_flag).address)
        else:
            self._contents.append((target.address, number))

    def stream(self, row: Sequence[float] | None = None) -> StreamPlace:
        """Return a new stream, which starts with the floats of a STREAM record if they are given."""
        stream = StreamPlace(self, self._allocate(STREAM_SIZE))
        if row is not None:
            self._contents.append((slice(stream.address, stream.address + STREAM_SIZE), row))
        return stream

    def stream_of(self, operation: int, flows: Sequence[Number], value: Number, P: Number) -> StreamPlace:
        """Return a new stream with these flows. `operation` is SET_TP, SET_HP or SET_GAS, and `value` its T or H."""
        stream = self.stream()
        for flow, target in zip(flows, stream.flows, strict=True):
            # An empty stream's record is cleared, so even a constant is stored each time.
            self.store(Value(self, self.address_of(flow)) if flow != 0 else flow, target)
        self.append(operation, stream.address, self.address_of(value), self.address_of(P))
        return stream

    def scaled(self, stream: StreamPlace, factor: Number) -> StreamPlace:
        """Return a new stream in the same state, whose flows are multiplied by the factor."""
        result = self.stream()
        self.append(ops.SCALE_STREAM, result.address, stream.address, self.address_of(factor))
        return result

    def unit(self, operation: Compiled, extra_size: int = 0) -> UnitPlace:
        """Return memory for a unit, with its settings in it, and with room for this many floats after its own."""
        size = operation.memory_size + extra_size
        place = UnitPlace(self, self._allocate(size), size, operation.kernel_binding.fields, self.place(1.0))
        self._units.append((place, operation))
        return place

    def run(self, unit: UnitPlace, routine: int, inlets: Sequence[StreamPlace], outlet_count: int) -> list[StreamPlace]:
        """Run the routine at this address on a unit's memory and on copies of its inlets. Return its outlets."""
        ports = [self.stream() for _ in range(len(inlets) + outlet_count)]
        for inlet, port in zip(inlets, ports, strict=False):
            self.append(ops.STORE_STREAM, port.address, inlet.address, unit.is_stale.address)
        sizes = {"inlet_count": len(inlets), "outlet_count": outlet_count, "memory_size": unit.size}
        operands = ports[0].address, unit.start, unit.is_stale.address
        self.append(ops.RUN_UNIT, *operands, routine=routine, outcome_at=unit.fields["outcome"].start, **sizes)
        return ports[len(inlets) :]

    def call(self, function: Callable[[Array], None]) -> None:
        """Call a Python function with the memory, in every pass."""
        self.append(ops.CALL_PYTHON, 0, len(self.functions))
        self.functions.append(function)

    def new_memory(self) -> Array:
        memory = np.zeros(self._size)
        for place, operation in self._units:
            operation.write_inputs(memory[place.start : place.start + place.size])
        for index, content in self._contents:
            memory[index] = content
        return memory

    def assembled(self, callback_address: int) -> np.ndarray:
        """Return the INSTRUCTION records, as one flat array of integers."""
        records = np.zeros(len(self.instructions), ops.INSTRUCTION)
        for name in ops.INSTRUCTION.names or ():
            records[name] = [instruction.get(name, 0) for instruction in self.instructions]
        records["routine"][records["operation"] == ops.CALL_PYTHON] = callback_address
        return records.view(np.int64)
