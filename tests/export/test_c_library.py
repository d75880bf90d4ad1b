"""The oracle is the kernels as Python calls them. AMMFLASH_TARGETS="linux windows" also runs the DLL under wine."""

import ctypes
import os
import shutil
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ammflash as af
from ammflash.components import COMPONENTS
from ammflash.export import c_library, write_c_library
from ammflash.reaction.kp import METHODS
from ammflash.vle.flash_results import AT
from benchmarks import c_driver
from benchmarks.c_driver import EQUILIBRIUM, FLASH, PHASE
from benchmarks.robustness import random_states

TARGETS = os.environ.get("AMMFLASH_TARGETS", "linux").split()
PAIRS = [("T", "P"), ("P", "H"), ("P", "S"), ("T", "VF"), ("P", "VF")]
GAS = [63, 21, 3, 0, 4, 9]
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("c") / "my library"
    write_c_library(path, target=TARGETS)
    return path


@pytest.fixture(scope="module", params=TARGETS)
def driver(request, folder):
    return c_driver.build(folder, request.param)


@pytest.fixture(scope="module")
def library(folder):
    loaded, number, address = ctypes.CDLL(str(folder / "libammflash.so")), ctypes.c_double, ctypes.c_void_p
    loaded.ammflash_flash.argtypes = loaded.ammflash_phase.argtypes = [ctypes.c_int, number, number, address, address]
    loaded.ammflash_equilibrium.argtypes = [ctypes.c_int, number, number, address, ctypes.c_int, number, address]
    loaded.ammflash_warning_text.argtypes = [ctypes.c_int64, address, ctypes.c_size_t]
    loaded.ammflash_status_text.restype = loaded.ammflash_version.restype = ctypes.c_char_p
    return loaded


def warning_lines(library, bits):
    text = ctypes.create_string_buffer(1000)
    assert library.ammflash_warning_text(int(bits), text, 1000) == len(text.value)
    return text.value.decode().splitlines()


@slow
@pytest.mark.parametrize("pair", range(5), ids=["".join(pair) for pair in PAIRS])
def test_20000_flashes_equal_pythons(driver, pair):
    z, T, P = random_states(20_000, seed=pair)
    state = af.flash_many(z, T, P)
    known = {"T": T, "P": P, "H": state.H, "S": state.S, "VF": np.resize([0, 1, 0.3, 0.9], len(T))}
    first, second = (known[name] for name in PAIRS[pair])
    expected = af.flash_many(z, **{name: known[name] for name in PAIRS[pair]})
    _, found = c_driver.run(driver, FLASH, z, option=pair, first=first, second=second)
    assert (found["status"] == expected.rows[:, AT["status"]]).all()
    assert expected.ok.sum() > 5000
    assert (found["warnings"] == expected.rows[:, AT["warnings"]]).all()
    for name, scale in {"T": 0, "P": 0, "VF": 1, "H": 1e4, "S": 100, "V": 0}.items():
        np.testing.assert_allclose(found[name], getattr(expected, name), rtol=1e-8, atol=1e-8 * scale)
    for name, bit in (("y", 1), ("x", 2)):
        fractions = getattr(expected, name)[expected.ok]
        assert ((found["phases"][expected.ok] & bit == 0) == np.isnan(fractions[:, 0])).all()
        np.testing.assert_allclose(found[name][expected.ok], np.nan_to_num(fractions), atol=1e-8)


@slow
@pytest.mark.parametrize(("code", "phase"), [(1, "V"), (2, "L")])
def test_phase_properties_equal_pythons(driver, code, phase):
    loop, (z, T, P) = af.package(), random_states(200, seed=7)
    for found, *state in zip(
        c_driver.run(driver, PHASE, 5 * z, option=code, first=T, second=P)[1], T, P, z, strict=True
    ):
        for name in ("H", "S", "V", "Cp"):
            assert found[name] == pytest.approx(getattr(loop, name)(*state, phase), rel=1e-6 if name == "Cp" else 1e-9)
        assert found["Z"] == pytest.approx(found["V"] * state[1] / state[0] / 8.314462618)


