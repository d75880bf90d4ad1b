"""Expected values are the laws' check values, worked by hand, and scipy's integration of the same equations."""

import math

import numpy as np
import pytest
from fluids.packed_bed import Ergun
from pytest import approx
from scipy.integrate import quad, solve_bvp, solve_ivp

import ammflash as af
from ammflash.operations import KineticBed, Stream
from ammflash.reaction import pores
from tests.loops import CONFIGS, assert_balanced

CHECK = Stream({"H2": 600, "N2": 200, "NH3": 100, "Ar": 100}, 700.0, 150e5)
FEED = Stream({"H2": 4500, "N2": 1500, "NH3": 200, "Ar": 700}, 660.0, 150e5)
CHANGE = np.array([-3, -1, 2, 0, 0, 0])
RATES = {"dyson-simon": 13.0041, "magnetite-1964": 13.0001, "magnetite": 33.6146, "wustite": 37.1432}
RATES |= {"ruthenium": 46.9338, "temkin-pyzhev": 4.9943, "nielsen": 12.8775}


def rate(gas, **settings):
    """In mol NH3 per m3 and second, from a thin bed."""
    return 2 * KineticBed(volume=1e-5, T=gas.T, **settings)(gas).details["extent"] / 1e-5


def reacted(extent, heat):
    flows = np.array(list(FEED.flows.values())) + CHANGE * extent
    return Stream(flows, P=FEED.P, H=heat / flows.sum())


@pytest.mark.parametrize("catalyst", RATES)
def test_each_law_has_its_check_value(catalyst):
    assert rate(CHECK, catalyst=catalyst, effectiveness=1.0) == approx(RATES[catalyst], rel=2e-5)


def test_temkin_constants_of_ones_own():
    own = {"catalyst": "temkin-pyzhev", "temkin_k1": 5e4, "temkin_E1": 90e3, "temkin_alpha": 0.75}
    k1, k2, ratio = 5e4 * math.exp(-90e3 / (8.314 * 700)), 3e16 * math.exp(-2e5 / (8.314 * 700)), 90**3 / 15**2
    expected = 2 * (k1 * 30 * ratio**0.75 - k2 / ratio**0.25) / 3.6
    assert rate(CHECK, **own, temkin_k2=3e16, temkin_E2=2e5) == approx(expected, rel=2e-5)
    long = KineticBed(volume=1e6, T=700.0, **own)(CHECK).outlet
    assert long.z == approx(af.equilibrate(CHECK.flows, 700, 150e5, kp="dyson-simon").y)


@pytest.mark.parametrize("catalyst", RATES)
def test_a_bed_matches_a_direct_integration(catalyst):
    def slope(_, extent):
        return rate(reacted(extent[0], FEED.enthalpy_flow), catalyst=catalyst) / 2

    result = KineticBed(catalyst=catalyst, volume=5.0)(FEED)
    assert result.details["extent"] == approx(solve_ivp(slope, (0, 5), [0.0], rtol=1e-8, atol=1e-8).y[0, -1], rel=1e-5)
    assert KineticBed(catalyst=catalyst, outlet_ammonia=result.outlet.z["NH3"])(FEED).details["volume"] == approx(5.0)
    assert (np.diff(result.profile["volume"]) > 0).all() and result.profile["T"][-1] == approx(result.outlet.T)


def test_a_rate_per_mass_does_not_depend_on_how_it_is_packed():
    loose, tight = (
        KineticBed(catalyst="wustite", mass=9e3, bulk_density=d, effectiveness=1.0)(FEED) for d in (2e3, 3e3)
    )
    assert loose.outlet.flows == approx(tight.outlet.flows) and tight.details["volume"] == approx(3.0)
    assert "mass" not in KineticBed(volume=3.0)(FEED).details


@pytest.mark.parametrize("size", [2e-3, 8e-3, 20e-3])
def test_the_effectiveness_is_near_that_of_the_diffusion_equation(size):
    y = np.array(list(CHECK.z.values()))
    steepness = np.array([pores._steepness(i, y, 700**-0.75, 700**0.5 / 150e5) for i in range(6)])
    gains = np.linspace(0, 0.2, 81)
    gases = [np.maximum(y + gain * steepness / steepness[2], 0) for gain in gains]
    gases = [np.append(gas[:4], [1 - gas[:4].sum(), 0]) for gas in gases]
    rates = [rate(Stream(1e3 * gas, 700.0, 150e5), catalyst="wustite", effectiveness=1.0) / 0.6 for gas in gases]

    def slopes(_, u):
        return np.array([u[1], -steepness[2] * (size / 2) ** 2 * np.interp(u[0], gains, rates)])

    ends, centre = lambda inner, outer: np.array([inner[1], outer[0]]), np.array([[0, 0], [0, -2.0]])
    solution = solve_bvp(slopes, ends, np.linspace(0, 1, 50), np.zeros((2, 50)), S=centre, tol=1e-3)
    exact = -3 * solution.y[1, -1] / (steepness[2] * (size / 2) ** 2 * rates[0])
    ours = rate(CHECK, catalyst="wustite", particle_size=size, sphericity=1.0) / RATES["wustite"]
    assert ours == approx(exact, rel=0.03)


def test_the_effectiveness_of_coarse_iron_is_near_dyson_and_simons():
    assert rate(CHECK, particle_size=8e-3) == approx(rate(CHECK), rel=0.1)
    assert rate(CHECK, particle_size=1e-4) == approx(RATES["dyson-simon"], rel=1e-3)


