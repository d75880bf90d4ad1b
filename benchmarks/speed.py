"""Speed and memory, as ratios to a peer in the same run. Rounds alternate between the two, on fresh states."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ammflash as af
from ammflash._compile import Array
from benchmarks import peers

EXAMPLE = Path(__file__).parents[1] / "configs" / "haber_bosch_loop.yaml"
_RANDOM = np.random.default_rng(2026)
Timer = Callable[[], float]  # does a round of work, checks it, and returns the seconds for one job


class Figure(NamedTuple):
    job: str
    against: str
    ours: float  # the median
    peer: float | None
    unit: str
    ratio: float  # the median of the rounds
    lowest: float
    highest: float
    target: str
    met: bool


def _check(holds: Any, what: str) -> None:
    if not np.all(holds):
        raise SystemExit(f"unsound answer: {what}")


def _states(count: int, hot: bool = False) -> tuple[Array, Array, Array]:
    """A separator's feed at 240 to 280 K, or a converter's at 650 to 780 K; 100 to 200 bar."""
    z = np.array([54, 18, 3 if hot else 16, 4, 8]) * _RANDOM.uniform(0.8, 1.2, (count, 5))
    T = _RANDOM.uniform(*((650, 780) if hot else (240, 280)), count)
    return z / z.sum(axis=1, keepdims=True), T, _RANDOM.uniform(100e5, 200e5, count)


def _six(z: Array) -> Array:
    return np.insert(z, 3, 0.0, axis=1)


def _each(call: Callable[..., float], *columns: Any) -> tuple[float, Array]:
    rows = list(
        zip(*(column.tolist() if isinstance(column, np.ndarray) else column for column in columns), strict=True)
    )
    start = time.perf_counter()
    answers = [call(*row) for row in rows]
    return (time.perf_counter() - start) / len(rows), np.array(answers)


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = call()
    return time.perf_counter() - start, answer


def _dicts(z: Array) -> list[dict[str, float]]:
    return [dict(zip(peers.NAMES, row, strict=True)) for row in z.tolist()]


def _tp(call: Callable[..., float], count: int, form: Callable[[Array], Any] = list) -> Timer:
    def timer() -> float:
        z, T, P = _states(count)
        seconds, VF = _each(call, form(z), T, P)
        _check(np.abs(VF - af.flash_many(_six(z), T, P).VF) < 0.05, "a TP flash is far from the others")
        return seconds

    return timer


def _tp_many(count: int, threads: int = 1) -> Timer:
    def timer() -> float:
        z, T, P = _states(count)
        z = _six(z)
        seconds, states = _timed(lambda: af.flash_many(z, T, P, threads=threads))
        _check((states.VF > 0.7) & (states.VF < 1), "flash_many")
        return seconds / count

    return timer


def _our_ph() -> float:
    z, T, P = _states(2000)
    seconds, found = _each(lambda z, P, H: af.flash(z, P=P, H=H).T, _dicts(z), P, af.flash_many(_six(z), T, P).H)
    _check(np.abs(found - T) < 1e-6, "our PH flash")
    return seconds


def _thermopack_ph() -> float:
    eos, (z, T, P) = peers.thermopack(), _states(30)
    H = []
    for state in zip(T, P, z, strict=True):
        split = eos.two_phase_tpflash(*state)
        parts = ((split.betaV, split.y, eos.VAPPH), (split.betaL, split.x, eos.LIQPH))
        H.append(sum(share * eos.enthalpy(*state[:2], fractions, phase)[0] for share, fractions, phase in parts))
    seconds, found = _each(lambda z, P, H: eos.two_phase_phflash(P, z, H).T, list(z), P, H)
    _check(np.abs(found - T) < 0.01, "thermopack's PH flash")
    return seconds


def _reactor(call: Callable[..., float] | None, form: Callable[[Array], Any] = list) -> Timer:
    def timer() -> float:
        z, T, P = _states(3000 if call else 100_000, hot=True)
        six = _six(z)
        seconds, batch = _timed(lambda: af.equilibrate_many(six, T, P))
        seconds, ammonia = _each(call, form(z), T, P) if call else (seconds / len(T), batch.y[:, 2])
        _check(batch.ok & (np.abs(ammonia / batch.y[:, 2] - 1) < 0.15), "an equilibrium is far from the others")
        return seconds

    return timer


def _cantera_equilibrium(z: Array, T: float, P: float) -> float:
    gas = peers.cantera()
    gas.TPX = T, P, z
    gas.equilibrate("TP", solver="gibbs")  # five times as fast here as its default
    return gas.X[2]


def _our_loop() -> float:
    loop = af.load(EXAMPLE)
    cases = [loop.with_settings({"units.separator.T": T}) for T in _RANDOM.uniform(252, 254, 20)]
    seconds, production = _each(lambda case: case.solve().key_figures["production"], cases)
    _check(np.abs(production * 86.4 / 1000 - 1) < 0.01, "our loop")
    return seconds


def _thermo_loop() -> float:
    seconds, (production, _) = _timed(peers.loop_on_thermo)
    _check(abs(production * 0.01703 * 86.4 / 1000 - 1) < 0.03, "the loop on thermo")
    return seconds


def _our_sweep() -> float:
    study = af.sweep(af.load(EXAMPLE), {"units.separator.T": np.linspace(243, 283, 201) + _RANDOM.random()})
    seconds, rows = _timed(lambda: list(study))
    _check([row.ok for row in rows], "our sweep")
    return seconds / len(rows)


def _process(*arguments: str, **environment: str) -> float:
    command = [sys.executable, *arguments]
    return _timed(lambda: subprocess.run(command, check=True, capture_output=True, env=os.environ | environment))[0]


def _first_run() -> float:
    with tempfile.TemporaryDirectory() as empty:
        return _process("-m", "ammflash", "run", str(EXAMPLE), AMMFLASH_CACHE_DIR=empty)


def _long_loop(units: int) -> Timer:
    """A loop of six units, and heaters in its recycle."""
    heaters = "".join(
        f"  h{n}: {{type: heater, in: s{n}, out: s{n + 1}, T: {260 + n % 7} K}}\n" for n in range(units - 6)
    )
    text = f"""
