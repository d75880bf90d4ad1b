"""Routing the streams between the placed nodes, as lines with right angles.

Lines run up or down only in the gaps between columns, each in a channel of its own, so none crosses a symbol or text.
A detour runs sideways in a lane of the gutter between two rows, and from one gutter to another in the left margin.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from ammflash.core.quantities import Display
from ammflash.report.diagram.heights import set_heights
from ammflash.report.diagram.meetings import Point, crossings, junctions
from ammflash.report.diagram.placing import DiagramRow, PipeSegment, rows_of
from ammflash.report.diagram.process import DiagramNode, End, Pipe, processes
from ammflash.results.result import Result

# These spacings were chosen by eye.
_GAP = 10  # The space before each column.
_CHANNEL = 8  # The space between two vertical lines.
_LANE = 14  # The space between two horizontal detours, which leaves room for a name.
_MARGIN = 8  # The space above each row, and at the left edge.
_BETWEEN = 26  # The space between two separate processes.
_TAIL = 14  # The space at the end of a row, for the arrow of a product.

_LONGEST_STUB_EXTENSION = 20  # An outlet at the top or bottom grows by up to this much, which saves two corners.
_OUTERMOST = 1e6  # This sort key puts a detour's channel before or after all others in its gap.
_LONG_DETOUR = 3  # A detour that is longer than this many widths of its label gets its name a second time.


class DiagramLine(NamedTuple):
    """The route of one stream."""

    points: list[Point]
    role: str  # It is "feed", "product", "recycle" or "stream".


@dataclass
class Diagram:
    """Everything that `diagram.html` draws."""

    nodes: list[DiagramNode] = field(default_factory=list)
    lines: list[DiagramLine] = field(default_factory=list)
    notes: list[tuple[float, float, str]] = field(default_factory=list)  # Each repeats the name of a detour.
    junctions: list[Point] = field(default_factory=list)
    crossings: list[Point] = field(default_factory=list)
    width: float = 0.0
    height: float = 0.0


def centre(node: DiagramNode) -> float:
    """Return the x of the middle of a node's symbol."""
    return node.x - node.width / 2 + node.symbol.half_width + 8 if node.symbol and node.symbol.is_upright else node.x


def _leaving(end: End) -> list[Point]:
    """Return the first points of a line that leaves a node."""
    node, height = end
    if node.symbol and height:
        return [
            (centre(node), node.y + node.symbol.half_height * (1 if height > 0 else -1)),
            (centre(node), node.y + height),
        ]
    return [(centre(node) + (node.symbol.half_width if node.symbol else node.width / 2), node.y)]


def _entering(end: End) -> Point:
    node, height = end
    return centre(node) - (node.symbol.half_width if node.symbol else node.width / 2), node.y + height


def _y(end: End) -> float:
    return end.node.y + end.height


def _is_longer_stub(link: PipeSegment) -> bool:
    """Tell whether an outlet at the top or the bottom can simply reach a little further, in place of a step."""
    return (
        0
        < (_y(link.end) - _y(link.start)) * math.copysign(bool(link.start.height), link.start.height)
        < _LONGEST_STUB_EXTENSION
    )


class _Detour(NamedTuple):
    """A stream that cannot run straight on, with the rows and the gutters at its two ends."""

    pipe: Pipe
    target: End
    rows: tuple[DiagramRow, DiagramRow]
    gutters: tuple[int, int]  # Gutter n is above row n.


