"""Machine code is run only if it matches the source and the processor, and a faulty file costs only time."""

import json
import re
import shutil
from pathlib import Path

import pytest
from pytest import approx

import ammflash as af
from ammflash.core.native import cache, code_targets
from ammflash.core.native.code_targets import CodeTarget, best_target
from ammflash.core.native.fingerprint import source_fingerprint
from tests.loops import EXAMPLE, python

PACKAGE = Path(af.__file__).parent
NEW_CPU = CodeTarget("linux", "x86_64", "x86-64-v3")
OLD_CPU = CodeTarget("linux", "x86_64", "x86-64")

# It prints a compressibility factor, and whether anything was compiled for that.
SMALL_JOB = """
import json, sys, ammflash as af
Z = af.package().Z(300, 1e7, {"N2": 1})
print(json.dumps([Z, "numba" in sys.modules]))
"""
WITHOUT_THE_WHEELS_CODE = "from ammflash.core.native import cache; cache.PRECOMPILED /= 'none'\n"
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
"""


@pytest.fixture
def copy(tmp_path):
    """A copy of the package, without any code that came with a wheel."""
    return shutil.copytree(PACKAGE, tmp_path / "ammflash", ignore=shutil.ignore_patterns("precompiled"))


def compiles(folder, preparation="", **environment):
    code = WITHOUT_THE_WHEELS_CODE + preparation + SMALL_JOB
    Z, has_compiled = json.loads(python("-c", code, AMMFLASH_CACHE_DIR=str(folder), **environment))
    assert Z == approx(af.package().Z(300, 1e7, {"N2": 1}), rel=1e-13)
    return has_compiled


@pytest.fixture(scope="module")
def filled_cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    assert compiles(folder)
    return folder


def test_a_change_to_any_kernel_changes_the_fingerprint(copy):
    seen = {source_fingerprint(copy)}
    assert seen == {source_fingerprint(PACKAGE)}
    declares_kernel = re.compile("^@(kernel|entry)|= bind", re.M)
    kernels = [path for path in copy.rglob("*.py") if declares_kernel.search(path.read_text("utf-8"))]
    kernels.remove(copy / "export" / "c_kernels.py")  # Its code is never kept.
    for path in kernels:
        with path.open("a", encoding="utf-8") as file:
            file.write("\n")
        seen.add(source_fingerprint(copy))
    assert len(seen) == len(kernels) + 1 > 10


def test_stray_files_do_not_change_the_fingerprint(copy):
    (copy / "vle" / ".ipynb_checkpoints").mkdir()
    for name in ("._split.py", "split (copy).py", ".ipynb_checkpoints/split.py", "split.py~"):
        (copy / "vle" / name).write_text("x")
    assert source_fingerprint(copy) == source_fingerprint(PACKAGE)


def test_a_file_is_read_only_under_its_own_name_target_and_source(tmp_path, monkeypatch):
    cache.write_object(tmp_path, "mixer", NEW_CPU, b"code")
    assert cache.read_object(tmp_path, "mixer", NEW_CPU) == b"code"

    shutil.copytree(tmp_path / NEW_CPU.name, tmp_path / OLD_CPU.name)
    assert cache.read_object(tmp_path, "mixer", OLD_CPU) is None
    shutil.copy(tmp_path / NEW_CPU.name / "mixer.o", tmp_path / NEW_CPU.name / "heater.o")
    assert cache.read_object(tmp_path, "heater", NEW_CPU) is None
    monkeypatch.setattr(cache.RUNNING_SOURCE, "fingerprint", lambda: "edited")
    assert cache.read_object(tmp_path, "mixer", NEW_CPU) is None


@pytest.mark.parametrize("damage", [lambda _: b"", lambda whole: whole[:-1], lambda whole: b"C" + whole[1:]])
def test_a_damaged_file_is_not_read(tmp_path, damage):
    cache.write_object(tmp_path, "mixer", NEW_CPU, b"code")
    (path,) = tmp_path.rglob("*.o")
    path.write_bytes(damage(path.read_bytes()))
    assert cache.read_object(tmp_path, "mixer", NEW_CPU) is None


def test_a_processor_that_lacks_any_feature_of_a_level_gets_the_level_below():
    features = code_targets._X86_LEVELS["x86-64-v3"]
    assert best_target("linux", "x86_64", features | {"avx512f"}) == NEW_CPU
    assert {best_target("linux", "x86_64", features - {feature}) for feature in features} == {OLD_CPU}
    assert best_target("linux", "riscv64", ()).cpu == "generic"


def test_a_second_process_needs_no_numba(filled_cache):
    assert not compiles(filled_cache)


def test_numbas_settings_do_not_change_the_code_that_is_kept(filled_cache, tmp_path):
    settings = {"NUMBA_OPT": "0", "NUMBA_BOUNDSCHECK": "1", "NUMBA_DEBUGINFO": "1", "NUMBA_CPU_NAME": "generic"}
    assert compiles(tmp_path, **settings)
    (usual,), (found,) = filled_cache.rglob("*.o"), tmp_path.rglob("*.o")
    assert found.read_bytes() == usual.read_bytes()


@pytest.mark.slow
def test_the_cache_heals_itself_and_a_full_disk_costs_only_time(tmp_path):
    pytest.importorskip("resource")
    assert compiles(tmp_path, FULL_DISK) and compiles(tmp_path)
    (path,) = tmp_path.rglob("*.o")
    whole = path.read_bytes()
    path.write_bytes(whole[:2000] + b"\xff" * 500 + whole[2500:])
    assert compiles(tmp_path) and not compiles(tmp_path)


@pytest.mark.slow
def test_a_numba_whose_private_parts_have_changed_still_compiles(tmp_path):
    changed = """
