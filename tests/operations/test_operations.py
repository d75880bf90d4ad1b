"""Expected values are balances, closed forms for an ideal gas, or an independent integration."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx

import ammflash as af
from ammflash import operations as ops
from ammflash.components import ATOMS
from ammflash.models.constants import R
from ammflash.operations import Stream
from tests.loops import LOOP_GAS

FEED = {"H2": 600, "N2": 200, "NH3": 30, "Ar": 40, "CH4": 90}
HOT, COLD = Stream(FEED, 673.15, 200e5), Stream(LOOP_GAS, 280.0, 150e5)
WATER, NOTHING = Stream({"H2O": 60}, 300.0, 150e5), Stream({}, 300.0, 150e5)
AQUA = Stream({"NH3": 20, "H2O": 80}, 380.0, 15e5)
CASES = [
    (ops.Mixer(), [HOT, COLD]),
    (ops.Splitter([0.3, None, 0.0]), [COLD]),
    (ops.Heater(duty=-1e6, pressure_drop=1e5), [HOT]),
    (ops.Cooler(T=300.0), [HOT]),
    (ops.Flash(T=250.0), [COLD]),
    (ops.Flash(VF=0.9), [COLD]),
    (ops.Valve(P=20e5), [COLD]),
    (ops.Compressor(P=250e5), [HOT]),
    (ops.MultistageCompressor(P=400e5, stages=3, intercooler_T=290.0, intercooler_pressure_drop=1e5), [COLD]),
    (ops.Turbine(P=50e5, mechanical_efficiency=0.9), [HOT]),
    (ops.Column(stages=8, feed_stages=[3, 6], reflux_ratio=1.0, boilup_ratio=0.5), [AQUA, AQUA]),
    (ops.Pump(pressure_rise=50e5), [WATER]),
    (ops.EquilibriumReactor(duty=0.0), [HOT]),
    (ops.ConversionReactor(conversion=0.1, T=700.0), [HOT]),
    (ops.KineticBed(volume=2.0), [HOT]),
    (ops.KineticBed(catalyst="wustite", mass=3e3, UA=5e3, heat_loss=1e4, diameter=1.0), [HOT]),
    (ops.ComponentSplitter(recoveries={"hydrogen": 0.9}), [COLD]),
    (ops.HeatExchanger(UA=5e3, hot_pressure_drop=1e5), [HOT, COLD]),
    (ops.Absorber(stages=4), [COLD, WATER]),
    (ops.GasTank(volume=50.0, P=60e5, min_P=30e5, max_P=80e5, outflow=HOT.flow / 2), [HOT]),
]
every_operation = pytest.mark.parametrize(("operation", "inlets"), CASES, ids=[case[0].type for case in CASES])


def atoms(streams):
    return sum(ATOMS @ list(stream.flows.values()) for stream in streams)


@every_operation
def test_balances_close_and_nothing_is_kept_between_calls(operation, inlets):
    result = operation(*inlets)
    assert atoms(result.outlets) == approx(atoms(inlets), rel=1e-10)
    gained = sum(s.enthalpy_flow for s in result.outlets) - sum(s.enthalpy_flow for s in inlets)
    assert gained == approx(result.duty + result.power, abs=0.01)
    again = pickle.loads(pickle.dumps(operation))(*pickle.loads(pickle.dumps(inlets)))
    assert [s.to_dict() for s in again.outlets] == [s.to_dict() for s in result.outlets]


@every_operation
def test_empty_inlets_give_empty_outlets(operation, inlets):
    result = operation(*[NOTHING] * len(inlets))
    assert (result.duty, result.power) == (0, 0)
    assert all(s.flow == 0 and math.isfinite(s.T + s.P + s.H + s.VF) for s in result.outlets)
    assert operation(inlets[0], *[NOTHING] * (len(inlets) - 1)).outlets


def test_the_cases_cover_every_type():
    assert {operation.type for operation, _ in CASES} == set(ops.TYPES)


def test_a_small_cold_stream_at_lower_pressure_mixes_in_balance():
    small = Stream({"NH3": HOT.flow / 1000}, 240.0, 20e5)
    outlet = ops.Mixer()(HOT, small, Stream({}, 300.0, 1e5)).outlet
    assert outlet.P == 20e5
    assert outlet.enthalpy_flow == approx(HOT.enthalpy_flow + small.enthalpy_flow, rel=1e-10)


def test_a_mixture_that_would_be_out_of_range_is_an_error_and_not_a_lost_balance():
    cold = Stream({"N2": 1}, 150.0, 100e5), Stream({"H2": 1}, 150.0, 100e5)
    with pytest.raises(af.NoSolutionError, match="outside 150"):
        ops.Heater(T=300.0)(*cold)


def test_compressing_ideal_argon():
    argon = Stream({"Ar": 2}, 300.0, 1e5, package="ideal")
    single = ops.Compressor(P=9e5, efficiency=0.8)(argon)
    assert single.power == approx(2 * 2.5 * R * 300 * (9**0.4 - 1) / 0.8, rel=1e-5)
    double = ops.MultistageCompressor(P=9e5, efficiency=0.8, stages=2, intercooler_T=300.0)(argon)
    assert double.power == approx(2 * 2 * 2.5 * R * 300 * (3**0.4 - 1) / 0.8, rel=1e-5)
    assert double.duty == approx(-double.power / 2)


def test_intercoolers_knock_out_water_and_stages_share_the_ratio():
    wet = Stream({"H2": 75, "N2": 25, "H2O": 0.2}, 310.0, 25e5)
    result = ops.MultistageCompressor(P=200e5, stages=3, intercooler_T=305.0, intercooler_pressure_drop=2e5)(wet)
    assert 0.1 < result.outlets[1].flows["H2O"] < 0.2
    assert np.ptp(np.divide(result.profile["P"], result.profile["inlet_P"])) < 1e-12


def test_a_pump_does_V_dP():
    assert ops.Pump(P=200e5, efficiency=0.5)(WATER).power == approx(WATER.flow * WATER.V * 50e5 / 0.5, rel=0.002)


def test_an_exchanger_follows_the_effectiveness_ntu_formula():
    hot, cold = (Stream({"Ar": n}, T, 1e5, package="ideal") for n, T in ((1, 500.0), (2, 300.0)))
    capacity, decay = 2.5 * R, math.exp(-40 / (2.5 * R) * 0.5)
    result = ops.HeatExchanger(UA=40.0)(hot, cold)
    assert result.details["heat"] == approx(capacity * 200 * (1 - decay) / (1 - 0.5 * decay), rel=1e-5)
    assert ops.HeatExchanger(hot_outlet_T=result.outlet.T)(hot, cold).details["UA"] == approx(40)
    assert approx(310) == ops.HeatExchanger(minimum_approach=10.0)(hot, cold).outlet.T


def test_an_exchanger_finds_the_pinch_at_the_dew_point():
    vapor, water = Stream({"NH3": 10}, 400.0, 15e5), Stream({"H2O": 100}, 293.15, 5e5)
    dew = af.dew_point({"NH3": 1}, P=15e5)
    warmed = Stream({"H2O": 100}, dew.T - 5, 5e5)
    heat = 10 * (vapor.H - dew.H) + 100 * (warmed.H - water.H)
    assert ops.HeatExchanger(minimum_approach=5.0)(vapor, water).details["heat"] == approx(heat, rel=1e-7)
    with pytest.raises(af.NoSolutionError, match=r"temperature cross .* inside"):
        ops.HeatExchanger(hot_outlet_T=300.0)(vapor, water)  # both ends look fine
    with pytest.raises(af.NoSolutionError, match="temperature cross"):
        ops.HeatExchanger(cold_outlet_T=410.0)(vapor, water)


@pytest.mark.parametrize("feed", [{"H2": 75, "N2": 25}, {"NH3": 10}])
def test_a_long_bed_reaches_its_own_equilibrium_from_either_side(feed):
    inlet = Stream(feed, 750.0, 200e5)
    assert 0 < abs(ops.KineticBed(volume=1e-3, T=750.0)(inlet).details["extent"]) < 5
    assert ops.KineticBed(volume=1e5, T=750.0)(inlet).outlet.z == approx(
        af.equilibrate(feed, 750, 200e5, kp="dyson-simon").y
    )


def test_an_absorber_follows_kremser_when_dilute():
    water, saturated = Stream({"H2O": 100}, 300.0, 10e5), af.tie_line("N2", "H2O", 300, 10e5)
    gas = Stream({"N2": 500 * saturated.y["N2"], "H2O": 500 * saturated.y["H2O"], "NH3": 1e-3}, 300.0, 10e5)
    stage = af.flash({"N2": 1, "H2O": 1, "NH3": 1e-7}, 300, 10e5)
    A = 100 / (500 * stage.y["NH3"] / stage.x["NH3"])
    assert 1 - ops.Absorber(stages=4)(gas, water).details["ammonia_recovery"] == approx((A - 1) / (A**5 - 1), rel=0.01)


@pytest.mark.parametrize(
    ("gas", "wash"),
    [({"NH3": 27, "N2": 73}, {"H2O": 450}), ({"NH3": 100}, {"H2O": 150}), ({"N2": 100}, {"NH3": 30, "H2O": 70})],
)
def test_forty_stages_are_each_an_adiabatic_flash_of_their_neighbours(gas, wash):
    inlets = Stream(gas, 303.0, 2e5), Stream(wash, 303.0, 2e5)
    result = ops.Absorber(stages=40)(*inlets)
    assert atoms(result.outlets) == approx(atoms(inlets), rel=1e-10)

    def feed(stream):
        flows = ", ".join(f"{name}: {flow} mol/s" for name, flow in stream.flows.items())
        return f"{{T: 303 K, P: 2 bar, flows: {{{flows}}}}}"

    drum = "  d{0}: {{type: flash, in: [v{0}, l{1}], out: {{vapor: v{1}, liquid: l{0}}}, duty: 0 kW}}\n"
    text = f"feeds:\n  v0: {feed(inlets[0])}\n  l40: {feed(inlets[1])}\nunits:\n"
    drums = af.loads(text + "".join(drum.format(n, n + 1) for n in range(40))).solve().streams
    assert result.profile["T"] == approx([drums[f"l{n}"].T for n in reversed(range(40))], abs=1e-4)
    assert result.outlet.flows == approx(drums["v40"].flows, abs=1e-6)


def test_an_absorber_fed_the_wrong_way_round_says_so():
    result = ops.Absorber(stages=5)(Stream({"H2O": 100}, 320.0, 2e5), Stream({"NH3": 10}, 320.0, 2e5))
    assert (result.outlet.flows["NH3"], result.warnings) == (approx(10), ["a stage has only one phase"])


def test_one_absorber_stage_is_an_adiabatic_flash_and_absorption_heats_it():
    gas = Stream(FEED, 300.0, 150e5)
    result = ops.Absorber(stages=1)(gas, WATER)
    assert result.outlet.flows == approx(ops.Flash(duty=0.0)(gas, WATER).outlet.flows)
    assert result.outlet.T > 310


@pytest.mark.parametrize(
    ("operation", "inlet", "cause"),
    [
        (ops.Compressor(P=200e5), COLD, "liquid at the compressor"),
        (ops.Pump(P=200e5), COLD, "vapour at the pump"),
        (ops.Valve(P=200e5), COLD, "low to high pressure"),
        (ops.EquilibriumReactor(T=700.0), Stream(FEED | {"H2O": 0.1}, 700.0, 2e7), "water reaches the catalyst"),
        (ops.KineticBed(volume=5.0), Stream(FEED, 760.0, 250e5), "above 550"),
        (ops.KineticBed(volume=5.0), Stream(FEED, 450.0, 250e5), "too cold to ignite"),
        (ops.ConversionReactor(conversion=0.6, T=750.0), HOT, "passes equilibrium"),
    ],
)
def test_warnings(operation, inlet, cause):
    assert cause in " ".join(operation(inlet).warnings)


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        (ops.Heater(duty=-1e9), "below 150 K"),
        (ops.Heater(T=300.0, pressure_drop=300e5), "more than the inlet's pressure"),
        (ops.KineticBed(conversion=0.9), "no volume reaches"),
        (ops.ConversionReactor(conversion=1.0, T=700.0), "too little H2"),
    ],
)
def test_what_cannot_be_done_is_an_error(operation, cause):
    with pytest.raises(af.NoSolutionError, match=cause):
        operation(Stream(FEED | {"H2": 500}, 673.15, 200e5))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ops.Heater(), "too few"),
        (lambda: ops.Heater(T=300, duty=0), "too many"),
        (lambda: ops.Compressor(P=1e7, efficiency=80), "% sign"),
        (lambda: ops.Splitter([0.5, 0.6]), "110 %"),
        (lambda: ops.Absorber(stages=2.5), "whole"),
        (lambda: ops.Mixer()(HOT, Stream(FEED, 300, 1e7, package="ideal")), "same property package"),
    ],
)
def test_bad_settings(make, cause):
    with pytest.raises(af.InputError, match=cause):
        make()
