"""A checked flowsheet, as plain data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ammflash.flowsheet.document import Node
from ammflash.operations import Operation, Stream
from ammflash.packages import Package

_Found = TypeVar("_Found")


@dataclass(frozen=True)
class Unit:
    operation: Operation
    inlets: tuple[str, ...]
    outlets: tuple[str, ...]


@dataclass(frozen=True)
class Spec:
    """Vary a setting within `low` to `high` until a result equals `target`. Values are SI, of the kinds given."""

    vary: str
    low: float
    high: float
    setting_kind: str
    until: str
    target: float
    result_kind: str


@dataclass(frozen=True)
class Study:
    """The text of a `study:` block, as the command line would give it."""

    vary: dict[str, str] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()
    cases: str | None = None


@dataclass(frozen=True)
class Model:
    tree: Node
    name: str
    package: Package
    feeds: dict[str, Stream]
    units: dict[str, Unit]
    products: tuple[str, ...] | None = None
    specs: dict[str, Spec] = field(default_factory=dict)
    study: Study = field(default_factory=Study)
    notes: dict[tuple[str, ...], list[str]] = field(default_factory=dict)  # warnings, by the keys that they are about
    found: dict[Any, Any] = field(default_factory=dict)  # shared by models that differ only in their settings

    @property
    def warnings(self) -> list[str]:
        """About the input itself."""
        return [text for texts in self.notes.values() for text in texts]

    def once(self, find: Callable[["Model"], _Found]) -> _Found:
        """`find(self)`, for something that depends only on the units' types and connections."""
        if find not in self.found:
            self.found[find] = find(self)
        return self.found[find]
