"""Ramps, cycles, limits and events are right whatever the rows, and say when they cannot be."""

from pathlib import Path

import pytest
from pytest import approx

import ammflash as af
from ammflash.studies.in_time.monitors import Rainflow

BED = """
feeds:
  gas: {T: 380 degC, P: 150 bar, flow: 800 mol/s, mole-percent: {H2: 65, N2: 22, NH3: 3, CH4: 10}}
units:
  bed: {type: kinetic-bed, in: gas, out: effluent, catalyst: wustite, volume: 1 m3, heat-peclet: 100}
  split: {type: splitter, in: effluent, out: {a: 30 %, b: 30 %, c: rest}}
"""


@pytest.mark.parametrize("every", [1, 7, 10, 600])
def test_the_steepest_ramp_is_found_wherever_it_falls(every):
    run = af.simulate(af.loads(BED), {"feeds.gas.P": {65: 150e5, 75: 140e5}}, until=600, every=every)
    ramps = run.ramps["streams.effluent.P"]
    assert (ramps.fall, ramps.fall_at) == approx((-1e5, 70), rel=1e-6)


def test_a_fault_that_no_state_feels_is_timed_between_rows():
    inputs = {f"units.split.out.{name}": {3600: 0.7} for name in "ab"}
    (event,) = af.simulate(af.loads(BED), inputs, every=3600).events.values()
    assert event.time == approx(1800, abs=180)


def test_a_limit_with_no_value_is_neither_broken_nor_the_end_of_the_run():
    limit = "key_figures.H2_N2_ratio >= 2"
    trip = {"feeds.gas.flow": {60: 0.0, 120: 0.0, 180: 800.0}}
    run = af.simulate(af.loads(BED), trip, "streams.gas.flow", limits=limit)
    assert (run.completed, run.limits[limit].time) == (True, 0)
    assert any("cannot be judged" in warning for warning in run.warnings)


def test_an_output_that_never_has_a_value_is_named():
    run = af.simulate(af.loads(BED.replace("a: 30 %", "a: 0 %")), {}, "streams.a.T", until=1)
    assert run.warnings == ["the output streams.a.T has no value in this run"]


def test_an_unreadable_first_row_does_not_shift_the_others(tmp_path):
    table = Path(tmp_path, "flows.csv")
    table.write_text("time [s],feeds.gas.flow [mol/s]\n0,Bad\n10,700\n20,600\n", encoding="utf-8")
    run = af.simulate(af.loads(BED), table, "streams.gas.flow", every=10)
    assert run.outputs["streams.gas.flow"] == approx([800, 700, 600])


def test_the_rainflow_example_of_astm_e1049():
    rainflow = Rainflow(resolution=1.0)
    for value in (-2, 1, -3, 5, -1, 3, -4, 4, -2):
        rainflow.add(value)
    assert sorted(rainflow.cycles()) == [(3, 0.5), (4, 1.5), (6, 0.5), (8, 1.0), (9, 0.5)]


def test_a_bare_number_under_mole_percent_is_a_percentage_or_gets_a_warning(tmp_path):
    path = "feeds.gas.mole-percent.NH3"
    text = BED.replace("H2: 65", "H2: balance")
    plant = af.loads(text + f"dynamics:\n  inputs:\n    {path}: {{1 s: 0.5}}\n")
    for inputs in (None, {path: {1: "0.5"}}):
        assert af.simulate(plant, inputs, "streams.gas.z.NH3").outputs["streams.gas.z.NH3"][-1] == approx(0.005)
    table = Path(tmp_path, "gas.csv")
    table.write_text(f"time [s],{path}\n0,0.03\n1,0.04\n", encoding="utf-8")
    assert "Add [%]" in af.simulate(plant, table).warnings[0]


@pytest.mark.parametrize(
    ("rows", "warning_count"),
    [("time [s],{}\n0,800\n60,800\n61,790\n3600,790\n", 0), ("duration [s],{}\n9,800\n9,790\n", 1)],
)
def test_a_table_of_durations_gets_a_warning_and_a_step_does_not(rows, warning_count, tmp_path):
    table = Path(tmp_path, "flows.csv")
    table.write_text(rows.format("feeds.gas.flow [mol/s]"), encoding="utf-8")
    assert len(af.simulate(af.loads(BED), table).warnings) == warning_count
