"""Every Python, YAML and `ammflash` example in the manual runs, in the order of its page."""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import pytest

import ammflash as af
from ammflash.flowsheet import units
from ammflash.operations import TYPES
from tests.loops import CONFIGS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def host_of(code):
    return next((name for name in ("biosteam", "openmdao", "idaes") if f"hosts.{name}" in code), None)


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem == "worked-studies")) for page in PAGES],
)
def test_examples_run(page, command):
    shutil.copytree(CONFIGS, "configs")
    names = {}
    for language, code in blocks(page):
        if language == "python" and not host_of(code):
            exec(code, names)
        elif language == "yaml":
            Path("loop.yaml").write_text(
                code if "feeds:" in code else Path("loop.yaml").read_text("utf-8") + code, "utf-8"
            )
            assert af.load("loop.yaml").solve().warnings == []
        elif language == "csv":
            Path("loads.csv").write_text(code, encoding="utf-8")
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            if line.startswith("ammflash "):
                words, _, target = line.partition(" > ")
                exit_code, out, err = command(*shlex.split(words, comments=True)[1:])
                assert exit_code == 0, f"{line}\n{err}"
                Path(target.split()[0] if target else "printed").write_text(out, encoding="utf-8")
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("host", ["biosteam", "openmdao"])
def test_host_example_runs(host, tmp_path, monkeypatch, capsys):
    pytest.importorskip(host)
    monkeypatch.chdir(tmp_path)
    (code,) = (code for _, code in blocks(ROOT / "docs" / "hosts.md") if host_of(code) == host)
    exec(code, {})
    assert capsys.readouterr().out


def test_the_reference_shows_every_unit_and_names_every_setting_and_detail():
    sections = (ROOT / "docs" / "units.md").read_text(encoding="utf-8").split("\n## ")
    for name, kind in TYPES.items():
        section = next(text for text in sections if f"`{name}`" in text.splitlines()[0])
        assert f"type: {name}," in section
        for key in {*units.declared(kind), *kind.details} - {"P", "pressure-drop", "design-flow", "design-density"}:
            assert f"`{key}`" in section, (name, key)


@pytest.mark.parametrize("name", ["", ".operations", ".packages", ".papers", ".studies", ".report", ".export"])
def test_every_public_name_has_an_example_or_points_to_one(name):
    module = importlib.import_module(f"ammflash{name}")
    for public in (getattr(module, each) for each in module.__all__ if each != "__version__"):
        is_error = isinstance(public, type) and issubclass(public, Exception)
        assert is_error or re.search(">>>|an example", public.__doc__), public
