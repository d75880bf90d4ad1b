"""Flowsheets that several tests use."""

from pathlib import Path

import ammflash as af

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"
EXAMPLE = CONFIGS / "haber_bosch_loop.yaml"
RELEASED = ROOT / "tests" / "fixtures" / "d5dc528"
SMALL_FILE = ROOT / "tests" / "fixtures" / "format_1.yaml"
SMALL = SMALL_FILE.read_text(encoding="utf-8")
LOOP_GAS = {"H2": 54, "N2": 18, "NH3": 16, "Ar": 4, "CH4": 8}
PACKAGES = ["loop", "redlich-kwong", "virial", "ideal"]


def small(*edits):
    """The small loop's text, with pairs of old and new text replaced."""
    text = SMALL
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new)
    return text


def solved(text):
    return af.loads(text).solve()


def assert_balanced(result):
    """From the streams themselves, not from `result.balances`."""
    model = result.model
    used = {name for unit in model.units.values() for name in unit.inlets}
    feeds, exits = model.feeds.values(), [stream for name, stream in result.streams.items() if name not in used]
    for atoms in ({"H2": 2, "NH3": 3, "H2O": 2, "CH4": 4}, {"N2": 2, "NH3": 1}, {"Ar": 1}, {"CH4": 1}, {"H2O": 1}):
        fed, left = (
            sum(n * s.flows.get(name, 0) for s in group for name, n in atoms.items()) for group in (feeds, exits)
        )
        assert abs(left - fed) <= 1e-9 * fed
    terms = [s.flow * s.H for s in exits] + [-s.flow * s.H for s in feeds]
    terms += [-unit.duty - unit.power for unit in result.units.values()]
    assert abs(sum(terms)) <= 1e-7 * max(map(abs, terms))
