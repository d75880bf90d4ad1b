"""The base class of the built-in units, whose `solve` is a kernel. `unit_memory.py` describes what a kernel is given.

A unit's module defines the class, then the kernel, and at its end calls `bind` to join the two.
"""

import functools
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeGuard

import numpy as np

from ammflash.core.compilation import Routine
from ammflash.core.records import Array, FieldIndex, RecordType, field_index, float_count, record_type
from ammflash.errors import ConvergenceError
from ammflash.operations.contract import CountProblem, Operation, too_few
from ammflash.operations.jacobian import Jacobian, jacobian_by_differences
from ammflash.operations.settings import Setting, settings_of
from ammflash.operations.unit_memory import (
    OUTCOME,
    as_kernel_value,
    field_name,
    given_record,
    run_and_finish,
    unit_routine,
)
from ammflash.operations.unit_result import UnitResult
from ammflash.packages import Package
from ammflash.streams.faults import FAULT_MESSAGES
from ammflash.streams.stream import Stream, as_rows, from_row
from ammflash.streams.stream_flash import new_workspace
from ammflash.streams.workspace import INNER_FAILURE, WORKSPACE_FIELDS, allow_work, charge_work, check_linked

ITEMS = "items"  # The name of all the memory that follows a unit's first record.


class KernelBinding(NamedTuple):
    """What `bind` works out once for a type of unit."""

    routine: Routine
    record_size: int  # The sizes, in floats, of the unit's first record, of its field `given`, and of one item.
    given_size: int
    item_size: int
    fields: FieldIndex  # The index of each field in the unit's memory.
    settings: tuple[tuple[str, Setting, Any], ...]  # Each setting's name, declaration, and index within `given`.


