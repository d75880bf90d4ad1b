"""A short job imports only what it needs."""

import re
from pathlib import Path

import pytest

import ammflash as af
from ammflash.export.precompiled import all_functions
from tests.loops import CONFIGS, EXAMPLE, python, small

HEAVY = {"chemicals", "jinja2", "matplotlib", "numba", "openpyxl", "pandas", "pint", "rich", "scipy", "thermo"}
COMMAND = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from ammflash.cli import main; main()"


def modules_after(*arguments):
    return set(python("-c", COMMAND, *arguments).splitlines()[-1].split())


def test_a_flash_loads_nothing_heavy():
    af.flash({"NH3": 1}, 300, 1e5)  # Any compiling happens here.
    loaded = python("-c", "import sys, ammflash as af; af.flash({'NH3': 1}, 300, 1e5); print(*sys.modules)").split()
    assert not (HEAVY | {"click", "yaml"}) & set(loaded)


@pytest.mark.parametrize("file", [EXAMPLE, CONFIGS / "electrolytic_loop.yaml"])
def test_a_run_loads_nothing_heavy(file):
    af.load(file).solve()
    assert not HEAVY & modules_after("run", file)


@pytest.mark.parametrize("arguments", [["--help"], ["example", "green_loop"], ["schema"]])
def test_a_command_that_solves_nothing_loads_no_kernel(arguments):
    assert not (HEAVY | {"llvmlite"}) & modules_after(*arguments)


def test_checking_a_flowsheet_loads_no_kernel(tmp_path):
    code = """
import sys
from ammflash.cli import app
for file in sys.argv[1:]:
    app(["check", file], standalone_mode=False)
print(*sys.modules)
"""
    boiling = tmp_path / "boiling.yaml"
    boiling.write_text(
        small("feeds:\n", "feeds:\n  wet: {mole-fractions: {NH3: 1}, flow: 1 m3/h, P: 5 bar, VF: 0.5}\n")
        + "  drum: {type: mixer, in: wet, out: same}\n"
    )
    files = [boiling, *CONFIGS.glob("*.yaml")]
    printed = python("-c", code, *files)
    assert printed.count("is valid") == len(files)
    assert not {"llvmlite", "numba"} & set(printed.split())


def test_every_module_with_an_entry_or_a_routine_is_compiled_ahead():
    package = Path(af.__file__).parent
    declares = re.compile(r"^@entry|^(\w+ = )?(bind|Routine|unit_routine)\(", re.M)
    expected = {path.stem for path in package.rglob("*.py") if declares.search(path.read_text("utf-8"))}
    code = "import sys; from ammflash.export.precompiled import *; print(*all_functions(), '|', *sys.modules)"
    names, modules = (text.split() for text in python("-c", code).split("|"))
    assert expected <= {module.rpartition(".")[2] for module in modules if module.startswith("ammflash.")}
    assert set(names) == set(all_functions())


def test_every_public_name_exists():
    for module in (af, af.export, af.operations, af.packages, af.papers, af.report, af.studies):
        assert all(hasattr(module, name) for name in module.__all__)
