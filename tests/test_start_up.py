import re
import shutil

import pytest
from pytest import approx

import ammflash as af
from ammflash.core.cache import source_fingerprint
from tests.loops import ROOT, python


def test_a_change_to_any_callee_moves_the_cache(tmp_path):
    copy = shutil.copytree(ROOT / "ammflash", tmp_path / "ammflash", ignore=shutil.ignore_patterns("__pycache__"))
    seen = {source_fingerprint(copy)}
    kernels = [
        path for path in copy.rglob("*.py") if re.search("^@(kernel|entry)|= bind", path.read_text("utf-8"), re.M)
    ]
    for path in kernels:
        with path.open("a", encoding="utf-8") as file:
            file.write("\n")
        seen.add(source_fingerprint(copy))
    assert len(seen) == len(kernels) + 1 > 10


def test_a_flash_loads_nothing_heavy():
    loaded = python("-c", "import sys, ammflash as af; af.flash({'NH3': 1}, 300, 1e5); print(*sys.modules)").split()
    assert not {"thermo", "chemicals", "pint", "matplotlib", "typer", "scipy.optimize"} & set(loaded)


def test_every_public_name_exists():
    for module in (af, af.operations, af.packages, af.papers, af.report, af.studies):
        assert all(hasattr(module, name) for name in module.__all__)


SMALL_KERNEL = """
import resource, signal, sys, numba.core.event, ammflash as af
if len(sys.argv) > 1:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
with numba.core.event.install_recorder("numba:compile") as compiled:
    print(af.package().Z(300, 1e7, {"N2": 1}), bool(compiled.buffer))
"""


def test_the_cache_heals_itself_and_a_full_disk_costs_only_time(tmp_path):
    pytest.importorskip("resource")

    def compiles(*arguments):
        Z, compiled = python("-c", SMALL_KERNEL, *arguments, AMMFLASH_CACHE_DIR=str(tmp_path)).split()
        assert float(Z) == approx(af.package().Z(300, 1e7, {"N2": 1}))
        return compiled == "True"

    assert compiles("with no room") and compiles()
    (index,), (code,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    index.write_bytes(b"")
    assert compiles()
    whole = code.read_bytes()
    code.write_bytes(whole[:2000] + bytes(500) + whole[2500:])
    assert compiles() and not compiles()
