"""The tables are typed into thermo and thermopack, whose own flashes must show the errors that we print."""

import functools
import json

import numpy as np
import pytest
import thermo

import ammflash as af
from ammflash.export import fit_cubic
from tests.loops import CONFIGS

fitted = functools.cache(fit_cubic)
NAMES = ["H2", "N2", "NH3", "Ar", "CH4"]
RANDOM = np.random.default_rng(5)
STATES = [
    (
        RANDOM.uniform([2.2, 1, 1.5, 0.05, 0.05], [3.3, 1, 2, 0.3, 0.6]),
        RANDOM.uniform(240, 310),
        RANDOM.uniform(100e5, 300e5),
    )
    for _ in range(40)
]


def kij_at(fit, T):
    return np.array(fit.kij) + np.array(fit.kij_slope) * (T - 273.15)


def mean_errors(split):
    errors = []
    for z, T, P in STATES:
        ours, (x, y) = af.flash(dict(zip(NAMES, z, strict=True)), T, P), split(z / z.sum(), T, P)
        errors.append(
            [y[i] / ours.y[name] - 1 if name == "NH3" else x[i] / ours.x[name] - 1 for i, name in enumerate(NAMES)]
        )
    return dict(zip(("x.H2", "x.N2", "y.NH3", "x.Ar", "x.CH4"), np.abs(errors).mean(axis=0), strict=True))


@pytest.mark.parametrize("number", [0, 1, 3, 4])
def test_thermo_shows_the_printed_errors(number):
    found = fitted()
    fit, constants = found.fits[number], {"Tcs": found.Tc, "Pcs": found.Pc, "omegas": found.omega}
    assert found.components == NAMES and not np.any(fit.lij)

    def split(z, T, P):
        given = constants | {"kijs": kij_at(fit, T).tolist()}
        eos = {"SRK": thermo.SRKMIX, "PR": thermo.PRMIX}[fit.eos](T=T, P=P, zs=z.tolist(), **given)
        return eos.sequential_substitution_VL(Ks_initial=[100, 100, 0.05, 50, 20], xtol=1e-16)[1:3]

    assert mean_errors(split) == pytest.approx(fit.errors, rel=0.3)


@pytest.mark.parametrize("number", [2, 5])
def test_with_lij_thermopack_has_ammonia_in_the_gas_within_3_percent(number):
    cubic = pytest.importorskip("thermopack.cubic")
    found, pseudo = fitted(), ",".join(["PSEUDO"] * 5)
    fit, eos = found.fits[number], cubic.cubic(pseudo, found.fits[number].eos)
    eos.init_pseudo(",".join(NAMES), found.Tc, found.Pc, found.omega, [0.02] * 5, alpha="Classic")

    def split(z, T, P):
        for i, j in zip(*np.nonzero(fit.kij), strict=True):
            eos.set_kij(i + 1, j + 1, kij_at(fit, T)[i, j])
            eos.set_lij(i + 1, j + 1, fit.lij[i][j])
        state = eos.two_phase_tpflash(T, P, z)
        return state.x, state.y

    errors = mean_errors(split)
    assert errors == pytest.approx(fit.errors, rel=0.3)
    assert max(errors["y.NH3"], fit.errors["y.NH3"]) < 0.03


def test_a_plants_own_separators_get_a_closer_fit(command):
    code, out, _ = command("export", "cubic", CONFIGS / "kinetic_plant.yaml", "--json")
    found = json.loads(out)
    assert code == 0 and found["P_range"][0] < 20e5 < 140e5 < found["P_range"][1]
    assert [fit["eos"] for fit in found["fits"]] == ["SRK"] * 3 + ["PR"] * 3
    assert found["fits"][5]["errors"]["y.NH3"] < 0.8 * fitted().fits[5].errors["y.NH3"]


def test_the_tables_have_the_fitted_numbers(command, monkeypatch):
    monkeypatch.setattr("ammflash.export.fit_cubic", lambda _: fitted())
    code, out, _ = command("export", "cubic")
    assert code == 0 and f"{fitted().fits[5].lij[0][2]:+.4f}" in out and "not fitted" in out


def test_a_pure_fluid_has_no_pairs_to_fit():
    feed = "feeds: {a: {T: 250 K, VF: 0.5, flow: 1 mol/s, mole-percent: {NH3: 100}}}\n"
    with pytest.raises(af.InputError, match="no `flash` unit that parts liquid ammonia from gas"):
        fit_cubic(af.loads(feed + "units: {drum: {type: flash, in: a, out: {vapor: b, liquid: c}}}"))
