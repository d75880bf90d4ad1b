"""ammflash's unit operations as OpenMDAO components.

A stream at a port is three variables: PORT_flows (mol/s, in the package's order), PORT_T and PORT_P. Each numeric
setting that a component is given becomes an input of that name. All are SI, and all have partial derivatives.
"""

from typing import Any, ClassVar

import numpy as np

from ammflash import operations
from ammflash._compile import Array
from ammflash._quantities import KINDS
from ammflash.errors import AmmflashError, missing_extra
from ammflash.operations import Stream
from ammflash.operations.sensitivity import slopes
from ammflash.operations.settings import settings_of
from ammflash.operations.stream import without_trace_phase
from ammflash.packages import Package, resolve

try:
    import openmdao.api as om
except ModuleNotFoundError:
    raise missing_extra("openmdao") from None

__all__ = ["Compressor", "EquilibriumReactor", "Heater", "Mixer", "Purge", "Separator", "connect"]

# A separator's outlet lies on the phase boundary. Taking it as one phase keeps the next unit's derivatives two-sided.
_TRACE_PHASE = 2e-4


def connect(group: Any, source: str, target: str) -> None:
    """Connect a stream's three variables: `connect(model, "separator.vapor", "purge.inlet")`."""
    for variable in ("flows", "T", "P"):
        group.connect(f"{source}_{variable}", f"{target}_{variable}")