class _ProcessDrawing:
    """The positions of the nodes, lanes and channels of one connected process."""

    def __init__(self, pipes: list[Pipe], top: float) -> None:
        self.pipes = pipes
        (self.rows, detours) = rows_of(pipes)
        heights = [set_heights(row) for row in self.rows]
        self.detours = [self._detour(pipe, pipe.target, heights) for pipe in detours if pipe.target]
        self.lanes: dict[tuple[int, Pipe], float] = {}
        for gutter in range(len(self.rows) + 1):
            for detour in sorted((d for d in self.detours if gutter in d.gutters), key=lambda d: d.pipe.label.column):
                self.lanes[gutter, detour.pipe] = top = top + _LANE
            top += _MARGIN
            for node in self.rows[gutter].nodes if gutter < len(self.rows) else ():
                node.y += top
            top += heights[gutter] if gutter < len(self.rows) else 0
        self.bottom = top
        far = [detour.pipe for detour in self.detours if len(set(detour.gutters)) > 1]
        self.margin = {pipe: _MARGIN + _CHANNEL * n for n, pipe in enumerate(far)}
        self.left = _MARGIN + _CHANNEL * len(far)
        self.channels: dict[tuple[DiagramRow, Hashable], float] = {}
        self.right = max(self._spread(row) for row in self.rows)

    def _detour(self, pipe: Pipe, target: End, heights: list[float]) -> _Detour:
        first, last = (
            next(n for n, row in enumerate(self.rows) if node in row.nodes) for node in (pipe.label, target.node)
        )
        around = first + (pipe.label.y + _y(target) > heights[first])
        gutters = (first + 1, last) if last > first else (first, last + 1) if last < first else (around, around)
        return _Detour(pipe, target, (self.rows[first], self.rows[last]), gutters)

    @staticmethod
    def _junction(link: PipeSegment) -> Hashable:
        """Return the key of a link's channel. Streams that enter or leave at one port share a channel."""
        return link.end if link.end.node.symbol else ("from", link.start)

    def _spread(self, row: DiagramRow) -> float:
        """Set the x of a row's nodes and channels, and return where the row ends."""
        gaps: dict[int, dict[Hashable, float]] = defaultdict(dict)  # Each gap's channels, by the next column.
        for link in row.links:
            if (step := _y(link.end) - _y(link.start)) and not _is_longer_stub(link):
                # Staggered, so that lines which step the same way do not cross.
                gaps[link.end.node.column][self._junction(link)] = -_y(link.start) if step > 0 else _y(link.start)
        for pipe, target, rows, _ in self.detours:
            if rows[0] is row:
                gaps[pipe.label.column + 1][pipe] = -_OUTERMOST - pipe.label.y
            if rows[1] is row:
                gaps[target.node.column][target] = _OUTERMOST
        x = float(self.left)
        for column in range(min(row.columns), max(row.columns) + 2):
            for key in sorted(gaps[column], key=gaps[column].__getitem__):
                self.channels[row, key] = x = x + _CHANNEL
            width = max((node.width for node in row.columns.get(column, ())), default=0.0)
            x += _GAP
            for node in row.columns.get(column, ()):
                node.x = round(x + width / 2)
            x += width
        return x + _TAIL

    def points(self, pipe: Pipe) -> list[Point]:
        """Return the corners of a stream's line, from its start to its end."""
        points = _leaving(pipe.source) if pipe.source else [(pipe.label.x - pipe.label.width / 2, pipe.label.y)]
        for row, link in [(each, link) for each in self.rows for link in each.links if link.pipe is pipe]:
            if _is_longer_stub(link):
                points[-1] = points[-1][0], _y(link.end)
            elif _y(link.start) != _y(link.end):
                points += [(self.channels[row, self._junction(link)], _y(end)) for end in link[:2]]  # type: ignore[arg-type]
        for _, target, rows, gutters in (detour for detour in self.detours if detour.pipe is pipe):
            out = self.channels[rows[0], pipe]
            into = self.channels[rows[1], target]
            first, last = (self.lanes[gutter, pipe] for gutter in gutters)
            points += [(out, pipe.label.y), (out, first)]
            points += [(self.margin[pipe], first), (self.margin[pipe], last)] if pipe in self.margin else []
            points += [(into, last), (into, _y(target))]
        return [
            *points,
            _entering(pipe.target) if pipe.target else (_leaving(End(pipe.label))[0][0] + _GAP - 2, pipe.label.y),
        ]


def lay_out(result: Result, display: Display) -> Diagram:
    """Return the diagram of a result, with its separate processes one below another."""
    diagram = Diagram(height=-_BETWEEN)
    for pipes in processes(result, display):
        sheet = _ProcessDrawing(pipes, diagram.height + _BETWEEN)
        diagram.nodes += [node for row in sheet.rows for node in row.nodes if node.lines]
        lines = {pipe: DiagramLine(sheet.points(pipe), pipe.role) for pipe in pipes}
        diagram.lines += sorted(lines.values(), key=lambda line: line.role == "stream")
        points = {pipe: line.points for pipe, line in lines.items()}
        diagram.junctions += sorted(joined := junctions(points))
        diagram.crossings += sorted(crossings(points) - joined)
        for detour in sheet.detours:
            (before, _), (x, y) = lines[detour.pipe].points[-4:-2]
            if abs(before - x) > _LONG_DETOUR * detour.pipe.label.width or detour.pipe in sheet.margin:
                diagram.notes.append(
                    (
                        max(min(before, x), sheet.left + 2 * _CHANNEL) + 8,
                        y - 3,
                        "".join(detour.pipe.label.lines[: detour.pipe.label.names]),
                    )
                )
        diagram.width, diagram.height = max(diagram.width, sheet.right), sheet.bottom
    return diagram