def test_the_pressure_drop_is_erguns():
    gas, packing = Stream({"N2": 2000}, 700.0, 150e5), {"volume": 10.0, "particle_size": 3e-3, "void_fraction": 0.38}

    def per_metre(area):
        return Ergun(0.7 * 3e-3, 0.38, gas.volume_flow / area, gas.density, gas.viscosity)

    assert KineticBed(diameter=2.0, **packing)(gas).details["friction"] == approx(
        per_metre(math.pi) * 10 / math.pi, rel=0.02
    )
    height = 10 / (math.pi * (1 - 0.25**2))
    radial = KineticBed(outer_diameter=2.0, inner_diameter=0.5, **packing)(gas).outlet
    assert gas.P - radial.P == approx(quad(lambda r: per_metre(2 * math.pi * r * height), 0.25, 1)[0], rel=0.02)
    with pytest.raises(af.NoSolutionError, match="more than half of the pressure"):
        KineticBed(diameter=0.3, **packing)(gas)


@pytest.mark.parametrize(("duty", "UA"), [(-8e6, None), (0.0, 8e4), (-1e6, 2e5)])
def test_a_cooled_bed_matches_a_direct_integration(duty, UA):
    result = KineticBed(catalyst="magnetite", volume=12.0, duty=duty, UA=UA)(FEED)

    def slopes(_, u):
        gas = reacted(u[0], u[1])
        exchange = (UA or 0) * (gas.T - reacted(0, u[2]).T) / 12
        return rate(gas, catalyst="magnetite") / 2, duty / 12 - exchange, -exchange

    top = Stream(FEED.flows, result.details.get("top_T", FEED.T), FEED.P).enthalpy_flow
    extent, _, heat = solve_ivp(slopes, (0, 12), [0.0, top, top], rtol=1e-7, atol=1e-4).y[:, -1]
    assert result.details["extent"] == approx(extent, rel=1e-4)
    assert reacted(0, heat).T == approx(FEED.T, abs=0.03)


def test_a_cooled_bed_that_its_grid_cannot_follow_is_an_error():
    with pytest.raises(af.NoSolutionError, match="too steeply"):
        KineticBed(catalyst="wustite", volume=10.0, UA=2e9)(FEED)


def test_a_tube_cooled_bed_goes_out_when_its_feed_loses_its_margin():
    flows = ", ".join(f"{name}: {flow} mol/s" for name, flow in FEED.flows.items())
    plant = af.loads(f"""feeds: {{gas: {{T: 420 K, P: 150 bar, flows: {{{flows}}}}}}}
units:
  loss: {{type: heater, in: gas, out: feed, duty: 0 kW}}
  bed: {{type: kinetic-bed, in: feed, out: effluent, catalyst: wustite, volume: 40 m3, UA: 300 kW/K}}""")
    margin = plant.solve().key_figures["ignition_margin"]
    lit, out = (plant.with_settings({"units.loss.duty": -share * margin}).solve() for share in (0.99, 1.01))
    assert lit.warnings == [] and out.warnings[0].startswith("The converter goes out")
    for result in (lit, out):  # called alone, it searches in another way
        alone = KineticBed(catalyst="wustite", volume=40.0, UA=3e5)(result.streams["feed"])
        assert alone.outlet.T == approx(result.streams["effluent"].T)


@pytest.mark.parametrize(
    "settings",
    [
        {"heat-loss": "200 kW"},
        {"pressure-drop": None, "outer-diameter": "3 m", "inner-diameter": "0.6 m"},
        {"UA": "20 kW/K"},
    ],
    ids=["heat loss", "radial", "tubes"],
)
def test_a_whole_plant_solves_alike_from_cold_and_from_nearby(settings):
    plant = af.load(CONFIGS / "kinetic_plant.yaml")
    modern = settings | {"catalyst": "magnetite", "effectiveness": None, "activity": 0.6}
    plant = plant.with_settings({f"units.bed-{n}.{key}": value for n in (1, 2, 3) for key, value in modern.items()})
    turned_down = plant.with_settings({"feeds.makeup.flow": "9000 kmol/h"})
    cold = turned_down.solve()
    assert_balanced(cold)
    assert turned_down.solve(plant.solve()).key_figures == approx(cold.key_figures, rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "gas", "message"),
    [
        ({"catalyst": "ruthenium"}, CHECK, "is for 50 to 100 bar"),
        ({"catalyst": "ruthenium"}, Stream({"H2": 1, "N2": 1}, 700.0, 80e5), "H2:N2 of 1.5 to 3"),
        ({"catalyst": "nielsen"}, Stream(CHECK.flows, 790.0, 200e5), "330 to 495 degC"),
        ({"catalyst": "wustite"}, Stream(CHECK.flows, 700.0, 400e5), "1 to 324 bar"),
        ({"catalyst": "wustite"}, Stream({"NH3": 1}, 800.0, 10e5), "says little of cracking"),
        ({"catalyst": "temkin-pyzhev"}, Stream(CHECK.flows, 760.0, 200e5), "past its true equilibrium"),
    ],
)
def test_a_law_warns_outside_its_range(settings, gas, message):
    assert any(message in text for text in KineticBed(volume=1e3, T=gas.T, **settings)(gas).warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"conversion": 0.1, "duty": -1e5}, "needs its volume or its mass"),
        ({"volume": 1.0, "mass": 1.0}, "too many"),
        ({"volume": 1.0, "diameter": 1.0, "pressure_drop": 1e5}, "too many"),
        ({"volume": 1.0, "outer_diameter": 1.0, "inner_diameter": 2.0}, "must be more than"),
        ({"volume": 1.0, "temkin_k1": 1.0, "temkin_E1": 1.0}, "need catalyst: temkin-pyzhev"),
    ],
)
def test_settings_that_contradict_are_refused(settings, message):
    with pytest.raises(af.InputError, match=message):
        KineticBed(**settings)
