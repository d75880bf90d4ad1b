"""A solved flowsheet."""

import functools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from ammflash._version import __version__
from ammflash.components import ATOMS, COUNT, ELEMENTS
from ammflash.dynamics.equipment import NO_MODES, may_oscillate
from ammflash.errors import AmmflashError
from ammflash.flowsheet.expressions import Expression, NoValueError
from ammflash.flowsheet.formulas import result_path, results_read, value_of
from ammflash.flowsheet.model import Keys, Model, ResultPath
from ammflash.flowsheet.paths import EXTENSIVE, KEY_FIGURES
from ammflash.flowsheet.routes import Routes
from ammflash.operations import Stream, UnitResult
from ammflash.results.figures_found import FiguresFound
from ammflash.results.key_figures import key_figures

if TYPE_CHECKING:
    from ammflash.dynamics.modes import Modes

RESULT_FORMAT = 1
# J/mol, about RT. The elements have almost no enthalpy near 25 degC, so this sets a floor to the energy balance's
# scale.
_ENTHALPY_FLOOR = 2500.0
_USUAL_FIGURES = [name for name in KEY_FIGURES if name != "growth_rate"]
_COUNTED = ("streams", "units")


@dataclass(frozen=True)
class SpecResult:
    """A design spec that is met. The setting at the path `vary` took the value `setting`, and `until` has `result`.

    Both values are in SI.
    """

    vary: str
    setting: float
    until: str
    result: float


@dataclass(frozen=True)
class Ignition:
    """A converter's ignition curve: the `duty` in W of an imaginary heater that holds its first bed's inlet at `T`.

    Each zero of the duty is a steady state. `margin` is the least duty with its sign changed. It is the heat that the
    converter can lose before it goes out or, if negative, the heat that it lacks.
    """

    margin: float
    T: list[float]
    duty: list[float]


class SolvedLoop(Protocol):
    """What a result needs from the solver's solution of a block. Both are by the name of each converter's first bed."""

    def margins(self) -> dict[str, float]: ...

    def ignition_curves(self) -> dict[str, Ignition]: ...


