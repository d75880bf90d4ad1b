"""The stability of a steady state, from the eigenvalues of the plant's equations in time.

A small disturbance is a sum of modes, each of which grows or decays as exp(eigenvalue * t). A converter that heats its
own feed has pairs of complex eigenvalues: a wave of temperature travels through the beds, and comes back through the
exchanger. When such a pair crosses into the right half plane, the converter starts to oscillate (a Hopf bifurcation).

Reference: J. C. Morud and S. Skogestad, "Analysis of instability in an industrial ammonia reactor", AIChE Journal 44
(1998) 888-895.
"""

import math
from typing import NamedTuple

import numpy as np

from ammflash.dynamics.equipment import NO_MODES, SteadyState, may_oscillate
from ammflash.dynamics.plant import Plant, build_plant
from ammflash.dynamics.system import DynamicSystem
from ammflash.errors import NoSolutionError

# 1/s. A disturbance that takes longer than a few months to grow is within the noise of the differences.
NEUTRAL = 1e-7
_INTEGRATING = NEUTRAL / 10
# A pair of eigenvalues whose imaginary part is a smaller fraction of its size shows no swing before it has decayed.
_LEAST_SWING = 0.1
_LARGEST_SHIFT = 50.0  # K, at an outlet. A steady state that lies further off is another one.


class Modes(NamedTuple):
    """The eigenvalues of a steady state, in 1/s, with the least stable first."""

    eigenvalues: list[complex]

    @property
    def growth_rate(self) -> float:
        return self.eigenvalues[0].real

    @property
    def period(self) -> float | None:
        """The period of the least stable mode, in s, or None if that does not oscillate."""
        frequency = abs(self.eigenvalues[0].imag)
        return 2 * math.pi / frequency if frequency > NEUTRAL else None

    @property
    def oscillation(self) -> complex | None:
        """The least stable of the eigenvalues that oscillate."""
        return next((value for value in self.eigenvalues if value.imag > _LEAST_SWING * abs(value)), None)


def modes_of(system: DynamicSystem) -> Modes:
    """Return the modes at the point that has just been solved."""
    matrix = system.differentiate()[: system.state_count, : system.state_count]
    moving = np.flatnonzero(matrix.any(axis=1))  # A bed that nothing flows through stands still, and has no mode.
    scales = system.state_scales[moving]
    eigenvalues = np.linalg.eigvals(matrix[np.ix_(moving, moving)] * scales / scales[:, None])
    if system.is_held.any():  # A tank with no controller only integrates, and its eigenvalue of zero says nothing.
        eigenvalues = eigenvalues[np.abs(eigenvalues) > _INTEGRATING]
    return Modes(sorted(map(complex, eigenvalues), key=lambda value: (-value.real, -value.imag)))


def _nothing_more(_: Plant) -> None:
    """Stability needs only what the states depend on."""


class StabilityAnalysis:
    """The modes of one steady state, for any dispersion of heat in the beds that are given none."""

    def __init__(self, steady: SteadyState, cells: int | None = None) -> None:
        if not may_oscillate(steady.model):
            raise NoSolutionError(NO_MODES)
        self.plant, _ = build_plant(steady, {}, cells, _nothing_more)
        self._system = DynamicSystem(self.plant)
        self.actions = self._system.close_control_loops()
        self._start = self._system.states.copy()

    def modes(self, peclet: float = math.inf) -> Modes:
        """Return the modes about the steady state of the cells. Raise ConvergenceError if they have none."""
        system = self._system
        system.inputs[self.plant.equations.inputs.index(self.plant.dispersion)] = 1 / peclet
        try:
            system.settle()
            if self.plant.largest_mismatch(system.memory) > _LARGEST_SHIFT:
                raise NoSolutionError("the cells have no steady state near the steady solver's: try more cells")
        except BaseException:
            system.states[:] = self._start
            raise
        modes = modes_of(system)
        if not modes.eigenvalues:
            raise NoSolutionError("nothing flows through the units that hold heat")
        return modes
