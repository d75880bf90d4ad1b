"""Breaking the diagram's columns into rows that fit a page."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

from ammflash.report.diagram.process import DiagramNode, End, Pipe

_PAGE = 1280  # A row should be no wider than this, to fit the report's page.
_USUAL_GAP = 18  # This is an estimate of the gap between two columns, which routing fixes later.


class PipeSegment(NamedTuple):
    """A piece of a stream, from one column to the next."""

    start: End
    end: End
    pipe: Pipe


@dataclass(eq=False)
class DiagramRow:
    """One row of the diagram: its nodes by column, and the pieces of streams between them."""

    columns: dict[int, list[DiagramNode]] = field(default_factory=dict)
    links: list[PipeSegment] = field(default_factory=list)

    @property
    def nodes(self) -> list[DiagramNode]:
        return [node for nodes in self.columns.values() for node in nodes]

    def add(self, node: DiagramNode) -> None:
        if node not in (nodes := self.columns.setdefault(node.column, [])):
            nodes.append(node)


def _row_numbers(nodes: list[DiagramNode]) -> dict[int, int]:
    """Return each column's row. The rows are about equally long, and a unit stays with the labels of its outlets."""
    widths = [0.0] * (max(node.column for node in nodes) + 2)
    for node in nodes:
        widths[node.column] = max(widths[node.column], node.width + _USUAL_GAP)
    length = sum(widths) / -(-sum(widths) // _PAGE)
    before = list(itertools.accumulate(widths, initial=0.0))
    return {0: 0} | {n + k: int(before[n + 1] // length) for n in range(1, len(widths) - 1, 2) for k in (0, 1)}


def rows_of(pipes: list[Pipe]) -> tuple[list[DiagramRow], list[Pipe]]:
    """Return the rows, and the streams that need a detour: the recycles, and those that lead to another row."""
    ends = [end.node for pipe in pipes for end in (pipe.source, pipe.target) if end]
    numbers = _row_numbers([*ends, *(pipe.label for pipe in pipes)])
    rows = {number: DiagramRow() for number in numbers.values()}
    detours = []
    for pipe in pipes:
        row = rows[numbers[(pipe.source or pipe.target or End(pipe.label)).node.column]]
        path = [end for end in (pipe.source, End(pipe.label)) if end]
        if pipe.target and (pipe.is_recycle or rows[numbers[pipe.target.node.column]] is not row):
            rows[numbers[pipe.target.node.column]].add(pipe.target.node)
            detours.append(pipe)
        elif pipe.target:
            path += [
                *(End(DiagramNode(column=n)) for n in range(pipe.label.column + 1, pipe.target.node.column)),
                pipe.target,
            ]
        for end in path:
            row.add(end.node)
        row.links += [PipeSegment(start, end, pipe) for start, end in itertools.pairwise(path)]
    for row in rows.values():
        row.columns = dict(sorted(row.columns.items()))
    return [row for row in rows.values() if row.columns], detours
