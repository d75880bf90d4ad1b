"""A stream's datasheet properties, against CoolProp."""

import openpyxl
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

import ammflash as af
from ammflash import report
from ammflash.operations import Stream
from tests.loops import CONFIGS, LOOP_GAS

KEYS = {"density": "D", "molar_mass": "M", "Z": "Z", "Cp": "Cpmolar", "viscosity": "V", "conductivity": "L"}
STATES = [(name, T, P) for name in ("H2", "N2", "Ar", "CH4") for T, P in [(265.0, 140e5), (703.0, 222e5)]]
STATES += [("NH3", 247.0, 1e5), ("NH3", 258.0, 145e5), ("NH3", 700.0, 40e5), ("H2O", 311.0, 7e5), ("H2O", 720.0, 41e5)]


@pytest.mark.parametrize(("name", "T", "P"), STATES)
def test_pure_fluids_are_within_five_percent(name, T, P):
    stream = Stream({name: 2}, T, P)
    assert [getattr(stream, key) for key in KEYS] == approx(PropsSI([*KEYS.values()], "T", T, "P", P, name), rel=0.05)
    assert stream.volume_flow == approx(stream.mass_flow / stream.density)


def test_dew_and_bubble_points_are_where_a_phase_appears():
    gas, aqua = Stream(LOOP_GAS, 400.0, 150e5), Stream({"NH3": 1, "H2O": 3}, 300.0, 10e5)
    assert (
        af.flash(gas.flows, T=gas.dew_T - 0.01, P=gas.P).VF < 1 == af.flash(gas.flows, T=gas.dew_T + 0.01, P=gas.P).VF
    )
    assert Stream(aqua.flows, aqua.bubble_T + 0.01, 10e5).VF > 0 == Stream(aqua.flows, aqua.bubble_T - 0.01, 10e5).VF


@pytest.mark.parametrize(
    ("stream", "name", "reason"),
    [
        (Stream(LOOP_GAS, 260.0, 150e5), "viscosity", "two phases"),
        (Stream({"NH3": 1}, P=5e5, VF=0.5), "Cp", "two phases"),
        (Stream({}, 300.0, 1e5), "density", "empty"),
        (Stream({"H2": 1}, 300.0, 1e5), "dew_T", "no dew point"),
        (Stream({"N2": 1}, 1500.0, 1e5), "conductivity", "holds from"),
    ],
)
def test_what_has_no_meaning_is_absent_with_its_reason(stream, name, reason):
    assert getattr(stream, name) is None
    assert name not in stream.to_dict() and reason in stream.to_dict()["absent"][name]


def test_a_plants_properties_are_the_same_by_path_in_json_and_in_the_workbook(tmp_path):
    result = af.load(CONFIGS / "kinetic_plant.yaml").solve()
    viscosity = result.streams["makeup"].viscosity
    assert result.value("streams.makeup.viscosity") == viscosity == result.to_dict()["streams"]["makeup"]["viscosity"]
    report.write_streams(result, tmp_path / "streams.xlsx", units=["SI"])
    header, *rows = openpyxl.load_workbook(tmp_path / "streams.xlsx")["Properties"].values
    column = next(n for n, title in enumerate(header) if title.startswith("viscosity"))
    assert next(row[column] for row in rows if row[0] == "makeup") == approx(viscosity)
