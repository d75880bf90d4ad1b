"""The order in which units are solved, and the streams that are torn to get one.

Names break every tie, so the order of units in a file changes nothing.
"""

import functools
import heapq
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from ammflash.flowsheet.model import Unit

Edges = dict[str, tuple[str, str]]  # stream: (from unit, to unit)


class Block(NamedTuple):
    """Units that are solved together. Without tears there is just one."""

    units: tuple[str, ...]
    tears: tuple[str, ...]
    inlets: tuple[str, ...]


def edges_of(connections: Iterable[tuple[str, tuple[str, ...], tuple[str, ...]]]) -> Edges:
    listed = list(connections)
    user = {stream: name for name, inlets, _ in listed for stream in inlets}
    return dict(sorted((s, (name, user[s])) for name, _, outlets in listed for s in outlets if s in user))


def _finish_order(nodes: Iterable[str], following: Mapping[str, list[str]], seen: set[str]) -> Iterator[list[str]]:
    """Each depth-first tree, its nodes in the order that they finish."""
    for root in nodes:
        if root in seen:
            continue
        seen.add(root)
        finished, stack = [], [(root, iter(following[root]))]
        while stack:
            child = next((node for node in stack[-1][1] if node not in seen), None)
            if child is None:
                finished.append(stack.pop()[0])
            else:
                seen.add(child)
                stack.append((child, iter(following[child])))
        yield finished


def _components(nodes: list[str], edges: Edges) -> list[tuple[list[str], Edges]]:
    """Kosaraju's strongly connected components, upstream first, each with the edges inside it."""
    forward: dict[str, list[str]] = {node: [] for node in nodes}
    backward: dict[str, list[str]] = {node: [] for node in nodes}
    for source, target in edges.values():
        forward[source].append(target)
        backward[target].append(source)
    order = [node for tree in _finish_order(nodes, forward, set()) for node in tree]
    groups: list[tuple[list[str], Edges]] = [(sorted(tree), {}) for tree in _finish_order(order[::-1], backward, set())]
    home = {node: inside for members, inside in groups for node in members}
    for stream, (source, target) in edges.items():
        if home[source] is home[target]:
            home[source][stream] = source, target
    return groups


def _without(edges: Edges, stream: str) -> Edges:
    return {name: edge for name, edge in edges.items() if name != stream}


def _tears(nodes: list[str], edges: Edges, fed: set[str]) -> list[str]:
    """Greedily, the stream that leaves the fewest cycles; of equals, one that returns to where fresh feed enters."""
    tears, pending = [], [(nodes, edges)]
    while pending:
        nodes, edges = pending.pop()
        arriving = dict.fromkeys(nodes, 0)
        leaving = dict.fromkeys(nodes, 0)
        for source, target in edges.values():
            leaving[source] += 1
            arriving[target] += 1
        # All streams of an unbranched run break the same cycles, so one stands for it.
        candidates = [s for s, (_, to) in edges.items() if to in fed or arriving[to] > 1 or leaving[to] > 1] or [*edges]
        options = []
        for stream in sorted(candidates, key=lambda s: edges[s][1] not in fed)[:24]:
            rest = [group for group in _components(nodes, _without(edges, stream)) if group[1]]
            cycles = sum(len(inside) - len(members) + 1 for members, inside in rest)
            options.append((cycles, edges[stream][1] not in fed, stream, rest))
        *_, stream, rest = min(options, key=lambda option: option[:3])
        tears.append(stream)
        pending += rest
    return sorted(tears)


def _in_order(nodes: list[str], edges: Edges) -> tuple[str, ...]:
    waiting = dict.fromkeys(nodes, 0)
    following: dict[str, list[str]] = {node: [] for node in nodes}
    for source, target in edges.values():
        waiting[target] += 1
        following[source].append(target)
    ready, order = [node for node in nodes if not waiting[node]], []
    while ready:
        order.append(heapq.heappop(ready))
        for node in following[order[-1]]:
            waiting[node] -= 1
            if not waiting[node]:
                heapq.heappush(ready, node)
    return tuple(order)


@functools.lru_cache(maxsize=16)
def _plan(connections: tuple[tuple[str, tuple[str, ...], tuple[str, ...]], ...]) -> tuple[Block, ...]:
    inlets = {name: streams for name, streams, _ in connections}
    blocks = []
    for members, inside in _components(sorted(inlets), edges_of(connections)):
        fresh = {stream: name for name in members for stream in inlets[name] if stream not in inside}
        tears = _tears(members, inside, set(fresh.values())) if inside else []
        order = _in_order(members, {stream: edge for stream, edge in inside.items() if stream not in tears})
        blocks.append(Block(order, tuple(tears), tuple(fresh)))
    return tuple(blocks)


def plan(units: Mapping[str, Unit]) -> tuple[Block, ...]:
    """Blocks, upstream first."""
    return _plan(tuple((name, unit.inlets, unit.outlets) for name, unit in units.items()))


class Routes:
    """Where matter can go. The two sides of an exchanger are separate routes."""

    def __init__(self, units: Mapping[str, Unit]) -> None:
        self.user = {stream: unit for unit in units.values() for stream in unit.inlets}

    def downstream(self, streams: Iterable[str], past_separators: bool = True) -> set[str]:
        """These streams, and all that they can reach."""
        pending = list(streams)
        reached = set(pending)
        while pending:
            stream = pending.pop()
            unit = self.user.get(stream)
            if unit is None or (unit.operation.separates and not past_separators):
                continue
            outlets = [unit.outlets[unit.inlets.index(stream)]] if unit.operation.keeps_sides_apart else unit.outlets
            pending += [outlet for outlet in outlets if outlet not in reached]
            reached.update(outlets)
        return reached
