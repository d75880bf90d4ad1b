"""Converging one block of units with its torn streams."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ammflash import _fixed_point
from ammflash._compile import Array
from ammflash._quantities import describe
from ammflash.components import COMPONENTS
from ammflash.errors import ConvergenceError, NoSolutionError
from ammflash.flowsheet.graph import Block, Routes
from ammflash.flowsheet.model import Unit
from ammflash.operations import KineticBed, Stream, UnitResult
from ammflash.operations.reactor import Reactor
from ammflash.operations.stream import at_temperature, empty, mixed
from ammflash.operations.tears import Tears, component_scales

_TOLERANCE = 3e-11  # of the feed, for each torn stream
_LINEAR_BELOW = 0.03  # of the feed
_START_UP_HEATER = 723.15  # K
_STAND_IN_TEMPERATURES = (260.0, 290.0, 320.0, 400.0, 700.0)  # K
_WARM_ROUNDS = 25
_ACCUMULATED = 1e3  # times the feed


@dataclass(frozen=True)
class WarmStart:
    """A block's torn streams at a solution nearby."""

    tears: list[Stream]
    jacobian: Array | None
    pressures: list[object]  # all that the torn streams' pressures depend on


def solve_unit(name: str, unit: Unit, inlets: Sequence[Stream]) -> UnitResult:
    try:
        return unit.operation._solve(inlets)
    except ConvergenceError as error:
        raise type(error)(f"unit {name!r}: {error}", error.specification, error.residual, error.iterations) from None


