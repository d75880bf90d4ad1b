"""The best settings within bounds: a coarse sample to find a start, then scipy's SLSQP."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ammflash._compile import Array
from ammflash._quantities import Quantity, describe, find_unit, parse
from ammflash.errors import AmmflashError, ConvergenceError, InputError, NoSolutionError, finite
from ammflash.flowsheet.paths import ResultPath, result_path
from ammflash.flowsheet.series import series_of
from ammflash.solver.flowsheet import Flowsheet
from ammflash.solver.result import Result
from ammflash.solver.specs import within

_STEP = 1e-5  # of each range
_SLACK = 1e-6  # of a constraint, relative
_SAMPLES_PER_SETTING, _STARTS = 8, 3
_TERM = re.compile(
    r"(?:(?P<weight>[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)\s*\*\s*|(?P<sign>[-+])\s*)?(?P<path>.+?)\s*(?:\[(?P<unit>.*)\])?"
)


@dataclass(frozen=True)
class Optimum:
    """The best `settings` by path, in SI; the `objective` and the flowsheet's `result` there."""

    settings: dict[str, float]
    objective: float
    result: Result
    at_bounds: list[str]
    evaluations: int
    flowsheet: Flowsheet = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        keys = ("settings", "objective", "at_bounds", "evaluations")
        return self.result.to_dict() | {"optimum": {key: getattr(self, key) for key in keys}}


class _Term(NamedTuple):
    path: ResultPath
    weight: float
    offset: float = 0.0


def _objective(flowsheet: Flowsheet, objective: str | Mapping[str, float]) -> list[_Term]:
    if isinstance(objective, Mapping) and objective:
        return [_Term(result_path(flowsheet.model, path), finite(path, weight)) for path, weight in objective.items()]
    terms = []
    # Names may hold hyphens, so a sign between terms has spaces round it.
    parts = re.split(r"\s+([-+])\s+", str(objective).strip().replace("\u2212", "-"))
    for sign, text in zip(["+", *parts[1::2]], parts[::2], strict=True):
        if not (match := _TERM.fullmatch(text)):
            raise InputError(f"{objective!r} is not a result or a sum such as '2 * PATH - PATH [kW]'")
        path = result_path(flowsheet.model, match["path"])
        weight = parse(match["weight"] or "1", "number").value * (-1 if (sign == "-") != (match["sign"] == "-") else 1)
        unit = None if match["unit"] is None else find_unit(match["unit"], (path.kind,))
        terms.append(_Term(path, weight / unit.factor, unit.offset) if unit else _Term(path, weight))
    return terms


def _constraint(flowsheet: Flowsheet, text: str) -> _Term:
    """A term that is zero or more where the constraint holds."""
    parts = re.split(r"(<=?|>=?)", str(text).replace("\u2264", "<=").replace("\u2265", ">="))
    if len(parts) != 3:
        raise InputError(f"{text!r} is not a constraint, 'PATH <= VALUE' or 'PATH >= VALUE'")
    path = result_path(flowsheet.model, parts[0])
    limit = parse(parts[2], path.kind).value
    return _Term(path, (1 if ">" in parts[1] else -1) / (abs(limit) or 1.0), limit)


class _Bounds(NamedTuple):
    low: float
    high: float
    kind: str


def _bounds(flowsheet: Flowsheet, path: str, given: Sequence[float | str] | str) -> _Bounds:
    setting = flowsheet.setting(path)
    values, unit = series_of(f"{given}:2" if isinstance(given, str) and ":" not in given else given, setting.kinds)
    if unit is None or len(values) != 2 or values[0] == values[1] or setting.keys[-1].lower() == "stages":
        raise InputError(f"{path} needs two different bounds, LOW..HIGH, and must be a number that can vary smoothly")
    low, high = sorted(map(float, values))
    for bound in (low, high):
        flowsheet.with_settings({path: Quantity(bound, unit.kind)})  # type: ignore[dict-item]
    return _Bounds(low, high, unit.kind)


