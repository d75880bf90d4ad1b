"""Guessed streams as the variables of a fixed-point problem."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ammflash import data
from ammflash._compile import Array
from ammflash.components import ATOMS, COMPONENTS, COUNT
from ammflash.operations.stream import Stream, at_enthalpy

_FORMATION = [data.values("constants")[f"formation_enthalpy.{name}"] for name in COMPONENTS]
_ENTHALPY_SCALE = 1e4  # J/mol
_RUNAWAY = 1e7  # times the feed
WIDTH = COUNT + 1


def component_scales(feeds: Sequence[Stream], reacts: bool) -> Array:
    """The most of each component that the feeds could make; 1 for one that they cannot."""
    fed = np.sum([stream.amounts for stream in feeds], axis=0) if feeds else np.zeros(COUNT)
    if reacts:
        fed[:3] = [min(ATOMS[e, :3] @ fed[:3] / ATOMS[e, i] for e in (0, 1) if ATOMS[e, i]) for i in range(3)]
    return np.where(fed > 0, fed, 1.0)


class Tears:
    """For each stream: ln(1 + flow/floor) of each component, which cannot go negative, then its sensible enthalpy.

    Pressures are not variables; they stay those of `guesses`. `passed` gives the streams that guessed ones lead to. The
    error is what the mismatch would add to the balances, relative to the feeds.
    """

    def __init__(
        self,
        passed: Callable[[list[Stream]], Sequence[Stream]],
        guesses: Sequence[Stream],
        scales: Array,
        floor: float,
        tolerance: float,
    ) -> None:
        self._passed, self._tolerance, self._floor = passed, tolerance, floor
        self._pressures = [stream.P for stream in guesses]
        self._floors = (floor * scales).tolist()
        self.latest = guesses

    def vector(self, streams: Sequence[Stream]) -> Array:
        values = []
        for stream in streams:
            formation = 0.0
            for flow, floor, enthalpy in zip(stream.amounts, self._floors, _FORMATION, strict=True):
                values.append(math.log1p(flow / floor))
                formation += flow * enthalpy
            values.append((stream.H - formation / stream.flow) / _ENTHALPY_SCALE if stream.flow else 0.0)
        return np.array(values)

    def streams(self, u: Array) -> list[Stream]:
        values, streams = u.tolist(), []
        for n, near in enumerate(self.latest):
            *logs, sensible = values[n * WIDTH : (n + 1) * WIDTH]
            flows = [floor * math.expm1(value) for floor, value in zip(self._floors, logs, strict=True)]
            formation = sum([flow * enthalpy for flow, enthalpy in zip(flows, _FORMATION, strict=True)])
            H = sensible * _ENTHALPY_SCALE + formation / (sum(flows) or 1.0)
            streams.append(at_enthalpy(near.package, flows, self._pressures[n], H, near.T))
        return streams

    def image(self, u: Array) -> Array:
        self.latest = self._passed(self.streams(u))
        return self.vector(self.latest)

    def multiples(self, u: Array) -> Array:
        """Each stream's flows, as multiples of their scales."""
        return self._floor * np.expm1(u.reshape(-1, WIDTH)[:, :COUNT])

    def error(self, u: Array, g: Array) -> float:
        worst, guessed, found = 0.0, u.tolist(), g.tolist()
        for start in range(0, len(guessed), WIDTH):
            least = math.inf
            for k in range(start, start + COUNT):
                multiple = self._floor * math.exp(guessed[k])
                worst = max(worst, abs(found[k] - guessed[k]) * max(multiple, 0.1))
                least = min(least, multiple) if guessed[k] else least
            weight = max(least, 1.0) if least < math.inf else 1.0
            worst = max(worst, 0.1 * weight * abs(found[start + COUNT] - guessed[start + COUNT]))
        return worst / self._tolerance

    def feasible(self, trial: Array, u: Array, g: Array) -> Array:
        lowest = 0.2 * np.minimum(u, g)
        lowest[COUNT::WIDTH] = -math.inf
        return np.where((u == 0) & (g == 0), 0.0, np.maximum(trial, lowest))

    def runs_away(self, u: Array) -> bool:
        return self._floor * math.exp(min(u.max(), 700.0)) > _RUNAWAY
