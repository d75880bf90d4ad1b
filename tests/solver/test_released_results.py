"""Flowsheets and their results as commit d5dc528 saved them. Never rewrite these files."""

import json

import numpy as np
import pytest
from pytest import approx

import ammflash as af
from tests.loops import RELEASED, assert_balanced


def compare(saved, now, path):
    if isinstance(saved, dict):
        for key in saved.keys() - {"version", "balances", "profile"}:
            compare(saved[key], now[key], f"{path}.{key}")
    elif isinstance(saved, float):
        floor = 0.1 if path.endswith(("duty", "power", "heat")) else 1e-4 if path.endswith(".H") else 1e-9
        assert now == approx(saved, rel=1e-6, abs=floor), path
    else:
        assert now == saved, path


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_answer_is_the_same(path):
    saved = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    result = af.load(path).solve()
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
