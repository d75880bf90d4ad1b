"""How soon ammflash answers, against commit 6b4d53f: `python -m benchmarks.start_up`. It takes about 15 minutes.

Both that commit and HEAD are cloned, and set up by `make run` with empty caches, as a newcomer would do it.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.figures import Figure, compare, describe, timed

_ROOT = Path(__file__).parents[1]
_EARLIER = "6b4d53f"
_FLASH = "af.flash({'H2': 54, 'N2': 18, 'NH3': 16, 'Ar': 4, 'CH4': 8}, 253.15, 150e5)"
_PROCESSES = {
    "run, without specs": ("ammflash", "run", str(_ROOT / "configs" / "haber_bosch_loop.yaml")),
    "run, with a spec": ("ammflash", "run", str(_ROOT / "configs" / "electrolytic_loop.yaml")),
    "import and one flash": ("python", "-c", f"import ammflash as af; {_FLASH}"),
}
# For each job within a process: what prepares it, and the job itself.
_CALLS = {
    "a flash call": ("", _FLASH),
    "a batch": ("T = np.linspace(240, 280, 20000)", _FLASH.replace("flash", "flash_many").replace("253.15", "T")),
    "the rated plant": ("plant = af.loads(af.example('kinetic_plant'))", "plant.solve()"),
}
_BEST_TIME = """
import timeit, numpy as np, ammflash as af
{0}
{1}
timer = timeit.Timer({1!r}, globals=globals())
count, _ = timer.autorange()
print(min(timer.repeat(3, count)) / count)
"""


class _Installation(NamedTuple):
    """A folder that has an environment `.venv`, and its own cache of compiled code."""

    folder: Path

    def run(self, *command: str) -> str:
        inherited = ("AMMFLASH_DATA", "PYTHONDONTWRITEBYTECODE", "PYTHONPATH")
        environment = {name: value for name, value in os.environ.items() if name not in inherited}
        environment |= {"AMMFLASH_CACHE_DIR": str(self.folder / "cache"), "PIP_NO_CACHE_DIR": "1", "UV_NO_CACHE": "1"}
        return subprocess.run(
            command, cwd=self.folder, env=environment, check=True, capture_output=True
        ).stdout.decode()

    def make(self, target: str) -> float:
        return timed(lambda: self.run("make", target))[0]

    def process(self, program: str, *arguments: str) -> float:
        return timed(lambda: self.run(f".venv/bin/{program}", *arguments))[0]

    def call(self, preparation: str, job: str) -> float:
        return float(self.run(".venv/bin/python", "-c", _BEST_TIME.format(preparation, job)))


def _clone(folder: Path, commit: str) -> _Installation:
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", _ROOT, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", "--detach", commit], cwd=folder, check=True)
    return _Installation(folder)


def _install_wheel(clone: _Installation, folder: Path) -> _Installation:
    clone.make("wheels")
    (wheel,) = clone.folder.glob(f"dist/*linux*_{platform.machine()}.whl")
    folder.mkdir()
    installation = _Installation(folder)
    installation.run(sys.executable, "-m", "venv", ".venv")
    installation.run(".venv/bin/python", "-m", "pip", "install", str(wheel))
    return installation


def measure(scratch: Path, rounds: int) -> Iterator[Figure]:
    earlier = _clone(scratch / "earlier", _EARLIER)
    clone = _clone(scratch / "clone", "HEAD")
    for target, wanted in (("run", 2), ("test", 1.5)):
        ours, theirs = partial(clone.make, target), partial(earlier.make, target)
        yield compare(f"make {target}, the first time", ours, _EARLIER, theirs, wanted, rounds=1, warm_up=False)

    wheel = _install_wheel(clone, scratch / "wheel")
    for origin, installation in (("clone", clone), ("wheel", wheel)):
        for job, command in _PROCESSES.items():
            ours, theirs = partial(installation.process, *command), partial(earlier.process, *command)
            yield compare(f"{job}, {origin}", ours, _EARLIER, theirs, 3, 3 * rounds)
    for job, code in _CALLS.items():
        ours, theirs = partial(wheel.call, *code), partial(earlier.call, *code)
        yield compare(job, ours, _EARLIER, theirs, 0.95, rounds, warm_up=False)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.start_up", description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as scratch:
        for figure in measure(Path(scratch), rounds):
            print(describe(figure), flush=True)


if __name__ == "__main__":
    main()