feeds:
  makeup: {{T: 35 degC, P: 150 bar, flow: 1000 kmol/h, mole-percent: {{H2: 74.1, N2: 24.7, Ar: 0.3, CH4: 0.9}}}}
units:
  mix: {{type: mixer, in: [makeup, s{units - 6}], out: mixed}}
  preheater: {{type: heater, in: mixed, out: hot, T: 400 degC}}
  converter: {{type: equilibrium-reactor, in: hot, out: effluent, T: 450 degC, pressure-drop: 5 bar}}
  separator: {{type: flash, in: effluent, out: {{vapor: gas, liquid: product}}, T: -20 degC}}
  bleed: {{type: splitter, in: gas, out: {{purge: 3 %, return: rest}}}}
  circulator: {{type: compressor, in: return, out: s0, P: 150 bar}}
{heaters}"""
    return lambda: _each(lambda _: af.loads(text).solve().passes, range(5))[0] / units


def _memory(count: int) -> float:
    """The peak, over the bytes of z, T and P and of the arrays VF, T, P, H, S, V, x and y."""
    z, T, P = _states(count)
    z = _six(z)
    with contextlib.ExitStack() as stack:
        tracemalloc.start()
        stack.callback(tracemalloc.stop)
        af.flash_many(z, T, P)
        inputs = z.nbytes + T.nbytes + P.nbytes
        return (inputs + tracemalloc.get_traced_memory()[1]) / (inputs + 8 * 18 * count)


def _compare(job: str, ours: Timer, against: str, peer: Timer, target: float, rounds: int) -> Figure:
    ours(), peer()
    times = np.array([(ours(), peer()) for _ in range(rounds)])
    low, ratio, high = np.percentile(times[:, 1] / times[:, 0], (0, 50, 100)).tolist()
    return Figure(
        job, against, *np.median(times, axis=0).tolist(), "s", ratio, low, high, f">= {target:g}", ratio >= target
    )


def measure(rounds: int) -> Iterator[Figure]:
    eos, flasher = peers.thermopack(), peers.thermo_flasher()
    one_call = _tp(lambda z, T, P: af.flash(z, T, P).VF, 5000, _dicts)
    thermopack = _tp(lambda z, T, P: eos.two_phase_tpflash(T, P, z).betaV, 1000)
    thermo = _tp(lambda z, T, P: flasher.flash(zs=z, T=T, P=P).VF, 40, np.ndarray.tolist)
    one_reactor, cantera = (
        _reactor(lambda z, T, P: af.equilibrate(z, T, P).y["NH3"], _dicts),
        _reactor(_cantera_equilibrium),
    )
    run, load = (lambda: _process("-m", "ammflash", "run", str(EXAMPLE))), (lambda: _process("-c", peers.THERMO_LOAD))
    for comparison in (
        ("TP flash, one call", one_call, "thermo", thermo, 50),
        ("TP flash, one call", one_call, "thermopack", thermopack, 4),
        ("TP flash_many", _tp_many(100_000), "thermopack", thermopack, 15),
        ("TP flash_many, 2 threads", _tp_many(200_000, 2), "1 thread", _tp_many(200_000), 1.7),
        ("PH flash, one call", _our_ph, "thermopack", _thermopack_ph, 50),
        ("equilibrium, one call", one_reactor, "Cantera", cantera, 3),
        ("equilibrate_many", _reactor(None), "Cantera", cantera, 30),
        ("example loop, cold", _our_loop, "thermo, scipy", _thermo_loop, 50),
        ("sweep, a case", _our_sweep, "our cold solve", _our_loop, 3),
        ("ammflash run, whole process", run, "loading thermo", load, 2),
        ("flash_many of 1e6, a state", _tp_many(1_000_000), "of 1e5", _tp_many(100_000), 0.8),
        ("100 units, a unit", _long_loop(100), "10 units", _long_loop(10), 0.7),
    ):
        yield _compare(*comparison, rounds)
    for job, value, unit, limit in (
        ("first run ever", _first_run(), "s", 45),
        ("flash_many of 1e6, memory", _memory(10**6), "", 2),
    ):
        yield Figure(
            job,
            "inputs and outputs" * (not unit),
            value,
            None,
            unit,
            value,
            value,
            value,
            f"<= {limit}",
            value <= limit,
        )


def describe(figure: Figure) -> str:
    def duration(seconds: float) -> str:
        scale, unit = next(
            pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "us")) if seconds >= pair[0] or pair[1] == "us"
        )
        return f"{seconds / scale:.3g} {unit}"

    verdict = f"target {figure.target:7}{'met' if figure.met else 'MISSED'}"
    if figure.peer is None:
        return f"{figure.job:29}{f'{figure.ours:.3g} {figure.unit}':>9}  {figure.against:50}{verdict}"
    spread = f"{figure.ratio:.3g} ({figure.lowest:.3g} to {figure.highest:.3g})"
    times = f"{duration(figure.ours):>9}  {figure.against:15}{duration(figure.peer):>9}"
    return f"{figure.job:29}{times}  {spread:24}{verdict}"