@slow
def test_the_phases_of_a_flash_have_equal_fugacities(driver):
    state = af.flash([54, 18, 16, 0.1, 4, 8], 253.15, 150e5)
    z = np.array([list(state.y.values()), list(state.x.values())])
    _, found = c_driver.run(driver, PHASE, z, option=[1, 2], first=state.T, second=state.P)
    assert np.exp(found["ln_phi"][0]) == pytest.approx(af.package().phis(state.T, state.P, z[0]))
    np.testing.assert_allclose(*(np.log(z) + found["ln_phi"]), atol=1e-8)


@slow
@pytest.mark.parametrize("kp", range(len(METHODS)), ids=METHODS)
def test_equilibria_and_their_warnings_equal_pythons(driver, library, kp):
    rng = np.random.default_rng(kp)
    z, T, P = rng.random((300, 6)) * [3, 1, 1, 0.01, 0.2, 0.2], rng.uniform(300, 1400, 300), rng.uniform(1e5, 12e7, 300)
    H = af.flash_many(z, T, P).H
    for pair, first, second, given in ((0, T, P, {"T": T}), (1, P, H, {"H": H})):
        expected = af.equilibrate_many(z, P=P, kp=METHODS[kp], approach=5.0, **given)
        _, found = c_driver.run(driver, EQUILIBRIUM, z, option=pair, first=first, second=second, kp=kp, approach=5.0)
        assert ((found["status"] == 0) == expected.ok).all()
        for name in ("T", "extent", "moles", "y"):
            np.testing.assert_allclose(found[name], getattr(expected, name), rtol=1e-9, atol=1e-10)
        assert [warning_lines(library, bits) for bits in found["warnings"]] == list(map(expected.warnings, range(300)))
    np.testing.assert_allclose((found["H"] * found["moles"])[expected.ok], H[expected.ok], atol=1e-4)


@slow
def test_flash_warnings_read_as_pythons(driver, library):
    z, T, P = random_states(3000, seed=8)
    T, P = T * np.resize([0.8, 1.3, 1.9], len(T)), 1.5 * P
    expected, (_, found) = af.flash_many(z, T, P), c_driver.run(driver, FLASH, z, plain=True, first=T, second=P)
    assert len(set(found["warnings"])) > 100
    assert [warning_lines(library, bits) for bits in found["warnings"]] == list(map(expected.warnings, range(len(T))))


@slow
@pytest.mark.parametrize("job", [FLASH, PHASE, EQUILIBRIUM])
def test_bad_arguments_give_a_status_and_no_numbers(driver, job):
    good = {"option": int(job == PHASE), "first": 700.0, "second": 1e7}
    faults = [{"option": 9}, {"option": -1}, *({"first": T} for T in (np.nan, np.inf, -5, 2001)), {"second": 0}]
    faults += [{"kp": 6}, {"kp": -1}, {"approach": -1}, {"approach": np.nan}, {"option": 3}] * (job == EQUILIBRIUM)
    for fault in faults:
        _, found = c_driver.run(driver, job, np.array([GAS]), **good | fault)
        assert found["status"] == 1 and np.isnan(found["H"]), fault
    z = np.array([GAS, [0] * 6, [1, -1e-9, 0, 0, 0, 0], [np.nan, *GAS[1:]], [np.inf, *GAS[1:]]])
    assert c_driver.run(driver, job, z, **good)[1]["status"].tolist() == [0, 1, 1, 1, 1]


@slow
def test_null_pointers_and_short_buffers(library):
    z, result = np.array(GAS, float), np.zeros(20)
    for feed, out in ((None, result.ctypes), (z.ctypes, None)):
        assert library.ammflash_flash(0, 300, 1e5, feed, out) == library.ammflash_phase(1, 300, 1e5, feed, out) == 1
        assert library.ammflash_equilibrium(0, 700, 1e7, feed, 0, 0, out) == 1
    text = ctypes.create_string_buffer(b"x" * 20)
    assert library.ammflash_warning_text(1, text, 10) == library.ammflash_warning_text(1, None, 10) > 20
    assert text.raw == b"below the\0" + b"x" * 10 + b"\0"
    assert library.ammflash_warning_text(-1, None, 0) < 1500
    assert [library.ammflash_status_text(n) for n in (0, 3, 4)] == [b"solved", b"no such state", b"unknown status"]
    assert library.ammflash_version().decode() == f"{af.__version__} loop"


