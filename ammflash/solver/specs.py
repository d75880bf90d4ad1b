"""Design specs: bounded least squares over the settings, with the recycles converged, warm, at every trial."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ammflash._compile import Array
from ammflash._quantities import Quantity, describe
from ammflash.errors import ConvergenceError, InputError, NoSolutionError
from ammflash.flowsheet.document import Node
from ammflash.flowsheet.model import Model, Spec
from ammflash.flowsheet.paths import result_path, setting_path
from ammflash.flowsheet.reader import reread
from ammflash.flowsheet.source import Place
from ammflash.solver.result import Result, SpecResult
from ammflash.solver.steady_state import solve_model

_TOLERANCE = 1e-7  # relative; the search goes on to a hundredth of it
_STEP = 1e-5  # of the range
_SCALES_AT_ZERO = {"power": 1e5, "molar energy": 1e3}  # for a target of zero


def within(low: float, high: float, share: float) -> float:
    """Logarithmic where the range spans more than a decade."""
    value = low * (high / low) ** share if 0 < 10 * low < high else low + share * (high - low)
    return min(max(float(value), low), high)


class _Met(Exception):
    pass


class _Search:
    """Each setting is a share of its range, from 0 to 1."""

    def __init__(self, model: Model, nearby: Result | None) -> None:
        self._model, self.specs = model, list(model.specs.values())
        self._settings = [setting_path(model, spec.vary).keys for spec in self.specs]
        self._results = [result_path(model, spec.until) for spec in self.specs]
        self._nearby = nearby
        self._last: tuple[Array, Array] | None = None
        self.best: tuple[float, Array, Array, Result] | None = None
        self.failure = ""
        self.passes = 0

    def misses(self, shares: Array) -> Array:
        """NaN where the flowsheet has no solution."""
        if self._last and np.array_equal(self._last[0], shares):
            return self._last[1]
        changes = [
            (keys, Node(Quantity(within(spec.low, spec.high, share), spec.setting_kind), Place(spec.vary)))
            for keys, spec, share in zip(self._settings, self.specs, shares, strict=True)
        ]
        try:
            self._nearby = result = solve_model(reread(self._model, changes), self._nearby)
        except (ConvergenceError, InputError) as error:
            self.failure = str(error)
            return np.full(len(shares), math.nan)
        self.passes += result.passes
        values = np.array([result.at(path) for path in self._results], dtype=float)
        scales = [abs(spec.target) or _SCALES_AT_ZERO.get(spec.result_kind, 1.0) for spec in self.specs]
        misses = np.arcsinh((values - [spec.target for spec in self.specs]) / scales)
        self._last = shares.copy(), misses
        if np.isnan(misses).any():
            self.failure = "a spec's result does not exist in this flowsheet"
        elif self.best is None or misses @ misses < self.best[0]:
            self.best = float(misses @ misses), shares.copy(), values, result
            if self.best[0] < (_TOLERANCE / 100) ** 2:
                raise _Met
        return misses

    def jacobian(self, shares: Array) -> Array:
        centre, columns = self.misses(shares), []
        for share, direction in zip(shares, np.eye(len(shares)), strict=True):
            for step in [step for step in (_STEP, -_STEP) if 0 <= share + step <= 1]:
                column = (self.misses(shares + step * direction) - centre) / step
                if np.isfinite(column).all():
                    break
            columns.append(np.nan_to_num(column))
        return np.column_stack(columns)

    @property
    def is_met(self) -> bool:
        return self.best is not None and self.best[0] < _TOLERANCE**2


def _starts(count: int) -> Iterator[Array]:
    """The same for every run, so that of several solutions a sweep finds the one that a single run does."""
    for share in (0.5, 0.85, 0.15, 0.99, 0.01):
        yield np.full(count, share)
    yield from np.random.default_rng(0).random((4 if count > 1 else 0, count))


def _how_near(name: str, spec: Spec, share: float, value: float) -> str:
    bound = "its lower bound" if share < 1e-6 else "its upper bound" if share > 1 - 1e-6 else "inside its bounds"
    setting = describe(within(spec.low, spec.high, share), spec.setting_kind)
    nearest, target = (describe(number, spec.result_kind) for number in (value, spec.target))
    return (
        f"spec {name!r}: {spec.until} came no nearer to {target} than {nearest}, with {spec.vary} at {setting}, {bound}"
    )


def solve_specs(model: Model, nearby: Result | None) -> Result:
    from scipy.optimize import least_squares

    search = _Search(model, nearby)
    for start in _starts(len(search.specs)):
        with contextlib.suppress(_Met), np.errstate(all="ignore"):
            if np.isfinite(search.misses(start)).all():
                options = {"xtol": 1e-13, "ftol": 1e-10, "gtol": 1e-15, "max_nfev": 50}
                least_squares(search.misses, start, search.jacobian, bounds=(0, 1), method="dogbox", **options)
        if search.is_met:
            break
    asked = {name: spec.target for name, spec in model.specs.items()}
    if search.best is None:
        raise NoSolutionError(
            f"the flowsheet has no solution at any trial within the specs' bounds: {search.failure}", asked
        )
    miss, shares, values, result = search.best
    found = list(zip(model.specs, search.specs, shares, values.tolist(), strict=True))
    if not search.is_met:
        lines = ["the design specs cannot be met", *(_how_near(*spec) for spec in found)]
        lines += [f"some trials had no solution: {search.failure}"] if search.failure else []
        raise NoSolutionError("\n".join(lines), asked, math.sqrt(miss), search.passes)
    result.passes = search.passes
    for name, spec, share, value in found:
        result.specs[name] = SpecResult(spec.vary, within(spec.low, spec.high, share), spec.until, value)
    return result