class Recycle:
    """Solving fills `streams` and `results`. A torn stream is listed as its unit made it."""

    def __init__(
        self, block: Block, units: Mapping[str, Unit], streams: dict[str, Stream], results: dict[str, UnitResult]
    ) -> None:
        self._block, self._streams, self._results = block, streams, results
        self._units = {name: units[name] for name in block.units}
        self._feeds = [streams[name] for name in block.inlets]
        self._beds = {
            name: unit.operation
            for name, unit in self._units.items()
            if isinstance(unit.operation, KineticBed) and unit.operation.T is None and unit.operation.volume
        }
        self._heating = False
        self.passes = 0
        self.warnings: list[str] = []

    def _pass(self, guesses: Sequence[Stream]) -> list[Stream]:
        self.passes += 1
        streams, tears = self._streams, self._block.tears
        torn = dict(zip(tears, guesses, strict=True))
        for name, unit in self._units.items():
            inlets = [torn[stream] if stream in torn else streams[stream] for stream in unit.inlets]
            if self._heating and name in self._beds and (gas := mixed(inlets)).T < _START_UP_HEATER:
                inlets = [at_temperature(gas.package, gas.amounts, _START_UP_HEATER, gas.P)]
            self._results[name] = result = solve_unit(name, unit, inlets)
            for n, outlet in enumerate(result.outlets):
                streams[unit.outlets[n]] = outlet
        return [streams[name] for name in tears]

    def _fill(self, like: Stream) -> list[Stream]:
        """Substitute from empty recycles until every stream has its components and its pressure."""
        tears = [empty(like.package, like.T, like.P)] * len(self._block.tears)
        for _ in range(3 * len(tears) + 6):
            before, tears = tears, self._pass(tears)
            falls = {
                n: old.P - new.P for n, (old, new) in enumerate(zip(before, tears, strict=True)) if _differ(old, new)
            }
            if not falls and all(bool(old.flow) == bool(new.flow) for old, new in zip(before, tears, strict=True)):
                break
        for n, fall in falls.items():
            where = f"the pressure of {self._block.tears[n]!r} {'falls' if fall > 0 else 'rises'}"
            advice = "; the loop needs a compressor that makes up its pressure drops" if fall > 0 else ""
            raise NoSolutionError(
                f"no steady state: {where} by {describe(abs(fall), 'pressure')} each time round{advice}"
            )
        return tears

    def _problem(self, guesses: Sequence[Stream]) -> Tears:
        reacts = any(isinstance(unit.operation, Reactor) for unit in self._units.values())
        return Tears(self._pass, guesses, component_scales(self._feeds, reacts), _LINEAR_BELOW, _TOLERANCE)

    def _converge(self, guesses: Sequence[Stream]) -> tuple[Tears, _fixed_point.Solution]:
        for _ in range(5):
            problem = self._problem(guesses)
            solution = _fixed_point.solve(problem, problem.vector(guesses))
            if not solution.converged:
                raise self._diagnosis(problem, solution)
            # A mixer's pressure changes if one of its inlets starts or stops flowing.
            if not any(_differ(old, new) for old, new in zip(guesses, problem.latest, strict=True)):
                return problem, solution
            guesses = problem.latest
        raise ConvergenceError(f"the pressures of {self._names()} do not settle", iterations=self.passes)

    def _names(self) -> str:
        return ", ".join(map(repr, self._block.tears))

    def _diagnosis(self, problem: Tears, solution: _fixed_point.Solution) -> ConvergenceError:
        details = {"tears": list(self._block.tears)}, solution.error * _TOLERANCE, self.passes
        if problem.multiples(solution.u).max() < _ACCUMULATED:
            faults = "".join(
                f"; unit {name!r}: {self._results[name].fault}" for name in self._units if self._results[name].fault
            )
            message = f"the recycle through {self._names()} did not converge (residual {details[1]:.3g}){faults}"
            return ConvergenceError(message, *details)
        made = {outlet for unit in self._units.values() for outlet in unit.outlets}
        exits = [self._streams[name] for name in made - Routes(self._units).user.keys()]
        names = _accumulating(problem.multiples(solution.u).max(axis=0), problem.latest, self._feeds, exits)
        verb = "accumulates" if len(names) == 1 else "accumulate"
        return NoSolutionError(
            f"no steady state: {' and '.join(names)} {verb} without limit in the recycle through {self._names()}. "
            "More comes in than can leave: add a purge, or enlarge it",
            *details,
        )

    def _is_out(self) -> bool:
        return any(bed._is_out(self._results[name]) for name, bed in self._beds.items())

    def _with_fixed_duty(self) -> list[str]:
        return [name for name, unit in self._units.items() if getattr(unit.operation, "duty", None)]

    def _overshooting(self) -> list[str]:
        """Units whose fixed duty takes an outlet beyond the models' range."""
        results = {name: self._results[name] for name in self._with_fixed_duty()}
        return [
            name
            for name, found in results.items()
            if found.fault or any(s.fault or s.warning_bits for s in found.outlets)
        ]

    def _finds_unstable_state(self, filled: Sequence[Stream]) -> bool:
        """A fixed duty can make a loop unstable: a colder separator returns less gas, which then gets colder still.

        So the loop is solved with a temperature in place of that duty, and Newton's method starts from there.
        """
        given = dict(self._units)
        fixed = self._overshooting() or self._with_fixed_duty()
        for T in _STAND_IN_TEMPERATURES if fixed and not self._beds else ():
            try:
                for name in fixed:
                    held = dataclasses.replace(given[name].operation, duty=None, T=T)  # type: ignore[call-arg]
                    self._units[name] = dataclasses.replace(given[name], operation=held)
                problem, start = self._converge(filled)
                self._units.update(given)
                if _fixed_point.solve_unstable(problem, start.u).converged and not self._overshooting():
                    self.warnings.append(
                        "with its duties fixed this state is unstable: a plant needs temperature control"
                    )
                    return True
            except ConvergenceError:
                self._units.update(given)
        return False

    def _from_nearby(self, warm: WarmStart, pressures: list[object], like: Stream) -> WarmStart | None:
        """None unless the result is surely the one that a cold start gives."""
        guesses = warm.tears if pressures == warm.pressures else self._fill(like)
        problem = self._problem(guesses)
        solution = _fixed_point.solve(problem, problem.vector(warm.tears), warm.jacobian, _WARM_ROUNDS)
        tears, jacobian = list(problem.latest), solution.jacobian
        if not solution.converged or self._is_out() or any(map(_differ, guesses, tears)):
            return None
        if self._overshooting() or any(self._results[name].fault for name in self._units):
            return None
        if problem.multiples(solution.u).max() > _ACCUMULATED:
            return None
        if self._beds or self._with_fixed_duty():  # these can have an unstable state too, which Newton may find
            jacobian = _fixed_point.differences(problem, solution.u, solution.g)
            problem.image(solution.u)
            if np.linalg.det(np.eye(len(jacobian)) - jacobian) <= 0:
                return None
        return WarmStart(tears, jacobian, pressures)

    def solve(self, like: Stream, warm: WarmStart | None) -> WarmStart | None:
        """`like` is any feed; empty recycles start at its T and P."""
        pressures: list[object] = [(stream.P, bool(stream.flow)) for stream in self._feeds]
        pressures += [unit.operation._pressure_settings() for unit in self._units.values()]
        if warm:
            try:
                if found := self._from_nearby(warm, pressures, like):
                    return found
            except ConvergenceError:
                pass  # the cold start decides
        # As in a plant, a start-up heater lights the beds, and is then turned off.
        self._heating = bool(self._beds)
        filled = self._fill(like)
        try:
            problem, solution = self._converge(filled)
        except ConvergenceError:
            if self._finds_unstable_state(filled):
                return None
            raise
        if self._overshooting() and not self._beds:
            if not self._finds_unstable_state(filled):
                problem.image(solution.u)
            return None
        if self._heating:
            self._heating = False
            try:
                problem, solution = self._converge(problem.latest)
            except NoSolutionError as error:
                if not self._is_out():
                    raise
                raise NoSolutionError(
                    f"the converter does not stay ignited, so there is {error}", error.specification
                ) from None
            if self._is_out():
                self.warnings.append(
                    "only the extinguished state exists: lit at 450 degC, the converter goes out again"
                )
                return None
        if (multiple := problem.multiples(solution.u).max()) > _ACCUMULATED:
            self.warnings.append(f"a component circulates through {self._names()} at {multiple:.3g} times its feed")
            return None
        return WarmStart(list(problem.latest), solution.jacobian, pressures)


def _differ(old: Stream, new: Stream) -> bool:
    return not math.isclose(old.P, new.P, rel_tol=1e-12)


def _accumulating(multiples: Array, tears: Sequence[Stream], feeds: list[Stream], exits: list[Stream]) -> list[str]:
    """The components that make a recycle run away. `multiples` are their flows in it, over their feeds."""
    flows = np.max([stream.amounts for stream in tears], axis=0)
    fed, left = (sum((np.array(s.amounts) for s in group), np.zeros(len(flows))) for group in (feeds, exits))
    piling = (multiples > _ACCUMULATED) & (flows > 0)
    stuck = piling & (left < 0.999 * fed)
    # Once inerts choke a loop the reactants pile up too, but they are not the cause.
    inert = stuck & ~np.isin(COMPONENTS, ("H2", "N2", "NH3"))
    causes = inert if inert.any() else stuck if stuck.any() else piling
    return np.array(COMPONENTS)[causes & (flows > 0.01 * flows[causes].max(initial=0))].tolist()
