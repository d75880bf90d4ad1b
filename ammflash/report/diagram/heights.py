"""The height of each node in a row, by the method of Sugiyama for layered graphs.

1. The nodes of each column are ordered so that few streams cross: by barycentres, and then by swapping neighbours.
2. A linear program then makes the streams as level as it can, with that order kept.

Reference: E. R. Gansner, E. Koutsofios, S. C. North and K.-P. Vo, "A technique for drawing directed graphs", IEEE
Transactions on Software Engineering 19 (1993) 214-230.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from statistics import fmean

import numpy as np

from ammflash.report.diagram.placing import DiagramRow, PipeSegment
from ammflash.report.diagram.process import DiagramNode, End

_NODE_GAP = 9  # The least space between two nodes of a column.
_SWEEPS = 8  # Each goes through the columns in one direction. More than this did not help on any shipped plant.
# Heavier streams are kept straighter. A stream gains weight with its flow, and if it shares neither of its ports.
_WEIGHT_OF_LARGEST_FLOW = 30
_WEIGHT_IF_UNFORKED = 40
# Each node is drawn to the top of the row with this weight. It only settles those that the streams leave free.
_WEIGHT_OF_HEIGHT = 1e-3


def _weights(links: list[PipeSegment]) -> list[float]:
    largest_flow = max((link.pipe.flow for link in links), default=0.0) or 1.0
    weights = []
    for start, end, pipe in links:
        is_forked = sum(other.start == start or other.end == end for other in links) > 1
        weight = 1.0 + round(_WEIGHT_OF_LARGEST_FLOW * pipe.flow / largest_flow)
        weights.append(weight if is_forked else weight + _WEIGHT_IF_UNFORKED)
    return weights


class _Ordering:
    """The order of the nodes in each column, from top to bottom."""

    def __init__(self, row: DiagramRow) -> None:
        self.columns = {number: list(nodes) for number, nodes in row.columns.items()}
        self._links_into: dict[int, list[PipeSegment]] = defaultdict(list)
        for link in row.links:
            self._links_into[link.end.node.column].append(link)

    def _position(self, end: End) -> float:
        """Return the rank of a port's node in its column, plus a fraction for the port's height on the node."""
        node = end.node
        return self.columns[node.column].index(node) + end.height / (node.above + node.below + _NODE_GAP) / 2

    def _crossings_before(self, column: int) -> int:
        ends = [(self._position(link.start), self._position(link.end)) for link in self._links_into[column]]
        return sum((a - c) * (b - d) < 0 for (a, b), (c, d) in itertools.combinations(ends, 2))

    def crossings(self) -> int:
        return sum(map(self._crossings_before, self.columns))

    def _barycentre(self, column: int, is_forward: bool) -> Callable[[DiagramNode], float]:
        """Return a key that is the mean position of a node's neighbours, in the column before or the column after."""
        neighbours = defaultdict(list)
        if is_forward:
            for link in self._links_into[column]:
                neighbours[link.end.node].append(self._position(link.start))
        else:
            for link in self._links_into[column + 1]:
                neighbours[link.start.node].append(self._position(link.end))
        ranks = {node: rank for rank, node in enumerate(self.columns[column])}
        return lambda node: fmean(neighbours[node] or [ranks[node]])

    def sort_by_barycentres(self, is_forward: bool) -> None:
        for column in sorted(self.columns, reverse=not is_forward):
            self.columns[column] = sorted(self.columns[column], key=self._barycentre(column, is_forward))

    def swap_neighbours(self) -> None:
        """Swap two neighbours in a column wherever that removes a crossing."""
        for column, nodes in self.columns.items():
            for upper in range(len(nodes) - 1):
                pair = slice(upper, upper + 2)
                before = self._crossings_before(column) + self._crossings_before(column + 1)
                nodes[pair] = reversed(nodes[pair])
                if self._crossings_before(column) + self._crossings_before(column + 1) >= before:
                    nodes[pair] = reversed(nodes[pair])


def _ordered_columns(row: DiagramRow) -> list[list[DiagramNode]]:
    """Return the columns, in the order with the fewest crossings that the sweeps find."""
    ordering = _Ordering(row)
    fewest = math.inf
    best = []
    for sweep in range(_SWEEPS):
        ordering.sort_by_barycentres(is_forward=sweep % 2 == 0)
        ordering.swap_neighbours()
        crossings = ordering.crossings()
        if crossings < fewest:
            fewest = crossings
            best = [list(nodes) for nodes in ordering.columns.values()]
    return best


def set_heights(row: DiagramRow) -> float:
    """Set each node's y from the row's top, and return the row's height.

    The unknowns are each node's y, and the size of each stream's step up or down. Their weighted sum is minimised.
    """
    from scipy.optimize import linprog  # It is slow to import.
    from scipy.sparse import dok_matrix

    nodes = row.nodes
    y = {node: n for n, node in enumerate(nodes)}
    # Each inequality has the coefficients of some unknowns, and the most that their sum may be.
    inequalities: list[tuple[dict[int, float], float]] = []
    for column in _ordered_columns(row):
        inequalities.append(({y[column[0]]: -1}, -math.ceil(column[0].above)))
        for upper, lower in itertools.pairwise(column):
            inequalities.append(({y[upper]: 1, y[lower]: -1}, -math.ceil(upper.below + _NODE_GAP + lower.above)))
    for step, (start, end, _) in enumerate(row.links, len(nodes)):
        for sign in (1, -1):
            inequalities.append(
                ({y[start.node]: sign, y[end.node]: -sign, step: -1}, sign * (end.height - start.height))
            )

    costs = [_WEIGHT_OF_HEIGHT] * len(nodes) + _weights(row.links)
    matrix = dok_matrix((len(inequalities), len(costs)))
    for n, (coefficients, _) in enumerate(inequalities):
        for unknown, coefficient in coefficients.items():
            matrix[n, unknown] = coefficient
    solution = linprog(costs, matrix, np.array([limit for _, limit in inequalities]), method="highs-ds")
    for node in nodes:
        node.y = round(solution.x[y[node]])
    return max(node.y + node.below for node in nodes)
