"""A checked flowsheet, as plain data. The reader builds it, and the solver works from it."""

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
Keys = tuple[str, ...]  # The keys that lead to a setting, spelt as they are in the file.


class ResultPath(NamedTuple):
    """A number that is asked of a result. It is found by its `keys`, or else by evaluating its `expression`."""

    keys: tuple[str, ...]
    kind: str
    expression: Expression | None = None


class Formula(NamedTuple):
    """A setting or a parameter whose value is an expression. A setting that depends on `results` is a link."""

    expression: Expression
    kind: str
    results: tuple[ResultPath, ...]
    place: Place


@dataclass(frozen=True)
class Unit:
    """A unit operation in a flowsheet, with the names of its streams in the order of its ports."""

    operation: Operation
    inlets: tuple[str, ...]
    outlets: tuple[str, ...]


@dataclass(frozen=True)
class Spec:
    """A design specification: vary one setting between two bounds until one result equals a target, all in SI."""

    vary: str  # The path of the setting.
    low: float
    high: float
    setting_kind: str
    until: str  # The path or expression of the result, as it was typed.
    target: float
    result: ResultPath  # The parsed form of `until`.
    equals: ResultPath | None = None  # The target, if it is an expression. Then `target` is not used.

    @property
    def result_kind(self) -> str:
        return self.result.kind


class Controller(NamedTuple):
    """A proportional or a PI controller, in SI."""

    loop: Spec  # The setting that it varies and its bounds, and the result that it measures and its setpoint.
    gain: float  # Its size. The sign follows from `action`.
    action: str | None  # If "direct", the setting rises with the measurement. If None, the plant's response decides.
    integral_time: float | None
    lag: float | None  # The time constant with which the setting follows the controller.
    tank: str | None  # The tank whose pressure it measures.


class InputSeries(NamedTuple):
    """A setting's values in time, in SI. It is linear between them, and held after the last."""

    times: Sequence[float]
    values: Sequence[float]
    kind: str


@dataclass(frozen=True)
class Dynamics:
    """The content of a `dynamics:` block."""

    inputs: dict[str, InputSeries] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()
    until: float | None = None
    every: float | None = None
    cells: int | None = None


@dataclass(frozen=True)
class Study:
    """The content of a `study:` block, as text in the form that the command line takes."""

    vary: dict[str, str] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()
    cases: str | None = None


@dataclass(frozen=True)
class Model:
    """Everything that a flowsheet file says, checked and in SI."""

    # The document as it was typed.
    tree: Node
    # The document with a value in place of each formula. The feeds and units are read from this one.
    bound: Node
    name: str
    package: Package
    feeds: dict[str, Stream]
    units: dict[str, Unit]
    # The streams that count as product, if the file lists them.
    products: tuple[str, ...] | None = None
    specs: dict[str, Spec] = field(default_factory=dict)
    controllers: dict[str, Controller] = field(default_factory=dict)
    dynamics: Dynamics = field(default_factory=Dynamics)
    study: Study = field(default_factory=Study)
    # The given flows of each closed cycle, in a state from which the solver can start.
    cycles: dict[str, Stream] = field(default_factory=dict)
    # The kind of quantity of each parameter.
    parameters: dict[str, str] = field(default_factory=dict)
    formulas: dict[Keys, Formula] = field(default_factory=dict)
    # The settings whose formulas depend on a result.
    links: tuple[Keys, ...] = ()
    # The species that `treat-as` lists.
    foreign: dict[str, Foreign] = field(default_factory=dict)
    # For each feed, the mole fractions of the foreign species that poison a catalyst.
    oxides: dict[str, dict[str, float]] = field(default_factory=dict)
    # Warnings, by the section and name that they are about. Those about the whole file have the key ().
    notes: dict[tuple[str, ...], list[str]] = field(default_factory=dict)
    # The cache of `once`. Models that differ only in their settings share it.
    found: dict[Any, Any] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        """The warnings about the input itself, which are known before it is solved."""
        return [text for texts in self.notes.values() for text in texts]

    def link_values(self, links: Sequence[Keys]) -> list[float]:
        """Return the SI value that each of these links has at present."""
        leaves: Any = (leaf_at(self.bound, keys) for keys in links)
        return [leaf.value.value for leaf in leaves]

    def changed(self, **fields: Any) -> "Model":
        """Return a copy with these fields replaced. `dataclasses.replace` is too slow to call for every trial."""
        model = object.__new__(Model)
        vars(model).update(vars(self), **fields)
        return model

    def once(self, find: Callable[["Model"], _Found]) -> _Found:
        """Return `find(self)`, computed only once. It may depend on the connections and the formulas, but no value."""
        if find not in self.found:
            self.found[find] = find(self)
        return self.found[find]
