"""What a plant is warned of, and what it is not."""

import pytest

import ammflash as af
from ammflash.operations import Absorber, EquilibriumReactor, Flash, Heater, Mixer
from tests.loops import small, solved


def gas(flow, P):
    return af.Stream({"N2": flow}, T=300.0, P=P)


@pytest.mark.parametrize("unit", [Mixer(), Heater(T=300.0), Flash(duty=0.0), Mixer(pressure_drop=1e5)])
def test_a_small_stream_that_lets_all_the_rest_down_is_warned_of(unit):
    assert "from 150 bar down to the lowest inlet's 30 bar" in unit(gas(1000, 150e5), gas(1, 30e5)).warnings[0]
    assert unit(gas(1, 150e5), gas(1000, 30e5)).warnings == []
    assert unit(gas(1000, 150e5), gas(1, 145e5), gas(0, 1e5)).warnings == []


def test_so_is_wash_water_at_a_low_pressure():
    water = af.Stream({"H2O": 10}, T=300.0, P=5e5)
    assert "mixing takes" in Absorber(stages=2)(gas(10, 100e5), water).warnings[0]


def test_a_pressure_that_is_asked_for_is_not():
    assert Mixer(P=30e5)(gas(1000, 150e5), gas(1, 30e5)).warnings == []


def test_in_a_recycle_too():
    extra = "feeds:\n  drip: {T: 300 K, P: 100 bar, flows: {N2: 1 mol/h}}\n"
    result = solved(small("feeds:\n", extra, "in: [makeup, recycle]", "in: [makeup, drip, recycle]"))
    assert [text for text in result.warnings if text.startswith("unit 'mix': mixing takes")]


@pytest.mark.parametrize(("ratio", "warned"), [(2.9, False), (3.1, False), (4.0, True), (2.0, True)])
def test_a_loop_whose_gas_is_far_from_three_to_one(ratio, warned):
    result = af.loads(small()).with_settings({"feeds.makeup.H2-N2-ratio": ratio}).solve()
    assert any("H2:N2" in text for text in result.warnings) == warned


def test_a_cracker_has_no_idle_warning():
    feed = af.Stream({"NH3": 99.8, "H2O": 0.2}, T=900.0, P=30e5)
    assert EquilibriumReactor(T=1200.0)(feed).warnings == []