@dataclass(frozen=True, kw_only=True)
class Compiled(Operation):
    """A unit operation that is solved by a kernel."""

    kernel_binding: ClassVar[KernelBinding]
    kernel_reports: ClassVar[bool] = False  # Whether the kernel has work to do in the mode REPORTING.
    setting_needs: ClassVar[Mapping[str, str]] = {}  # Settings that mean nothing without another, and that other.

    def solve(self, inlets: Sequence[Stream]) -> UnitResult:
        """Run the unit's kernel on these inlets."""
        package = inlets[0].package
        self.check_package(package)
        workspace = new_workspace(package, self.needs_saturation_routine)
        rows = as_rows(inlets, blank_rows=self.outlet_count)
        memory = np.zeros(self.memory_size)
        self.write_inputs(memory)
        allow_work(workspace)
        run_and_finish.call(
            package.table,
            workspace,
            self.kernel_address,
            rows.ravel(),
            len(inlets),
            memory,
            self.kernel_binding.fields["outcome"].start,
            self.kernel_reports,
        )
        charge_work(workspace)
        if workspace[WORKSPACE_FIELDS["failed"]]:
            check_linked(workspace)
            raise ConvergenceError(self.explain_failure(memory), self.settings)
        outlets = [from_row(package, row) for row in rows[len(inlets) :].tolist()]
        return self.read_result(inlets, outlets, memory)

    def jacobian(self, *inlets: Stream) -> Jacobian:
        """Return the derivatives of the outlets, the duty and the power with respect to the inlets and the settings."""
        return jacobian_by_differences(self, inlets)

    # What a type of unit may override.

    def check_package(self, package: Package) -> None:
        """Raise an InputError if the unit cannot work with this package's components."""

    def add_details(self, inlets: Sequence[Stream], result: UnitResult, memory: Array) -> None:
        """Add the details, the profile and the warnings that come from the kernel's memory."""

    def explain_fault(self, fault: int, inlets: Sequence[Stream], outlets: Sequence[Stream], memory: Array) -> str:
        """Return the message for a fault code."""
        return FAULT_MESSAGES[fault]

    def explain_failure(self, memory: Array) -> str:
        """Return the message for an iteration inside the unit that did not converge."""
        return INNER_FAILURE

    def derived_inputs(self) -> dict[str, Any]:
        """Return what the kernel needs besides the plain settings, as floats by the name of their field."""
        return {}

    @property
    def memory_items(self) -> int:
        """The number of items in the unit's memory, such as its stages."""
        return 0

    @property
    def needs_saturation_routine(self) -> bool:
        """Whether the kernel flashes at a given vapour fraction. That routine is compiled only if a unit says so."""
        return False

    @property
    def has_implicit_jacobian(self) -> bool:
        """Whether `jacobian` differentiates implicitly, and not by finite differences of the whole unit."""
        return False

    @property
    def kernel_address(self) -> int:
        """The address of the unit's kernel. Reading it compiles the kernel, unless that is in the cache."""
        return self.kernel_binding.routine.address

    # What the solver uses.

    @property
    def runs_as_kernel(self) -> bool:
        return is_compiled(self)

    @functools.cached_property
    def structure_key(self) -> tuple[Any, ...]:
        return type(self), self.memory_items, *self.settings

    @classmethod
    def count_problems(cls, given: Container[str]) -> list[CountProblem]:
        problems = super().count_problems(given)
        for name, needed in cls.setting_needs.items():
            if name in given and needed not in given:
                problems.append(too_few(f"{name} needs {needed}"))
        return problems

    @property
    def memory_size(self) -> int:
        """The length of the unit's memory, in floats."""
        return self.kernel_binding.record_size + self.memory_items * self.kernel_binding.item_size

    @functools.cached_property
    def kernel_inputs(self) -> list[tuple[Any, Any]]:
        """Everything that Python writes into the unit's memory, as pairs of an index and the floats that go there."""
        binding = self.kernel_binding
        given: list[Any] = [0.0] * binding.given_size
        for name, declared, index in binding.settings:
            given[index] = as_kernel_value(declared, getattr(self, name))
        inputs = [(binding.fields["given"], given)] if given else []
        for name, value in self.derived_inputs().items():
            inputs.append((binding.fields[name], value))
        return inputs

    def write_inputs(self, memory: Array) -> None:
        """Write the settings into the unit's memory, and leave its state as it is."""
        for index, values in self.kernel_inputs:
            memory[index] = values

    def read_result(self, inlets: Sequence[Stream], outlets: Sequence[Stream], memory: Array) -> UnitResult:
        """Return the result that the kernel has left in its memory."""
        fields = self.kernel_binding.fields
        result = UnitResult(outlets, memory.item(fields["outcome.duty"]), memory.item(fields["outcome.power"]))
        if fault := memory.item(fields["outcome.fault"]):
            result.fault = self.explain_fault(int(fault), inlets, outlets, memory)
        else:
            self.add_details(inlets, result, memory)
        return result


def is_compiled(operation: Operation) -> TypeGuard[Compiled]:
    """Tell whether a kernel solves this unit. That is not so for a user's subclass that has its own `solve`."""
    return type(operation).solve is Compiled.solve


def bind(
    kind: type[Compiled], function: Callable[..., None], *, item: RecordType | None = None, **state: Any
) -> RecordType:
    """Make `function` the kernel of a type of unit, and return the type of the record that its memory begins with.

    `state` declares the fields besides `given` and `outcome`, and `item` is the type of the records that follow.
    """
    settings = settings_of(kind)
    given = given_record(settings)
    record = record_type(outcome=OUTCOME, **({"given": given} if settings else {}), **state)
    given_index = field_index(given)
    kind.kernel_binding = KernelBinding(
        routine=unit_routine(function),
        record_size=float_count(record),
        given_size=float_count(given),
        item_size=0 if item is None else float_count(item),
        fields=field_index(record) | {ITEMS: slice(float_count(record), None)},
        settings=tuple((name, declared, given_index[field_name(name)]) for name, declared in settings.items()),
    )
    return record