class _KeyFigures(dict[str, float]):
    """The key figures of a result, which find its growth rate when that is asked for."""

    def __init__(self, result: "Result", figures: dict[str, float]) -> None:
        super().__init__(figures)
        self._result = result

    def __missing__(self, name: str) -> float:
        if name != "growth_rate":
            raise KeyError(name)
        return self._result.all_figures[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@dataclass(eq=False, repr=False)
class Result:
    """A solved flowsheet, with its `streams` and `units` by name, its `specs`, and a list of `warnings`. All is in SI.

    There is no unconverged result, because `solve` raises an error instead. `passes` is the number of passes through
    the recycles that the solver needed.

    >>> import ammflash as af
    >>> result = af.loads(af.example("haber_bosch_loop")).solve()
    >>> round(result.key_figures["production"], 1), result.value("streams.hot.P")  # kg/s, Pa
    (11.6, 14900000.0)
    """

    model: Model
    streams: dict[str, Stream]
    units: dict[str, UnitResult]
    warnings: list[str]
    passes: int
    loops: dict[tuple[str, ...], SolvedLoop]  # By the names of their units. A later case starts from them.
    specs: dict[str, SpecResult] = field(default_factory=dict)
    outer_memory: object = None  # What the solver has learnt of the specs and links. A later case starts with it.
    extinction_warnings: list[str] = field(default_factory=list)  # Those of `warnings` for converters that go out.

    @property
    def converged(self) -> bool:
        """Always True, because a solve that does not converge raises an error."""
        return True

    @functools.cached_property
    def _figures(self) -> FiguresFound:
        return key_figures(self.model, self.streams, self.units)

    @functools.cached_property
    def plain_figures(self) -> dict[str, float]:
        """The key figures without the ignition margin, which costs as much as a solve."""
        values = self._figures.values
        return {name: values[name] for name in KEY_FIGURES if name in values}

    @property
    def counted(self) -> dict[str, list[str]]:
        """For each key figure, the paths of the streams and the units that it has counted."""
        counted = self._figures.counted | {"ignition_margin": ((), self._converters_with_margin)}
        return {
            name: [
                f"{section}.{each}" for section, names in zip(_COUNTED, counted[name], strict=True) for each in names
            ]
            for name in self.key_figures
        }

    @property
    def products(self) -> Sequence[str]:
        """The names of the streams that count as product."""
        streams, _ = self._figures.counted.get("production", ((), ()))
        return streams

    @functools.cached_property
    def modes(self) -> "Modes | str":
        """The modes of the steady state, or the reason why they cannot be had. `ammflash.stability` describes them."""
        if not may_oscillate(self.model):
            return NO_MODES
        from ammflash.dynamics.modes import StabilityAnalysis  # Most results are never asked.

        try:
            return StabilityAnalysis(self).modes()
        except AmmflashError as error:
            return str(error)

    def at_instant(self, model: Model, streams: dict[str, Stream], units: dict[str, UnitResult]) -> "Result":
        """Return an instant of a simulation that started here. It is read as a result is, but is not steady."""
        return Result(model, streams, units, [], 0, {})

    @property
    def absent(self) -> dict[str, str]:
        """For each key figure that this flowsheet does not have, the reason."""
        return {name: self._why_no_figure(name) for name in _USUAL_FIGURES if name not in self.key_figures}

    @functools.cached_property
    def _converters_with_margin(self) -> list[str]:
        return [name for loop in self.loops.values() for name in loop.margins()] or list(self.ignition)

    def _why_no_figure(self, name: str) -> str:
        if name == "growth_rate":
            return str(self.modes)
        return self._figures.absent.get(name, "no lit converter of kinetic beds heats its own feed")

    @property
    def converters(self) -> dict[str, dict[str, float]]:
        """If there are several converters, the key figures of each one's feed, by the name of its first reactor."""
        return self._figures.by_converter

    @functools.cached_property
    def key_figures(self) -> dict[str, float]:
        """The production, conversion, recycle ratio, inert level, purge losses, power, heat and ignition margin.

        A figure that does not apply to the flowsheet is left out, and `absent` has the reason. The growth rate costs
        more than a solve, so it is not listed. Ask for it by name, as `key_figures["growth_rate"]`.
        """
        figures = dict(self.plain_figures)
        if margins := [margin for loop in self.loops.values() for margin in loop.margins().values()]:
            figures["ignition_margin"] = min(margins)
        return _KeyFigures(self, {name: figures[name] for name in KEY_FIGURES if name in figures})

    @property
    def all_figures(self) -> dict[str, float]:
        """The key figures, with the growth rate if there is one."""
        if isinstance(self.modes, str):
            return dict(self.key_figures)
        return {**self.key_figures, "growth_rate": self.modes.growth_rate}

    @functools.cached_property
    def ignition(self) -> dict[str, Ignition]:
        """The ignition curve of each converter that heats its own feed or goes out, by the name of its first bed."""
        return {name: curve for loop in self.loops.values() for name, curve in loop.ignition_curves().items()}

    @property
    def goes_out(self) -> bool:
        """Whether a converter has no lit steady state, so that this result is the extinguished one."""
        return bool(self.extinction_warnings)

    @property
    def extinction_warning(self) -> str:
        """The warning that a converter goes out, and how much heat it lacks. It is empty unless `goes_out`."""
        return next(iter(self.extinction_warnings), "")

    def __getstate__(self) -> dict[str, Any]:
        """Compute all that needs the solver's memory, and leave that out. It holds addresses in this process."""
        return vars(self) | {"key_figures": self.key_figures, "ignition": self.ignition, "loops": {}}

    @functools.cached_property
    def balances(self) -> dict[str, float]:
        """The relative errors of the flowsheet's balances.

        For each element that is fed, it is (out - in) / in. For "energy", the error is divided by the largest flow of
        heat, work or enthalpy.
        """
        feeds = list(self.model.feeds.values())
        exits = [self.streams[name] for name in self.model.once(_exit_names)]
        balances = {}
        for element, fed, left in zip(ELEMENTS, _atom_flows(feeds), _atom_flows(exits), strict=True):
            if fed:
                balances[element] = (left - fed) / fed

        terms = [stream.enthalpy_flow for stream in exits] + [-stream.enthalpy_flow for stream in feeds]
        terms += [-unit.duty for unit in self.units.values()] + [-unit.power for unit in self.units.values()]
        scale = max(*map(abs, terms), sum(stream.flow * _ENTHALPY_FLOOR for stream in feeds))
        balances["energy"] = sum(terms) / scale if scale else 0.0
        return balances

    def value(self, path: str) -> float | None:
        """Return the SI number at a path such as "streams.purge.z.NH3", or the value of an expression of such paths.

        It is None where the result has no such value, as for the viscosity of two phases.
        """
        return self.at(result_path(self.model, path))

    def evaluate(self, expression: Expression) -> float:
        """Return the value of a parsed expression, or raise NoValueError."""
        return value_of(expression, self.model.tree, self.model.formulas, self.required)

    def linked_value(self, link: Keys) -> float:
        """Return what a link's expression comes to, or raise NoValueError. An empty stream's zeros are no fractions."""
        formula = self.model.formulas[link]
        for section, name, *rest in (path.keys for path in formula.results):
            if section == "streams" and rest[0] in ("z", "w") and not self.streams[name].flow:
                raise NoValueError(f"the stream {name!r} is empty, so it has no composition")
        return self.evaluate(formula.expression)

    def required(self, path: ResultPath) -> float:
        """Return the value at a parsed path. If there is none, raise NoValueError with the reason."""
        if path.expression:
            return self.evaluate(path.expression)
        value = self.at(path)
        if value is None:
            raise NoValueError(f"{'.'.join(path.keys)} is absent: {self._why_none(*path.keys)}")
        return value

    def _why_none(self, section: str, name: str, *rest: str) -> str:
        if section == "streams":
            return self.streams[name].absent[rest[0]]
        if section == "key_figures":
            return self._why_no_figure(name)
        if section == "units" and not any(outlet.flow for outlet in self.units[name].outlets):
            return "nothing flows through that unit"
        return "it does not apply to a unit with those settings"

    def at(self, path: ResultPath) -> float | None:
        """Return the value at a parsed path, or None if there is none."""
        if path.expression:
            try:
                return self.evaluate(path.expression)
            except NoValueError:
                return None
        section, name, *rest = path.keys
        if path.keys == ("key_figures", "growth_rate"):
            return None if isinstance(self.modes, str) else self.modes.growth_rate
        if section == "key_figures":
            figures = self.key_figures if name == "ignition_margin" else self.plain_figures
            return figures.get(name)
        attribute, *component = rest
        owner: Any = getattr(self, section).get(name)
        if section == "units" and attribute not in ("duty", "power"):
            return owner.details.get(attribute)
        value: Any = getattr(owner, attribute, None)
        return value[component[0]] if component else value

    def why_absent(self, path: ResultPath) -> str:
        """Return why a study has no value at this path, or "" if it has one.

        An empty stream shows a state, so that links can read it. But that has no meaning, and must not enter a mean.
        """
        try:
            self.required(path)
        except NoValueError as error:
            return str(error)
        for section, name, *rest in results_read(self.model, path):
            if section == "streams" and not self.streams[name].flow and rest[0] not in EXTENSIVE:
                return f"streams.{name}.{rest[0]} is absent: the stream is empty"
        return ""

    def measured(self, path: ResultPath) -> float | None:
        """Return the value at a parsed path for a study, or None if `why_absent` has a reason."""
        value = self.at(path)
        if value is None or (path.keys[:1] in (("key_figures",), ("units",))):
            return value
        return None if self.why_absent(path) else value

    def to_dict(self) -> dict[str, Any]:
        """Return the result as `ammflash run --json` prints it."""
        return {
            "format": RESULT_FORMAT,
            "converged": True,
            "name": self.model.name,
            "version": __version__,
            "package": self.model.package.name,
            "streams": {name: stream.to_dict() for name, stream in self.streams.items()},
            "units": {name: unit.to_dict() for name, unit in self.units.items()},
            "key_figures": self.all_figures,
            "counted": self.counted,
            "absent": self.absent
            | {name: self._why_no_figure(name) for name in KEY_FIGURES if name not in self.all_figures},
            "converters": self.converters,
            "ignition": {name: asdict(curve) for name, curve in self.ignition.items()},
            "specs": {name: asdict(spec) for name, spec in self.specs.items()},
            "parameters": {name: self.value(f"parameters.{name}") for name in self.model.parameters},
            "balances": dict(self.balances),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return f"Result({self.model.name!r}, {len(self.streams)} streams, {len(self.warnings)} warnings)"


def _exit_names(model: Model) -> list[str]:
    consumers = Routes(model.units).user
    streams = [*model.feeds, *(outlet for unit in model.units.values() for outlet in unit.outlets)]
    return [name for name in streams if name not in consumers]


def _atom_flows(streams: list[Stream]) -> list[float]:
    totals = [sum(flows) for flows in zip([0.0] * COUNT, *[stream.amounts for stream in streams], strict=True)]
    return ATOMS.dot(totals).tolist()
