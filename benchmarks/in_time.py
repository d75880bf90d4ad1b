"""The speed and the memory of a plant in time: `python -m benchmarks.in_time`. `make benchmark` includes it."""

import importlib.util
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import ammflash as af
from ammflash.core.records import Array
from ammflash.studies.in_time import integrators, simulation
from benchmarks.figures import Figure, at_most, check, compare, describe, timed

_INTERVAL = 600.0
_IDAS_TOLERANCE = 1e-7  # Its pressure is then about as near to its own exact solution as ours is, within 0.005 bar.
_PRESSURE = "streams.gas.P"
_PEAK_MEMORY = """
import resource, sys
from benchmarks import in_time
in_time.wind_run(in_time.wind(days=int(sys.argv[1])), every=86400)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def wind(days: int = 1) -> dict[float, float]:
    """Return a made-up load every ten minutes: a random walk that is drawn to 70 %, between 20 and 105 %."""
    random = np.random.default_rng(0)
    loads = [1.0]
    for step in random.normal(0, 0.07, round(days * 86400 / _INTERVAL)):
        loads.append(float(np.clip(loads[-1] + step + 0.05 * (0.7 - loads[-1]), 0.2, 1.05)))
    return {n * _INTERVAL: load for n, load in enumerate(loads)}


def wind_run(loads: dict[float, float], integrator: Any = None, every: float = _INTERVAL) -> Array:
    """Return the loop's pressure. The time includes the steady state, the program, the totals and the monitors."""
    holdups = {"units.separator.gas-volume": "20 m3", "units.hot-exchanger.metal-mass": "12 t"}
    plant = af.loads(af.example("green_loop")).with_settings(holdups)
    run = simulation.Simulator(plant, {"parameters.load": loads}, _PRESSURE, every=every).run(integrator)
    check(run.completed and max(map(abs, run.balances.values())) < 1e-6, "a run in time")
    return run.outputs[_PRESSURE]


def _peak_memory(days: int) -> int:
    return int(subprocess.run([sys.executable, "-c", _PEAK_MEMORY, str(days)], capture_output=True, check=True).stdout)


def _seconds(call: Any) -> float:
    return timed(call)[0]


def measure(rounds: int) -> Iterator[Figure]:
    from benchmarks import casadi_in_time

    check(importlib.util.find_spec("sksundae"), "the extra `dynamics` is not installed")
    loads = wind()
    ours = partial(_seconds, partial(wind_run, loads))
    pressures = wind_run(loads)
    idas = casadi_in_time.wind_day(np.array(list(loads)), np.array(list(loads.values())), _IDAS_TOLERANCE)
    check(np.abs(idas() / pressures[1:] - 1) < 0.1, "CasADi's simpler loop is not the same plant")
    yield compare("a day of wind", ours, "IDAS, ideal gas", partial(_seconds, idas), 1, rounds)
    on_scipy = partial(wind_run, loads, integrators.ScipyBdf)  # It has our rates and our Jacobian.
    check(np.abs(on_scipy() - pressures) < 1e4, "the two integrators differ")
    yield compare("a day of wind", ours, "scipy's BDF", partial(_seconds, on_scipy), 5, rounds)
    yield at_most("memory of 20 days, against 2", _peak_memory(20) / _peak_memory(2), "x", 1.05)

    for name in ("quench_converter", "kinetic_plant", "green_loop"):
        plant = af.loads(af.example(name))
        analysis = partial(_seconds, partial(af.stability, plant, result=plant.solve()))
        yield compare(
            f"stability, {name}", analysis, "2 cold solves", lambda plant=plant: 2 * _seconds(plant.solve), 1, rounds
        )


if __name__ == "__main__":
    for figure in measure(7):
        print(describe(figure), flush=True)
