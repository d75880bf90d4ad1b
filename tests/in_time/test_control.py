"""Controllers, the gas tank and a heater's limit, against closed forms."""

import numpy as np
import pytest
from pytest import approx

import ammflash as af
from benchmarks.dynamics import CONVERTER_1998, morud

TANK = """
feeds:
  hydrogen: {T: 300 K, P: 80 bar, flow: 100 mol/s, mole-percent: {H2: 100}}
units:
  tank: {type: gas-tank, in: hydrogen, out: {supply: drawn, vent: vented}, volume: 100 m3, P: 50 bar, min-P: 30 bar,
         max-P: 70 bar, outflow: 100 mol/s}
"""
# The outlet is always at the heater's T, so the controller acts on a plain gain of one.
HEATER = """
feeds:
  gas: {T: 300 K, P: 10 bar, flow: 100 mol/s, mole-percent: {N2: 100}}
units:
  heater: {type: heater, in: gas, out: warm, T: 340 K}
controllers:
  hold: {measure: streams.warm.T, setpoint: 350 K, vary: units.heater.T, between: [320 K, 400 K], gain: 1 K/K,
         integral-time: 50 s}
"""
SETPOINT = "controllers.hold.setpoint"
WARM_T = "streams.warm.T"


def moles_in_tank(P):
    return 100.0 / af.Stream({"H2": 1.0}, T=300.0, P=P).V


@pytest.mark.parametrize(("inflow", "last_P", "event"), [(0.0, 30e5, "is empty"), (200.0, 70e5, "is full")])
def test_a_tank_empties_and_fills_in_the_time_that_its_contents_give(inflow, last_P, event):
    run = af.simulate(af.loads(TANK), {"feeds.hydrogen.flow": {0.01: inflow}}, "streams.drawn.P", until=2000)
    change = moles_in_tank(last_P) - moles_in_tank(50e5)
    (excursion,) = (each for text, each in run.events.items() if event in text)
    assert excursion.first == approx(abs(change) / 100, rel=0.02)
    assert run.outputs["streams.drawn.P"][-1] == approx(last_P, rel=1e-3)
    assert run.totals["stored"]["H2"] == approx(change, rel=2e-3)


def test_a_tank_has_a_pressure_while_nothing_leaves_it():
    run = af.simulate(af.loads(TANK), {"units.tank.outflow": {1: 0.0}}, "streams.drawn.P", until=100)
    assert run.outputs["streams.drawn.P"][-1] > 52e5


def test_integral_action_is_a_spec_in_a_steady_run():
    assert af.loads(HEATER).solve().streams["warm"].T == approx(350.0)
    assert af.loads(HEATER.replace("integral-time: 50 s", "lag: 5 s")).solve().streams["warm"].T == approx(340.0)


def test_a_step_of_the_setpoint_follows_the_closed_form():
    run = af.simulate(af.loads(HEATER), {SETPOINT: {0.001: 360.0}}, WARM_T, until=400, every=50)
    assert run.outputs[WARM_T][1:] == approx(360 - 5 * np.exp(-run.time[1:] / 100), abs=0.02)
    assert run.actions == {"hold": "reverse"}


def test_a_saturated_controller_says_so_and_does_not_wind_up():
    setpoints = {0.001: 450.0, 5000: 450.0, 5001: 390.0}
    run = af.simulate(af.loads(HEATER), {SETPOINT: setpoints}, WARM_T, until=5010, every=10)
    assert run.outputs[WARM_T][-2] == approx(400.0)
    assert run.outputs[WARM_T][-1] < 396.0
    (excursion,) = (each for text, each in run.events.items() if "'hold'" in text)
    assert excursion.time == approx(5000, rel=0.01)


def test_a_heater_gives_no_more_than_its_max_duty():
    plant = af.loads(HEATER.partition("controllers")[0]).with_settings({"units.heater.max-duty": "150 kW"})
    run = af.simulate(plant, {"feeds.gas.flow": {100: 200.0}}, ["units.heater.duty", WARM_T])
    assert run.outputs["units.heater.duty"][-1] == approx(150e3)
    assert run.outputs[WARM_T][[0, -1]] == approx([340.0, 300 + 150e3 / (200 * 29.5)], abs=0.3)
    assert run.events["unit 'heater' is at its max-duty"].time == approx(200 - 150e3 / (40 * 29.5), abs=10)


def test_realfsens_controller_holds_a_step_that_would_start_an_oscillation():
    text = CONVERTER_1998.read_text(encoding="utf-8").replace("in: [heated, q1]", "in: in1")
    text += "  mix: {type: mixer, in: [heated, q1], out: in1}\n"
    free = morud(200e5, text=text)
    setpoint = free.solve().streams["in1"].T
    controller = f"""controllers:
  inlet: {{measure: streams.in1.T, setpoint: {setpoint} K, vary: units.split.out.q1, between: [0 t/h, 120 t/h],
          gain: 10 (t/h)/K, lag: 5 s}}
"""
    swings = []
    for plant, P in ((free, 165e5), (morud(200e5, text=text + controller), 150e5)):
        run = af.simulate(plant, {"feeds.feed.P": {1: P}}, "streams.out3.T", until=7200, every=10)
        swings.append(np.ptp(run.outputs["streams.out3.T"][-100:]))
    assert swings[0] > 100
    assert swings[1] < 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("gain: 1 K/K", "gain: 1 K/bar", "gain"),
        ("[320 K, 400 K]", "[320 K]", "between"),
        ("streams.warm.T", "streams.wram.T", "warm"),
        ("50 s", "-50 s", "integral-time"),
    ],
)
def test_a_faulty_controller_is_refused(old, new, cause):
    with pytest.raises(af.InputError, match=cause):
        af.loads(HEATER.replace(old, new))


def test_a_tanks_controller_counts_in_the_verdict():
    hasty = af.example("wind_loop").replace("integral-time: 12 h", "integral-time: 1 min\n    lag: 10 min")
    assert not af.stability(af.loads(hasty)).is_stable


def test_a_controller_that_no_holdup_depends_on_counts_in_the_verdict():
    assert af.stability(af.loads(HEATER)).growth_rate == approx(-1 / 100, rel=1e-4)
    wrong_way = HEATER.replace("gain: 1 K/K", "gain: 0.5 K/K, action: direct")
    assert af.stability(af.loads(wrong_way)).growth_rate == approx(1 / 50, rel=1e-4)


def test_a_tank_with_no_controller_leaves_the_verdict_to_the_loop():
    assert af.stability(af.loads(af.example("wind_loop").partition("controllers:")[0])).growth_rate < -1e-6
