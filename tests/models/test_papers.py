"""The papers' models. `ammflash validate` holds their tables; these are oracles and identities."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import ammflash as af
from ammflash import papers
from ammflash.models.constants import AVOGADRO


def test_lennard_jones_series_equals_the_integral():
    r0, epsilon, T = 3.405, 119.8, 200.0
    integral = quad(lambda r: -np.expm1(-4 * epsilon / T * (r**-12 - r**-6)) * r * r, 1e-3, np.inf, limit=500)[0]
    assert papers.second_virial("Ar", "Ar", T) == approx(2 * np.pi * AVOGADRO * (r0 * 1e-10) ** 3 * integral, rel=1e-7)


def test_stockmayer_series_equals_the_integral():
    ammonia, T = papers.Potential(2.60, 320.0, 1.47), 323.15
    cosines, weights = np.polynomial.legendre.leggauss(24)
    c1, c2, phi = np.meshgrid(cosines, cosines, (np.arange(24) + 0.5) * np.pi / 24)
    g = 2 * c1 * c2 - np.sqrt((1 - c1**2) * (1 - c2**2)) * np.cos(phi)
    weight = np.outer(weights, weights)[:, :, None] / (4 * 24)

    def mayer(r):
        energy = 4 * (r**-12 - r**-6) - ammonia.reduced_dipole_squared * g / r**3
        return -(weight * np.expm1(-energy * ammonia.epsilon / T)).sum() * r * r

    integral = 0.5**3 / 3 + quad(mayer, 0.5, 3)[0] + quad(mayer, 3, np.inf)[0]
    assert papers.second_virial("NH3", "NH3", T) == approx(2 * np.pi * AVOGADRO * 2.6e-10**3 * integral, rel=1e-5)


def test_saturation_is_a_common_tangent_and_obeys_clapeyron():
    theory = papers.SignificantStructure()
    P, liquid, vapor, entropy = theory.saturation(260)
    assert (theory.pressure(260, liquid), theory.pressure(260, vapor)) == approx((P, P), rel=1e-8)
    assert theory.helmholtz_energy(260, liquid) - theory.helmholtz_energy(260, vapor) == approx(P * (vapor - liquid))
    assert (
        approx(entropy / (vapor - liquid), rel=1e-6)
        == (theory.saturation(260.01).P - theory.saturation(259.99).P) / 0.02
    )


@pytest.mark.parametrize(
    ("T", "total", "share"), [(195.45, 58.26, 0.9040), (239.75, 47.16, 0.8542), (273.15, 39.80, 0.7938)]
)
def test_unoriented_layers_have_the_shares_of_table_6(T, total, share):
    tension = papers.surface_tension(T, oriented=False)
    assert tension.shares[0] == approx(share, abs=0.01)
    assert 1.26 < 1000 * tension.total / total < 1.32  # an independent calculation of the same sum gave 27 to 31 % more


def test_the_theories_refuse_what_they_cannot_do():
    with pytest.raises(af.NoSolutionError, match="critical"):
        papers.SignificantStructure().saturation(480)
    with pytest.raises(af.AmmflashError):
        papers.surface_tension(420)
    with pytest.raises(af.InputError, match="18 atm"):
        papers.measured_Z(0.377, P=50e5)
