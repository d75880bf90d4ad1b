"""Expected values come from scans with a real heater before the first bed, and from warm sweeps of d5dc528."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import ammflash as af
from benchmarks import ignition
from tests.loops import EXAMPLE, RELEASED, assert_balanced, small

RATING, DESIGN = (af.load(RELEASED / f"plant_{name}.yaml") for name in ("rating", "design"))


def test_a_warmer_chiller_does_not_put_the_converter_out(first_parameters):
    result = af.load(RELEASED / "plant_rating.yaml").with_settings({"units.E-106.T": "0 degC"}).solve()
    assert (result.key_figures["production"] * 86.4, result.warnings) == (approx(2005, abs=0.5), [])
    assert_balanced(result)


@pytest.mark.parametrize(
    ("settings", "inlet"), [({"units.SP-1.out.quench": "20 %"}, 420), ({"units.E-IB1.hot-outlet-T": "410 degC"}, 427)]
)
def test_a_design_that_start_up_would_lose_is_lit(settings, inlet, first_parameters):
    assert DESIGN.with_settings(settings).solve().streams["bed1-out"].T > 750
    design = af.load(RELEASED / "plant_design.yaml")
    assert design.with_settings(settings).solve().streams["bed1-in"].T - 273.15 == approx(inlet, abs=0.5)


def test_the_cause_leads_the_message_and_that_much_heat_lights_it():
    cold = {"units.E-102.cold-outlet-T": "220 degC"}
    with pytest.raises(af.NoSolutionError, match=r"^The converter goes out: it lacks \d+ kW") as caught:
        DESIGN.with_settings(cold).solve()
    assert "unit 'E-IB1'" in str(caught.value).splitlines()[1]
    lacking = float(re.search(r"lacks (\d+) kW", str(caught.value))[1])
    text = (RELEASED / "plant_design.yaml").read_text(encoding="utf-8").replace("in: bed1-in", "in: trimmed")
    trimmed = af.loads(text + "  trim: {type: heater, in: bed1-in, out: trimmed, duty: 0 kW}\n").with_settings(cold)
    assert trimmed.with_settings({"units.trim.duty": 1001 * lacking}).solve().streams["bed1-out"].T > 750
    with pytest.raises(af.NoSolutionError, match=r"^The converter goes out"):
        trimmed.with_settings({"units.trim.duty": 999 * lacking}).solve()


def test_the_margin_is_the_heat_that_can_be_lost():
    result = RATING.solve()
    margin, curve = result.key_figures["ignition_margin"], result.to_dict()["ignition"]["bed1"]
    assert margin == curve["margin"] == approx(-min(curve["duty"]), rel=1e-6)
    rising = slice(int(np.argmin(curve["duty"])), None)
    assert np.interp(0, curve["duty"][rising], curve["T"][rising]) == approx(result.streams["bed1-in"].T, abs=0.05)
    text = (RELEASED / "plant_rating.yaml").read_text(encoding="utf-8").replace("in: bed1-in", "in: trimmed")
    leaky = af.loads(text + "  leak: {type: heater, in: bed1-in, out: trimmed, duty: 0 kW}\n")
    lit = leaky.with_settings({"units.leak.duty": -0.999 * margin}).solve()
    assert lit.key_figures["ignition_margin"] == approx(margin / 1000, rel=1e-3)
    with pytest.raises(af.NoSolutionError, match=r"^The converter goes out") as caught:
        leaky.with_settings({"units.leak.duty": -1.001 * margin}).solve()
    assert float(re.search(r"lacks (\S+) kW", str(caught.value))[1]) == approx(margin / 1e6, rel=1e-3)


@pytest.mark.parametrize("plant", ignition.PLANTS)
def test_variations_agree_between_starts_and_with_a_scan(plant):
    assert [fault for _, _, fault in ignition.check(plant, seed=1, count=2)] == ["", ""]


def test_a_sweep_goes_out_and_lights_again_as_single_runs_do():
    rows = list(af.sweep(RATING, {"feeds.makeup.flow": "10200, 9000, 12000, 14000, 12000, 5000, 5200 kmol/h"}))
    assert [row.outputs["key_figures.ignition_margin"] < 0 for row in rows] == [0, 0, 0, 1, 0, 0, 0]
    for row in rows:
        single = RATING.with_settings(row.settings).solve()
        assert row.outputs == approx({path: single.value(path) for path in row.outputs}, rel=2e-6)


def test_there_is_no_margin_where_nothing_can_go_out():
    preheated = small("equilibrium-reactor", "kinetic-bed", "T: 450 degC, kp: fuchs", "volume: 20 m3")
    for result in (af.load(EXAMPLE).solve(), af.loads(preheated).solve()):
        assert (result.value("key_figures.ignition_margin"), result.ignition) == (None, {})
    too_cold = af.loads(preheated).with_settings({"units.preheater.T": "250 degC"}).solve()
    assert too_cold.warnings[0].startswith("The converter goes out")


def test_a_result_can_be_pickled_and_shared_between_threads():
    base = RATING.solve()
    copy = pickle.loads(pickle.dumps(base))
    assert copy.to_dict() == base.to_dict()
    cases = [RATING.with_settings({"units.E-106.T": T}) for T in (255.0, 258.0, 264.0, 267.0)]
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(lambda case: case.solve(base).key_figures, cases))
    assert shared == [approx(case.solve(copy).key_figures, rel=2e-6) for case in cases]


def test_a_converter_stays_lit_in_a_second_valley_where_a_later_bed_has_faded(first_parameters):
    plant = ignition.PLANTS["rated plant"]
    settings = {"units.bed-1.activity": 1.81, "units.bleed.out.purge": 0.0558, "feeds.makeup.H2-N2-ratio": 2.9}
    settings |= {"units.circulator.P": 168.6e5, "units.boiler.T": 502.0, "feeds.makeup.flow": 2497.0}
    scan, result = ignition.Scan(plant, settings), af.load(plant.file).with_settings(settings).solve()
    assert min(duty for T, duty in scan.duties.items() if T > 680) > 0
    assert result.key_figures["ignition_margin"] == approx(-scan.valley(), rel=1e-4) and scan.valley() < 0