class _Landscape:
    """The objective and the constraints, as functions of each setting's share of its range."""

    def __init__(
        self, flowsheet: Flowsheet, bounds: dict[str, _Bounds], objective: list[_Term], limits: list[_Term]
    ) -> None:
        self._flowsheet, self._bounds, self._sums = flowsheet, bounds, [objective, *([term] for term in limits)]
        self._nearby: Result | None = None
        self.seen: dict[tuple[float, ...], Array] = {}
        self.failure = ""

    def settings(self, shares: Sequence[float]) -> dict[str, Any]:
        pairs = zip(self._bounds.items(), shares, strict=True)
        return {path: Quantity(within(low, high, share), kind) for (path, (low, high, kind)), share in pairs}

    def values(self, shares: Array) -> Array:
        """NaN where the flowsheet has no solution."""
        key = tuple(np.clip(shares, 0, 1).tolist())
        if key not in self.seen:
            try:
                self._nearby = result = self._flowsheet.with_settings(self.settings(key)).solve(self._nearby)
                found = [[(result.at(term.path), term) for term in terms] for terms in self._sums]
                if any(value is None for terms in found for value, _ in terms):
                    raise InputError("a result that is asked for does not exist in this flowsheet")
                self.seen[key] = np.array(
                    [sum(t.weight * ((v or 0.0) - t.offset) for v, t in terms) for terms in found]
                )
            except AmmflashError as error:
                self.seen[key], self.failure = np.full(len(self._sums), math.nan), str(error)
        return self.seen[key]

    def slopes(self, shares: Array) -> Array:
        centre, columns = self.values(shares), []
        for step in _STEP * np.eye(len(shares)):
            ends = [np.clip(shares + sign * step, 0, 1) for sign in (-1, 1)]
            low, high = (end if np.isfinite(self.values(end)).all() else shares for end in ends)
            columns.append((self.values(high) - self.values(low)) / (np.sum(high - low) or math.inf) + 0 * centre)
        return np.nan_to_num(np.column_stack(columns))

    def ranked(self, sign: float) -> list[tuple[float, ...]]:
        """The points that solved: by how far they break the constraints, and then by the objective."""
        solved = {key: values for key, values in self.seen.items() if np.isfinite(values).all()}
        return sorted(solved, key=lambda key: (max(-solved[key][1:].min(initial=0), _SLACK), sign * solved[key][0]))


def _descend(landscape: _Landscape, start: tuple[float, ...], scale: float) -> bool:
    from scipy.optimize import minimize

    base = landscape.values(np.array(start))
    limits = {
        "type": "ineq",
        "fun": lambda x: np.nan_to_num(landscape.values(x)[1:], nan=-10.0),
        "jac": lambda x: landscape.slopes(x)[1:],
    }
    outcome = minimize(
        lambda x: np.nan_to_num((landscape.values(x)[0] - base[0]) / scale, nan=1e3),
        start,
        jac=lambda x: landscape.slopes(x)[0] / scale,
        bounds=[(0, 1)] * len(start),
        constraints=[limits] if len(base) > 1 else [],
        method="SLSQP",
        options={"ftol": 1e-9, "maxiter": 100},
    )
    return bool(outcome.success)


def optimize(
    flowsheet: Flowsheet,
    vary: Mapping[str, Sequence[float | str] | str],
    *,
    minimize: str | Mapping[str, float] | None = None,
    maximize: str | Mapping[str, float] | None = None,
    constraints: Sequence[str] = (),
) -> Optimum:
    """The best local optimum from three starts.

    `vary` maps paths to bounds: "100 bar..250 bar", or a pair of texts or SI numbers. The objective is a path, a sum
    such as "400 * key_figures.production [t/d] - 1.2 * key_figures.power [kW]", or a mapping of paths to SI weights.
    A constraint reads "key_figures.inert_level <= 15 %". Raises NoSolutionError if no trial meets them all.
    """
    from scipy.stats import qmc

    if (minimize is None) == (maximize is None) or not vary or not isinstance(vary, Mapping):
        raise InputError("an optimisation needs settings to vary, and one of minimize and maximize")
    constraints = [constraints] if isinstance(constraints, str) else constraints
    sign = 1.0 if maximize is None else -1.0
    bounds = {path: _bounds(flowsheet, path, given) for path, given in vary.items()}
    limits = [_constraint(flowsheet, text) for text in constraints]
    landscape = _Landscape(flowsheet, bounds, _objective(flowsheet, minimize or maximize or ""), limits)
    for sample in qmc.Halton(len(bounds), scramble=False).random(_SAMPLES_PER_SETTING * len(bounds)):
        landscape.values(sample)
    starts = landscape.ranked(sign)
    if not starts:
        raise NoSolutionError(f"the flowsheet has no solution at any trial within the bounds: {landscape.failure}")
    spread = float(np.ptp([landscape.seen[start][0] for start in starts])) or 1.0
    finished = [_descend(landscape, start, sign * spread) for start in starts[:_STARTS]]

    best = landscape.ranked(sign)[0]
    (objective, *margins), settings = landscape.seen[best], landscape.settings(best)
    where = ", ".join(f"{path} = {describe(*value)}" for path, value in settings.items())
    for text, term, margin in zip(constraints, limits, margins, strict=True):
        if margin < -_SLACK:
            nearest = describe(margin / term.weight + term.offset, term.path.kind)
            raise NoSolutionError(f"no settings meet all constraints; {text!r} came nearest at {nearest}, with {where}")
    if not any(finished):
        edge = f"; some trials had no solution, so narrow the bounds: {landscape.failure}" if landscape.failure else ""
        raise ConvergenceError(
            f"the optimiser did not converge; its best trial was {where}{edge}", iterations=len(landscape.seen)
        )
    at_bounds = [path for path, share in zip(bounds, best, strict=True) if not 2 * _STEP < share < 1 - 2 * _STEP]
    chosen, values = flowsheet.with_settings(settings), {path: value.value for path, value in settings.items()}
    return Optimum(values, float(objective), chosen.solve(), at_bounds, len(landscape.seen), chosen)
