"""Hot aqua ammonia and boiler water. `benchmarks/stripper.py` has the whole comparison with Tillner-Roth."""

import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

import ammflash as af


@pytest.mark.parametrize("P", [1e5, 40e5, 100e5, 125e5])
def test_boiler_water_boils_where_it_should(P):
    T = PropsSI("T", "P", P, "Q", 0, "Water")
    assert [af.flash({"H2O": 1}, T + step, P).phase for step in (-0.25, 0.25)] == ["L", "V"]


# x, P, and by Tillner-Roth and Friend's equation in teqp: T and y.
@pytest.mark.parametrize(
    ("x", "P", "T", "y"),
    [
        (0.001, 1500000.0, 471.11, 0.007266),
        (0.02, 2500000.0, 490.71, 0.1176),
        (0.15, 1800000.0, 439.85, 0.6236),
        (0.35, 3500000.0, 429.11, 0.8746),
    ],
)
def test_a_stripper_is_within_the_fitted_range(x, P, T, y):
    bubble = af.bubble_point({"NH3": x, "H2O": 1 - x}, P=P)
    assert (bubble.T, bubble.y["NH3"], bubble.warnings) == (approx(T, abs=1), approx(y, rel=0.08), [])
