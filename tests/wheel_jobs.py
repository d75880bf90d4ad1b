"""A user's first jobs on an installed wheel: `python wheel_jobs.py SAVED.json [EXPECTED.json]`.

`.ci/wheels` runs this on each system. It fails if a job fails, compiles anything, or differs from the expected numbers.
It works in a folder with spaces and accents, and needs nothing but the wheel.
"""

import csv
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# The systems' exp and log differ in the last bit, and a recycle stops within its tolerance of the exact answer.
TOLERANCE = 1e-8
PLANTS = ("haber_bosch_loop", "kinetic_plant", "green_loop", "refrigerated_loop")
EVERY_UNIT = Path(__file__).parent / "fixtures" / "every_unit.yaml"

# It loads every entry and routine, also those that no job here needs.
LIBRARY_JOB = """
import json, sys, ammflash as af
from ammflash.core.native import loader
from ammflash.export.precompiled import all_functions
assert all(map(loader.address_of, all_functions().values()))
gas = {"H2": 54, "N2": 18, "NH3": 16, "Ar": 4, "CH4": 8}
drum = af.flash(gas, 253.15, 150e5)
print(json.dumps({
    "VF": drum.VF,
    "T from H": af.flash(gas, P=20e5, H=drum.H).T,
    "dew point": af.dew_point(gas, P=150e5).T,
    "batch": af.flash_many(gas, [250 + n / 1000 for n in range(20000)], 150e5, threads=2).VF.sum(),
    "extent": af.equilibrate(gas, T=700, P=150e5).extent,
}))
assert "numba" not in sys.modules
"""


def run_jobs(folder):
    """Return the numbers that the jobs give, by name."""
    cache = folder / "cache"

    def python(*arguments):
        environment = os.environ | {"AMMFLASH_CACHE_DIR": str(cache)}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stderr.decode(errors="replace")
        return done.stdout

    def ammflash(*arguments):
        return python("-m", "ammflash", *arguments)

    numbers = json.loads(python("-c", LIBRARY_JOB))
    files = {"every unit": EVERY_UNIT.absolute()}
    for name in PLANTS:
        files[name] = folder / f"{name} révisé.yaml"
        files[name].write_bytes(ammflash("example", name))
    for name, file in files.items():
        streams = json.loads(ammflash("run", file, "--json"))["streams"]
        numbers |= {f"{name}: {stream} {key}": streams[stream][key] for stream in streams for key in ("T", "flow")}

    plant = files["kinetic_plant"]
    assert b"Key figures" in ammflash("run", plant, "--report", "rapport d'été.html", "--out", "débits 1.xlsx")
    assert "<svg" in (folder / "rapport d'été.html").read_text(encoding="utf-8")
    python("-c", "import openpyxl; assert openpyxl.load_workbook('débits 1.xlsx').worksheets[0].max_row > 5")

    run = json.loads(ammflash("simulate", plant, "--until", "1 min", "--json"))
    assert run["completed"] and abs(run["balances"]["energy"]) < 1e-6

    vary = "feeds.makeup.flow=8000 kmol/h..10000 kmol/h:40"
    output = "key_figures.production"
    ammflash("sweep", plant, "--vary", vary, "--output", output, "--jobs", 2, "--out", "balayage é.csv")
    with (folder / "balayage é.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    column = next(n for n, heading in enumerate(header) if heading.startswith(output))
    assert len(rows) == 40
    numbers |= {f"sweep, row {n}": float(row[column]) for n, row in enumerate(rows)}

    assert not cache.exists(), "the wheel lacked some code"
    return numbers


def main(saved, expected=None):
    with tempfile.TemporaryDirectory(" Études de procédé") as folder:
        numbers = run_jobs(Path(folder))
    Path(saved).write_text(json.dumps(numbers), encoding="utf-8")
    if expected:
        wanted = json.loads(Path(expected).read_text(encoding="utf-8"))
        assert numbers.keys() == wanted.keys()
        for name, value in wanted.items():
            assert math.isclose(numbers[name], value, rel_tol=TOLERANCE, abs_tol=TOLERANCE), (
                name,
                numbers[name],
                value,
            )
    print(f"{sys.platform}: the wheel gave {len(numbers)} numbers, and compiled nothing")


if __name__ == "__main__":
    main(*sys.argv[1:])
