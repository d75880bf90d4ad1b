"""Runs in time, against a reference, the steady solver and the balances."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx
from scipy import signal

import ammflash as af
from ammflash.operations import Operation, UnitResult, register
from ammflash.studies.in_time import integrators
from ammflash.studies.in_time.simulation import Simulator
from benchmarks.dynamics import doubling
from tests.loops import CONFIGS, case

LOOP_P = "parameters.loop-P"
BED_T = "streams.bed-1-outlet.T"
RAMP = {"parameters.load": {"20 min": "40 %"}}


def green_loop():
    holdups = {"units.separator.gas-volume": "20 m3", "units.hot-exchanger.metal-mass": "12 t"}
    return af.loads(af.example("green_loop")).with_settings(holdups)


def assert_balanced(run):
    assert run.completed
    assert max(map(abs, run.balances.values())) < 1e-6


@pytest.mark.parametrize("integrator", [integrators.Sundials, integrators.ScipyBdf])
def test_the_ramp_of_a_separate_implementation(integrator):
    if integrator is integrators.Sundials:
        pytest.importorskip("sksundae")
    run = Simulator(green_loop(), RAMP, [LOOP_P, BED_T], until="1 h", every="10 min").run(integrator)
    rows = [0, 1, 2, 3, 6]
    assert run.outputs[LOOP_P][rows] / 1e5 == approx([173.66, 151.64, 119.40, 105.82, 102.80], abs=0.1)
    assert run.outputs[BED_T][rows] - 273.15 == approx([537.87, 530.33, 515.40, 504.71, 501.65], abs=0.1)
    assert_balanced(run)


def test_totals_ramps_and_limits_agree_with_a_fine_series_whatever_the_rows():
    outputs = ["streams.gas.P", "key_figures.production"]
    limit = "streams.gas.P >= 120 bar"
    fine = af.simulate(green_loop(), RAMP, outputs, until="1 h", every="2 s")
    coarse = af.simulate(green_loop(), RAMP, outputs, until="1 h", every="1 h", limits=limit)
    P, production = (fine.outputs[path] for path in outputs)
    assert coarse.totals["production"] == approx((production[1:] + production[:-1]).sum(), rel=1e-4)
    assert coarse.ramps["streams.gas.P"].fall == approx(np.diff(P).min() / 2, rel=0.02)
    assert coarse.limits[limit].time == approx(2 * (P < 120e5).sum(), abs=4)
    assert coarse.cycles["streams.gas.P"][-1] == approx((P.max() - P.min(), 0.5), rel=0.01)


def test_a_long_run_ends_at_the_steady_solvers_state():
    run = af.simulate(green_loop(), RAMP, [LOOP_P, BED_T, "key_figures.inert_level"], until="60 d")
    steady = green_loop().with_settings({"parameters.load": "40 %"}).solve()
    for path, values in run.outputs.items():
        assert values[-1] == approx(steady.value(path), rel=1e-3), path
    assert_balanced(run)


def test_doubling_the_cells_stays_within_the_stated_tolerance():
    kelvin, bar, percent = doubling("green_loop", "parameters.load", 0.4)
    assert (0 < kelvin < 0.2, bar < 0.05, percent < 0.02) == (True, True, True)


def test_a_trip_to_zero_feed_and_a_restart_is_a_result():
    trip = {"parameters.load": {60: 1.0, 70: 0.0, 1800: 0.0, 2400: 1.0}}
    run = af.simulate(green_loop(), trip, LOOP_P, until="2 h")
    assert run.outputs[LOOP_P].min() < 80e5
    assert run.outputs[LOOP_P][-1] == approx(run.outputs[LOOP_P][0], rel=0.02)
    assert run.events["feed 'hydrogen' has stopped"].time == approx(1730, abs=1)
    assert_balanced(run)


@pytest.mark.slow
def test_a_loop_at_a_fixed_pressure_restarts_after_a_trip():
    trip = {"feeds.makeup.flow": {60: 2833.0, 70: 0.0, 1800: 0.0, 2400: 2833.0}}
    assert_balanced(af.simulate(af.load(CONFIGS / "kinetic_plant.yaml"), trip, until="2 h"))


def test_a_converter_that_goes_out_is_a_result():
    run = af.simulate(af.load(CONFIGS / "quench_converter.yaml"), {"feeds.feed.T": {60: 330.0}}, until="2 h")
    assert any("has gone out" in event for event in run.events)
    assert_balanced(run)


def test_a_whole_plant_with_links_and_a_closed_cycle_turns_down():
    plant = af.rate(case("green_plant")).with_settings({"units.ibx.metal-mass": "8 t"})
    flow = plant.solve().streams["hydrogen"].flow
    assert_balanced(af.simulate(plant, {"feeds.hydrogen.flow": {120: 0.95 * flow}}, until=180))


def test_a_unit_written_in_python_is_quasi_steady():
    @register
    @dataclass(frozen=True, kw_only=True)
    class Orifice(Operation):
        type = "orifice"

        def solve(self, inlets):
            (gas,) = inlets
            return UnitResult([af.Stream(gas.flows, P=gas.P - gas.flow**2, H=gas.H, package=gas.package)])

    plant = af.loads("""
