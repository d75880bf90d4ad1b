"""The first of the three layers that write a flowsheet's program: its settings, expressions and controllers.

The builder works on demand. Asked for a value, it first adds all that the value needs. So the program is in the right
order, and has only what its results depend on. If the builder comes back to something that it is still working on, it
raises `CircleFound`, and `plant.py` starts again with one more tear.
"""

import abc
import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from ammflash.components import H2, N2, NH3
from ammflash.core.quantities import Quantity
from ammflash.dynamics import controllers, tears, varying
from ammflash.dynamics.equipment import SteadyState
from ammflash.dynamics.program import Number, Value, clipped
from ammflash.dynamics.tears import Need, Tear
from ammflash.dynamics.variables import Equations, Variable
from ammflash.errors import spelling
from ammflash.flowsheet import formulas, paths, terms
from ammflash.flowsheet.document import leaf_at
from ammflash.flowsheet.model import Controller, Keys, ResultPath, Spec
from ammflash.flowsheet.present_values import present_value
from ammflash.flowsheet.spec_block import holds_at_any_load

_Found = TypeVar("_Found")


def _owner_of(keys: Keys) -> tuple[str, str]:
    """Return the section and the name of the feed, cycle or unit that has a setting."""
    return spelling(keys[0]), keys[1].strip()


