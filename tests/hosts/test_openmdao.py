"""The example loop inside the real OpenMDAO, against our own solver."""

import numpy as np
import pytest
from pytest import approx

import ammflash as af
from tests.loops import EXAMPLE

om = pytest.importorskip("openmdao.api")
from ammflash.hosts import openmdao as host  # noqa: E402


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def example_loop():
    problem = om.Problem(reports=False)
    loop = problem.model.add_subsystem("loop", om.Group(), promotes=["*"])
    for name, component in {
        "mix": host.Mixer(P=150e5),
        "preheater": host.Heater(T=673.15, pressure_drop=1e5),
        "converter": host.EquilibriumReactor(T=713.15, approach=10.0, kp="fuchs", pressure_drop=4e5),
        "cooler": host.Heater(T=308.15, pressure_drop=2e5),
        "separator": host.Separator(T=253.15, pressure_drop=1e5),
        "bleed": host.Purge(fraction=0.03),
        "circulator": host.Compressor(P=150e5, efficiency=0.8),
        "letdown": host.Separator(P=20e5, duty=0.0),
    }.items():
        loop.add_subsystem(name, component)
    for source, target in [
        ("mix.outlet", "preheater.inlet"),
        ("preheater.outlet", "converter.inlet"),
        ("converter.outlet", "cooler.inlet"),
        ("cooler.outlet", "separator.inlet"),
        ("separator.vapor", "bleed.inlet"),
        ("bleed.rest", "circulator.inlet"),
        ("circulator.outlet", "mix.second"),
        ("separator.liquid", "letdown.inlet"),
    ]:
        host.connect(loop, source, target)
    loop.nonlinear_solver = om.NonlinearBlockGS(
        maxiter=3000, atol=1e-5, rtol=1e-30, iprint=-1, err_on_non_converge=True
    )
    loop.linear_solver = om.DirectSolver()
    return problem


def start(problem):
    problem.setup()
    makeup = af.load(EXAMPLE).solve().streams["compressed"]
    for name, value in {"flows": list(makeup.flows.values()), "T": makeup.T, "P": 151e5}.items():
        problem[f"mix.first_{name}"] = value


@pytest.mark.filterwarnings("ignore:(?s).*has zero derivatives")
def test_the_host_converges_the_recycle_and_the_derivatives_check():
    problem = example_loop()
    start(problem)
    problem.run_model()
    ours = af.load(EXAMPLE).solve()
    assert problem["letdown.liquid_flows"][2] == approx(ours.streams["product"].flows["NH3"], rel=1e-5)
    assert problem["separator.heat"][0] == approx(ours.units["separator"].duty, rel=1e-5)

    for component, pairs in problem.check_partials(out_stream=None).items():
        for (output, name), found in pairs.items():
            # An error counts by what it does to the output when the input changes by its own size.
            size_in = np.abs(problem[f"{component}.{name}"]).sum() or 1e6
            size_out = np.abs(problem[f"{component}.{output}"]).sum() or 1.0
            error = np.abs(found["J_fwd"] - np.array(found["J_fd"])).max()
            assert error <= 1e-3 * np.abs(found["J_fwd"]).max() + 1e-5 * size_out / size_in, (component, output, name)

    total = problem.compute_totals("letdown.liquid_flows", "bleed.fraction")["letdown.liquid_flows", "bleed.fraction"]
    low, high = (af.load(EXAMPLE).with_settings({"units.bleed.out.purge": p}).solve() for p in (0.0299, 0.0301))
    slope = (high.streams["product"].flows["NH3"] - low.streams["product"].flows["NH3"]) / 0.0002
    assert total[2, 0] == approx(slope, rel=1e-4)


def test_a_gradient_optimisation_finds_our_own_optimum():
    problem = example_loop()
    model = problem.model
    model.add_subsystem(
        "profit", om.ExecComp("loss = heat / 3e5 - flows[2]", flows={"shape": 6, "units": "mol/s"}, heat={"units": "W"})
    )
    model.connect("letdown.liquid_flows", "profit.flows")
    model.connect("preheater.heat", "profit.heat")
    model.add_design_var("bleed.fraction", lower=0.015, upper=0.15, ref=0.05)
    model.add_objective("profit.loss", ref=20)
    problem.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-8, disp=False)
    start(problem)
    assert problem.run_driver().success
    objective = {"units.preheater.duty": 1 / 3e5, "streams.product.flows.NH3": -1}
    ours = af.optimize(af.load(EXAMPLE), {"units.bleed.out.purge": (0.015, 0.15)}, minimize=objective)
    assert not ours.at_bounds
    assert problem["bleed.fraction"][0] == approx(ours.settings["units.bleed.out.purge"], rel=0.01)


def test_a_bad_trial_value_is_an_analysis_error():
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("heater", host.Heater(T=300.0))
    problem.setup()
    problem["heater.T"] = -5.0
    with pytest.raises(om.AnalysisError, match="T must be"):
        problem.run_model()
