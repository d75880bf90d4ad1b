"""What the diagram shows: symbols and labels, in columns that follow the process from left to right.

Each side of an exchanger is a symbol of its own. That leaves the true recycles as the only streams that run backwards.
"""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ammflash.core.quantities import Display
from ammflash.report.tables import load_of, service_of
from ammflash.results.result import Result

LINE = 12  # This is the height of a line of text in the diagram's 10 px font.
_CHARACTER = 5.9  # This is an estimate of the width of a character in that font.
_FIRST_WIDE_CHARACTER = "\u2e80"  # Chinese, Japanese and Korean characters start here.
_WIDE_CHARACTER_FACTOR = 1.7
# A long name is wrapped and then cut, so that it does not widen its whole column.
_WRAP = 17
_MOST_LINES = 3
_LARGEST_WITHOUT_CAPTION = 10  # A symbol of up to this half height, such as a valve's, speaks for itself.


class UnitSymbol(NamedTuple):
    """The size of a unit's symbol, and the heights of any ports off its middle. `diagram.html` draws it by name."""

    name: str
    half_width: int
    half_height: int
    inlets: tuple[int, ...] = ()
    outlets: tuple[int, ...] = ()
    is_upright: bool = False  # Its outlets are at the top and the bottom, and its text is beside it.


_BOX = UnitSymbol("box", 18, 14)
_EXCHANGER = UnitSymbol("exchanger", 15, 15)
_REACTOR = UnitSymbol("reactor", 14, 26)
_COLUMN = UnitSymbol("column", 12, 45, outlets=(-55, 55), is_upright=True)
_SYMBOLS = {
    **dict.fromkeys(("heater", "cooler", "heat-exchanger"), _EXCHANGER),
    **dict.fromkeys(("equilibrium-reactor", "conversion-reactor", "kinetic-bed"), _REACTOR),
    **{name: UnitSymbol(name, 15, 15) for name in ("compressor", "turbine", "pump")},
    **{name: UnitSymbol(name, 10, 8) for name in ("valve", "mixer", "splitter")},
    "multistage-compressor": UnitSymbol("stages", 24, 15, outlets=(0, 58)),
    "flash": UnitSymbol("drum", 13, 26, outlets=(-36, 36), is_upright=True),
    "component-splitter": UnitSymbol("membrane", 18, 20, outlets=(-34, 34), is_upright=True),
    "gas-tank": UnitSymbol("drum", 13, 26, outlets=(-36, 36), is_upright=True),
    "absorber": _COLUMN._replace(inlets=(33, -33)),
    "column": _COLUMN,
}


@dataclass(eq=False)
class DiagramNode:
    """A unit, one side of a unit, or a stream's label. A node with no symbol and no text only guides a stream."""

    lines: list[str] = field(default_factory=list)
    names: int = 0  # This many of the lines are its name.
    symbol: UnitSymbol | None = None
    style: str = ""
    hint: str = ""
    column: int = 0
    x: float = 0.0
    y: float = 0.0

    @property
    def text_width(self) -> float:
        return max(
            (
                _CHARACTER * sum(1 if c < _FIRST_WIDE_CHARACTER else _WIDE_CHARACTER_FACTOR for c in line)
                for line in self.lines
            ),
            default=0.0,
        )

    @property
    def width(self) -> float:
        if self.symbol is None:
            return self.text_width + 6
        own = 2 * self.symbol.half_width
        return own + self.text_width + 14 if self.symbol.is_upright else max(own + 16, self.text_width)

    @property
    def above(self) -> int:
        """How far the node reaches above the line of its stream."""
        if self.symbol is None:
            return LINE * self.names + 4
        return (
            -self.symbol.outlets[0] + 4
            if self.symbol.is_upright
            else self.symbol.half_height + LINE * len(self.lines) + 6
        )

    @property
    def below(self) -> int:
        if self.symbol is None:
            return LINE * (len(self.lines) - self.names) + 4
        return max(self.symbol.half_height, *self.symbol.outlets, 0) + 4


class End(NamedTuple):
    """Where a stream meets a node. The height is measured from the middle of the node."""

    node: DiagramNode
    height: int = 0


@dataclass(eq=False)
class Pipe:
    """A stream in the diagram. A feed has no source, and a product has no target."""

    name: str
    label: DiagramNode
    flow: float
    source: End | None = None
    target: End | None = None
    is_recycle: bool = False

    @property
    def role(self) -> str:
        return "recycle" if self.is_recycle else "feed" if not self.source else "stream" if self.target else "product"


def _wrapped(name: str) -> list[str]:
    return textwrap.wrap(name, _WRAP, max_lines=_MOST_LINES, placeholder="...") or [""]


def _quantity(value: float, kind: str, display: Display, digits: int = 4) -> str:
    """Return a value and its display unit, as short text for a label."""
    unit = display.unit(kind)
    shown = unit.from_si(value)
    number = (
        f"{shown:.0f}"
        if abs(shown) >= 10 ** (digits - 1)
        else f"{round(shown, 1 if unit.offset else 300) + 0:.{digits}g}"
    )
    return f"{number} " + unit.name.replace("deg", "\N{DEGREE SIGN}")


