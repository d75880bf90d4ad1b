"""Design specs and torn links as one system of equations, r(x) = 0. Each evaluation converges all the blocks.

| Unknown x                                      | Residual r                                   |
| a spec's setting, scaled to bounds of 0 and 1  | its result less its target, relative to that |
| a torn link's value, in SI                     | what its expression gives, less that value   |

A spec's residual is a difference of inverse hyperbolic sines, which is relative to a large target and absolute for a
small one. The specs come first, and equation n is that which the file writes with unknown n. So a link is just a spec
whose target is its own setting.
"""

import contextlib
import functools
import logging
import math
from typing import NamedTuple

import numpy as np

from ammflash.core.quantities import FRACTIONS, Quantity, describe
from ammflash.core.records import Array
from ammflash.errors import ConvergenceError, ExtinctionError, InputError, NoSolutionError
from ammflash.flowsheet.document import Node, leaf_at
from ammflash.flowsheet.expressions import NoValueError
from ammflash.flowsheet.formulas import results_read
from ammflash.flowsheet.model import Model, ResultPath, Spec
from ammflash.flowsheet.paths import setting_path
from ammflash.flowsheet.reader import reread
from ammflash.flowsheet.source import Place
from ammflash.operations import Stream
from ammflash.operations.mixer import MIXER
from ammflash.results.key_figures import ROUGH_FIGURES, is_off
from ammflash.results.result import Result, SpecResult
from ammflash.solver.links import linked_values, with_links
from ammflash.solver.outer.perturbation import perturbed, size_of
from ammflash.solver.outer.ranges import Range
from ammflash.solver.sequence import solve_blocks
from ammflash.solver.structure.schedule import schedule
from ammflash.streams.stream_record import ENTHALPY_SCALE

_LOG = logging.getLogger(__name__)

# Below these SI values a residual is absolute, and not relative: for a link, and for a target that is zero or moves.
_SMALL_LINKS = {"power": 1e3, "pressure difference": 1e3, "temperature difference": 10.0, "molar energy": 1e3}
_SMALL_LINK = 1e-6
_SMALL_TARGETS = {"power": 1e5, "pressure difference": 1e5, "pressure": 1e5, "temperature difference": 10.0}
_SMALL_MOVING_TARGET = 1e-3
_SMALLEST_TRACE = 1e-6  # The least scale of a difference of fractions, since all its terms may be zero.
# Above this fraction of a fixed target the residual is logarithmic, which makes a power law linear.
_LOGARITHMIC_ABOVE = 0.1

_JACOBIAN_STEP = 1e-5  # Of an unknown's size. It is about the square root of the blocks' error.
_LEAST_SIZE = 1e-2  # Of a spec's range, because its setting may happen to be near zero.

SOUND, GOES_OUT, FAULTY = range(3)  # The health of a trial, from the best.


class Trial(NamedTuple):
    """The flowsheet, converged at x. A unit may have a `fault`, since a search can pass through such trials."""

    x: Array
    residuals: Array
    scales: Array  # Of each unknown, and also of its residual.
    result: Result
    fault: NoSolutionError | None

    @property
    def health(self) -> int:
        if self.fault:
            return FAULTY
        return GOES_OUT if self.result.goes_out else SOUND

    @property
    def trouble(self) -> NoSolutionError | None:
        """The error that says why the trial is not sound."""
        return self.fault or (ExtinctionError(self.result.extinction_warning) if self.result.goes_out else None)

    @property
    def errors(self) -> Array:
        """The sizes of the scaled residuals."""
        return np.abs(self.residuals / self.scales)


def target_of(spec: Spec, result: Result) -> float:
    return result.required(spec.equals) if spec.equals else spec.target


def _vapor_fraction_residual(spec: Spec, result: Result, VF: float) -> float:
    """VF is flat beyond the dew and bubble points, so there the enthalpy tells how far the stream is from them."""
    section, name, _ = spec.result.keys
    stream = result.streams[name] if section == "streams" else MIXER(*result.units[name].outlets).outlet
    boundary = spec.target if spec.target in (0, 1) else VF
    if stream.flow and boundary in (0, 1):
        with contextlib.suppress(ConvergenceError):  # A gas at a high pressure may have no such point.
            saturated = Stream(stream.flows, P=stream.P, VF=boundary, package=stream.package)
            return boundary - spec.target + math.asinh((stream.H - saturated.H) / ENTHALPY_SCALE)
    return VF - spec.target


def _spec_residual(spec: Spec, value: float, result: Result) -> float:
    if spec.result.keys[2:] == ("VF",) and not spec.equals and 0 <= spec.target <= 1:
        return _vapor_fraction_residual(spec, result, value)
    small = _SMALL_TARGETS.get(spec.result_kind, _SMALL_MOVING_TARGET if spec.equals else 1.0)
    if spec.result.expression and spec.result_kind in FRACTIONS:  # A difference of traces is measured on their size.
        terms = [result.required(ResultPath(keys, "")) for keys in results_read(result.model, spec.result)]
        small = min(small, max([_SMALLEST_TRACE, *map(abs, terms)]))
    scale = _LOGARITHMIC_ABOVE * abs(spec.target) or small
    if spec.result.keys[:1] == ("key_figures",):
        scale = max(scale, ROUGH_FIGURES.get(spec.result.keys[1], 0.0))
    return math.asinh(value / scale) - math.asinh(target_of(spec, result) / scale)