class SettingBuilder(abc.ABC):
    """Adds a flowsheet's settings and expressions to `equations`, each once."""

    def __init__(self, steady: SteadyState, inputs: Mapping[str, Quantity], torn: Collection[Tear]) -> None:
        self.steady = steady
        self.model = model = steady.model
        self._torn = torn
        self._first_inputs = {paths.setting_path(model, path).keys: (path, start) for path, start in inputs.items()}
        self._controlled = {self._keys_of(each.loop.vary): name for name, each in model.controllers.items()}
        self.held_specs = {
            name: spec
            for name, spec in model.specs.items()
            if name not in model.controllers and holds_at_any_load(spec, model)
        }
        self._held = {self._keys_of(spec.vary): name for name, spec in self.held_specs.items()}
        self._may_vary: dict[tuple[str, str], list[Keys]] = {}
        for keys in dict.fromkeys([*self._first_inputs, *self._controlled, *self._held, *model.formulas]):
            self._may_vary.setdefault(_owner_of(keys), []).append(keys)

        typical_flow = max(stream.flow for stream in steady.streams.values()) or 1.0
        self.equations = Equations(self._possible_components(), typical_flow)
        self.program = self.equations.program
        self.inputs: dict[str, Variable] = {
            path: self.equations.input(path, start.value, varying.size_of(start)) for path, start in inputs.items()
        }
        self.control_loops: list[controllers.ControlLoop] = []
        self.varying: dict[tuple[str, str], varying.VaryingSettings] = {}
        self._found: dict[Need, Any] = {}
        self._in_progress: list[Need] = []

    def _keys_of(self, path: str) -> Keys:
        return paths.setting_path(self.model, path).keys

    def _possible_components(self) -> list[int]:
        """Return those that are present at the start, or that a feed could bring later."""
        model = self.model
        changing = [keys for owned in self._may_vary.values() for keys in owned if spelling(keys[0]) != "units"]
        may_appear = any(len(keys) > 3 for keys in changing) or not all(feed.flow for feed in model.feeds.values())
        if may_appear or not all(unit.operation.runs_as_kernel for unit in model.units.values()):
            return sorted(model.package.slots.values())
        amounts = np.sum([stream.amounts for stream in self.steady.streams.values()], axis=0)
        reacting = {H2, N2, NH3} if model.package.can_react else set()
        return sorted(reacting.union(np.flatnonzero(amounts).tolist()))

    def _once(self, need: Need, find: Callable[[], _Found]) -> _Found:
        if need not in self._found:
            if need in self._in_progress:
                circle = self._in_progress[self._in_progress.index(need) :]
                raise tears.CircleFound(tears.choose_tear(circle, self.model, self.steady.streams))
            self._in_progress.append(need)
            self._found[need] = find()
            self._in_progress.pop()
        return self._found[need]

    @abc.abstractmethod
    def _reading(self, path: ResultPath) -> Number:
        """Return the value of a plain path into the results."""

    def result(self, path: ResultPath) -> Number:
        """Return the value of a path or an expression."""
        if path.expression:
            return self._term(path.expression.root)
        return self._reading(path)

    def _term(self, term: terms.Term) -> Number:
        if isinstance(term, terms.Constant):
            return term.value
        if isinstance(term, terms.Binary):
            return terms.apply(term.sign, self._term(term.left), self._term(term.right))
        if isinstance(term.target, paths.SettingPath):
            return self.setting(term.target.keys)
        return self.result(term.target) if isinstance(term.target, ResultPath) else term.target

    def first_value(self, keys: Keys) -> Quantity:
        """Return the value that a setting has in the steady state."""
        formula = self.model.formulas.get(keys)
        if formula and formula.results:
            value = self.steady.at(ResultPath((), formula.kind, formula.expression))
            if value is None and (leaf := leaf_at(self.model.bound, keys)) and isinstance(leaf.value, Quantity):
                value = leaf.value.value
            return Quantity(value or 0.0, formula.kind)
        if keys in self._first_inputs:
            return self._first_inputs[keys][1]
        return present_value(self.model, ".".join(keys))

    def setting(self, keys: Keys) -> Number:
        """Return a setting's value. It is a plain float if it does not change in time."""
        return self._once(keys, functools.partial(self._find_setting, keys))

    def _find_setting(self, keys: Keys) -> Number:
        if keys in self._first_inputs:
            return self.inputs[self._first_inputs[keys][0]].value
        if keys in self._held:
            return self._hold_spec(self.held_specs[self._held[keys]], self.first_value(keys))
        if keys in self._controlled:
            name = self._controlled[keys]
            compute = functools.partial(self._control, name, self.first_value(keys).value)
            if lag := self.model.controllers[name].lag:
                return self._lagging(name, lag, self.first_value(keys).value, compute)
        elif keys in self.model.formulas:
            compute = functools.partial(self._term, self.model.formulas[keys].expression.root)
        else:
            return formulas.typed_value(self.model.tree, keys, self._kinds_of(keys)).value
        if Tear(keys) not in self._torn:
            return compute()
        start = self.first_value(keys)
        guess = self.equations.unknown(".".join(keys), start.value, varying.size_of(start))
        self.equations.postpone(lambda: self.equations.require((compute() - guess) / varying.size_of(start)))
        return guess

    def _kinds_of(self, keys: Keys) -> tuple[str, ...]:
        return paths.setting_path(self.model, ".".join(keys)).kinds

    def _error_of(self, spec: Spec, target: Number | None = None) -> Number:
        if target is None:
            target = self.result(spec.equals) if spec.equals else spec.target
        return self.result(spec.result) - target

    def _hold_spec(self, spec: Spec, start: Quantity) -> Value:
        """Keep a spec met at every instant, as one on a machine's speed must be."""
        setting = self.equations.unknown(spec.vary, start.value, varying.size_of(start))
        scale = varying.size_of(Quantity(self.steady.at(spec.result) or 0.0, spec.result_kind))
        self.equations.postpone(lambda: self.equations.require(self._error_of(spec) / scale))
        return setting

    def _control(self, name: str, start: float) -> Number:
        controller: Controller = self.model.controllers[name]
        setpoint_keys = self._keys_of(f"controllers.{name}.setpoint")
        setpoint = self.setting(setpoint_keys) if setpoint_keys in self._first_inputs else None
        output, loop = controllers.control(
            self.equations, name, controller, start, self._error_of(controller.loop, setpoint)
        )
        self.control_loops.append(loop)
        return output

    def _lagging(self, name: str, lag: float, start: float, compute: Callable[[], Number]) -> Number:
        loop = self.model.controllers[name].loop
        setting = self.equations.state(f"controllers.{name}.setting", start, loop.high - loop.low)

        def follow() -> None:
            setting.rate = (compute() - setting.value) / lag

        self.equations.postpone(follow)
        return clipped(setting.value, loop.low, loop.high)  # The integrator's error could take it past a limit.

    def _varying_settings(self, section: str, name: str) -> varying.VaryingSettings:
        """Return the settings of a feed, a cycle or a unit that change in time."""
        owner = section, name
        if owner not in self.varying:
            values = {keys: self.setting(keys) for keys in self._may_vary.get(owner, ())}
            self.varying[owner] = {
                keys: (value, self.first_value(keys)) for keys, value in values.items() if isinstance(value, Value)
            }
        return self.varying[owner]