def _pipe(result: Result, name: str, display: Display) -> Pipe:
    stream = result.streams[name]
    names = _wrapped(name)
    values = (stream.T, "temperature"), (stream.P, "pressure"), (stream.flow, "molar flow")
    state = [_quantity(*value, display) for value in values] if stream.flow else ["no flow"]
    hint = ", ".join(f"{component} {100 * z:.3g} %" for component, z in stream.z.items() if z and stream.flow)
    return Pipe(name, DiagramNode(names + state, len(names), hint=f"{name}: {hint}"), stream.flow)


def _unit_nodes(result: Result, name: str, display: Display) -> Iterator[tuple[DiagramNode, range, range]]:
    """Yield each symbol of a unit, with the indices of the inlets and outlets that belong to it."""
    unit = result.model.units[name]
    found = result.units[name]
    names = _wrapped(name)
    symbol = _SYMBOLS.get(found.type, _BOX)
    service = service_of(found)
    load = [_quantity(abs(load), "power", display)] if (load := load_of(found)) else []
    if found.duty and not found.power and symbol is not _EXCHANGER:
        load = [f"{load[0]} {'in' if found.duty > 0 else 'out'}"]
    if found.type == "mixer" and unit.outlets == (name,):  # The reader added this mixer, so it has no name of its own.
        names = [""]
    if unit.operation.keeps_sides_apart:
        for n, side in enumerate(unit.operation.inlet_ports):
            yield (
                DiagramNode([*names, f"{side} side", *load], len(names), symbol, side, name),
                range(n, n + 1),
                range(n, n + 1),
            )
        return
    name_tells_service = service in name.replace("-", " ").lower()
    caption = [service] if symbol.half_height > _LARGEST_WITHOUT_CAPTION and not name_tells_service else []
    node = DiagramNode([*names, *caption, *load], len(names), symbol, service.replace(" ", "-"), name)
    yield node, range(len(unit.inlets)), range(len(unit.outlets))


def _connected(result: Result, display: Display) -> list[Pipe]:
    """Return all streams with their ends attached to symbols, the largest flow first."""
    pipes = {name: _pipe(result, name, display) for name in result.streams}
    for name, unit in result.model.units.items():
        for node, inlets, outlets in _unit_nodes(result, name, display):
            assert node.symbol
            for n in inlets:
                pipes[unit.inlets[n]].target = End(node, dict(enumerate(node.symbol.inlets)).get(n, 0))
            for n in outlets:
                pipes[unit.outlets[n]].source = End(node, dict(enumerate(node.symbol.outlets)).get(n, 0))
    return sorted(pipes.values(), key=lambda pipe: -pipe.flow)


def _downstream(
    start: DiagramNode, leaving: dict[DiagramNode, list[Pipe]], done: dict[DiagramNode, None]
) -> list[DiagramNode]:
    """Search depth first, largest streams first. Mark the back edges as recycles, and return the new nodes in order."""
    path = {start: iter(leaving.get(start, ()))}
    finished = []
    while path:
        node = next(reversed(path))
        if (pipe := next(path[node], None)) is None:
            del path[node]
            done[node] = None
            finished.append(node)
        elif pipe.target and pipe.target.node in path:
            pipe.is_recycle = True
        elif pipe.target and pipe.target.node not in done:
            path[pipe.target.node] = iter(leaving.get(pipe.target.node, ()))
    return finished[::-1]


def _groups(pipes: list[Pipe]) -> list[list[Pipe]]:
    """Split the streams into connected groups. A loop and its refrigeration cycle, for example, are two."""
    groups: list[tuple[set[DiagramNode], list[Pipe]]] = []
    for pipe in pipes:
        nodes = {end.node for end in (pipe.source, pipe.target) if end}
        joined = [group for group in groups if group[0] & nodes]
        groups = [group for group in groups if not group[0] & nodes]
        groups.append(
            (nodes.union(*(group[0] for group in joined)), [*(p for group in joined for p in group[1]), pipe])
        )
    return sorted((sorted(members, key=pipes.index) for _, members in groups), key=lambda members: -len(members))


def _number_columns(pipes: list[Pipe], cycles: list[str]) -> None:
    """Put the units in odd columns, and the labels in the even ones between. A side branch comes as late as it can."""
    leaving: dict[DiagramNode, list[Pipe]] = {}
    for pipe in pipes:
        if pipe.source:
            leaving.setdefault(pipe.source.node, []).append(pipe)
    done: dict[DiagramNode, None] = {}
    starts = sorted((pipe for pipe in pipes if pipe.target), key=lambda p: (p.source is not None, p.name not in cycles))
    parts = [_downstream(p.target.node, leaving, done) for p in starts if p.target and p.target.node not in done]

    def after(node: DiagramNode) -> list[DiagramNode]:
        return [pipe.target.node for pipe in leaving.get(node, ()) if pipe.target and not pipe.is_recycle]

    for node in reversed(done):
        for later in after(node):
            later.column = max(later.column, node.column + 2)
    for node in (node for part in parts[1:] for node in reversed(part)):
        node.column = min((later.column - 2 for later in after(node)), default=node.column)
    for node in done:
        node.column += 1
    for pipe in pipes:
        pipe.label.column = (
            pipe.source.node.column + 1 if pipe.source else pipe.target.node.column - 1 if pipe.target else 0
        )


def processes(result: Result, display: Display) -> list[list[Pipe]]:
    """Return the streams of each separate process, with the largest process first."""
    groups = _groups(_connected(result, display))
    for pipes in groups:
        _number_columns(pipes, list(result.model.cycles))
    return groups
