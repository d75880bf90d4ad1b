import pytest
from pytest import approx

import ammflash as af
from tests.loops import RELEASED, SMALL, solved

CHILLER = """
feeds:
  r: {VF: 0, P: 16 bar, flow: 2000 kmol/h, mole-percent: {NH3: 100}}
units:
  chiller: {type: heater, in: r, out: v, P: 2.2 bar, duty: 10884 kW}
  K: {type: compressor, in: v, out: d, P: 16 bar, efficiency: 0.78}
specs:
  boil: {vary: feeds.r.flow, between: [1000 kmol/h, 3000 kmol/h], until: streams.v.VF, equals: 1}
"""
DRUM = """
feeds:
  f: {T: 300 K, P: 20 bar, flow: 100 mol/s, mole-percent: {NH3: 60, H2O: 40}}
units:
  drum: {type: flash, in: f, out: {vapor: v, liquid: l}, T: 300 K}
specs:
  s: {vary: units.drum.T, between: [280 K, 600 K], until: units.drum.VF, equals: 1}
"""


@pytest.mark.parametrize("VF", [1.0, 0.99, 0.7])
def test_a_vapor_fraction_of_one_is_the_dew_point(VF):
    result = af.loads(CHILLER).with_settings({"specs.boil.equals": VF, "units.chiller.duty": "7 MW"}).solve()
    gain = af.flash({"NH3": 1}, P=2.2e5, VF=VF).H - af.bubble_point({"NH3": 1}, P=16e5).H
    assert result.specs["boil"].setting == approx(7e6 / gain, rel=1e-7)


def test_the_chiller_has_no_superheat():
    result = solved(CHILLER)
    assert (result.streams["r"].flow * 3.6, result.units["K"].power / 1e3) == approx((2197, 3991), abs=0.5)


@pytest.mark.parametrize("VF", [0.0, 1.0])
def test_a_drum_finds_its_bubble_and_dew_points(VF):
    found = af.loads(DRUM).with_settings({"specs.s.equals": VF}).solve().specs["s"]
    assert (found.setting, found.result) == approx((af.flash({"NH3": 6, "H2O": 4}, P=20e5, VF=VF).T, VF), abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        DRUM.replace("units.drum.VF, equals: 1", "streams.l.flow, equals: 0 mol/s"),  # approached from its one side
        DRUM.replace("units.drum.VF, equals: 1", "streams.v.flow, equals: 100 mol/s"),
        DRUM.replace("units.drum.VF", "streams.v.VF"),  # a drum's vapour is always all vapour
        DRUM.replace("units.drum.VF, equals: 1", "streams.v.P, equals: 20 bar"),
        CHILLER.replace("1000 kmol/h", "2500 kmol/h").replace(
            "VF, equals: 1", f"T, equals: {af.dew_point({'NH3': 1}, P=2.2e5).T!r} K"
        ),
        SMALL
        + "specs:\n  a: {vary: units.bleed.out.purge, between: [1 %, 9 %], until: streams.hot.z.Ar, equals: 3 %}\n"
        "  b: {vary: units.separator.T, between: [240 K, 280 K], until: streams.mixed.z.Ar, equals: 3 %}\n",
    ],
    ids=["no liquid", "all vapour", "vapour's VF", "no influence", "boiling", "one result twice"],
)
def test_a_spec_that_does_not_fix_its_setting_is_an_error(text):
    with pytest.raises(af.NoSolutionError, match="not fix"):
        solved(text)


def test_a_spec_and_its_setting_can_be_replaced_at_once_in_any_order():
    for settings in ({"specs.boil": None, "feeds.r.flow": 600.0}, {"feeds.r.flow": 600.0, "Specs.boil": None}):
        assert af.loads(CHILLER).with_settings(settings).solve().streams["v"].flow == approx(600)
    with pytest.raises(af.InputError, match="first remove"):
        af.loads(CHILLER).with_settings({"feeds.r.flow": 600.0})


def test_a_spec_can_ask_for_a_margin():
    text = (RELEASED / "plant_rating.yaml").read_text(encoding="utf-8") + (
        "specs:\n  safe: {vary: feeds.makeup.flow, between: [9000 kmol/h, 14000 kmol/h],\n"
        "    until: key_figures.ignition_margin, equals: 3 MW}\n"
    )
    flow = solved(text).specs["safe"].setting
    plain = af.load(RELEASED / "plant_rating.yaml").with_settings({"feeds.makeup.flow": flow})
    assert plain.solve().key_figures["ignition_margin"] == approx(3e6, rel=1e-5)
