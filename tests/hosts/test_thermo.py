"""Inside the real thermo. Expected values are ammflash's own flash, identities, or differences of thermo's methods."""

import math
import pickle

import numpy as np
import pytest
import thermo
from pytest import approx

import ammflash as af
from ammflash.hosts.thermo import Activity, constants, flasher, phases
from tests.loops import PACKAGES

LOOP = ([0.54, 0.18, 0.16, 0.0, 0.04, 0.08], 253.15, 150e5)
AQUA = ([0.0, 0.0, 0.5, 0.5, 0.0, 0.0], 380.0, 14e5)
QUATERNARY = ([0.35, 0.15, 0.3, 0.2, 0.0, 0.0], 323.15, 100e5)


def stock(package):
    gas, liquid = phases(package)
    return thermo.FlashVL(*constants(package), gas=gas, liquid=liquid)


@pytest.mark.parametrize("make", [stock, flasher])
@pytest.mark.parametrize("package", PACKAGES)
@pytest.mark.parametrize(("zs", "T", "P"), [LOOP, AQUA, QUATERNARY])
def test_all_five_specifications_agree_with_our_flash(make, package, zs, T, P):
    if package in ("virial", "ideal"):
        P = min(P, 30e5)  # where they hold
    host, ours = make(package), af.flash(zs, T, P, package=package)
    state = host.flash(zs=zs, T=T, P=P)
    assert type(state) is thermo.EquilibriumState
    assert approx(ours.VF, abs=1e-6) == state.VF
    assert state.H_reactive() == approx(ours.H, abs=0.05)
    for given in ({"H": state.H()}, {"S": state.S()}):
        back = host.flash(zs=zs, P=P, **given)
        assert (approx(T, abs=1e-3), approx(ours.VF, abs=1e-6)) == (back.T, back.VF)
    for given in ({"T": T}, {"P": P}):
        back = host.flash(zs=zs, VF=ours.VF, **given)
        assert approx(ours.VF, abs=1e-6) == af.flash(zs, back.T, back.P, package=package).VF


@pytest.mark.parametrize("make", [stock, flasher])
def test_single_phases_have_the_right_label(make):
    host = make("loop")
    assert host.flash(zs=LOOP[0], T=723.15, P=200e5).VF == 1
    assert host.flash(zs=[0.75, 0.25, 0, 0, 0, 0], T=300, P=150e5).VF == 1
    assert host.flash(zs=[0, 0, 1.0, 0, 0, 0], T=300, P=150e5).VF == 0


def test_flasher_lets_down_pure_ammonia_and_passes_on_warnings():
    host = flasher(af.package(components=["NH3", "H2O"]))
    state = host.flash(zs=[1.0, 0.0], P=1e5, H=host.flash(zs=[1.0, 0.0], T=260, P=20e5).H())
    assert (approx(239.57, abs=0.05), approx(0.068, abs=0.001)) == (state.T, state.VF)  # reference equation
    assert "freezing" in host.flash(zs=[0.0, 1.0], T=250, P=1e5).flash_convergence["warnings"][0]


def test_flasher_solves_cold_ammonia_water_where_thermos_substitution_oscillates():
    zs, P = [0, 0, 0.5, 0.5, 0, 0], af.flash({"NH3": 1, "H2O": 1}, T=300, VF=0.1).P
    assert approx(0.1) == flasher().flash(zs=zs, T=300, P=P).VF


def test_flasher_leaves_other_pairs_to_thermo():
    host, (zs, T, P) = flasher(), LOOP
    assert approx(T, abs=1e-3) == host.flash(zs=zs, P=P, U=host.flash(zs=zs, T=T, P=P).U()).T


@pytest.mark.parametrize("package", PACKAGES)
def test_reference_state_is_the_ideal_gas_at_25_C_and_1_atm(package):
    gas = phases(package)[0].to(T=298.15, P=1e-3, zs=[0, 0, 1.0, 0, 0, 0])
    assert gas.H() == approx(0, abs=1e-3)
    assert gas.S() == approx(8.314462618 * math.log(101325 / 1e-3), abs=1e-5)


