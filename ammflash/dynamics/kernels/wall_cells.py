"""One side of an exchanger whose wall holds heat. The wall parts the two sides, so each is run by itself."""

from ammflash.core.compilation import kernel
from ammflash.core.records import Array, Record, as_record, float_count, record_type
from ammflash.dynamics.kernels.cell_flow import CELL, flow_along
from ammflash.operations.heat.heat_exchanger import EXCHANGER, film_resistance
from ammflash.operations.unit_memory import unit_routine
from ammflash.operations.vessel import after_friction
from ammflash.streams.stream_operations import add_heat
from ammflash.streams.workspace import Thermo

# The memory has the steady unit's record, then this one, and then the cells, from the hot inlet's end.
WALL_SIDE = record_type(is_cold=(), typical_cp=(), heat=())
_SIDE_AT = float_count(EXCHANGER)
_CELLS_AT = _SIDE_AT + float_count(WALL_SIDE)


@kernel
def _friction_of(given: Record, is_cold: bool) -> tuple[float, float, float]:
    if is_cold:
        return given.cold_pressure_drop, given.cold_design_flow, given.cold_design_density
    return given.hot_pressure_drop, given.hot_design_flow, given.hot_design_density


def _wall_side_kernel(thermo: Thermo, inlets: Array, outlets: Array, memory: Array) -> None:
    unit = as_record(memory, EXCHANGER)
    side = as_record(memory[_SIDE_AT:], WALL_SIDE)
    cells = memory[_CELLS_AT:].view(CELL)
    inlet = inlets[0]
    is_cold = side.is_cold != 0
    drop, design_flow, design_density = _friction_of(unit.given, is_cold)
    P = after_friction(thermo, inlets, inlet.P, drop, design_flow, design_density, unit.outcome)

    for n in range(len(cells)):
        cells[n].heat = 0.0
    side.heat = 0.0
    if inlet.flow:
        conductance = 2 * unit.given.UA / film_resistance(unit, inlet, design_flow)  # Each film is half of 1 / UA.
        side.heat = flow_along(thermo, cells, inlet, P, conductance, side.typical_cp, is_cold)
    add_heat(inlet, outlets[0], P, side.heat)


WALL_SIDE_ROUTINE = unit_routine(_wall_side_kernel)
