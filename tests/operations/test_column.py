"""A column is checked stage by stage with the flash, and against a chain of drums that the recycle solver solves."""

import pytest
from pytest import approx

import ammflash as af
from ammflash import operations as ops
from ammflash.operations import Stream
from tests.loops import assert_balanced, solved

AQUA = Stream({"NH3": 20, "H2O": 80}, 400.0, 18e5)
STRIPPER = {"stages": 12, "feed_stages": [6], "reflux_ratio": 2.0}


def test_it_equals_a_chain_of_drums():
    drums = solved("""feeds:
  aqua: {T: 400 K, P: 18 bar, flows: {NH3: 20 mol/s, H2O: 80 mol/s}}
  side: {T: 450 K, P: 18 bar, flows: {NH3: 1 mol/s, H2O: 9 mol/s}}
units:
  s1: {type: flash, in: v2, out: {vapor: top, liquid: l1}, T: 350 K}
  s2: {type: flash, in: [aqua, l1, v3], out: {vapor: v2, liquid: l2}}
  s3: {type: flash, in: [side, l2, v4], out: {vapor: v3, liquid: l3}}
  s4: {type: flash, in: l3, out: {vapor: v4, liquid: bottom}, duty: 900 kW}""")
    column = ops.Column(stages=4, feed_stages=[2, 3], condenser_T=350.0, reboiler_duty=9e5)
    result = column(drums.streams["aqua"], drums.streams["side"])
    for outlet, name in zip(result.outlets, ("top", "bottom"), strict=True):
        assert outlet.flows == approx(drums.streams[name].flows, rel=1e-7)
    assert result.details["condenser_duty"] == approx(drums.units["s1"].duty, rel=1e-7)


def test_forty_stages_are_each_at_equilibrium_and_balance():
    result = ops.Column(stages=40, feed_stages=[20], reflux_ratio=0.5, bottoms_flow=82.0)(AQUA)
    (top, bottom), profile = result.outlets, result.profile
    assert bottom.flow == approx(82.0) and top.VF == approx(0, abs=1e-7)
    for n in range(1, 40):
        x = profile["x_NH3"][n]
        bubble = af.bubble_point({"NH3": x, "H2O": 1 - x}, P=18e5)
        assert (profile["T"][n], profile["y_NH3"][n]) == approx((bubble.T, bubble.y["NH3"]), rel=1e-6)
    for n in range(1, 39):
        rising = profile["vapor"][n + 1] * profile["y_NH3"][n + 1] - profile["liquid"][n] * profile["x_NH3"][n]
        assert rising == approx(top.flows["NH3"] if n < 19 else -bottom.flows["NH3"], abs=1e-6)


def test_every_way_to_give_the_reboiler_finds_the_same_column():
    first = ops.Column(**STRIPPER, bottoms_flow=81.0)(AQUA)
    top, bottom = first.outlets
    ways = {name: first.details[name] for name in ("reboiler_duty", "boilup_ratio")}
    for name, value in (ways | {"reboiler_T": bottom.T, "distillate_flow": top.flow}).items():
        assert ops.Column(**STRIPPER, **{name: value})(AQUA).outlets[1].flows == approx(bottom.flows, rel=1e-6), name


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"bottoms_flow": 120.0}, af.NoSolutionError, "not less than the .* that comes in"),
        ({"reboiler_T": 520.0}, af.NoSolutionError, "runs dry"),
        ({"boilup_ratio": 0.5, "condenser_T": 470.0}, af.NoSolutionError, "less liquid than the reflux"),
        ({"boilup_ratio": 0.5, "reboiler_T": 450.0}, af.InputError, "too many"),
        ({"feed_stages": [13]}, af.InputError, "has only 12"),
    ],
)
def test_what_cannot_be_is_refused_with_its_cause(settings, error, message):
    with pytest.raises(error, match=message):
        ops.Column(**STRIPPER | settings)(AQUA)


def test_a_stripper_regenerates_a_scrubbers_water():
    result = solved("""feeds:
  purge: {T: 30 degC, P: 140 bar, flow: 700 kmol/h, mole-percent: {H2: 60, N2: 20, NH3: 8, Ar: 4, CH4: 8}}
  water: {T: 35 degC, P: 140 bar, flow: 10 kmol/h, mole-percent: {H2O: 100}}
units:
  scrubber: {type: absorber, in: {vapor: purge, liquid: [water, lean]}, out: {vapor: washed, liquid: aqua}, stages: 6}
  degasser: {type: flash, in: aqua, out: {vapor: vent, liquid: rich}, P: 18 bar}
  exchanger:
    {type: heat-exchanger, in: {hot: bottoms, cold: rich}, out: {hot: cooled, cold: warm}, minimum-approach: 15 K}
  stripper:
    type: column
    in: {warm: 10}
    out: {top: ammonia, bottom: bottoms}
    stages: 20
    reflux-ratio: 2
    condenser-T: 35 degC
    boilup-ratio: 0.5
  tee: {type: splitter, in: cooled, out: {blowdown: 3 %, back: rest}}
  cooler: {type: cooler, in: back, out: cold, T: 35 degC}
  pump: {type: pump, in: cold, out: lean, P: 140 bar}""")
    assert_balanced(result)
    assert result.streams["ammonia"].flows["NH3"] > 0.95 * result.streams["purge"].flows["NH3"]
    assert result.key_figures["heating"] == approx(result.units["stripper"].details["reboiler_duty"])
