"""Flowsheets and their results as commit d5dc528 saved them. Never rewrite these files.

With that release's parameters the answer is the same. With today's, which are fitted anew, it is close.
"""

import json

import numpy as np
import pytest
from pytest import approx

import ammflash as af
from tests.loops import RELEASED, assert_balanced

every_file = pytest.mark.parametrize("path", sorted(RELEASED.glob("*.yaml")), ids=lambda path: path.stem)


def saved_result(path):
    return json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))


def compare(saved, now, path):
    if isinstance(saved, dict):
        for key in saved.keys() - {"version", "balances", "profile", "warnings"}:
            compare(saved[key], now[key], f"{path}.{key}")
    elif isinstance(saved, float):
        floor = 0.1 if path.endswith(("duty", "power", "heat")) else 1e-4 if path.endswith(".H") else 1e-9
        assert now == approx(saved, rel=1e-6, abs=floor), path
    else:
        assert now == saved, path


@every_file
def test_with_todays_parameters_the_answer_is_close(path):
    saved, result = saved_result(path), af.load(path).solve()
    assert result.warnings == saved["warnings"]
    for name, stream in saved["streams"].items():
        assert result.streams[name].flow == approx(stream["flow"], rel=0.05), name
        assert not stream["flow"] or result.streams[name].T == approx(stream["T"], abs=3.0), name
    assert result.key_figures.get("production", 0) == approx(saved["key_figures"].get("production", 0), rel=1e-3)


@every_file
def test_with_the_same_parameters_the_answer_is_the_same(path, first_parameters):
    saved, result = saved_result(path), af.load(path).solve()
    compare(saved, result.to_dict(), "")
    assert_balanced(result)
    assert max(map(abs, result.balances.values())) < 2e-10
    for name, unit in saved["units"].items():
        profile = result.units[name].profile
        for column, values in unit.get("profile", {}).items():
            # At a saturated inlet, rounding decides whether an exchanger lists the dew point as a point of its own.
            now = (
                np.interp(unit["profile"]["heat"], profile["heat"], profile[column])
                if "heat" in profile
                else profile[column]
            )
            assert now == approx(values, rel=1e-4, abs=1e-9), (name, column)
