"""Steady states by continuation: hold one temperature with an imaginary trim heater, and trace that heater's duty.

Each zero of the duty is a steady state. Where the duty rises through zero, the state is statically stable.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ammflash.solver.system import System

ROUGH, FINE = 1e4, 30.0  # tolerances: for the shape of a curve, and for a duty that is reported
_NEAR_ROUNDS = 40
_SMALLEST_STEP = 1.0  # K
_DUTY_TOLERANCE = 1e-8  # on a least duty, relative to the heat that 100 K takes
_HEAT_CAPACITY = 3000.0  # J/mol, for those 100 K


@dataclass(slots=True, eq=False)
class Point:
    T: float
    duty: float
    system: System
    tolerance: float


class Curve:
    """`points` are in the order of T. `place` is where the held unit is in memory."""

    def __init__(self, start: System, place: int) -> None:
        self.place, self._start = place, start
        self.points: list[Point] = []
        self.failed = start  # the last system that did not converge

    def _guess(self, T: float, above: int) -> System:
        """From the nearest point, along the line through the next. Between two, the hotter's branch is kept."""
        if not self.points:
            return self._start.copy()
        near = self.points[min(above, len(self.points) - 1)]
        others = [point for point in self.points[max(above - 2, 0) : above + 2] if point is not near]
        system = near.system.copy()
        if others:
            other = min(others, key=lambda point: abs(point.T - T))
            if abs(share := (T - near.T) / (other.T - near.T)) < 3:
                system.lean_towards(other.system, share)
        return system

    def at(self, T: float, tolerance: float = ROUGH) -> Point | None:
        """None if no steady state is found there."""
        n = bisect.bisect_left(self.points, T, key=lambda point: point.T)
        is_known = n < len(self.points) and self.points[n].T == T
        if is_known and self.points[n].tolerance <= tolerance:
            return self.points[n]
        system = self._guess(T, n)
        system.hold(self.place, T)
        if not system.converge(tolerance, is_near=True, rounds=_NEAR_ROUNDS):
            system = (self.points[min(n, len(self.points) - 1)].system if self.points else system).copy()
            system.hold(self.place, T)
            if not system.converge(tolerance, is_near=False):
                self.failed = system
                return None
        if not is_known:
            self.points.insert(n, Point(T, 0.0, system, tolerance))
        point = self.points[n]
        point.duty, point.system, point.tolerance = system.trim_duty(self.place), system, tolerance
        return point

    def extend(self, step: float) -> Point | None:
        """One more point at the hot end, or at the cold end for a negative step. A step that fails is halved."""
        end = self.points[-1 if step > 0 else 0]
        while abs(step) >= _SMALLEST_STEP:
            if point := self.at(end.T + step):
                return point
            step /= 2
        return None

    def zero(
        self, old: Point, new: Point, within: float, tolerance: float, of: Callable[[Point], float] = attrgetter("duty")
    ) -> Point:
        """Between two points that differ in sign, to `within` kelvin, by the Illinois method."""
        old, new, weight = self.at(old.T, tolerance) or old, self.at(new.T, tolerance) or new, 1.0
        for _ in range(60):
            if (of(old) > 0) == (of(new) > 0):
                break
            T = (old.T * of(new) - new.T * weight * of(old)) / (of(new) - weight * of(old))
            if min(abs(T - old.T), abs(T - new.T)) < within or not (point := self.at(T, tolerance)):
                break
            old, weight = (old, weight / 2) if (of(point) > 0) == (of(new) > 0) else (new, 1.0)
            new = point
        return min(old, new, key=lambda point: abs(of(point)))

    def least(self, near: Point, reach: float = math.inf) -> Point | None:
        """The local minimum by this point, from parabolas. None if there is none within `reach` kelvin."""
        best, surprise = self.at(near.T, FINE), math.inf
        negligible = _DUTY_TOLERANCE * _HEAT_CAPACITY * near.system.largest_flow
        for _ in range(60):
            if best is None or abs(best.T - near.T) > reach:
                return None
            n = self.points.index(best)
            around = self.points[max(n - 1, 0) : n + 2]
            if (lowest := min(around, key=lambda point: point.duty)) is not best:
                best = self.at(lowest.T, FINE)
                continue
            if len(around) < 3:
                width = around[-1].T - around[0].T or _SMALLEST_STEP / 2
                point = self.at(best.T + (width if n else -width) * (1 + (len(self.points) > 2)), FINE)
                best = point and best
                continue
            T, foretold = _vertex(*around)
            low, high = around[0].T, around[2].T
            if best.duty - foretold < negligible and surprise < 30 * negligible:
                break
            if high - low < 1e-5:
                break
            if abs(T - best.T) < 0.01 * (high - low):  # the parabola has nothing to add: try the wider side
                T = best.T + 0.1 * max(low - best.T, high - best.T, key=abs)
            expected = float(np.polyval(np.polyfit([p.T - T for p in around], [p.duty for p in around], 2), 0.0))
            if not (point := self.at(T, FINE)):
                break
            surprise = abs(point.duty - expected)
        return best


def _vertex(a: Point, b: Point, c: Point) -> tuple[float, float]:
    left, right = (b.duty - a.duty) / (b.T - a.T), (c.duty - b.duty) / (c.T - b.T)
    curvature = (right - left) / (c.T - a.T)
    if not curvature > 0:
        return b.T, b.duty
    shift = -(left + curvature * (b.T - a.T)) / (2 * curvature)
    return b.T + shift, b.duty - curvature * shift**2
