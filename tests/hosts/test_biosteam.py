"""The example loop inside the real BioSTEAM, against our own solver. BioSTEAM needs an environment of its own."""

import pytest
from pytest import approx

import ammflash as af
from tests.loops import EXAMPLE

bst = pytest.importorskip("biosteam")
from ammflash.hosts import biosteam as host  # noqa: E402


@pytest.fixture(autouse=True)
def _chemicals():
    bst.main_flowsheet.clear()
    bst.settings.set_thermo(["Methane", "Argon", "Ammonia", "N2", "H2", "Water", "Ethanol"], cache=True)


def test_the_host_converges_the_recycle():
    ours = af.load(EXAMPLE).solve()
    flows = dict(zip(("H2", "N2", "Argon", "Methane"), (53.35 * p for p in (74.1, 24.7, 0.3, 0.9)), strict=True))
    makeup = bst.Stream("makeup", T=ours.streams["compressed"].T, P=150e5, phase="g", **flows)
    recycle = bst.Stream("recycle", P=150e5, phase="g")
    preheater = host.Heater("preheater", ins=[makeup, recycle], T=673.15, pressure_drop=1e5)
    converter = host.EquilibriumReactor("converter", ins=preheater - 0, T=713.15, approach=10.0, pressure_drop=4e5)
    cooler = host.Heater("cooler", ins=converter - 0, T=308.15, pressure_drop=2e5)
    separator = host.Separator("separator", ins=cooler - 0, T=253.15, pressure_drop=1e5)
    bleed = bst.Splitter("bleed", ins=separator - 0, split=0.03)
    circulator = host.Compressor("circulator", ins=bleed - 1, outs=recycle, P=150e5, efficiency=0.8)
    letdown = host.Separator("letdown", ins=separator - 1, P=20e5, duty=0.0)
    system = bst.main_flowsheet.create_system("loop")
    system.set_tolerance(mol=1e-7, rmol=1e-10, maxiter=3000, subsystems=True)
    system.simulate()

    assert letdown.outs[1].imol["Ammonia"] / 3.6 == approx(ours.streams["product"].flows["NH3"], rel=1e-5)
    assert separator.result.duty == approx(ours.units["separator"].duty, rel=1e-5)
    assert circulator.power_utility.rate == approx(ours.units["circulator"].power / 1000, rel=1e-5)
    assert cooler.outs[0].vapor_fraction == approx(ours.streams["cooled"].VF, rel=1e-5)


def test_boiling_ammonia_keeps_its_vapour_fraction_between_units():
    valve = host.Heater("valve", ins=bst.Stream("liquid", Ammonia=10, T=260, P=20e5), P=1e5, duty=0.0)
    drum = host.Separator("drum", ins=valve - 0, duty=0.0)
    valve.simulate()
    drum.simulate()
    assert drum.outs[0].F_mol == approx(0.68, abs=0.01)  # reference equation


def test_a_foreign_chemical_is_refused():
    heater = host.Heater("heater", ins=bst.Stream("wine", Water=9, Ethanol=1), T=300.0)
    with pytest.raises(af.InputError, match="Ethanol"):
        heater.simulate()
