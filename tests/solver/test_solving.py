import itertools
import json
import random

import pytest
import yaml
from pytest import approx

import ammflash as af
from ammflash import operations as ops
from tests.loops import CONFIGS, EXAMPLE, SMALL, SMALL_FILE, assert_balanced, small, solved

QUENCH = CONFIGS / "quench_converter.yaml"


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_flowsheets_balance_in_any_order_of_units(path):
    result = af.load(path).solve()
    assert_balanced(result)
    assert result.warnings == []
    content = yaml.safe_load(path.read_text(encoding="utf-8"))
    content["units"] = dict(random.Random(1).sample(list(content["units"].items()), len(content["units"])))
    for name, stream in solved(yaml.safe_dump(content, sort_keys=False)).streams.items():
        assert (stream.flow, stream.T) == approx((result.streams[name].flow, result.streams[name].T), rel=1e-8)


def test_the_example_converges_from_cold_over_its_whole_range():
    loop = af.load(EXAMPLE)
    assert loop.solve().key_figures["production"] * 86.4 == approx(1000, rel=0.005)
    paths = ("units.bleed.out.purge", "units.separator.T", "units.makeup-compressor.P", "feeds.makeup.H2-N2-ratio")
    for case in itertools.product([0.005, 0.03, 0.2], [243.15, 293.15], [80e5, 150e5, 300e5], [2.6, 3.0, 3.2]):
        assert_balanced(loop.with_settings(dict(zip(paths, case, strict=True))).solve())


def test_the_solution_is_that_of_plain_substitution_and_the_key_figures_are_its_own():
    result = solved(SMALL)
    makeup, recycle = result.streams["makeup"], ops.Stream({}, 300.0, 150e5)
    for _ in range(900):
        effluent = ops.EquilibriumReactor(T=723.15, pressure_drop=5e5)(makeup, recycle).outlet
        gas, product = ops.Flash(T=253.15)(effluent).outlets
        purge, rest = ops.Splitter([0.03, None])(gas).outlets
        recycle = ops.Compressor(P=150e5, efficiency=0.8)(rest).outlet
    assert result.streams["product"].flows == approx(product.flows, rel=1e-8)
    feed, figures = result.streams["hot"], result.key_figures
    assert figures["production"] == approx(product.mass_flows["NH3"])
    assert figures["recycle_ratio"] == approx(recycle.flow / makeup.flow)
    assert figures["inert_level"] == approx(feed.z["Ar"] + feed.z["CH4"])
    assert figures["conversion_per_pass"] == approx(1 - effluent.flows["N2"] / feed.flows["N2"])
    assert figures["purge_hydrogen_loss"] == approx(purge.flows["H2"] / makeup.flows["H2"])


def test_uhde_loop_against_the_published_streams():
    """Appl, Ullmann's Encyclopedia (2011), Ammonia 2, Fig. 57."""
    streams = af.load(CONFIGS / "uhde_1500tpd.yaml").solve().streams
    assert streams["product"].mass_flows["NH3"] * 3.6 == approx(62.51, rel=0.02)
    assert (streams["first-vapor"].z["NH3"], streams["second-vapor"].z["NH3"]) == approx((0.0851, 0.0418), rel=0.06)
    assert approx(469 + 273.15, abs=5) == streams["first-vessel-outlet"].T


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        (("3 %", "0 %"), "Ar and CH4 accumulate"),
        (("3 %", "0 %", "H2: 74.1, N2: 24.7, Ar: 0.3, CH4: 0.9", "H2: 80, N2: 20"), "H2 accumulates"),
        (
            ("compressor, in: return, out: recycle, P: 150 bar, efficiency: 0.8", "mixer, in: return, out: recycle"),
            "needs a compressor",
        ),
    ],
)
def test_no_steady_state_says_why(edits, cause):
    with pytest.raises(af.NoSolutionError, match=cause):
        solved(small(*edits))


def test_without_a_purge_a_little_argon_leaves_dissolved():
    result = solved(small("3 %", "0 %", "H2: 74.1, N2: 24.7, Ar: 0.3, CH4: 0.9", "H2: 74.97, N2: 24.99, Ar: 0.04"))
    assert_balanced(result)
    assert result.streams["purge"].flow == 0


