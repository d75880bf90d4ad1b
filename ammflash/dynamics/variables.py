"""The variables and the results of a program, which make it a system of differential and algebraic equations."""

import collections
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ammflash.dynamics.program import Number, Program, Value


@dataclass(eq=False)
class Variable:
    """A state, an unknown or an input."""

    name: str
    value: Value
    start: float
    scale: float  # A change of this size is large. It is negative if there is no room above the start.
    rate: Number = 0.0  # For a state, its derivative with respect to time.
    is_flow: bool = False  # It may fall to nearly nothing, and its scale must then fall with it.
    is_held: bool = False  # Its start is given, as a tank's content is, and is not found from a steady state.


class Alarm(NamedTuple):
    """Something to tell the user of, for as long as `level` is above zero."""

    text: str
    level: Number


class Equations:
    """d(states)/dt = rates, and residuals = 0, as functions of the states, the unknowns and the inputs."""

    def __init__(self, components: Sequence[int], typical_flow: float) -> None:
        self.program = Program()
        self.components = components  # The indices of those that can be present.
        self.typical_flow = typical_flow
        self.states: list[Variable] = []
        self.unknowns: list[Variable] = []
        self.inputs: list[Variable] = []
        self.residuals: list[Number] = []
        self.alarms: list[Alarm] = []
        self._postponed: collections.deque[Callable[[], object]] = collections.deque()

    def _add(self, variables: list[Variable], name: str, start: float, scale: float) -> Variable:
        variables.append(Variable(name, self.program.place(start), start, scale))
        return variables[-1]

    def state(self, name: str, start: float, scale: float) -> Variable:
        """Add a state, whose `rate` the caller sets."""
        return self._add(self.states, name, start, scale)

    def unknown(self, name: str, start: float, scale: float) -> Value:
        """Add an unknown, for which the caller must `require` one residual."""
        return self._add(self.unknowns, name, start, scale).value

    def unknown_flow(self, name: str, start: float, scale: float) -> Value:
        """Add an unknown that is a flow."""
        flow = self._add(self.unknowns, name, start, scale)
        flow.is_flow = True
        return flow.value

    def input(self, name: str, start: float, scale: float) -> Variable:
        return self._add(self.inputs, name, start, scale)

    def require(self, residual: Number) -> None:
        """Add a residual, which has been scaled so that 1 is large."""
        self.residuals.append(residual)

    def postpone(self, step: Callable[[], object]) -> None:
        """Do a step later, because it needs something that is still being worked on, as the far end of a loop does."""
        self._postponed.append(step)

    def finish(self) -> None:
        """Do the steps that were postponed, and those that they postpone in turn."""
        while self._postponed:
            self._postponed.popleft()()
