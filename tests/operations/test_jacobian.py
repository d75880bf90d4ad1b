"""Implicit derivatives against differences of the whole operation."""

import dataclasses

import numpy as np
import pytest

from ammflash import operations as ops
from ammflash.operations import Stream
from tests.loops import LOOP_GAS

FEED = {"H2": 60, "N2": 20, "NH3": 3, "Ar": 4, "CH4": 9}


def outputs(operation, inlet, name, step):
    state = {**inlet.flows, "T": inlet.T, "P": inlet.P}
    if name.startswith("inlet."):
        state[name[6:]] += step
    else:
        operation = dataclasses.replace(operation, **{name: getattr(operation, name) + step})
    T, P = state.pop("T"), state.pop("P")
    result = operation(Stream(state, T, P, package=inlet.package))
    return np.array(
        [*(n for s in result.outlets for n in s.flows.values()), result.duty, result.outlet.T, result.outlet.P]
    )


@pytest.mark.parametrize(
    ("operation", "inlet"),
    [
        (ops.Flash(T=253.15, pressure_drop=1e5), Stream(LOOP_GAS, 290.0, 150e5)),
        (ops.Flash(T=253.15), Stream(LOOP_GAS, 600.0, 150e5, package="redlich-kwong")),
        (ops.Flash(duty=1e4, P=20e5), Stream({"NH3": 50, "H2O": 30, "H2": 3}, 330.0, 100e5)),
        (ops.Flash(VF=0.4), Stream({"NH3": 50, "H2O": 50}, 300.0, 10e5)),
        (ops.Flash(T=500.0), Stream(LOOP_GAS, 600.0, 150e5)),
        (ops.Heater(duty=-1e5), Stream(LOOP_GAS, 320.0, 150e5)),
        (ops.EquilibriumReactor(T=720.0, pressure_drop=2e5), Stream(FEED, 650.0, 200e5)),
        (ops.EquilibriumReactor(duty=0.0, approach=10.0, kp="package"), Stream(FEED, 650.0, 200e5)),
        (ops.EquilibriumReactor(T=800.0, approach=10.0, P=10e5), Stream({"NH3": 100}, 700.0, 12e5)),
    ],
)
def test_against_finite_differences(operation, inlet):
    jacobian = operation.jacobian(inlet)
    flows = len(jacobian.outputs) - 3
    sizes = np.array([*[inlet.flow] * flows, 1e4 * inlet.flow, inlet.T, inlet.P])
    for name, column in zip(jacobian.inputs, jacobian.matrix.T, strict=True):
        size = {"T": 300, "P": 1e7, "pressure_drop": 1e7, "duty": 1e6, "VF": 1}.get(
            name.removeprefix("inlet."), inlet.flow
        )
        step = size * (1e-9 if name == "inlet.H2O" and not inlet.flows["H2O"] else 1e-6)
        at = [outputs(operation, inlet, name, n * step) for n in range(3)]
        expected = (4 * at[1] - 3 * at[0] - at[2]) / (2 * step)
        assert (
            np.abs(column - expected)
            <= 2e-3 * np.abs(expected) * (step < 1e-8 * size) + 1e-4 * (sizes / size + np.abs(expected))
        ).all(), name


def test_an_empty_inlet_has_each_components_own_split():
    jacobian = ops.Flash(T=250.0).jacobian(Stream({}, 300.0, 100e5))
    assert (jacobian["liquid.NH3", "inlet.NH3"], jacobian["vapor.H2", "inlet.H2"]) == (1, 1)
    assert jacobian["duty", "inlet.H2"] < 0
