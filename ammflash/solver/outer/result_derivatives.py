"""Derivatives of a solved flowsheet's results, with its recycles, links and design specs kept satisfied.

The unknowns x and the residuals r are those of `outer_problem.py`. By the implicit function theorem, for a direction p
such as a setting, and with subscripts for partial derivatives:

    dx/dp = -(r_x)^-1 r_p,    dy/dp = y_p + y_x dx/dp

1. Short one-sided differences give r_x, y_x and r_p, and so the tangent dx/dp.
2. The flowsheet is converged again after a step along that tangent. The results y are corrected for the small residual
   that remains. With the specs held instead, a plant with a low purge would move far, and in a curve.
3. Central differences of that give dy/dp. If the two sides disagree, the step is shortened. If they still do, the
   result has a kink there.

Reference: J. Nocedal and S. J. Wright, Numerical Optimization, 2nd ed., Springer, 2006.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ammflash.core.quantities import Quantity
from ammflash.core.records import Array
from ammflash.errors import ConvergenceError, InputError, NoSolutionError
from ammflash.flowsheet.document import Node
from ammflash.flowsheet.formulas import results_read
from ammflash.flowsheet.model import Keys, Model, ResultPath
from ammflash.flowsheet.reader import reread
from ammflash.flowsheet.source import Place
from ammflash.results.key_figures import ROUGH_FIGURES
from ammflash.results.result import Result
from ammflash.solver.outer.outer_problem import OuterProblem, Trial
from ammflash.solver.outer.perturbation import perturbed, size_of

# Steps, as fractions of a direction's size.
_STEP = 5e-4  # It balances the truncation error against the solver's noise of about 1e-10.
_SHORTENING = 0.02  # The second step, as a fraction of the first.
_TANGENT_STEP = 1e-4  # The tangent's error only enters the results squared.
_ROUGH_STEP = 1e-2  # For the ignition margin and the growth rate, which are far less exact than a steady state.

# The two sides of a difference disagree if they differ by more than all of these together.
_ALLOWED_BEND = 1e-2  # Of the change.
_RELATIVE_NOISE = 2e-9  # Of the result.
_ABSOLUTE_NOISE = 1e-12


class Direction(NamedTuple):
    """A way to change a model. `moved(model, amount)` returns the changed model, and `size` is a large amount."""

    name: str
    moved: Callable[[Model, float], Model]
    size: float


class _Difference(NamedTuple):
    """Derivatives from two perturbed solutions."""

    second_order: Array
    one_sided: Array  # From the first solution alone.
    disagrees: np.ndarray  # Where the two solutions do not lie on a line with the base.
    slope_change: Array  # From one side to the other.
    step: float


def along_setting(path: str, keys: Keys, value: Quantity) -> Direction:
    """Return the direction in which one setting changes from this value."""

    def moved(model: Model, amount: float) -> Model:
        return reread(model, [(keys, Node(Quantity(value.value + amount, value.kind), Place(path)))])

    return Direction(path, moved, size_of(value))


def values_at(result: Result, paths: Sequence[ResultPath]) -> Array:
    """Return the results at these paths. One that is absent is NaN."""
    values = [result.measured(path) for path in paths]
    return np.array([math.nan if value is None else value for value in values])


class ResultDerivatives:
    """The derivatives of the results at `paths`, about a solved `result`.

    If a relative `step` is given, they are one-sided differences with that step, which are quick but rough.
    """

    def __init__(self, result: Result, paths: Sequence[ResultPath], step: float | None = None) -> None:
        self._paths = paths
        self._step = step
        self._problem = OuterProblem(result.model)
        self._base = self._problem.measure(self._problem.unknowns_of(result), result)
        self.values = values_at(result, paths)
        self.dead_ends: dict[str, str] = {}  # For each direction with a side that has no solution, the reason.
        rough = {("key_figures", name) for name in ROUGH_FIGURES}
        self._is_rough = np.array([not rough.isdisjoint(results_read(result.model, path)) for path in paths], bool)
        if any(rough.intersection(results_read(result.model, spec.result)) for spec in result.model.specs.values()):
            self._is_rough[:] = True  # Its noise then reaches every result.
        self._inverse, self._by_residual = self._linearize()

    def _linearize(self) -> tuple[Array, Array]:
        """Return (r_x)^-1, and y_x (r_x)^-1, which is how the results change with the residuals."""
        base = self._base
        if not self._problem.size:
            return np.zeros((0, 0)), np.zeros((len(self._paths), 0))
        trials = self._problem.neighbours(base, _TANGENT_STEP)
        steps = np.array([(trial.x - base.x).sum() for trial in trials])
        r_x = np.column_stack([trial.residuals - base.residuals for trial in trials]) / steps
        y_x = np.column_stack([values_at(trial.result, self._paths) - self.values for trial in trials]) / steps
        try:
            inverse = np.linalg.inv(r_x)
        except np.linalg.LinAlgError:
            raise NoSolutionError("there is no derivative here: the specs do not fix their settings") from None
        # A result may be absent off the solution, as the Cp of a saturated stream is. It then goes uncorrected.
        return inverse, np.nan_to_num(y_x) @ inverse

    def _solve(self, direction: Direction, tangent: Array, fraction: float) -> Trial:
        """Solve the blocks after a step of this fraction of the direction's size, with x moved along the tangent."""
        base = self._base
        amount = fraction * direction.size
        problem = OuterProblem(direction.moved(base.result.model, amount))
        trial = problem.evaluate(base.x + amount * tangent, base.result)
        if trial.result.goes_out != base.result.goes_out:
            raise NoSolutionError("the converter is on the point of going out")
        if trial.fault and not problem.size:  # With specs or links, a fault may be no more than their residual.
            raise trial.fault
        return trial

    def _on_either_side(self, direction: Direction, tangent: Array, step: float) -> tuple[float, Trial]:
        """Step forwards, or backwards if only that has a solution. Return the signed step, and its trial."""
        kind: type[ConvergenceError] = NoSolutionError
        for signed_step in (step, -step):
            try:
                return perturbed(lambda each: self._solve(direction, tangent, each), self._base.result, signed_step)
            except (ConvergenceError, InputError) as error:
                self._note_dead_end(direction, signed_step, error)
                kind = kind if isinstance(error, NoSolutionError | InputError) else ConvergenceError
        cause = self.dead_ends.get(direction.name, "it can be moved neither way")
        raise kind(f"there is no derivative with respect to {direction.name}: {cause}")

    def _note_dead_end(self, direction: Direction, step: float, error: Exception) -> None:
        if isinstance(error, ConvergenceError):  # An InputError only says that the setting is at its limit.
            outcome = "has no solution" if isinstance(error, NoSolutionError) else "did not converge"
            self.dead_ends[direction.name] = f"{'an increase' if step > 0 else 'a decrease'} {outcome} ({error})"

    def _tangent(self, direction: Direction) -> Array:
        """Return dx/dp."""
        held = np.zeros(self._problem.size)
        if not self._problem.size:
            return held
        step, trial = self._on_either_side(direction, held, max(_TANGENT_STEP, self._step or 0.0))
        return -self._inverse @ (trial.residuals - self._base.residuals) / (step * direction.size)

    def _change(self, trial: Trial) -> Array:
        """Return how the results have changed, had the specs and links been met exactly."""
        change = values_at(trial.result, self._paths) - self.values
        return change - self._by_residual @ (trial.residuals - self._base.residuals)

    def _difference(self, direction: Direction, tangent: Array, step: float) -> _Difference:
        """Take a central difference, or else a one-sided difference of second order."""
        step, trial = self._on_either_side(direction, tangent, step)
        amount = step * direction.size
        first = self._change(trial)
        second = None
        if step > 0:
            try:
                second = self._change(self._solve(direction, tangent, -step))
            except (ConvergenceError, InputError) as error:
                self._note_dead_end(direction, -step, error)
        if second is not None:
            derivatives = (first - second) / (2 * amount)
            bend = first + second
        else:
            second = self._change(self._solve(direction, tangent, step / 2))
            derivatives = (4 * second - first) / amount
            bend = first - 2 * second
        largest_change = np.maximum(np.abs(first), np.abs(second))
        residual_noise = _RELATIVE_NOISE * np.abs(self._by_residual) @ self._base.scales
        noise = _RELATIVE_NOISE * np.abs(self.values) + residual_noise + _ABSOLUTE_NOISE
        disagrees = np.abs(bend) > _ALLOWED_BEND * largest_change + noise
        return _Difference(derivatives, first / amount, disagrees, np.abs(bend / amount), abs(step))

    def along(self, direction: Direction) -> tuple[Array, np.ndarray]:
        """Return the results' derivatives, and which results have a kink. Those have the derivative for an increase."""
        tangent = self._tangent(direction)
        has_kink = np.zeros(len(self._paths), bool)
        if self._step:
            step, trial = self._on_either_side(direction, tangent, self._step)
            return self._change(trial) / (step * direction.size), has_kink

        usual = self._difference(direction, tangent, _STEP)
        derivatives = usual.second_order
        is_bent = usual.disagrees & ~self._is_rough
        if is_bent.any():
            short = self._difference(direction, tangent, _SHORTENING * usual.step)
            # Near an optimum the two sides disagree at any step, but by less and less. At a kink they do not.
            persists = short.slope_change > math.sqrt(_SHORTENING) * usual.slope_change
            has_kink = is_bent & short.disagrees & persists
            derivatives[is_bent] = short.second_order[is_bent]
            derivatives[has_kink] = short.one_sided[has_kink]
        if self._is_rough.any():
            long = self._difference(direction, tangent, _ROUGH_STEP)
            derivatives[self._is_rough] = long.second_order[self._is_rough]
        return derivatives, has_kink