@slow
def test_threads_get_what_one_thread_gets(library):
    z, T, P = random_states(4000, seed=9)

    def flash_all(_):
        results = np.zeros((len(T), 20))
        for n in range(len(T)):
            library.ammflash_flash(3, T[n], 0.5, z[n].ctypes, results[n].ctypes)
            library.ammflash_flash(1, P[n], results[n, 3], z[n].ctypes, results[n].ctypes)
        return results.tobytes()

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(flash_all, range(6))) == {flash_all(None)}


def example_lines():
    bed = af.equilibrate(GAS, P=150e5, H=af.flash(GAS, 673.15, 150e5).H)
    separator = af.flash(bed.y, 253.15, 150e5)
    letdown = af.flash(separator.x, P=20e5, H=af.package().H(253.15, 150e5, separator.x, "L"))
    return (
        f"{bed.T:.2f} K, {100 * bed.y['NH3']:.3f} %",
        f"VF {separator.VF:.5f}",
        f"{letdown.T:.2f} K, VF {letdown.VF:.5f}",
    )


@slow
@pytest.mark.parametrize("system", TARGETS)
def test_the_c_example_prints_pythons_numbers(folder, system):
    printed = subprocess.check_output(c_driver.build(folder, system, folder / "example.c"), text=True)
    assert all(line in printed for line in example_lines())


@slow
def test_the_fortran_example_prints_pythons_numbers(folder):
    if not shutil.which("gfortran"):
        pytest.skip("needs gfortran")
    command = "gfortran -std=f2008 -ffpe-trap=invalid,zero,overflow ammflash.f90 example.f90 -L. -lammflash -o fortran"
    subprocess.run([*command.split(), "-Wl,-rpath,$ORIGIN"], cwd=folder, check=True)
    printed = subprocess.check_output([folder / "fortran"], text=True)
    assert all(line in printed for line in example_lines())


@slow
def test_the_library_needs_only_libc_and_shows_only_its_header(folder):
    needed = subprocess.check_output(["ldd", folder / "libammflash.so"], text=True)
    assert "libm.so" in needed and "python" not in needed
    shown = subprocess.check_output(["nm", "-D", "--defined-only", "-j", folder / "libammflash.so"], text=True).split()
    assert len(shown) == 6 and all(f"{name}(" in (folder / "ammflash.h").read_text() for name in shown)


@slow
def test_files_are_not_replaced_unasked(folder, command):
    code, _, err = command("export", "c", folder)
    assert code == 2 and "libammflash.so exists" in err


def test_a_missing_extra_and_an_unknown_target_are_named(command, monkeypatch):
    assert "choices: linux, windows" in command("export", "c", "out", "--target", "mac")[2]
    monkeypatch.setitem(sys.modules, "ziglang", None)
    code, _, err = command("export", "c", "out")
    assert code == 2 and 'pip install ".[c]"' in err and not os.path.exists("out")


def test_the_headers_follow_the_table_of_components(tmp_path):
    copy = shutil.copytree(c_library._SOURCES, tmp_path / "c")
    c_library._declare_components(copy, COMPONENTS)
    for name in ("ammflash.h", "ammflash.f90"):
        assert (copy / name).read_text() == (c_library._SOURCES / name).read_text()

    c_library._declare_components(copy, (*COMPONENTS, "Xe"))
    count = len(COMPONENTS) + 1
    assert f"AMMFLASH_XE }};\n#define AMMFLASH_COMPONENTS {count}\n" in (copy / "ammflash.h").read_text()
    assert f"AMMFLASH_XE = {count}, " in (copy / "ammflash.f90").read_text()


@slow
def test_the_library_for_macos_is_a_dylib_that_the_example_links_against(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.platform", "darwin")
    assert c_library._systems(None) == ["macos"]
    monkeypatch.undo()
    library, *_ = write_c_library(tmp_path, target="macos")
    magic, processor, _, kind = struct.unpack("<4I", library.read_bytes()[:16])
    assert (library.name, magic, processor, kind) == ("libammflash.dylib", 0xFEEDFACF, 0x100000C, 6)  # Mach-O, arm64
    link = ["-target", "aarch64-macos", "example.c", "-L.", "-lammflash", "-o", "example"]
    subprocess.run([sys.executable, "-m", "ziglang", "cc", *link], cwd=tmp_path, check=True)
