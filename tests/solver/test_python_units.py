"""Units that are written outside the package."""

import dataclasses
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from pytest import approx

import ammflash as af
from ammflash import operations as ops
from ammflash.operations import Operation, Stream, UnitResult, register, setting
from tests.loops import RELEASED, SMALL, assert_balanced, small, solved

calls = []


@dataclass(frozen=True, kw_only=True)
class Tee(Operation):
    type = "tee"
    outlet_ports = ("side", "main")
    share: float = setting("Of the inlet.", "fraction", default=0.03)
    details: ClassVar = {"taken": "molar flow"}

    def solve(self, inlets):
        calls.append(self)
        (gas,) = inlets
        parts = [{name: share * flow for name, flow in gas.flows.items()} for share in (self.share, 1 - self.share)]
        outlets = [Stream(flows, P=gas.P, H=gas.H, package=gas.package) for flows in parts]
        return UnitResult(outlets, details={"taken": outlets[0].flow})


@dataclass(frozen=True, kw_only=True)
class ExactTee(Tee):
    def derivatives(self, inlets, result):
        return np.vstack([np.diag([share] * 6 + [1, 1]) for share in (self.share, 1 - self.share)])


@dataclass(frozen=True, kw_only=True)
class Pipe(Operation):
    type = "pipe"

    def solve(self, inlets):
        (gas,) = inlets
        return UnitResult([Stream(gas.flows, P=gas.P - 0.5 * gas.flow**2, H=gas.H, package=gas.package)])


TEE = small("splitter, in: gas, out: {purge: 3 %, return: rest}", "tee, in: gas, out: {side: purge, main: return}")


def test_it_gives_what_our_own_unit_does_and_its_jacobian_spares_calls():
    counts = []
    for kind in (Tee, ExactTee):
        register(kind)
        calls.clear()
        result = solved(TEE)
        counts.append(len(calls))
        assert result.key_figures == approx(solved(SMALL).key_figures, rel=1e-8)
        assert result.value("units.bleed.taken") == result.streams["purge"].flow
        assert_balanced(result)
    assert counts[1] <= counts[0] - 6


def test_it_works_in_a_plant_and_in_specs_and_sweeps():
    register(Tee)
    text = (RELEASED / "plant_rating.yaml").read_text(encoding="utf-8")
    ours = af.loads(text).solve().key_figures
    text = text.replace(
        "splitter, in: warm-gas, out: {purge: 2.5 %, recycle: rest}",
        "tee, in: warm-gas, out: {side: purge, main: recycle}",
    )
    (*_, row) = af.sweep(af.loads(text), {"units.SP-2.share": "3, 2.5 %"})
    assert list(row.outputs.values()) == approx(list(ours.values()), rel=1e-6)
    spec = "specs:\n  s: {vary: units.SP-2.share, between: [1 %, 6 %], until: key_figures.inert_level, equals: "
    assert solved(f"{text}{spec}{ours['inert_level']!r}}}").specs["s"].setting == approx(0.025, rel=1e-6)


def test_a_pressure_drop_may_follow_the_flow():
    register(Pipe)
    result = solved(
        small("in: return", "in: piped", "in: effluent", "in: cool")
        + "  a: {type: pipe, in: effluent, out: cool}\n  b: {type: pipe, in: return, out: piped}\n"
    )
    streams = result.streams
    assert streams["piped"].P == approx(145e5 - 0.5 * streams["effluent"].flow ** 2 - 0.5 * streams["return"].flow ** 2)
    assert_balanced(result)


def test_a_subclass_of_ours_can_solve_in_python():
    @register
    @dataclass(frozen=True, kw_only=True)
    class Fouled(ops.Heater):
        type = "fouled"
        short: float = setting("How far it falls short.", "temperature difference", default=10.0)

        def solve(self, inlets):
            return ops.Heater.solve(dataclasses.replace(self, T=self.T - self.short), inlets)

    assert solved(small("type: heater", "type: fouled")).streams["hot"].T == approx(663.15)


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        (lambda result: UnitResult([result.outlets[0]] * 2), af.InputError, "breaks the H balance"),
        (lambda result: UnitResult(result.outlets, duty=5e3), af.InputError, "breaks the energy balance"),
        (lambda result: UnitResult(result.outlets, power=float("nan")), af.InputError, "not a finite number"),
        (lambda result: UnitResult(result.outlets, details={"x": 1.0}), af.InputError, "must declare x"),
        (lambda result: UnitResult(result.outlets[:1]), af.InputError, "2 outlets"),
        (lambda result: UnitResult([1, 2]), af.InputError, "must be a Stream"),
        (lambda result: UnitResult(result.outlets, fault="it is blocked"), af.NoSolutionError, "it is blocked"),
        (lambda result: 1 / 0, af.AmmflashError, "raised ZeroDivisionError"),
    ],
)
@pytest.mark.parametrize("text", [TEE, TEE.replace("[makeup, recycle]", "makeup")], ids=["in a recycle", "alone"])
def test_its_mistakes_are_named(change, error, cause, text):
    @register
    class Wrong(Tee):
        def solve(self, inlets):
            return change(super().solve(inlets))

    with pytest.raises(error, match=f"unit 'bleed'.*{cause}"):
        solved(text)


def test_an_interrupt_inside_it_is_not_swallowed():
    @register
    class Slow(Tee):
        def solve(self, inlets):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solved(TEE)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        (dict, "subclass of Operation"),
        (type("Nameless", (Operation,), {}), "needs a type"),
        (type("Usurper", (Operation,), {"type": "heater"}), "ammflash's own"),
        (type("Plain", (Operation,), {"type": "plain", "area": setting("Its area.", "number")}), "@dataclass"),
    ],
)
def test_what_cannot_be_registered(kind, cause):
    with pytest.raises(af.InputError, match=cause):
        register(kind)


def test_the_command_finds_a_unit_of_an_installed_package(tmp_path):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info" / "METADATA").write_text("Name: mine\nVersion: 1\n", encoding="utf-8")
    points = "[ammflash.units]\ntee = tests.solver.test_python_units:Tee\nbroken = nowhere:Nothing\n"
    (tmp_path / "mine-1.dist-info" / "entry_points.txt").write_text(points, encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2])])}

    def run(text, *arguments):
        (tmp_path / "loop.yaml").write_text(text, encoding="utf-8")
        command = [sys.executable, "-m", "ammflash", *arguments, tmp_path / "loop.yaml"]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    assert run(TEE, "sweep", "--vary", "units.bleed.share=2..5 %:6", "--jobs", "2").stdout.count(",ok,") == 6
    refused = run(TEE.replace("type: tee", "type: broken"), "check")
    assert (refused.returncode, "cannot be loaded from nowhere:Nothing" in refused.stderr) == (2, True)


def test_a_program_keeps_its_own_type_when_a_later_release_has_one_of_that_name():
    @register
    @dataclass(frozen=True, kw_only=True)
    class Own(Operation):
        type = "cooler"

        def solve(self, inlets):
            return UnitResult(list(inlets), warnings=["mine"])

    text = "feeds: {f: {T: 300 K, P: 1 bar, flows: {N2: 1 mol/s}}}\nunits: {u: {type: cooler, in: f, out: g}}"
    assert af.loads(text).solve().warnings == ["unit 'u': mine"]