from ammflash.core.native import frontend, quick_pipeline
quick_pipeline.QuickCompiler.define_pipelines = None
assert "pipeline_class" not in frontend._options()
"""
    assert compiles(tmp_path, changed)


def test_the_quick_pipeline_works_with_this_numba():
    from ammflash.core.native import frontend

    with frontend._numba_at_work():
        assert "pipeline_class" in frontend._options()


@pytest.mark.slow
def test_an_edited_kernel_is_compiled_though_a_wheel_brought_its_old_code(copy, filled_cache, tmp_path):
    (kept,) = filled_cache.iterdir()
    shutil.copytree(kept, copy / "precompiled")

    def run():
        code = f"import sys; sys.path.insert(0, {str(tmp_path)!r})" + SMALL_JOB
        return json.loads(python("-c", code, AMMFLASH_CACHE_DIR=str(tmp_path / "cache")))

    Z, has_compiled = run()
    assert not has_compiled
    source = copy / "packages" / "phase.py"
    last_line = "        phase.H, phase.S = add_ideal_gas("
    source.write_text(source.read_text("utf-8").replace(last_line, f"        phase.V *= 2\n{last_line}"), "utf-8")
    assert run() == [approx(2 * Z), True]


def test_source_that_changes_between_two_imports_is_an_error(copy, tmp_path):
    code = f"""
import sys; sys.path.insert(0, {str(tmp_path)!r})
import ammflash as af
af.package()
open({str(copy / "operations" / "mixer.py")!r}, "a").write("# changed")
try:
    af.load({str(EXAMPLE)!r}).solve()
except af.AmmflashError as error:
    print(error)
"""
    assert "restart Python" in python("-c", code)


@pytest.mark.slow
def test_a_child_that_is_forked_while_a_thread_compiles_can_go_on(tmp_path):
    pytest.importorskip("resource")
    code = """
import os, signal, threading, time, ammflash as af
from ammflash.core.native.functions import COMPILING
package = af.package()
threading.Thread(target=package.Z, args=(300, 1e7, {"N2": 1})).start()
while not COMPILING.is_running:
    time.sleep(0.01)
if os.fork() == 0:
    signal.alarm(60)
    print(package.Z(300, 1e7, {"N2": 1}), flush=True)
    os._exit(0)
os.wait()
"""
    printed = python("-c", WITHOUT_THE_WHEELS_CODE + code, AMMFLASH_CACHE_DIR=str(tmp_path))
    assert float(printed) == approx(af.package().Z(300, 1e7, {"N2": 1}))
