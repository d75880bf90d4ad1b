"""What has entered and left a plant over a run, and whether that closes with what it stores.

The flows are integrated together with the states, and by the same formula. So the balances test the equations and the
tears, and do not depend on how often the outputs are written.
"""

import numpy as np

from ammflash.components import ATOMS, COMPONENTS, COUNT, ELEMENTS
from ammflash.core.records import Array
from ammflash.dynamics.plant import Plant
from ammflash.dynamics.program import Number, greatest, total
from ammflash.flowsheet.model import ResultPath
from ammflash.flowsheet.routes import Routes
from ammflash.streams.stream_record import ENTHALPY_SCALE

_PRODUCTION = ResultPath(("key_figures", "production"), "mass flow")
_TYPICAL_MOLAR_MASS = 0.017  # kg/mol
_TYPICAL_TIME = 3600.0  # s. A total may be as wrong, relative to what flows in this time, as a state may be.


class Accounts:
    """The flows to integrate. `rates` and `scales` are in one order."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        model = plant.model
        users = Routes(model.units).user
        feeds = [plant.stream(name) for name in model.feeds]
        exits = [plant.stream(name) for name in plant.steady.streams if name not in users]
        units = [plant.unit(name) for name in model.units]

        flow = plant.equations.typical_flow
        self._rates: dict[str | tuple[str, int], tuple[Number, float]] = {}
        for i in plant.equations.components:
            self._rates["fed", i] = total(stream.flows[i] for stream in feeds), flow
            self._rates["left", i] = total(stream.flows[i] for stream in exits), flow
        heat_in = total(greatest(unit.duty, 0.0) for unit in units)
        energies = {
            "shaft_work": total(unit.power for unit in units),
            "heat_in": heat_in,
            "heat_out": heat_in - total(unit.duty for unit in units),
            "enthalpy_fed": total(stream.enthalpy_flow for stream in feeds),
            "enthalpy_left": total(stream.enthalpy_flow for stream in exits),
            "enthalpy_to_stored_gas": total(unit.enthalpy_to_gas for unit in units),
        }
        self._rates |= {name: (rate, flow * ENTHALPY_SCALE) for name, rate in energies.items()}
        if plant.steady.at(_PRODUCTION) is not None:
            self._rates["production"] = plant.result(_PRODUCTION), flow * _TYPICAL_MOLAR_MASS
        self.rates = [rate for rate, _ in self._rates.values()]
        self.scales = _TYPICAL_TIME * np.array([scale for _, scale in self._rates.values()])

    def stored(self, states: Array) -> Array:
        """Return the moles of each component that the plant holds, followed by the heat in its catalyst and walls."""
        value_of = dict(zip(self._plant.equations.states, states.tolist(), strict=False))
        stored = np.zeros(COUNT + 1)
        for unit in self._plant.units.values():
            stored[COUNT] += unit.cell_capacity * sum(value_of[cell] for cell in unit.cells)
            for i, moles in unit.stored_gas.items():
                stored[i] += value_of[moles]
        return stored

    def close(self, integrals: Array, first_stored: Array, last_stored: Array) -> tuple[dict, dict[str, float]]:
        """Return the totals of a run, and the relative errors of its balances."""
        sums = dict(zip(self._rates, integrals.tolist(), strict=True))
        fed, left = (np.array([sums.get((way, i), 0.0) for i in range(COUNT)]) for way in ("fed", "left"))
        gained = last_stored - first_stored
        totals: dict = {name: value for name, value in sums.items() if isinstance(name, str)}
        totals["heat_stored"] = gained.item(COUNT)
        for name, moles in (("fed", fed), ("left", left), ("stored", gained)):
            totals[name] = {COMPONENTS[i]: moles.item(i) for i in self._plant.equations.components}

        errors = ATOMS @ (left + gained[:COUNT] - fed)
        sizes = ATOMS @ (fed + first_stored[:COUNT])
        balances = {
            element: float(error / size) for element, error, size in zip(ELEMENTS, errors, sizes, strict=True) if size
        }
        entering = [totals[name] for name in ("enthalpy_fed", "heat_in", "shaft_work")]
        leaving = [totals[name] for name in ("enthalpy_left", "heat_out", "enthalpy_to_stored_gas", "heat_stored")]
        size = max(*map(abs, entering + leaving), fed.sum() * ENTHALPY_SCALE)
        balances["energy"] = float((sum(leaving) - sum(entering)) / size) if size else 0.0
        return totals, balances
