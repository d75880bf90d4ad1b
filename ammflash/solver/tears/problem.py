"""A block with the values of its settings and inlets, and the working memory of one solve."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ammflash.components import COUNT, H2, N2, NH3
from ammflash.core.compilation import Callback
from ammflash.core.records import Array
from ammflash.flowsheet.model import Unit
from ammflash.operations import Stream
from ammflash.operations.compiled import Compiled
from ammflash.packages import Package
from ammflash.solver.tears.layout import BlockLayout
from ammflash.solver.tears.passes import STREAM_VARIABLES
from ammflash.solver.tears.python_units import PythonUnits
from ammflash.solver.tears.tear_steps import FLOW_SCALE_OF_FEED
from ammflash.streams.stream_flash import new_workspace
from ammflash.streams.stream_record import STREAM_SIZE


class BlockProblem:
    """The equations of one block, for one case. Two threads must not share it, because it has working memory."""

    def __init__(
        self, layout: BlockLayout, units: Mapping[str, Unit], package: Package, inlets: Sequence[Stream]
    ) -> None:
        self.layout = layout
        self.units = units
        self.package = package
        self.inlets = inlets  # The block's inlets, and then the given streams of its closed cycles.
        self.passes = 0  # The work that has been done on it.

        unknowns = layout.unknown_count
        inlet_variables = layout.most_inlets * STREAM_VARIABLES
        self.workspace = new_workspace(package, layout.needs_saturation_routine)
        self.ports = np.zeros(layout.most_ports * STREAM_SIZE)
        self.linear_system = np.zeros((unknowns, unknowns + 1))
        self.tangents = np.zeros((layout.stream_count * STREAM_VARIABLES, unknowns))
        self.remaining_tangents = np.zeros((inlet_variables, unknowns))
        self.direction = np.zeros(inlet_variables)

        self.python_units: PythonUnits | None = None
        self.callback_address = 0
        if layout.has_python_units:
            self.python_units = PythonUnits(layout, units, package, self.workspace, self.ports)
            self._callback = Callback(self.python_units)  # It must live as long as its address is in use.
            self.callback_address = self._callback.address

    def with_own_memory(self) -> "BlockProblem":
        """Return the same problem with new working memory, so that the caller may be any thread."""
        return BlockProblem(self.layout, self.units, self.package, self.inlets)

    def flow_scales(self) -> list[float]:
        """Return the scale of each component's unknowns, from the most of it that the inlets could make."""
        most = [0.0] * COUNT
        if self.inlets:
            most = [sum(flows) for flows in zip(*[stream.amounts for stream in self.inlets], strict=True)]
        if self.layout.may_react:
            hydrogen_atoms = 2 * most[H2] + 3 * most[NH3]
            nitrogen_atoms = 2 * most[N2] + most[NH3]
            most[H2] = hydrogen_atoms / 2
            most[N2] = nitrogen_atoms / 2
            most[NH3] = min(hydrogen_atoms / 3, nitrogen_atoms)
        return [FLOW_SCALE_OF_FEED * (flow or 1.0) for flow in most]  # Any scale will do for an absent component.

    @functools.cached_property
    def inputs(self) -> Array:
        """Every number that defines this case, as one vector: the units' settings, and the inlets."""
        numbers: list[float] = []
        for name in self.layout.slots:
            operation = self.units[name].operation
            if isinstance(operation, Compiled):
                for _, values in operation.kernel_inputs:
                    numbers += values if isinstance(values, list) else [values]
        for stream in self.inlets:
            numbers += [*stream.amounts, stream.flow, stream.P, stream.H]
        return np.nan_to_num(numbers)
