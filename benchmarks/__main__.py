"""Compare the speed with the peers, and install any that is missing: `python -m benchmarks [--json FILE]`."""

import argparse
import importlib.metadata
import importlib.util
import itertools
import json
import os
import platform
import subprocess
import sys
from pathlib import Path

_PEERS = ("thermopack", "cantera", "casadi", "tespy", "ziglang")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--json", type=Path, default=Path("benchmark_out/speed.json"), help="default: %(default)s")
    parser.add_argument("--only", choices=("peers", "plants"))
    arguments = parser.parse_args()
    if missing := [name for name in _PEERS if importlib.util.find_spec(name) is None]:
        subprocess.run([sys.executable, "-m", "pip", "install", *missing], check=True)
        importlib.invalidate_caches()
    from benchmarks import in_time, plants, speed, tespy_cycle
    from benchmarks.figures import describe

    versions = {name: importlib.metadata.version(name) for name in ("ammflash", "numba", "thermo", *_PEERS)}
    machine = {"python": platform.python_version(), "machine": platform.machine(), "cores": os.cpu_count(), **versions}
    print(", ".join(f"{name} {value}" for name, value in machine.items()))
    print(f"{'job':33}{'ours':>9}  {'against':26}ratio: median (range)")
    peers = [speed, tespy_cycle, in_time]
    figures, parts = [], {"peers": peers, "plants": [plants], None: [*peers, plants]}[arguments.only]
    for figure in itertools.chain(*(part.measure(arguments.rounds) for part in parts)):
        print(describe(figure), flush=True)
        figures.append(figure._asdict())
    arguments.json.parent.mkdir(parents=True, exist_ok=True)
    arguments.json.write_text(json.dumps({**machine, "figures": figures}, indent=1), encoding="utf-8")
    print(f"wrote {arguments.json}")


if __name__ == "__main__":
    main()
