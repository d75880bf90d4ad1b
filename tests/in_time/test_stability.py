"""The verdict on oscillation, and the growth rate in the other studies."""

import json
import math

import numpy as np
import pytest
from pytest import approx

import ammflash as af
from ammflash.studies import oscillation_warnings
from benchmarks.dynamics import CONVERTER_1998, PUBLISHED_ONSET, PUBLISHED_PERIOD, morud, onset
from tests.loops import CONFIGS, SMALL

GROWTH = "key_figures.growth_rate"
TUBE_COOLED = """
feeds:
  gas: {T: 200 degC, P: 200 bar, flow: 2000 kmol/h, mole-percent: {H2: 64.5, N2: 21.5, NH3: 3, Ar: 3, CH4: 8}}
units:
  bed: {type: kinetic-bed, in: gas, out: effluent, catalyst: temkin-pyzhev, volume: 8 m3, UA: 30 kW/K}
"""


def converter(P):
    return af.load(CONVERTER_1998).with_settings({"feeds.feed.P": P})


def test_morud_and_skogestads_onset_and_period():
    P, period = onset()
    assert abs(P - PUBLISHED_ONSET) < 3e5
    assert period == approx(PUBLISHED_PERIOD, rel=0.03)


def test_dispersion_damps_and_the_heat_capacity_only_scales_the_time():
    found = af.stability(morud(190e5, None))
    rates = [variant.oscillation.real for variant in found.dispersion]
    assert rates == sorted(rates, reverse=True)
    assert (found.is_stable, found.dispersion[-1].is_stable) == (False, True)
    lighter = morud(190e5, None).with_settings({f"units.bed{n}.heat-capacity": 550.0 for n in (1, 2, 3)})
    usual = morud(190e5, None).with_settings({f"units.bed{n}.heat-capacity": 1100.0 for n in (1, 2, 3)})
    assert af.stability(lighter).oscillation == approx(2 * af.stability(usual).oscillation, rel=1e-4)


def test_a_disturbance_grows_in_a_simulation_as_the_mode_says():
    plant = morud(198e5, None)
    mode = af.stability(plant).oscillation
    pulse = {"feeds.feed.T": {0: 523.15, 30: 523.4, 60: 523.15}}
    run = af.simulate(plant, pulse, "streams.out3.T", until=6000, every=1)
    swing = run.outputs["streams.out3.T"] - run.outputs["streams.out3.T"][0]
    peaks = [n for n in range(2800, 5999) if swing[n - 1] < swing[n] >= swing[n + 1]]
    assert np.diff(peaks).mean() == approx(2 * math.pi / mode.imag, rel=0.02)
    assert math.log(swing[peaks[-1]] / swing[peaks[0]]) / (peaks[-1] - peaks[0]) == approx(mode.real, rel=0.15)


@pytest.mark.parametrize("file", sorted(CONFIGS.glob("*.yaml")), ids=lambda file: file.stem)
def test_no_shipped_plant_oscillates(file):
    assert oscillation_warnings(af.load(file).solve()) == []


def test_a_tube_cooled_bed_is_stable_and_its_run_ends_at_the_steady_state():
    plant = af.loads(TUBE_COOLED)
    assert not plant.solve().goes_out
    assert af.stability(plant).is_stable
    run = af.simulate(plant, {"feeds.gas.T": {60: "210 degC"}}, "streams.effluent.T", until="30 h")
    steady = plant.with_settings({"feeds.gas.T": "210 degC"}).solve()
    assert run.outputs["streams.effluent.T"][-1] == approx(steady.streams["effluent"].T, abs=0.5)


def test_a_plant_that_holds_nothing_has_no_growth_rate():
    result = af.loads(SMALL).solve()
    assert "growth_rate" not in result.to_dict()["key_figures"]
    assert oscillation_warnings(result) == []


def test_a_sweep_has_the_growth_rate_only_if_asked():
    plant = converter("200 bar")
    pressures = {"feeds.feed.P": ["155 bar", "240 bar"]}
    assert all(GROWTH not in row.outputs for row in af.sweep(plant, pressures))
    low, high = af.sweep(plant, pressures, [GROWTH], limits=f"{GROWTH} <= 0 1/s")
    assert low.outputs[GROWTH] == approx(af.stability(converter("155 bar")).growth_rate, rel=1e-4)
    assert (bool(low.broken_limits), bool(high.broken_limits)) == (True, False)


def test_a_spec_and_the_optimiser_find_the_same_onset():
    spec = f"specs:\n  onset: {{vary: feeds.feed.P, between: [155 bar, 240 bar], until: {GROWTH}, equals: 0 1/s}}\n"
    P = af.loads(CONVERTER_1998.read_text(encoding="utf-8") + spec).solve().streams["feed"].P
    assert af.stability(converter(P - 1e4)).growth_rate > 0 > af.stability(converter(P + 1e4)).growth_rate
    best = af.optimize(
        converter("230 bar"),
        {"feeds.feed.P": (155e5, 240e5)},
        minimize="streams.feed.P",
        constraints=[f"{GROWTH} <= 0 1/s"],
    )
    assert best.objective == approx(P, abs=0.1e5)


@pytest.mark.parametrize("words", [("run",), ("rate",), ("stability",), ("run", "--report", "page.html")])
def test_the_commands_warn(words, command):
    exit_code, _, err = command(words[0], CONVERTER_1998, "--set", "feeds.feed.P=155 bar", *words[1:])
    assert exit_code == 0
    assert "would oscillate" in " ".join(err.split())
    if "--report" in words:
        with open("page.html", encoding="utf-8") as page:
            assert "would oscillate" in page.read()


def test_the_json_has_the_keys_of_the_contract(command):
    found = json.loads(command("stability", CONVERTER_1998, "--set", "feeds.feed.P=155 bar", "--json")[1])
    real, imaginary = found["eigenvalues"][0]
    assert (found["growth_rate"], found["period"]) == approx((real, 2 * math.pi / abs(imaginary)))
    assert any("1100" in assumption for assumption in found["assumptions"])
    steady = json.loads(command("run", CONVERTER_1998, "--set", "feeds.feed.P=155 bar", "--json")[1])
    assert steady["key_figures"]["growth_rate"] == approx(real)


def test_a_wall_whose_first_guess_is_far_off_is_still_judged():
    plant = af.loads("""
feeds:
  gas: {T: 3 degC, P: 200 bar, flow: 2290 kmol/h, mole-percent: {H2: 73.2, N2: 24, NH3: 2, Ar: 0.8}}
units:
  split: {type: splitter, in: gas, out: {bypass: 35 %, main: rest}}
  hx: {type: heat-exchanger, in: {hot: hot, cold: main}, out: {hot: warm, cold: heated}, UA: 70 kW/K, metal-mass: 2 t}
  bed: {type: kinetic-bed, in: [heated, bypass], out: hot, catalyst: wustite, volume: 2.5 m3}
""")
    assert not af.stability(plant).is_stable
    assert "unstable" in af.linearize(plant, "feeds.gas.T", "streams.hot.T").warnings[0]


def test_a_limit_on_an_absent_growth_rate_says_why_it_is_broken():
    (row,) = af.sweep(af.loads(SMALL), {"package": ["loop"]}, limits=f"{GROWTH} <= 0 1/s")
    assert any("counts as broken" in warning for warning in row.warnings)
