import pytest
from pytest import approx

import ammflash as af
from tests.loops import EXAMPLE

LOOP = af.load(EXAMPLE)
PROFIT = "400 * key_figures.production [t/d] - 2.4 * key_figures.power [kW] - 0.1 * key_figures.cooling [kW]"
PURGE, PRESSURE = "units.bleed.out.purge", "units.makeup-compressor.P"


def test_the_optimum_is_that_of_a_dense_sweep():
    best = af.optimize(LOOP, {PURGE: "0.1..2 %", PRESSURE: "120..280 bar"}, maximize=PROFIT)

    def profit(row):
        production, power, cooling = row.outputs.values()
        return 400 * 86.4 * production - 2.4e-3 * power - 1e-4 * cooling

    outputs = [f"key_figures.{name}" for name in ("production", "power", "cooling")]
    top = max(af.sweep(LOOP, {PURGE: "0.1..2 %:39", PRESSURE: "120..280 bar:17"}, outputs), key=profit)
    assert best.at_bounds == []
    assert profit(top) <= best.objective == approx(profit(top), rel=1e-4)
    assert best.settings[PURGE] == approx(top.settings[PURGE], abs=5e-4)
    assert best.settings[PRESSURE] == approx(top.settings[PRESSURE], abs=10e5)


def test_a_constraint_binds_and_a_bound_without_a_steady_state_does_no_harm():
    best = af.optimize(
        LOOP, {PURGE: (0.0, 0.1)}, maximize="key_figures.production", constraints=["key_figures.inert_level <= 15 %"]
    )
    assert best.result.key_figures["inert_level"] == approx(0.15, rel=1e-5)


def test_constraints_that_cannot_be_met():
    with pytest.raises(af.NoSolutionError, match=r"came nearest at .* 5 %"):
        af.optimize(
            LOOP, {PURGE: "1..5 %"}, minimize="key_figures.power", constraints=["key_figures.inert_level <= 1 %"]
        )
