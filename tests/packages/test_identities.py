"""Thermodynamic identities, over every package."""

import numpy as np
import pytest
from pytest import approx

import ammflash as af
from ammflash.models.constants import R
from tests.loops import PACKAGES

VAPORS = [
    (253.15, 150e5, [0.6, 0.2, 0.025, 1e-6, 0.05, 0.125]),
    (723.15, 300e5, [0.5, 0.17, 0.2, 0.01, 0.04, 0.08]),
    (350.0, 8e5, [0.01, 0.01, 0.92, 0.04, 0.01, 0.01]),
]
LIQUIDS = [(253.15, 150e5, [0.004, 0.001, 0.98, 0.01, 0.002, 0.003]), (330.0, 20e5, [1e-4, 1e-4, 0.4, 0.6, 1e-4, 1e-4])]
STATES = [("V", *state) for state in VAPORS] + [("L", *state) for state in LIQUIDS]
every_state = pytest.mark.parametrize(("phase", "T", "P", "z"), STATES)


@pytest.fixture(params=[*PACKAGES, "significant-structure"])
def package(request):
    is_theory = request.param == "significant-structure"
    return af.package("loop", ammonia_liquid=request.param) if is_theory else af.package(request.param)


def soluble(package, phase, z):
    z = np.array(z) * (np.isfinite(package.standard_fugacities(300, 1e5)) | (phase == "V"))
    return z / z.sum()


def G(package, phase, T, P, z):
    return package.H(T, P, z, phase) - T * package.S(T, P, z, phase)


def ln_coefficients(package, phase, T, P, z):
    return np.log(package.phis(T, P, z) if phase == "V" else package.gammas(T, z))


@every_state
def test_gibbs_duhem(package, phase, T, P, z):
    z = soluble(package, phase, z)
    for i in np.flatnonzero(z):
        high, low = (ln_coefficients(package, phase, T, P, z * (1 + s * 1e-4 * np.eye(6)[i])) for s in (1, -1))
        assert z @ (high - low) == approx(0, abs=1e-11)


@every_state
def test_H_from_G(package, phase, T, P, z):
    z = soluble(package, phase, z)
    high, low = (G(package, phase, t, P, z) / t for t in (T + 0.01, T - 0.01))
    assert package.H(T, P, z, phase) == approx(-(T**2) * (high - low) / 0.02, abs=0.01)


@every_state
def test_V_from_G(package, phase, T, P, z):
    z = soluble(package, phase, z)
    high, low = (G(package, phase, T, P * factor, z) for factor in (1.0001, 0.9999))
    assert package.V(T, P, z, phase) == approx((high - low) / (0.0002 * P), rel=1e-6)


@every_state
def test_Cp_from_H_and_from_S(package, phase, T, P, z):
    z = soluble(package, phase, z)
    Cp = package.Cp(T, P, z, phase)
    assert Cp > 20
    assert Cp == approx((package.H(T + 0.05, P, z, phase) - package.H(T - 0.05, P, z, phase)) / 0.1, rel=1e-5)
    assert Cp == approx(T * (package.S(T + 0.05, P, z, phase) - package.S(T - 0.05, P, z, phase)) / 0.1, rel=1e-5)


@pytest.mark.parametrize(("T", "P", "y"), VAPORS)
def test_fugacity_coefficients_sum_to_the_residual_G(package, T, P, y):
    y = np.array(y) / sum(y)
    residual = G(package, "V", T, P, y) - G(package, "V", T, 1e-3, y) - R * T * np.log(P / 1e-3)
    assert residual == approx(R * T * y @ np.log(package.phis(T, P, y)), abs=1e-5)


def test_equal_fugacities_are_equal_chemical_potentials(package):
    T, P, x = 300.0, 1e5, np.array([0, 0, 0.3, 0.7, 0, 0])
    ln_f = np.log(package.gammas(T, x)[2:4] * package.standard_fugacities(T, P)[2:4] / (package.phis(T, P, x)[2:4] * P))
    assert G(package, "L", T, P, x) - G(package, "V", T, P, x) == approx(R * T * x[2:4] @ ln_f, abs=1e-6)


def test_ideal_gas_limit(package):
    y = VAPORS[1][2]
    assert package.Z(400, 1e-2, y) == approx(1, abs=1e-8)
    assert package.phis(400, 1e-2, y) == approx(1, abs=1e-8)
    assert package.H(298.15, 1e-2, {"N2": 1}) == approx(0, abs=1e-3)
    assert package.S(298.15, 1e-2, {"H2": 1}) == approx(R * np.log(1e7), abs=1e-5)


@pytest.mark.parametrize(("name", "T"), [("NH3", 270.0), ("H2O", 350.0)])
def test_pure_liquid_limit(package, name, T):
    i, P = package.components.index(name), af.bubble_point({name: 1}, T=T, package=package).P
    assert package.gammas(T, {name: 1})[i] == 1
    assert package.standard_fugacities(T, P)[i] == approx(P * package.phis(T, P, {name: 1})[i], rel=1e-9)


@pytest.mark.parametrize("name", PACKAGES)
def test_a_zero_amount_equals_an_absent_component(name):
    whole, part = af.package(name), af.package(name, components=["ammonia", "7727-37-9", "h2"])
    a = af.flash({"H2": 6, "N2": 2, "NH3": 2, "H2O": 0}, 260.0, 100e5, package=whole)
    b = af.flash([2, 2, 6], 260.0, 100e5, package=part)
    assert (a.VF, a.H, a.S, a.y["NH3"]) == (b.VF, b.H, b.S, b.y["NH3"])
    assert part.phis(260, 100e5, b.y) == approx(whole.phis(260, 100e5, a.y)[[2, 1, 0]], rel=1e-14)
