"""The layout of a flow diagram.

Units stand in one column, in the order of flow. A stream to the next unit goes straight down. Any other leaves to the
side, on a line of its own, and runs in a lane of its own: forwards on the right, backwards on the left. So no label can
overlap another, whatever the flowsheet.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from ammflash._quantities import Display
from ammflash.solver.result import Result
from ammflash.solver.structure import edges_of, plan

_LINE, _GAP, _LANE, _MARGIN = 17, 30, 13, 8  # px
_CHARACTER = 7.3  # px, of the 12 px monospace font
_LONGEST_LABEL = 34
_FAMILIES = {"reactor": "reactor", "bed": "reactor", "compressor": "machine", "pump": "machine", "heater": "thermal"}
_FAMILIES |= {"exchanger": "thermal", "flash": "separator", "absorber": "separator"}
_FAMILIES |= {"cooler": "thermal", "turbine": "machine", "column": "separator"}


class Box(NamedTuple):
    top: float
    height: float
    name: str
    caption: str
    family: str


class Line(NamedTuple):
    points: list[tuple[float, float]]
    role: str  # feed, product, recycle or stream


class Label(NamedTuple):
    x: float
    y: float
    anchor: str
    text: str


@dataclass
class Diagram:
    """x is measured from the centre of the boxes."""

    half_width: float
    boxes: list[Box] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    view: tuple[float, float, float, float] = (0, 0, 0, 0)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 3] + "..."


def _width(text: str) -> float:
    return _CHARACTER * sum(1 if character < "\u2e80" else 1.7 for character in text)


def _flow_order(result: Result) -> list[str]:
    """The solver's blocks; within a recycle, depth first from where its largest feed enters, by the largest streams."""
    units, streams = result.model.units, result.streams
    order: dict[str, None] = {}
    user = {stream: name for name, unit in units.items() for stream in unit.inlets}
    for block in plan(result.model):
        pending = sorted(block.inlets, key=lambda stream: streams[stream].flow)
        while pending:
            name = user.get(pending.pop())
            if name in block.units and name not in order:
                order[name] = None
                pending += sorted(units[name].outlets, key=lambda stream: streams[stream].flow)
        order |= dict.fromkeys(block.units)
    return list(order)


def _caption(result: Result, name: str, display: Display) -> str:
    unit, power = result.units[name], display.unit("power")
    load = unit.power or unit.duty or unit.details.get("heat", 0.0)
    return unit.type + (f", {float(f'{power.from_si(load):.4g}'):.10g} {power.name}" if load else "")


def _lanes(spans: dict[str, tuple[float, float]]) -> dict[str, int]:
    """The shortest spans lie innermost, and spans that do not meet share a lane."""
    lanes: dict[str, int] = {}
    for name in sorted(spans, key=lambda name: abs(spans[name][0] - spans[name][1])):
        low, high = sorted(spans[name])
        taken = {lane for other, lane in lanes.items() if min(spans[other]) <= high and max(spans[other]) >= low}
        lanes[name] = min(set(range(len(taken) + 1)) - taken)
    return lanes


def lay_out(result: Result, display: Display) -> Diagram:
    units, order = result.model.units, _flow_order(result)
    row = {name: n for n, name in enumerate(order)}
    edges = edges_of((name, unit.inlets, unit.outlets) for name, unit in units.items())
    by_flow = sorted(edges, key=lambda stream: result.streams[stream].flow)
    straight = {edges[s][0]: s for s in by_flow if row[edges[s][1]] == row[edges[s][0]] + 1}

    def side(stream: str, is_inlet: bool) -> int:
        if stream not in edges:
            return -1 if is_inlet else 1
        return 1 if row[edges[stream][1]] > row[edges[stream][0]] else -1

    captions = {name: _caption(result, name, display) for name in order}
    diagram = Diagram(max(_width(text) for name in order for text in (_short(name), captions[name])) / 2 + 10)
    edge, top = diagram.half_width, 0.0
    ends: dict[int, dict[str, dict[bool, float]]] = {-1: {}, 1: {}}  # by side and stream: the height of each end
    for name in order:
        unit, used = units[name], {-1: 0, 1: 0}
        for is_inlet, streams in ((True, unit.inlets), (False, unit.outlets)):
            for stream in (stream for stream in streams if stream not in straight.values()):
                where = side(stream, is_inlet)
                ends[where].setdefault(stream, {})[is_inlet] = top + 14 + _LINE * used[where]
                used[where] += 1
        height = max(38, 10 + _LINE * max(used.values()))
        family = _FAMILIES.get(result.units[name].type.rpartition("-")[2], "")
        diagram.boxes.append(Box(top, height, _short(name), captions[name], family))
        top += height + _GAP
        if name in straight:
            diagram.lines.append(Line([(0, top - _GAP), (0, top)], "stream"))
            diagram.labels.append(Label(8, top - _GAP / 2 + 3, "start", _short(straight[name])))

    reach = {}
    for where, streams_here in ends.items():
        stub = edge + 22 + max((_width(_short(stream)) for stream in streams_here), default=0)
        lanes = _lanes({stream: (y[False], y[True]) for stream, y in streams_here.items() if len(y) == 2})
        for stream, y in streams_here.items():
            x = where * (stub + _LANE * (1 + lanes.get(stream, -1)))
            start = [(where * edge, y[False]), (x, y[False])] if False in y else []
            finish = [(x, y[True]), (where * edge, y[True])] if True in y else []
            role = "product" if not finish else "feed" if not start else "recycle" if where < 0 else "stream"
            diagram.lines.append(Line(start + finish, role))
            anchor = "start" if where > 0 else "end"
            diagram.labels += [Label(where * (edge + 12), height - 4, anchor, _short(stream)) for height in y.values()]
        reach[where] = stub + _LANE * (1 + max(lanes.values(), default=-1)) + _MARGIN
    right = max([reach[1], *(8 + _width(_short(stream)) + _MARGIN for stream in straight.values())])
    diagram.view = (-reach[-1], -_MARGIN, reach[-1] + right, top - _GAP + 2 * _MARGIN)
    return diagram