@pytest.mark.parametrize(
    "edits",
    [
        ("T: 400 degC", "duty: 12 MW"),  # far too much for the first pass, when nothing circulates yet
        ("T: 450 degC, kp", "duty: 0 kW, kp"),
        ("3 %", "80 kmol/h"),
        ("package: loop", "package: redlich-kwong"),
        ("package: loop", "package: ideal"),
        ("1000 kmol/h", "1e-3 mol/s"),
        ("1000 kmol/h", "0 kmol/h"),
        ("T: -20 degC", "T: 150 degC"),
    ],
)
def test_other_loops_converge(edits):
    assert_balanced(solved(small(*edits)))


def test_of_two_states_for_one_duty_the_stable_one_is_given():
    duty = solved(SMALL).units["separator"].duty
    stable = solved(small("T: -20 degC", f"duty: {duty} W")).streams["product"].T
    assert stable < 245
    assert solved(small("-20 degC", f"{stable} K")).units["separator"].duty == approx(duty)


def test_an_unstable_state_is_given_where_the_stable_one_is_out_of_range():
    duty = solved(small("-20 degC", "10 degC")).units["separator"].duty
    result = solved(small("T: -20 degC", f"duty: {duty} W"))
    assert approx(283.15, abs=1e-5) == result.streams["product"].T
    assert "unstable" in result.warnings[0]


def test_nested_recycles():
    text = small("in: [makeup, recycle]", "in: [makeup, recycle, hydrogen, freed]") + (
        "  membrane: {type: component-splitter, in: purge, out: {recovered: permeate, rest: fuel},\n"
        "    recoveries: {H2: 90 %}}\n"
        "  lift: {type: compressor, in: permeate, out: hydrogen, P: 150 bar}\n"
        "  letdown: {type: flash, in: product, out: {vapor: vent, liquid: ammonia}, P: 20 bar, duty: 0 kW}\n"
        "  booster: {type: compressor, in: vent, out: boosted, P: 150 bar}\n"
        "  tee: {type: splitter, in: boosted, out: {freed: 90 %, lost: rest}}\n"
    )
    assert_balanced(solved(text))


def test_the_ignited_state_is_found_where_both_exist_and_its_loss_is_told():
    converter = af.load(QUENCH)
    out = converter.with_settings({"units.interchanger.UA": "10 kW/K"}).solve()
    assert out.warnings[0].startswith("The converter goes out")
    assert "only the extinguished state" in out.warnings[0]
    assert out.key_figures["conversion_per_pass"] < 0.01
    assert_balanced(out)
    # From a cold feed the converter would stay out; even from that result, the ignited state is returned.
    assert converter.solve(out).key_figures["conversion_per_pass"] > 0.2


def test_design_specs_are_met_together():
    text = SMALL + (
        "specs:\n"
        "  inerts: {vary: units.bleed.out.purge, between: [0 %, 20 %], until: key-figures.inert-level, equals: 12 %}\n"
        "  rate: {vary: feeds.makeup.flow, between: [100 t/d, 5000 t/d],\n"
        "    until: streams.product.mass_flows.NH3, equals: 1000 t/d}\n"
    )
    result = solved(text)
    assert_balanced(result)
    assert result.streams["hot"].z["Ar"] + result.streams["hot"].z["CH4"] == approx(0.12, rel=1e-7)
    assert result.streams["product"].mass_flows["NH3"] * 86.4 == approx(1000, rel=1e-7)
    assert result.streams["purge"].flow / result.streams["gas"].flow == approx(result.specs["inerts"].setting)


def test_an_unreachable_spec_says_how_near_and_at_which_bound():
    spec = (
        "specs:\n  low: {vary: units.bleed.out.purge, between: [1 %, 3 %], until: key_figures.inert_level, equals: 2 %}"
    )
    nearest = 100 * solved(SMALL).key_figures["inert_level"]
    with pytest.raises(af.NoSolutionError, match=f"than {nearest:.5g} %.* 3 %, its upper bound"):
        solved(SMALL + spec)


def test_a_result_saved_in_format_1_is_still_given_whole(first_parameters):
    def compare(saved, now):
        if isinstance(saved, dict):
            for key in saved.keys() - {"version", "balances"}:
                compare(saved[key], now[key])
        else:
            assert now == (approx(saved, rel=1e-5, abs=1e-4) if isinstance(saved, float) else saved)

    compare(
        json.loads(SMALL_FILE.with_suffix(".json").read_text(encoding="utf-8")), af.load(SMALL_FILE).solve().to_dict()
    )