@pytest.mark.parametrize(
    ("index", "zs"), [(0, [0.6, 0.2, 0.05, 0.001, 0.049, 0.1]), (1, [1e-3, 1e-3, 0.6, 0.396, 1e-3, 1e-3])]
)
def test_derivatives_match_differences(index, zs):
    T, P = 310.0, 120e5
    phase = phases()[index].to(T=T, P=P, zs=zs)
    for name in ("H", "S", "V", "Z", "G", "lnphis", "phis"):
        for variable, (dT, dP) in {"T": (0.01, 0), "P": (0, 2e3)}.items():
            high, low = (getattr(phase.to(T=T + s * dT, P=P + s * dP, zs=zs), name)() for s in (1, -1))
            # The volume of mixing is in V, but not in the fugacities; their own differences must still agree.
            assert getattr(phase, f"d{name}_d{variable}")() == approx(
                np.subtract(high, low) / (2 * (dT + dP)), rel=1e-4
            )
    moved = phase.to(T=T, P=P, zs=((np.array(zs) + 1e-7 * np.eye(6)[2]) / (1 + 1e-7)).tolist())
    assert np.array(phase.dlnphis_dns())[:, 2] == approx(np.subtract(moved.lnphis(), phase.lnphis()) / 1e-7, abs=1e-4)
    assert phase.dH_dns()[2] == approx((moved.H() - phase.H()) / 1e-7, rel=1e-4)
    V = phase.V()
    high, low = (phase.to(T=T + s * 0.01, V=V, zs=zs) for s in (1, -1))
    assert phase.dP_dT() == approx((high.P - low.P) / 0.02, rel=1e-4)
    assert phase.d2P_dTdV() == approx((high.dP_dV() - low.dP_dV()) / 0.02, rel=0.02)
    assert phase.Cv() == approx((high.U() - low.U()) / 0.02, rel=1e-3)


def test_gas_departures_obey_the_fugacity_identity():
    gas = phases()[0].to(T=300.0, P=150e5, zs=LOOP[0])
    assert gas.G_dep() == approx(8.314462618 * 300 * np.dot(gas.zs, gas.lnphis()), rel=1e-7)


@pytest.mark.parametrize("package", PACKAGES)
@pytest.mark.parametrize("T", [1e-3, 20.0, 3000.0, 1e4])
def test_phases_stay_finite_far_out_of_range(package, T):
    for phase in phases(package):
        for P in (1e-2, 1e5, 1e9):
            state = phase.to(T=T, P=P, zs=QUATERNARY[0])
            assert np.isfinite([state.H(), state.S(), state.V(), state.Cp(), *state.lnphis()]).all()


def test_pickling_and_streams():
    zs, T, P = LOOP
    host = pickle.loads(pickle.dumps(flasher()))
    stream = thermo.EquilibriumStream(flasher=host, zs=zs, T=T, P=P, n=10.0)
    assert stream.gas.n == approx(10 * af.flash(zs, T, P).VF)
    assert pickle.loads(pickle.dumps(stream.gas)).H() == stream.gas.H()
    assert 1e-6 < stream.gas.mu() < 1e-4


def test_activity_model_gives_the_packages_gammas_and_heat_of_mixing():
    package, xs, T = af.package(components=["NH3", "H2O"]), [0.4, 0.6], 320.0
    model = Activity(package).to_T_xs(T, xs)
    assert thermo.activity.GibbsExcess.gammas(model) == approx(package.gammas(T, xs))
    pure = sum(x * package.H(T, 1e5, z, "L") for x, z in zip(xs, np.eye(2), strict=True))
    assert model.HE() == approx(package.H(T, 1e5, xs, "L") - pure, rel=1e-6)
    assert model.CpE() == approx((model.to_T_xs(T + 1, xs).HE() - model.to_T_xs(T - 1, xs).HE()) / 2, rel=1e-3)
    moved = model.to_T_xs(T, [0.400001, 0.6]).gammas()
    assert np.array(model.dgammas_dns())[:, 0] == approx(np.subtract(moved, model.gammas()) / 1e-6, rel=1e-4)
    assert pickle.loads(pickle.dumps(model)) == model
