"""IDAES's units ask for Ipopt by name, and pip cannot install it. POUNCE reads the same files and options."""

import importlib.util
import os
from pathlib import Path
from typing import Any

from pyomo.common import Executable
from pyomo.contrib.solver.solvers.ipopt import LegacyIpoptSolver
from pyomo.environ import SolverFactory


class _Pounce(LegacyIpoptSolver):
    def _get_version(self, _: Any) -> tuple[int, int, int]:
        """The Ipopt that it was ported from. Pyomo refuses a program that gives another name."""
        return 3, 14, 0


def provide_ipopt() -> None:
    if Executable("ipopt").available() or (found := importlib.util.find_spec("pounce")) is None:
        return
    Executable("ipopt").set_path(
        str(Path(str(found.origin)).with_name("bin") / ("pounce" + ".exe" * (os.name == "nt")))
    )
    SolverFactory.unregister("ipopt_v2")
    SolverFactory.register("ipopt_v2", "POUNCE, in the place of Ipopt")(_Pounce)