feeds:
  gas: {T: 400 degC, P: 150 bar, flow: 800 mol/s, mole-percent: {H2: 72, N2: 25, NH3: 3}}
units:
  orifice: {type: orifice, in: gas, out: throttled}
  bed: {type: kinetic-bed, in: throttled, out: effluent, volume: 1 m3}
""")
    run = af.simulate(plant, {"feeds.gas.flow": {100: 400.0}}, "streams.effluent.P", every=50)
    assert run.outputs["streams.effluent.P"] == approx([150e5 - flow**2 for flow in (800, 600, 400)])


def test_an_interrupted_run_keeps_what_it_has():
    class Interrupted(integrators.ScipyBdf):
        def step(self, stop):
            if stop > 1200:
                raise KeyboardInterrupt
            return super().step(stop)

    run = Simulator(green_loop(), RAMP, LOOP_P, until="1 h", every="10 min").run(Interrupted)
    assert (run.completed, run.time.tolist(), run.totals["duration"]) == (False, [0, 600, 1200], 1200)
    assert "interrupted" in run.warnings[0]


@pytest.mark.parametrize(
    ("name", "inputs", "cause"),
    [
        ("haber_bosch_loop", {}, "give the time"),
        ("green_loop", {LOOP_P: {60: "100 bar"}}, "already moved by spec"),
        ("green_loop", {"units.bed-1.volume": {60: "1 m3"}}, "cannot change in time"),
        ("green_loop", {"parameters.load": {-1: 0.5}}, "negative"),
        ("green_loop", {"parameters.load": 0.5}, "must map times to values"),
    ],
)
def test_what_has_no_meaning_in_time_is_refused(name, inputs, cause):
    with pytest.raises(af.InputError, match=cause):
        af.simulate(af.loads(af.example(name)), inputs)


def test_a_design_target_is_refused_with_the_way_out():
    design = af.loads(af.example("green_loop").replace("UA: 110 kW/K", "minimum-approach: 30 K"))
    with pytest.raises(af.InputError, match="ammflash rate"):
        af.simulate(design, RAMP)


def test_the_command_reads_a_table_and_writes_each_kind_of_file(command):
    Path("loads.csv").write_text("time [min];parameters.load [%]\n0;100\n20;40,5\n", encoding="utf-8")
    options = ["--inputs", "loads.csv", "--every", "10 min", "--output", "parameters.load", "--json"]
    files = ["--out", "run.xlsx", "--report", "run.html"]
    exit_code, out, _ = command("simulate", CONFIGS / "green_loop.yaml", *options, *files)
    run = json.loads(out)
    assert (exit_code, run["time"]) == (0, [0, 600, 1200])
    assert run["outputs"]["parameters.load"] == approx([1, 0.7025, 0.405])
    assert any("gas-volume" in assumption for assumption in run["assumptions"])
    assert openpyxl.load_workbook("run.xlsx").worksheets[0].max_row == 4
    assert "<img" in Path("run.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("plant", "setting", "output"),
    [
        (green_loop, "parameters.load", LOOP_P),
        (lambda: af.load(CONFIGS / "quench_converter.yaml"), "feeds.feed.P", "streams.effluent.T"),
    ],
)
def test_the_linear_model_predicts_a_small_step(plant, setting, output):
    model = af.linearize(plant(), setting, output)
    step = 0.01 * model.settings[setting]
    run = af.simulate(plant(), {setting: {0.01: model.settings[setting] + step}}, output, until=3600, every=10)
    _, predicted = signal.step((model.A, model.B, model.C, model.D), T=run.time)
    change = run.outputs[output] - run.outputs[output][0]
    assert np.abs(step * predicted - change)[1:].max() < 0.01 * np.abs(change).max()


def test_where_the_plant_is_curved_the_linear_model_predicts_the_mean_of_two_steps():
    """A step of 1 % in this flow departs from the line by 1.4 % of its response, in the same way up and down."""
    plant, setting, output = af.load(CONFIGS / "quench_converter.yaml"), "feeds.feed.flow", "streams.effluent.T"
    model = af.linearize(plant, setting, output)
    flow = model.settings[setting]
    up, down = (af.simulate(plant, {setting: {0.01: flow * x}}, output, until=3600, every=10) for x in (1.01, 0.99))
    _, predicted = signal.step((model.A, model.B, model.C, model.D), T=up.time)
    change = (up.outputs[output] - down.outputs[output]) / 2
    assert np.abs(0.01 * flow * predicted - change)[1:].max() < 0.003 * np.abs(change).max()
