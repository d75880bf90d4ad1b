"""Surface tension of ammonia by significant-structure theory, layer by layer.

    gamma = sum of (G_i - G_liquid) d / V_i,      d = 0.9165 (Vs/N)^(1/3)
    Es_i = Es (6 rho_i + 3 rho_above + 3 rho_below) / (12 rho_i)

Each V_i minimises its layer's G at its Es_i. The top layer's partition function is illegible in the excerpt, so its
form is ours, after the text: its solid-like molecules turn freely about the figure axis in place of one Einstein mode,
and the field X of the layer below gives it a factor sinh(u)/u, u = mu X / kT.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ammflash.errors import InputError, NoSolutionError, finite
from ammflash.models.constants import AVOGADRO, BOLTZMANN, PLANCK, R
from ammflash.models.significant_structure import (
    DENSEST_LIQUID,
    MOMENTS_OF_INERTIA,
    SYMMETRY_NUMBER,
    SignificantStructure,
    root,
)

DIPOLE = 1.47 * 3.33564e-30  # C m
FITTED_ROW = (239.75, 47.16e-3)  # K and N/m: the row of Table 6 that gives X
_LAYERS = 8
_THEORY = SignificantStructure()


class SurfaceTension(NamedTuple):
    total: float  # N/m
    shares: list[float]  # of each layer, from the top


def _ln_free_rotation(T: float) -> float:
    """What the partition function gains when one Einstein mode becomes a rotation about the figure axis."""
    rotor = math.sqrt(8 * math.pi**3 * MOMENTS_OF_INERTIA[0] * BOLTZMANN * T) / (SYMMETRY_NUMBER * PLANCK)
    return math.log(rotor * -math.expm1(-_THEORY.theta / T))


def _layer(T: float, P: float, Es: float, rotation: float) -> tuple[float, float]:
    """The volume at which G is least on the liquid's side, and that G."""

    def slope(V: float) -> float:
        return P - R * T * _THEORY.ln_partition_at(T, V + 1e-30j, Es, rotation).imag / 1e-30

    volumes = _THEORY.Vs * np.geomspace(DENSEST_LIQUID, 4, 200)
    rising = np.flatnonzero(slope(volumes) > 0)  # type: ignore[arg-type]
    if not len(rising) or rising[0] == 0:
        raise NoSolutionError(f"at {T:g} K the theory's top layer has no liquid-like volume", {"T": T})
    V = root(slope, volumes[rising[0] - 1], volumes[rising[0]])
    return V, P * V - R * T * float(_THEORY.ln_partition_at(T, V, Es, rotation))


def _sum_layers(T: float, field: float | None) -> SurfaceTension:
    P, V_liquid, V_vapor, _ = _THEORY.saturation(T)
    V, G = np.array([V_vapor, *[V_liquid] * (_LAYERS + 1)]), np.zeros(_LAYERS + 2)
    V[1] *= 1.3
    for _ in range(500):
        before = V.copy()
        for i in range(1, _LAYERS + 1):
            Es = _THEORY.Es * (2 + V[i] / V[i - 1] + V[i] / V[i + 1]) / 4
            V[i], G[i] = _layer(T, P, Es, _ln_free_rotation(T) if i == 1 and field is not None else 0.0)
        if np.allclose(V, before, rtol=1e-11, atol=0):
            break
    else:
        raise NoSolutionError(f"at {T:g} K the theory's surface layers do not settle", {"T": T})
    if field:
        u = DIPOLE * field / (BOLTZMANN * T)
        G[1] -= R * T * (u + math.log(-math.expm1(-2 * u) / (2 * u)))
    spacing = 0.9165 * math.cbrt(_THEORY.Vs / AVOGADRO)
    layers = ((G - _THEORY.helmholtz_energy(T, V_liquid) - P * V_liquid) * spacing / V)[1:-1]
    return SurfaceTension(float(layers.sum()), (layers / layers.sum()).tolist())


@functools.cache
def fitted_field() -> float:
    """X in V/m. The excerpt does not give it, so it is fitted to Table 6 at the boiling point.

    >>> f"{fitted_field():.2e}"
    '1.18e+09'
    """
    T, tension = FITTED_ROW
    return root(lambda field: _sum_layers(T, field).total - tension, 1.0, 1e10)


def surface_tension(T: float, *, oriented: bool = True, field: float | None = None) -> SurfaceTension:
    """The theory's surface tension, which is a third or more above experiment. `field` replaces the fitted X, in V/m.

    >>> round(1000 * surface_tension(239.75).total, 2)   # the fitted row
    47.16
    """
    if field is not None and finite("field", field) < 0:
        raise InputError(f"field must be zero or more, not {field:g}")
    return _sum_layers(T, None if not oriented else fitted_field() if field is None else field)
