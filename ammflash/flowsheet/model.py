"""A checked flowsheet, as plain data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from ammflash.flowsheet.document import Node, leaf_at
from ammflash.flowsheet.expressions import Expression
from ammflash.flowsheet.source import Place
from ammflash.flowsheet.species import Foreign
from ammflash.operations import Operation, Stream
from ammflash.packages import Package

_Found = TypeVar("_Found")
Keys = tuple[str, ...]  # of a setting, as the file spells them


class ResultPath(NamedTuple):
    """A number in the result, by its keys; or an expression."""

    keys: tuple[str, ...]
    kind: str
    expression: Expression | None = None


class Formula(NamedTuple):
    """A setting or a parameter that is an expression. With `results` to depend on, a setting is a link."""

    expression: Expression
    kind: str
    results: tuple[ResultPath, ...]
    place: Place


@dataclass(frozen=True)
class Unit:
    operation: Operation
    inlets: tuple[str, ...]
    outlets: tuple[str, ...]


@dataclass(frozen=True)
class Spec:
    """Vary a setting within `low` to `high` until a result equals `target`. Values are SI, of the kinds given.

    Where the target is an expression, it is `equals`, and `target` is unused.
    """

    vary: str
    low: float
    high: float
    setting_kind: str
    until: str
    target: float
    result: ResultPath
    equals: ResultPath | None = None

    @property
    def result_kind(self) -> str:
        return self.result.kind


@dataclass(frozen=True)
class Study:
    """The text of a `study:` block, as the command line would give it."""

    vary: dict[str, str] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()
    cases: str | None = None


@dataclass(frozen=True)
class Model:
    """`tree` is as typed. In `bound` each formula has its value, and the feeds and units are read from that."""

    tree: Node
    bound: Node
    name: str
    package: Package
    feeds: dict[str, Stream]
    units: dict[str, Unit]
    products: tuple[str, ...] | None = None
    specs: dict[str, Spec] = field(default_factory=dict)
    study: Study = field(default_factory=Study)
    cycles: dict[str, Stream] = field(default_factory=dict)  # what each holds, in a state to start from
    parameters: dict[str, str] = field(default_factory=dict)  # their kinds
    formulas: dict[Keys, Formula] = field(default_factory=dict)
    links: tuple[Keys, ...] = ()
    foreign: dict[str, Foreign] = field(default_factory=dict)
    oxides: dict[str, dict[str, float]] = field(default_factory=dict)  # by feed, their mole fractions
    notes: dict[tuple[str, ...], list[str]] = field(default_factory=dict)  # warnings, by the keys that they are about
    found: dict[Any, Any] = field(default_factory=dict)  # shared by models that differ only in their settings

    @property
    def warnings(self) -> list[str]:
        """About the input itself."""
        return [text for texts in self.notes.values() for text in texts]

    def link_values(self, links: Sequence[Keys]) -> list[float]:
        leaves: Any = (leaf_at(self.bound, keys) for keys in links)
        return [leaf.value.value for leaf in leaves]

    def changed(self, **fields: Any) -> "Model":
        """As `dataclasses.replace`, which is too slow for every trial."""
        model = object.__new__(Model)
        vars(model).update(vars(self), **fields)
        return model

    def once(self, find: Callable[["Model"], _Found]) -> _Found:
        """`find(self)`, for something that depends only on the units' types and connections."""
        if find not in self.found:
            self.found[find] = find(self)
        return self.found[find]
