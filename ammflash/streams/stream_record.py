"""A stream as the kernels hold it.

A stream is defined by its component flows, pressure and enthalpy. Its temperature and phases, the `state`, come from a
flash, which is done only when a unit needs them. That flash starts from the previous one on the same record, so a pass
over a plant costs little more than one evaluation of each phase.
"""

import numpy as np

from ammflash import data
from ammflash.components import COMPONENTS, COUNT
from ammflash.core.compilation import kernel
from ammflash.core.records import Array, field_index, float_count, record_type, with_row
from ammflash.vle.flash_records import STATE

STREAM = with_row(
    record_type(
        flows=(COUNT,),  # mol/s
        flow=(),  # Their sum. It is exactly zero for an empty stream.
        P=(),  # Pa
        H=(),  # J/mol, from the elements
        is_flashed=(),  # Whether `state` belongs to these flows, P and H.
        fault=(),  # A code of `faults.py`, if the state that was asked for does not exist.
        state=STATE,
        # What the last flash left as a start for the next:
        heat_capacity=(),  # dH/dT at equilibrium. It is zero until the first flash.
        has_K=(),
        ln_K=(COUNT,),
    )
)
STREAM_SIZE = float_count(STREAM)
STREAM_FIELDS = field_index(STREAM)

EMPTY_BELOW = 1e-250  # mol/s. Dividing by a smaller flow could overflow, so it counts as none.
SAME_PRESSURE = 1e-9  # Pressures that differ by a smaller fraction differ only by rounding.
TRACE_PHASE = 1e-7  # A saturated stream can come back from a flash with this fraction of the other phase.
ENTHALPY_SCALE = 1e4  # J/mol. It heats a gas by some 300 K, so an enthalpy divided by it is of order one.

FORMATION_ENTHALPIES = np.array([data.values("constants")[f"formation_enthalpy.{name}"] for name in COMPONENTS])


@kernel
def formation_enthalpy(amounts: Array) -> float:
    """Return the enthalpy of formation of these amounts. The rest of an enthalpy is called its sensible part."""
    total = 0.0
    for i in range(COUNT):
        total += amounts[i] * FORMATION_ENTHALPIES[i]
    return total
