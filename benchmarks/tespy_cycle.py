"""A simple ammonia refrigeration cycle, in ammflash and in TESPy, which has CoolProp's reference equation."""

from collections.abc import Iterator

from tespy.components import Compressor, CycleCloser, SimpleHeatExchanger, Valve
from tespy.connections import Connection
from tespy.networks import Network

import ammflash as af
from benchmarks.figures import Figure, at_most, check, compare, timed

_CYCLE = """cycles:
  condensate: {flow: 10 kg/s, mole-percent: {NH3: 100}}
units:
  valve: {type: valve, in: condensate, out: cold, P: 1.9 bar}
  evaporator: {type: heater, in: cold, out: boiled, VF: 1}
  compressor: {type: compressor, in: boiled, out: hot, P: = streams.condensate.P, efficiency: 0.75}
  condenser: {type: cooler, in: hot, out: condensate, T: 313.15 K, VF: 0}
"""
Answer = tuple[float, float]  # the heat taken up and the power, in W


def _ours() -> Answer:
    units = af.loads(_CYCLE).solve().units
    return units["evaporator"].duty, units["compressor"].power


def _theirs() -> Answer:
    evaporator, condenser = (SimpleHeatExchanger(name, pr=1) for name in ("evaporator", "condenser"))
    compressor = Compressor("compressor", eta_s=0.75)
    units = [CycleCloser("closer"), Valve("valve"), evaporator, compressor, condenser]
    lines = [Connection(unit, "out1", units[(n + 1) % len(units)], "in1") for n, unit in enumerate(units)]
    lines[2].set_attr(p=1.9e5, x=1, m=10, fluid={"NH3": 1})
    lines[4].set_attr(T=313.15, x=0)
    network = Network(iterinfo=False)
    network.add_conns(*lines)
    network.solve("design")
    check(network.converged, "TESPy's cycle")
    return evaporator.Q.val, compressor.P.val


def measure(rounds: int) -> Iterator[Figure]:
    job = "simple cycle, built and solved"
    yield compare(job, lambda: timed(_ours)[0], "TESPy", lambda: timed(_theirs)[0], 1, rounds)
    worst = max(abs(ours / theirs - 1) for ours, theirs in zip(_ours(), _theirs(), strict=True))
    yield at_most("its heat and power, off by", 100 * worst, "%", 0.5, "TESPy")
