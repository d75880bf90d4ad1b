"""The two integrators, both of the backward differentiation formulas (BDF) with a variable step and order.

SUNDIALS's CVODE is used if the extra `dynamics` is installed. Otherwise it is scipy's, which is several times slower.

Reference: A. C. Hindmarsh and others, "SUNDIALS: suite of nonlinear and differential/algebraic equation solvers", ACM
Transactions on Mathematical Software 31 (2005) 363-396.
"""

import importlib.util
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ammflash.core.records import Array

Function = Callable[[float, Array], Array]  # Of the time and the states. Rates of NaN make the step shorter.

_RELATIVE_TOLERANCE = 1e-12  # Each state has its own absolute tolerance, so this one should have no effect.
_FIRST_STEP = 0.01  # s. From a steady state the rates are zero, and say nothing of the step that is needed.


class StepError(Exception):
    """The integrator has found no step that it can take."""


class Integrator(Protocol):
    def step(self, stop: float) -> tuple[float, Array]:
        """Take one step that does not pass `stop`, and return the new time and states."""

    def states_at(self, time: float) -> Array:
        """Return the states at a time within the last step."""


class Sundials:
    """CVODE, through scikit-sundae."""

    def __init__(self, rates: Function, jacobian: Function, time: float, states: Array, tolerances: Array) -> None:
        from sksundae.cvode import CVODE

        def write_rates(now: float, present: Array, out: Array) -> None:
            out[:] = rates(now, present)

        def write_jacobian(now: float, present: Array, _: Array, out: Array) -> None:
            out[:] = jacobian(now, present)

        options = {"rtol": _RELATIVE_TOLERANCE, "atol": tolerances, "first_step": _FIRST_STEP}
        self._solver = CVODE(write_rates, jacfn=write_jacobian, **options)
        self._solver.init_step(time, states)
        self._time = time

    def step(self, stop: float) -> tuple[float, Array]:
        while True:
            found = self._solver.step(stop, "onestep", stop)
            if not found.success:
                raise StepError(found.message)
            if found.t > self._time:  # After `states_at`, it first returns the end of the last step again.
                self._time = found.t
                return found.t, found.y

    def states_at(self, time: float) -> Array:
        return self._solver.step(time).y


class ScipyBdf:
    """scipy's BDF. It cannot move its end, so it starts again at each corner of the inputs."""

    def __init__(self, rates: Function, jacobian: Function, time: float, states: Array, tolerances: Array) -> None:
        from scipy.integrate import BDF

        def start(now: float, present: Array, stop: float) -> BDF:
            options = {"rtol": _RELATIVE_TOLERANCE, "atol": tolerances, "first_step": min(_FIRST_STEP, stop - now)}
            return BDF(lambda *at: np.array(rates(*at)), now, present, stop, jac=jacobian, **options)

        self._start = start
        self._first = time, states
        self._solver: BDF | None = None

    def step(self, stop: float) -> tuple[float, Array]:
        solver = self._solver
        if solver is None or solver.t_bound != stop:
            time, states = (solver.t, solver.y) if solver else self._first
            solver = self._solver = self._start(time, states, stop)
        if message := solver.step():
            raise StepError(message)
        return float(solver.t), solver.y

    def states_at(self, time: float) -> Array:
        assert self._solver
        return self._solver.dense_output()(time)


def best_integrator() -> type[Sundials | ScipyBdf]:
    return Sundials if importlib.util.find_spec("sksundae") else ScipyBdf
