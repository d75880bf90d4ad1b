"""The linear state-space model of a plant about its steady state, for designing controllers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ammflash._version import __version__
from ammflash.core.records import Array
from ammflash.dynamics.equipment import check_rated
from ammflash.dynamics.modes import NEUTRAL
from ammflash.dynamics.plant import Plant, build_plant
from ammflash.dynamics.program import Number
from ammflash.dynamics.system import DynamicSystem
from ammflash.errors import InputError
from ammflash.flowsheet.dynamics_block import input_kinds
from ammflash.flowsheet_api import Flowsheet
from ammflash.results.result import RESULT_FORMAT, Result
from ammflash.studies.arguments import checked_flowsheet, listed, solved
from ammflash.studies.in_time.inputs import check_free_in_time, checked_cells, steady_value


@dataclass(eq=False, repr=False)
class LinearModel:
    """dx/dt = A x + B u, and y = C x + D u, from `linearize`. All is in SI.

    x, u and y are the changes of the `states`, the `settings` and the `outputs` from their steady values. Those are in
    the three mappings, whose order is that of the matrices' rows and columns.

    >>> import ammflash as af
    >>> model = af.linearize(af.loads(af.example("quench_converter")), "feeds.feed.T", "streams.effluent.T")
    >>> model.A.shape, model.D.shape
    ((36, 36), (1, 1))
    """

    name: str
    A: Array
    B: Array
    C: Array
    D: Array
    states: dict[str, float]
    settings: dict[str, float]
    outputs: dict[str, float]
    kinds: dict[str, str]  # The kind of quantity of each setting and output.
    assumptions: list[str]
    warnings: list[str]

    @property
    def settles(self) -> bool:
        """Whether every mode decays, so that a step leads to a new steady state. A tank without control does not."""
        return bool((np.linalg.eigvals(self.A).real < -NEUTRAL).all())

    def to_dict(self) -> dict[str, Any]:
        """Return the model as `ammflash linearize --json` prints it."""
        variables = {"states": self.states, "settings": self.settings, "outputs": self.outputs}
        return {
            "format": RESULT_FORMAT,
            "name": self.name,
            "version": __version__,
            **{name: getattr(self, name).tolist() for name in "ABCD"},
            **{name: list(values) for name, values in variables.items()},
            "steady": {name: list(values.values()) for name, values in variables.items()},
            "assumptions": self.assumptions,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return f"LinearModel({len(self.states)} states, {len(self.settings)} settings, {len(self.outputs)} outputs)"


def linearize(
    flowsheet: Flowsheet,
    settings: str | Iterable[str],
    outputs: str | Iterable[str],
    *,
    result: Result | None = None,
    cells: int | None = None,
) -> LinearModel:
    """Return the linear model of a rated plant in time, from these settings to these outputs, with its controllers on.

    Give the flowsheet's own `result` if you have it already. `cells` is the number of cells of each bed.

    >>> import ammflash as af
    >>> linearize(af.loads(af.example("green_loop")), "parameters.load", "parameters.loop-P").B.shape[1]
    1
    """
    model = checked_flowsheet(flowsheet, "linearize").model
    setting_paths, output_paths = listed(settings), listed(outputs)
    if not (setting_paths and output_paths):
        raise InputError("a linear model needs at least one setting and one output")
    for path in setting_paths:
        input_kinds(model, path)
    check_rated(model)
    check_free_in_time(model, setting_paths)
    steady = solved(flowsheet, result)
    start = {path: steady_value(steady, path) for path in setting_paths}

    def add_outputs(plant: Plant) -> list[Number]:
        return [plant.value_of(path) for path in output_paths]

    plant, numbers = build_plant(steady, start, checked_cells(cells), add_outputs)
    system = DynamicSystem(plant, numbers)
    system.close_control_loops()
    system.settle()
    states = dict(zip([state.name for state in plant.equations.states], system.states.tolist(), strict=True))
    values = dict(zip(output_paths, system.outputs.tolist(), strict=True))
    count = len(states)
    derivatives = system.differentiate()[: count + len(values), : count + len(start)]
    warnings = list(steady.warnings)
    if count and np.linalg.eigvals(derivatives[:count, :count]).real.max() > NEUTRAL:
        warnings.insert(0, "this steady state is unstable, so a step never settles. See `ammflash stability`")
    return LinearModel(
        name=model.name,
        A=derivatives[:count, :count],
        B=derivatives[:count, count:],
        C=derivatives[count:, :count],
        D=derivatives[count:, count:],
        states=states,
        settings={path: value.value for path, value in start.items()},
        outputs=values,
        kinds={path: plant.kind_of(path) for path in (*start, *values)},
        assumptions=plant.assumptions(),
        warnings=warnings,
    )