class OuterProblem:
    """The equations of a model's specs and torn links."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.links = schedule(model).torn
        self.spec_count = len(model.specs)
        self.ranges = [
            Range(spec.vary, setting_path(model, spec.vary).keys, spec.low, spec.high, spec.setting_kind)
            for spec in model.specs.values()
        ]
        self.size = self.spec_count + len(self.links)
        self.lower = np.array([0.0] * self.spec_count + [-math.inf] * len(self.links))
        self.upper = np.array([1.0] * self.spec_count + [math.inf] * len(self.links))
        self.passes = 0
        self.nearest: Trial | None = None  # The best trial so far.
        self.failure: ConvergenceError | None = None  # Why the last trial that was refused could not be used.

    def unknowns_of(self, result: Result) -> Array:
        """Return the x at which this result was solved."""
        pairs = zip(self.ranges, result.specs.values(), strict=True)
        return np.array([bounds.scaled(spec.setting) for bounds, spec in pairs] + result.model.link_values(self.links))

    def model_at(self, x: Array, model: Model) -> Model:
        """Return a model with the settings of x. Those that it has already stay the very same objects."""
        changes = []
        for bounds, variable in zip(self.ranges, x[: self.spec_count], strict=True):
            value = bounds.at(variable)
            present = leaf_at(model.tree, bounds.keys)
            if present is None or present.value != value:
                changes.append((bounds.keys, Node(value, Place(bounds.path))))
        try:
            model = reread(model, changes) if changes else model
        except InputError as error:
            raise NoSolutionError(f"a spec comes to a value that cannot be used: {error}") from None
        return with_links(model, dict(zip(self.links, x[self.spec_count :].tolist(), strict=True)))

    def measure(self, x: Array, result: Result, fault: NoSolutionError | None = None) -> Trial:
        """Return the trial of a result that was solved at x, and fill in that result's `specs`."""
        residuals = []
        try:
            for (name, spec), bounds, variable in zip(self.model.specs.items(), self.ranges, x, strict=False):
                value = result.required(spec.result)
                result.specs[name] = SpecResult(spec.vary, bounds.at(variable).value, spec.until, value)
                residuals.append(_spec_residual(spec, value, result))
            found = linked_values(result, self.links)
        except NoValueError as error:
            where = "while the plant has no feed" if is_off(result.model) else "in this flowsheet"
            raise fault or NoSolutionError(f"a spec's result does not exist {where}: {error}") from None
        except NoSolutionError as error:
            raise fault or error from None
        scales = [1.0] * self.spec_count
        for (keys, value), given in zip(found.items(), x[self.spec_count :], strict=True):
            residuals.append(value - given)
            scales.append(max(abs(value), abs(given), _SMALL_LINKS.get(self.model.formulas[keys].kind, _SMALL_LINK)))
        return Trial(x, np.array(residuals), np.array(scales), result, fault)

    def evaluate(self, x: Array, nearby: Result | None, is_step: bool = False, model: Model | None = None) -> Trial:
        """Solve the blocks at x, or raise. A trial that `is_step` from `nearby` follows that case's steady state."""
        result, fault = solve_blocks(self.model_at(x, model or self.model), nearby, is_step, continues_past_faults=True)
        self.passes += result.passes
        trial = self.measure(x, result, fault)
        self.nearest = min(trial, self.nearest or trial, key=lambda each: (each.health, each.errors.max(initial=0.0)))
        if self.size and _LOG.isEnabledFor(logging.INFO):
            for name, spec in result.specs.items():
                _LOG.info(
                    "spec %r: %s = %.10g gives %s = %.10g", name, spec.vary, spec.setting, spec.until, spec.result
                )
            _LOG.info("specs and links: residual %.2e in %s", trial.errors.max(), self.name(int(trial.errors.argmax())))
        return trial

    def attempt(self, x: Array, start: Trial, may_restart: bool = False) -> Trial | None:
        """Return the trial at x, or None if it has no solution. Specs may not lead to worse health than `start`'s."""
        has_specs = self.spec_count > 0
        try:
            trial = self.evaluate(x, start.result, has_specs and not may_restart, start.result.model)
        except ConvergenceError as error:
            self.failure = error
            return None
        if has_specs and trial.health > start.health:
            self.failure = trial.trouble
            return None
        return trial

    def _moved(self, base: Trial, n: int, fraction: float) -> Trial:
        """Return the trial with unknown n moved by this fraction of its size."""
        size = base.scales[n]
        if n < self.spec_count:
            size = max(size_of(self.ranges[n].at(base.x[n])) / self.ranges[n].slope(base.x[n]), _LEAST_SIZE)
        x = base.x.copy()
        x[n] += fraction * size
        return self.evaluate(x, base.result, True, base.result.model)

    def neighbours(self, base: Trial, step: float = _JACOBIAN_STEP) -> list[Trial]:
        """Return a trial that is a small step along each unknown. A step that has no solution is taken backwards."""
        trials = []
        for n in range(self.size):
            move = functools.partial(self._moved, base, n)
            try:
                _, trial = perturbed(move, base.result, step)
            except ConvergenceError:
                _, trial = perturbed(move, base.result, -step)
            trials.append(trial)
        return trials

    def jacobian(self, base: Trial, step: float = _JACOBIAN_STEP) -> Array:
        """Return dr/dx by finite differences."""
        trials = self.neighbours(base, step)
        return np.column_stack([(each.residuals - base.residuals) / (each.x - base.x).sum() for each in trials])

    def name(self, n: int) -> str:
        """Name an equation for a message."""
        if n < self.spec_count:
            return f"spec {list(self.model.specs)[n]!r}"
        keys = self.links[n - self.spec_count]
        return f"the link {'.'.join(keys)} (= {self.model.formulas[keys].expression.text})"

    def describe(self, n: int, x: float) -> str:
        """Return a value of unknown n as text, with its unit."""
        if n < self.spec_count:
            return describe(*self.ranges[n].at(x))
        return describe(*Quantity(x, self.model.formulas[self.links[n - self.spec_count]].kind))
