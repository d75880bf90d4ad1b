"""Closed cycles, against the same cycles worked out on CoolProp's reference equations."""

import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

import ammflash as af
from tests.loops import CONFIGS, solved

CYCLE = """cycles:
  condensate: {flow: 10 kg/s, mole-percent: {NH3: 100}}
units:
  evaporator: {type: heater, in: condensate, out: boiled, T: -20 degC, VF: 1}
  compressor: {type: compressor, in: boiled, out: hot, P: = streams.condensate.P, efficiency: 0.75}
  condenser: {type: cooler, in: hot, out: condensate, T: 40 degC, VF: 0}
"""


def simple_cycle(cold, warm):
    """Heat taken up and work, per kg."""
    (vapor, entropy), (liquid, P) = (
        PropsSI(out, "T", T, "Q", VF, "NH3") for out, T, VF in [(["H", "S"], cold, 1), (["H", "P"], warm, 0)]
    )
    return vapor - liquid, (PropsSI("H", "P", P, "S", entropy, "NH3") - vapor) / 0.75


@pytest.mark.parametrize(("cold", "warm"), [(240.0, 303.0), (253.15, 313.15), (278.0, 323.0)])
def test_a_simple_cycle_matches_the_reference_equation(cold, warm):
    result = af.loads(CYCLE).with_settings({"units.evaporator.T": cold, "units.condenser.T": warm}).solve()
    heat, work = simple_cycle(cold, warm)
    assert result.units["evaporator"].duty == approx(10 * heat, rel=0.005)
    assert result.key_figures["refrigeration_power"] == approx(10 * work, rel=0.005)
    assert result.streams["boiled"].P == approx(PropsSI("P", "T", cold, "Q", 1, "NH3"), rel=0.005)
    assert result.warnings == []


@pytest.mark.parametrize("stream", ["boiled", "hot"])
def test_any_stream_may_name_the_cycle(stream):
    assert solved(CYCLE.replace("  condensate:", f"  {stream}:")).key_figures == approx(solved(CYCLE).key_figures)


def test_a_steam_cycle_gives_power():
    result = solved("""cycles: {water: {flow: 10 kg/s, mass-percent: {H2O: 100}}}
units:
  pump: {type: pump, in: water, out: feed, P: 40 bar}
  boiler: {type: heater, in: feed, out: steam, T: 450 degC}
  turbine: {type: turbine, in: steam, out: exhaust, P: 0.1 bar, efficiency: 0.85}
  condenser: {type: cooler, in: exhaust, out: water, VF: 0}""")
    H, S = PropsSI(["H", "S"], "T", 723.15, "P", 40e5, "Water")
    assert result.units["turbine"].power == approx(8.5 * (PropsSI("H", "P", 1e4, "S", S, "Water") - H), rel=0.005)
    assert "refrigeration_power" not in result.key_figures


def test_a_spec_finds_the_flow_that_a_duty_boils():
    text = CYCLE.replace("T: -20 degC, VF: 1", "P: 1.9 bar, duty: 5 MW")
    spec = "{vary: cycles.condensate.flow, between: [1 kg/s, 20 kg/s], until: streams.boiled.VF, equals: 1}"
    result = solved(f"{text}specs:\n  dry: {spec}")
    assert result.streams["hot"].mass_flow == approx(5e6 / simple_cycle(253.14, 313.15)[0], rel=0.005)


@pytest.mark.parametrize("most", [6, 20, 200])
def test_a_superheat_is_found_beside_the_flat_stretch_where_the_refrigerant_boils(most):
    text = CYCLE.replace("T: -20 degC, VF: 1", "P: 1.9 bar, duty: 5 MW")
    until = "until: streams.boiled.T - streams.boiled.dew_T, equals: 2 K"
    result = solved(f"{text}specs:\n  dry: {{vary: cycles.condensate.flow, between: [1 kg/s, {most} kg/s], {until}}}")
    assert result.streams["boiled"].T == approx(PropsSI("T", "P", 1.9e5, "Q", 1, "NH3") + 2, abs=0.02)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  condensate: {", "  condensat: {", "did you mean 'condensate'"),
        ("in: hot, out: condensate", "in: [hot, a], out: condensate", "not closed: 'a' comes into it"),
        ("cycles:", "cycles:\n  hot: {flow: 1 kg/s, mole-percent: {NH3: 100}}", "streams of one cycle"),
    ],
)
def test_a_cycle_must_be_closed_and_named_once(old, new, message):
    with pytest.raises(af.InputError, match=message):
        af.loads("feeds: {a: {T: 300 K, P: 20 bar, flows: {NH3: 1 mol/s}}}\n" + CYCLE.replace(old, new))


def test_a_cycle_that_nothing_fixes_is_refused():
    loop = """cycles: {a: {flow: 1 kg/s, mole-percent: {N2: 100}}}
units:
  fan: {type: compressor, in: a, out: b, %s}
  cooler: {type: heater, in: b, out: a, pressure-drop: 1 bar, %s}"""
    with pytest.raises(af.InputError, match="nothing fixes the pressure"):
        af.loads(loop % ("pressure-rise: 1 bar", "T: 300 K"))
    with pytest.raises(af.InputError, match="nothing fixes the temperatures"):
        af.loads(loop % ("P: 9 bar", "duty: -1 kW"))


def test_a_compressor_that_falls_short_of_the_condenser_is_warned_of():
    (warning,) = solved(CYCLE.replace("= streams.condensate.P", "10 bar")).warnings
    assert "flow from low to high pressure" in warning


def test_the_refrigeration_of_a_loop_takes_up_its_chillers_heat():
    plant = af.load(CONFIGS / "refrigerated_loop.yaml")
    result = plant.solve()
    units, figures = result.units, result.key_figures
    for chiller, evaporator in [("first-chiller", "upper-evaporator"), ("second-chiller", "lower-evaporator")]:
        assert units[evaporator].duty == approx(-units[chiller].duty, rel=1e-7)
    assert figures["refrigeration_power"] == approx(units["lower-compressor"].power + units["upper-compressor"].power)
    assert figures["power"] == approx(sum(unit.power for unit in units.values()))
    levels = [(units["upper-evaporator"], 270.15), (units["lower-evaporator"], 247.15)]
    carnot = sum(unit.duty * (313.15 / T - 1) for unit, T in levels)
    assert 0.55 < carnot / figures["refrigeration_power"] < 0.76

    colder = plant.with_settings({"units.second-chiller.T": "-25 degC"})
    assert colder.solve(result).key_figures == approx(colder.solve().key_figures, rel=1e-7)
