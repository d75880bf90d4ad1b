"""Expected values are identities, or from ammonia's reference equation where marked."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import ammflash as af
from benchmarks import robustness
from tests.loops import LOOP_GAS

SEPARATOR = {"NH3": 20, "N2": 20, "H2": 60}


def test_random_states_pass_every_check():
    found = robustness.faults(af.package(), *robustness.random_states(5000, seed=11))
    assert {check: missed.sum() for check, missed in found.items() if missed.any()} == {}


def test_no_trial_phase_lies_below_the_gibbs_minimum():
    states = zip(*robustness.random_states(150, seed=12), strict=True)
    assert max(robustness.deepest_undercut(af.package(), *state, trials=1500) for state in states) < 1e-7


@pytest.mark.parametrize("P", [125e5, 150e5, 200e5])
def test_the_hydrogen_rich_phase_is_the_vapour(P):
    state = af.flash(SEPARATOR, 253.15, P)
    assert (state.phase, state.warnings) == ("VL", [])
    assert approx(0.82, abs=0.01) == state.VF
    assert state.y["H2"] > 0.7 > 0.01 > state.x["H2"]


@pytest.mark.parametrize(
    ("z", "T", "P", "phase"),
    [
        ({"NH3": 15, "N2": 21.25, "H2": 63.75}, 723.15, 200e5, "V"),
        ({"N2": 1, "H2": 3}, 300, 150e5, "V"),
        ({"NH3": 1}, 300, 150e5, "L"),
    ],
)
def test_one_phase_is_a_normal_result(z, T, P, phase):
    state = af.flash(z, T, P)
    assert (state.phase, state.VF, state.warnings) == (phase, float(phase == "V"), [])
    assert (state.x if phase == "V" else state.y) is None


@pytest.mark.parametrize("water", [0, 1e-12, 1e-4])
def test_letdown_of_ammonia(water):
    z = {"NH3": 1, "H2O": water}
    state = af.flash(z, P=1e5, H=af.flash(z, 260, 20e5).H)
    assert (approx(239.57, abs=0.05), approx(0.068, abs=0.001)) == (state.T, state.VF)  # reference equation


def test_a_trace_at_the_bottom_of_a_floats_range_is_no_trouble():
    assert af.flash({"N2": 1, "H2O": 2e-311}, 225, 30e5).H == af.flash({"N2": 1}, 225, 30e5).H


def test_a_bubble_point_that_does_not_exist_is_an_error():
    with pytest.raises(af.NoSolutionError, match="no bubble point") as caught:
        af.bubble_point(SEPARATOR, P=150e5)
    assert caught.value.specification["VF"] == 0
    assert caught.value.iterations > 0


def test_nearly_pure_ammonia_boils_steadily_from_bubble_to_dew():
    z = {"NH3": 99 / 17.03, "H2O": 1 / 18.015}
    P, VF = af.bubble_point(z, T=300).P, np.linspace(0, 1, 41)
    states = af.flash_many(z, P=P, VF=VF)
    assert states.T[0] == approx(300)
    assert (np.diff(states.T) > 0).all()
    assert approx(VF, abs=1e-7) == af.flash_many(z, P=P, H=states.H).VF


def test_PH_returns_a_state_just_past_the_bubble_point():
    state = af.flash({"NH3": 0.77, "H2O": 0.23}, P=3e5, VF=0.005)
    back = af.flash(state.z, P=3e5, H=state.H)
    assert approx((state.T, 0.005), abs=1e-7) == (back.T, back.VF)


def test_H_and_S_are_smooth_along_the_reaction():
    z = np.array([30, 10, 2, 0, 0, 0]) + np.outer(np.linspace(0, 4, 200), [-3, -1, 2, 0, 0, 0])
    states = af.flash_many(z, 750.0, 200e5)
    for values in (states.H, states.S):
        assert np.abs(np.diff(values, 3)).max() < 1e-3 * np.abs(np.diff(values)).max()
    assert approx(750, abs=1e-8) == af.flash_many(z, P=200e5, H=states.H).T


def test_vapour_fraction_specifications_return_the_TP_state():
    state = af.flash(LOOP_GAS, 270.0, 80e5)
    assert approx(270, abs=1e-6) == af.flash(LOOP_GAS, P=80e5, VF=state.VF).T
    assert approx(80e5, rel=1e-7) == af.flash(LOOP_GAS, T=270, VF=state.VF).P
    dew = af.dew_point(LOOP_GAS, P=80e5)
    assert [af.flash(LOOP_GAS, dew.T + step, 80e5).phase for step in (-0.01, 0.01)] == ["VL", "V"]


def test_a_tie_line_is_that_of_the_bubble_point():
    line = af.tie_line("NH3", "water", 323.15, 5e5)
    assert approx(5e5) == af.bubble_point(line.x, T=323.15).P
    assert af.tie_line("H2", "NH3", 280, 200e5).y["H2"] > 0.9
    with pytest.raises(af.NoSolutionError, match="one phase"):
        af.tie_line("NH3", "H2O", 323.15, 100e5)


def test_results_depend_on_neither_order_nor_threads():
    z, T, P = robustness.random_states(9000, seed=13)
    batch = af.flash_many(z, T, P)
    assert np.array_equal(af.flash_many(z[::-1], T[::-1], P[::-1], threads=2).H[::-1], batch.H)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda n: af.flash(z[n], T[n], P[n]).H, range(300))) == batch.H[:300].tolist()


def test_a_batch_broadcasts_and_a_bad_point_does_not_stop_it():
    batch = af.flash_many(LOOP_GAS, np.array([[250.0], [math.nan], [700.0]]), [100e5, 150e5])
    assert batch.ok.tolist() == [[True] * 2, [False] * 2, [True] * 2]
    assert batch.y.shape == (3, 2, 6)
    assert np.isnan(batch.VF[1]).all()
    assert batch.reason((1, 0)) == "bad input"


@pytest.mark.parametrize(
    ("z", "T", "P", "cause"),
    [
        ({"NH3": 1}, 404, 120e5, "near-critical"),
        ({"NH3": 1, "H2O": 1}, 520, 300e5, "J/mol in enthalpy"),
        ({"NH3": 1, "H2O": 9, "H2": 1}, 390, 50e5, "liquid above"),
        ({"H2O": 1}, 630, 180e5, "phase may be wrong"),
        ({"NH3": 1}, 520, 250e5, "in enthalpy"),
        ({"NH3": 1}, 372, 60e5, "in Cp"),
        ({"CH4": 1}, 210, 60e5, "up to 20 % in volume"),
        ({"CH4": 9, "N2": 1}, 205, 70e5, "in volume"),
        ({"CH4": 1}, 160, 30e5, "J/mol in enthalpy"),
        ({"H2O": 1}, 260, 1e5, "freezing"),
        ({"NH3": 1}, 190, 1e5, "freezing"),
        (LOOP_GAS, 280, 600e5, "pressure outside"),
    ],
)
def test_warnings(z, T, P, cause):
    assert cause in " ".join(af.flash(z, T, P).warnings)


@pytest.mark.parametrize(
    ("z", "T", "P"),
    [
        ({"H2": 3, "N2": 1, "NH3": 0.01}, 1200, 30e5),
        ({"H2O": 1}, 450, 40e5),
        ({"H2": 1}, 180, 1e5),
        ({"N2": 1}, 700, 1100e5),
    ],
)
def test_no_warning_where_the_reference_equations_agree(z, T, P):
    assert af.flash(z, T, P).warnings == []


def test_a_package_with_no_map_of_its_errors_has_fixed_limits():
    assert "above 1000 K" in af.flash({"N2": 1}, 1200, 1e5, package="ideal").warnings[0]


@pytest.mark.parametrize(
    ("z", "given", "cause"),
    [
        ({}, {"T": 300, "P": 1e5}, "empty"),
        ({"NH3": -1, "H2": 2}, {"T": 300, "P": 1e5}, "zero or more"),
        ({"NH3": math.nan}, {"T": 300, "P": 1e5}, "finite"),
        ({"NH3": 1, "ammonia": 1}, {"T": 300, "P": 1e5}, "twice"),
        ({"NH3": 1}, {"T": math.nan, "P": 1e5}, "T must be"),
        ({"NH3": 1}, {"T": "300", "P": 1e5}, "T must be"),
        ({"NH3": 1}, {"T": 25.0, "P": 1e5}, "outside 150"),
        ({"NH3": 1}, {"T": 300, "P": 0.0}, "P = 0"),
        ({"NH3": 1}, {"T": 300, "VF": 1.5}, "VF must be"),
        ({"NH3": 1}, {"T": 300, "H": 0}, "one of the pairs"),
        ({"NH3": 1}, {"P": 1e5, "H": math.inf}, "H must be"),
    ],
)
def test_bad_input(z, given, cause):
    with pytest.raises(af.InputError, match=cause):
        af.flash(z, **given)


def test_results_and_errors_pickle():
    state = af.flash(LOOP_GAS, 250, 1e7)
    assert pickle.loads(pickle.dumps(state)).to_dict() == state.to_dict()
    error = pickle.loads(pickle.dumps(af.ConvergenceError("stopped", {"T": 1}, 0.5, 7)))
    assert (error.specification, error.residual, error.iterations) == ({"T": 1}, 0.5, 7)
