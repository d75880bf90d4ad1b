"""Machines, friction and the ways to specify heat. Expected values are closed forms, or CoolProp's."""

import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

import ammflash as af
from ammflash import operations as ops
from ammflash.models.constants import R
from ammflash.operations import Stream
from tests.loops import LOOP_GAS, solved

IDEAL = af.package("ideal")
CURVE = [(0.1, 12e3, 0.7), (0.2, 10e3, 0.8), (0.3, 6e3, 0.7)]


def argon(flow, T, P=10e5):
    return Stream({"Ar": flow}, T, P, package=IDEAL)


def argon_of_volume(volume_flow):
    return argon(volume_flow * 10e5 / (R * 300), 300.0)


def test_a_turbine_gives_the_work_of_an_ideal_gas_less_its_losses():
    result = ops.Turbine(pressure_ratio=4.0, efficiency=0.9, mechanical_efficiency=0.95)(argon(2, 600.0))
    work = 0.9 * 2 * 2.5 * R * 600 * (4**-0.4 - 1)
    assert (result.power, result.duty) == approx((0.95 * work, 0.05 * work), rel=1e-4)
    with pytest.raises(af.NoSolutionError, match="cannot raise the pressure"):
        ops.Turbine(P=20e5)(argon(2, 600.0))


def test_mechanical_losses_cost_power_and_do_not_heat_the_gas():
    plain, lossy = (ops.Compressor(P=20e5, mechanical_efficiency=share)(argon(1, 300.0)) for share in (1.0, 0.9))
    assert (lossy.power, lossy.outlet.T) == approx((plain.power / 0.9, plain.outlet.T))


@pytest.mark.parametrize("speed", [0.7, 1.0])
def test_a_compressor_follows_its_curve_and_the_fan_laws(speed):
    inlet, head = argon_of_volume(0.2 * speed), 10e3 * speed**2
    result = ops.Compressor(speed=speed, curve=CURVE)(inlet)
    assert result.power == approx(inlet.mass_flow * head / 0.8) and result.warnings == []
    assert result.outlet.P == approx(10e5 * (1 + head * inlet.molar_mass / (2.5 * R * 300)) ** 2.5, rel=1e-5)
    assert ops.Compressor(P=result.outlet.P, curve=CURVE)(inlet).details["speed"] == approx(speed)


def test_off_its_curve_a_compressor_warns_and_then_refuses():
    machine = ops.Compressor(speed=1.0, curve=CURVE)
    assert "surge" in machine(argon_of_volume(0.05)).warnings[0]
    assert "choke" in machine(argon_of_volume(0.33)).warnings[0]
    with pytest.raises(af.NoSolutionError, match="no head"):
        machine(argon_of_volume(1.0))


def test_a_pressure_drop_goes_as_flow_squared_over_density():
    design = argon(10, 300.0)
    line = ops.Mixer(pressure_drop=1e5, design_flow=design.mass_flow, design_density=design.density)
    assert 5e5 - line(argon(5, 450.0, 5e5)).outlet.P == approx(1e5 * 0.25 * 1.5 * 2)
    with pytest.raises(af.NoSolutionError, match="more than half of the pressure"):
        line(argon(100, 300.0))


def test_effectiveness_and_UA_obey_the_counter_current_formula():
    hot, cold = argon(1, 500.0), argon(2, 300.0)
    result = ops.HeatExchanger(effectiveness=0.8)(hot, cold)
    assert result.outlets[0].T == approx(340.0, abs=0.01)
    assert result.details["UA"] == approx(2.5 * R * 2 * 1.0986123, rel=1e-3)  # NTU = 2 ln 3
    halved = ops.HeatExchanger(UA=40.0, hot_design_flow=2 * hot.mass_flow, cold_design_flow=2 * cold.mass_flow)
    assert halved(hot, cold).details == approx(ops.HeatExchanger(UA=40.0 * 0.5**0.8)(hot, cold).details)