class _Component(om.ExplicitComponent):
    """After a run, `result` is the operation's UnitResult, with its `warnings`."""

    _operation_type: ClassVar[type[operations.Operation]]
    _inlets: ClassVar[tuple[str, ...]] = ("inlet",)
    _outlets: ClassVar[tuple[str, ...]] = ("outlet",)

    def __init__(self, package: Package | str | None = None, **settings: Any) -> None:
        super().__init__()
        self._package, self._settings = resolve(package), settings
        self._operation(settings)  # bad settings fail here, not in the solver
        self._numeric = [name for name, value in settings.items() if value is not None and not isinstance(value, str)]

    def _operation(self, settings: dict[str, Any]) -> Any:
        return self._operation_type(**settings)

    def _unit_of(self, setting: str) -> str | None:
        return KINDS[settings_of(self._operation_type)[setting].kinds[0]][0].strip("-") or None

    def setup(self) -> None:
        count = len(self._package.components)
        self._columns: dict[str, slice] = {}
        self._rows: dict[str, slice] = {}
        stream: dict[str, Any] = {"flows": (np.zeros(count), "mol/s"), "T": (298.15, "K"), "P": (1e7, "Pa")}
        inputs = {f"{port}_{name}": start for port in self._inlets for name, start in stream.items()}
        inputs |= {name: (self._settings[name], self._unit_of(name)) for name in self._numeric}
        outputs = {f"{port}_{name}": start for port in self._outlets for name, start in stream.items()}
        outputs |= {"heat": (0.0, "W"), "power": (0.0, "W")}
        for variables, add, places in ((inputs, self.add_input, self._columns), (outputs, self.add_output, self._rows)):
            end = 0
            for name, (value, unit) in variables.items():
                add(name, value, units=unit)
                places[name] = slice(end, end := end + np.size(value))
        self.declare_partials("*", "*")
        self.set_check_partial_options("*", form="forward", step=2e-7, step_calc="rel_avg")
        if "duty" in self._numeric:  # often zero, where a relative step is lost in rounding
            self.set_check_partial_options("duty", form="forward", step=1.0, step_calc="abs")

    def _vector(self, inputs: Any) -> Array:
        return np.concatenate([inputs[name] for name in self._columns])

    def _parts(self, vector: Array, trace: float = _TRACE_PHASE) -> tuple[Any, list[Stream]]:
        values = {name: vector[place] for name, place in self._columns.items()}
        inlets = [
            # A solver's step may take a flow below zero.
            Stream(
                np.maximum(values[f"{port}_flows"], 0.0),
                values[f"{port}_T"][0],
                values[f"{port}_P"][0],
                package=self._package,
            )
            for port in self._inlets
        ]
        operation = self._operation(self._settings | {name: values[name][0] for name in self._numeric})
        return operation, [without_trace_phase(inlet, trace) for inlet in inlets]

    def _solve(self, vector: Array, trace: float = _TRACE_PHASE) -> tuple[operations.UnitResult, list[float]]:
        try:
            operation, inlets = self._parts(vector, trace)
            result = operation(*inlets)
        except AmmflashError as error:
            raise om.AnalysisError(f"{self.pathname}: {error}") from error
        streams = [value for outlet in result.outlets for value in (*outlet.flows.values(), outlet.T, outlet.P)]
        return result, [*streams, result.duty, result.power]

    def compute(self, inputs: Any, outputs: Any) -> None:
        self.result, values = self._solve(self._vector(inputs))
        for name, place in self._rows.items():
            outputs[name] = values[place]

    def _differences(self, vector: Array, inlets: list[operations.Stream], names: list[str], matrix: Array) -> None:
        # A step must not carry a one-phase inlet over the boundary.
        trace = 0.02 if all(inlet.VF in (0, 1) for inlet in inlets) else _TRACE_PHASE

        def solve(rows: Array) -> Array:
            trials = np.tile(vector, (len(rows), 1))
            trials[:, columns] = rows
            return np.array([self._solve(trial, trace)[1] for trial in trials])

        columns = np.concatenate([np.arange(len(vector))[self._columns[name]] for name in names])
        scales = np.empty(len(vector))
        for name, place in self._columns.items():
            is_at_limit = name in ("efficiency", "fraction") and vector[place][0] > 0.999
            scales[place] = -0.1 if is_at_limit else 0.1 * np.abs(vector[place]).sum() or 1.0
            if name.endswith("flows"):  # in a cold gas, a part in a million of water would condense
                scales[place] *= np.where(vector[place] > 0, 1.0, 0.02)
        matrix[:, columns] = slopes(solve, vector[columns], scales[columns])

    def _implicit(self, operation: Any, inlet: Stream, matrix: Array) -> list[str]:
        """Fill in what the operation's own Jacobian has, and return the inputs that it covers."""
        jacobian, components = operation.jacobian(inlet), self._package.components
        rows = [name for port in self._outlets for name in (*(f"{port}.{c}" for c in components), "T", "P")] + ["duty"]
        ordered = jacobian.matrix[[jacobian.outputs.index(name) for name in rows]]
        stream = len(components) + 2
        matrix[:-1, :stream] = ordered[:, :stream]
        for n, name in enumerate(jacobian.inputs[stream:], stream):
            matrix[:-1, self._columns[name]] = ordered[:, [n]]
        return ["inlet_flows", "inlet_T", "inlet_P", *jacobian.inputs[stream:]]

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        vector = self._vector(inputs)
        operation, inlets = self._parts(vector)
        matrix = np.zeros((self._rows["power"].stop, len(vector)))
        covered = self._implicit(operation, inlets[0], matrix) if hasattr(operation, "jacobian") else []
        if rest := [name for name in self._columns if name not in covered]:
            self._differences(vector, inlets, rest, matrix)
        for output, rows in self._rows.items():
            for name, columns in self._columns.items():
                partials[output, name] = matrix[rows, columns]


class Separator(_Component):
    """`operations.Flash`, with the ports inlet, vapor and liquid. The output `heat` is its duty."""

    _operation_type = operations.Flash
    _outlets = ("vapor", "liquid")


class EquilibriumReactor(_Component):
    """`operations.EquilibriumReactor`, with the ports inlet and outlet."""

    _operation_type = operations.EquilibriumReactor


class Heater(_Component):
    """`operations.Heater`, with the ports inlet and outlet."""

    _operation_type = operations.Heater


class Compressor(_Component):
    """`operations.Compressor`, with the ports inlet and outlet."""

    _operation_type = operations.Compressor


class Mixer(_Component):
    """`operations.Mixer`, with the ports first, second and outlet. Give it P if its inlets are at one pressure."""

    _operation_type = operations.Mixer
    _inlets = ("first", "second")


class Purge(_Component):
    """Takes a `fraction` of the inlet to the port purge, and leaves the port rest."""

    _outlets = ("purge", "rest")

    def __init__(self, package: Package | str | None = None, *, fraction: float) -> None:
        super().__init__(package, fraction=fraction)

    def _operation(self, settings: dict[str, Any]) -> Any:
        return operations.Splitter([settings["fraction"], None])

    def _unit_of(self, setting: str) -> None:
        return None
