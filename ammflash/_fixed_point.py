"""Solve u = g(u), for recycles and column stages.

The step is (I - theta J)^-1 (g - u). At theta = 0 that is substitution, which follows the plant's own start-up and so
finds its stable state; at theta = 1 it is Newton's method. theta grows while the linear model foretells the outcome and
shrinks when it does not. J comes from finite differences and is kept up by Broyden's update.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ammflash._compile import Array
from ammflash.errors import AmmflashError

_PERTURBATION = 1e-6
_LONGEST_STEP = 1.5
_FIRST_TIME_STEP, _NEWTON = 8.0, 1e12
_MOST_ROUNDS, _MOST_NEWTON_STEPS = 400, 25
_NOISE = 5.0  # times the tolerance: accepted when no step improves on it


class Problem(Protocol):
    """Variables are scaled so that a change of 1 is large."""

    def image(self, u: Array) -> Array:
        """g(u)."""

    def error(self, u: Array, g: Array) -> float:
        """1 at the tolerance."""

    def feasible(self, trial: Array, u: Array, g: Array) -> Array:
        """`trial`, moved back within the variables' limits."""

    def runs_away(self, u: Array) -> bool: ...


@dataclass
class Solution:
    """If converged, the last call of `image` was at `u`."""

    u: Array
    g: Array
    jacobian: Array | None
    error: float
    converged: bool


def differences(problem: Problem, u: Array, g: Array) -> Array:
    """The Jacobian of g. A variable that is zero and stays so is not there."""
    jacobian = np.zeros((len(u), len(u)))
    for j in np.flatnonzero((u != 0) | (g != 0)):
        moved = u.copy()
        moved[j] += _PERTURBATION
        jacobian[:, j] = (problem.image(moved) - g) / _PERTURBATION
    return jacobian


def _step(jacobian: Array, residual: Array, time_step: float) -> tuple[Array, float]:
    """The step, and its time step: shortened until the step is of a safe length and goes with the flow."""
    identity = np.eye(len(residual))
    while time_step > 0.01:
        system = identity - time_step / (1 + time_step) * jacobian
        # A negative determinant is a step towards an unstable state.
        if np.linalg.det(system) > 0:
            step = np.linalg.solve(system, residual)
            if np.abs(step).max() <= _LONGEST_STEP:
                return step, time_step
        time_step = time_step / 2 if time_step < 1e3 else min(time_step / 10, 1e6)
    return residual * min(1.0, _LONGEST_STEP / np.abs(residual).max()), time_step


def solve(problem: Problem, u: Array, jacobian: Array | None = None, most_rounds: int = _MOST_ROUNDS) -> Solution:
    """From `u`. A `jacobian` from a solution nearby makes the first step Newton's."""
    g = problem.image(u)
    error = problem.error(u, g)
    time_step, is_fresh, slow_steps = _FIRST_TIME_STEP if jacobian is None else _NEWTON, False, 0
    for _ in range(most_rounds):
        if error <= 1 or problem.runs_away(u):
            break
        if jacobian is None:
            jacobian, is_fresh, slow_steps = differences(problem, u, g), True, 0
        residual = g - u
        step, time_step = _step(jacobian, residual, time_step)
        trial = problem.feasible(u + step, u, g)
        step = trial - u
        try:
            image = problem.image(trial)
            surprise = image - g - jacobian @ step
            miss = math.sqrt(surprise @ surprise / (residual @ residual))
        except AmmflashError:
            if time_step < 0.01:
                raise
            miss = math.inf
        trial_error = problem.error(trial, image) if miss < math.inf else math.inf
        if error <= trial_error <= _NOISE:
            return Solution(trial, image, jacobian, trial_error, True)

        # Slow variables have tiny residuals, so a step is judged by its length too.
        if (
            miss < 1
            or time_step < 0.01
            or (miss < math.inf and surprise @ surprise < 0.01 * (step @ step) and is_fresh)
        ):
            u, g, error, is_fresh = trial, image, trial_error, False
            time_step = min(max(time_step, 0.02) * (100 if miss < 0.1 else 4 if miss < 0.5 else 1.5), _NEWTON)
            slow_steps += miss > 0.3
            length = step @ step
            jacobian = jacobian + np.outer(surprise, step / length) if slow_steps < 4 and length > 0 else None
        elif is_fresh:
            time_step = min(time_step, 2 * math.sqrt(step @ step / (residual @ residual))) / 4
        else:
            jacobian = None
    converged = error <= 1
    return Solution(u, g, jacobian, error, converged)


def solve_unstable(problem: Problem, u: Array) -> Solution:
    """Damped Newton steps alone. Unlike `solve`, they also find a state that start-up would run away from."""
    g = problem.image(u)
    for _ in range(_MOST_NEWTON_STEPS):
        if problem.error(u, g) <= 1 or problem.runs_away(u):
            break
        step = np.linalg.lstsq(np.eye(len(u)) - differences(problem, u, g), g - u, rcond=None)[0]
        longest = min(1.0, _LONGEST_STEP / 3 / (np.abs(step).max() or 1.0))
        for share in longest * 0.5 ** np.arange(8):
            trial = problem.feasible(u + share * step, u, g)
            image = problem.image(trial)
            if np.linalg.norm(image - trial) < np.linalg.norm(g - u):
                break
        u, g = trial, image
    error = problem.error(u, g)
    return Solution(u, g, None, error, error <= 1)