def test_an_exchanger_condenses_a_pure_fluid_to_its_bubble_point():
    vapor, water = Stream({"NH3": 10}, 380.0, 16e5), Stream({"H2O": 500}, 295.0, 3e5)
    result = ops.HeatExchanger(hot_outlet_VF=0.0)(vapor, water)
    heat = 10 * (PropsSI("Hmolar", "T", 380, "P", 16e5, "NH3") - PropsSI("Hmolar", "Q", 0, "P", 16e5, "NH3"))
    assert (result.details["heat"], result.outlets[0].VF) == approx((heat, 0), rel=0.005, abs=1e-7)
    with pytest.raises(af.NoSolutionError, match="temperature cross"):
        ops.HeatExchanger(hot_outlet_VF=0.0)(vapor, Stream({"H2O": 50}, 295.0, 3e5))


def test_a_feed_at_T_and_VF_finds_its_pressure():
    feed = "feeds: {a: {T: -10 degC, VF: 0.3, flows: {NH3: 1 mol/s}}}\n"
    result = solved(feed + "units: {drum: {type: flash, in: a, out: {vapor: b, liquid: c}}}")
    assert result.streams["a"].P == approx(PropsSI("P", "T", 263.15, "Q", 0, "NH3"), rel=0.003)
    assert (result.streams["b"].flow, result.units["drum"].duty) == approx((0.3, 0))


@pytest.mark.parametrize("heat", [{"T": 720.0}, {"duty": 0.0}])
def test_a_fraction_of_equilibrium_is_that_share_of_the_extent(heat):
    gas = Stream({"H2": 75, "N2": 25}, 650.0, 200e5)
    whole, part = (ops.EquilibriumReactor(**heat, fraction_of_equilibrium=share)(gas) for share in (None, 0.8))
    assert part.details["extent"] == approx(0.8 * whole.details["extent"])


def test_a_heating_curve_has_the_dew_and_bubble_points():
    result = ops.Heater(T=300.0)(Stream({"NH3": 10}, 380.0, 16e5))
    curve = result.profile
    assert (curve["T"][0], curve["T"][-1], curve["heat"][-1]) == approx((380.0, 300.0, result.duty))
    flat = [heat for heat, T in zip(curve["heat"], curve["T"], strict=True) if abs(T - 314.18) < 0.1]
    latent = PropsSI("Hmolar", "Q", 1, "P", 16e5, "NH3") - PropsSI("Hmolar", "Q", 0, "P", 16e5, "NH3")
    assert flat[0] - flat[-1] == approx(10 * latent, rel=0.005)


def test_a_port_mixes_a_list_of_streams():
    first, second, cold = argon(1, 500.0), argon(1, 400.0), argon(4, 300.0)
    listed = ops.HeatExchanger(effectiveness=0.5)([first, second], cold)
    assert listed.outlets[0].T == approx(375.0, abs=0.01)


def test_any_unit_has_a_jacobian():
    turbine = ops.Turbine(P=2e5, efficiency=0.9)
    power, jacobian = turbine(argon(2, 600.0)).power, turbine.jacobian(argon(2, 600.0))
    slopes = [jacobian["power", name] for name in ("inlet.Ar", "inlet.T", "efficiency")]
    assert slopes == approx([power / 2, power / 600, power / 0.9], rel=1e-4)
    column = ops.Column(stages=6, reflux_ratio=1.0, bottoms_flow=85.0)
    jacobian = column.jacobian(Stream({"NH3": 20, "H2O": 80}, 380.0, 18e5))
    assert sum(jacobian[f"top.{name}", "bottoms_flow"] for name in ("NH3", "H2O")) == approx(-1, rel=1e-5)
    assert jacobian["top.NH3", "feed-1.NH3"] + jacobian["bottom.NH3", "feed-1.NH3"] == approx(1, rel=1e-5)


def test_a_drum_is_adiabatic_unless_told_otherwise():
    gas = Stream(LOOP_GAS, 260.0, 150e5)
    assert ops.Flash(P=50e5)(gas).outlets[1].flows == ops.Flash(P=50e5, duty=0.0)(gas).outlets[1].flows
