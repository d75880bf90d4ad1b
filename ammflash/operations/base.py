"""What all unit operations share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ammflash._quantities import describe
from ammflash.errors import InputError, NoSolutionError
from ammflash.models.coefficients import T_MAX, T_MIN
from ammflash.operations.settings import setting, settings_of
from ammflash.operations.stream import Stream, lowest_pressure

_LEAST_PRESSURE = 1.0  # Pa: stands in while a pressure drop is larger than the pressure


@dataclass(slots=True)
class UnitResult:
    """`duty` and `power` are in W, positive into the process.

    `details` has the SI figures that are particular to the type of unit, and `profile` columns of values along it.
    """

    outlets: Sequence[Stream]
    duty: float = 0.0
    power: float = 0.0
    type: str = ""
    warnings: list[str] = field(default_factory=list)
    details: dict[str, float] = field(default_factory=dict)
    profile: dict[str, list[float]] = field(default_factory=dict)
    fault: str = field(default="", repr=False)

    @property
    def outlet(self) -> Stream:
        """The first outlet."""
        return self.outlets[0]

    def to_dict(self) -> dict[str, Any]:
        profile = {"profile": self.profile} if self.profile else {}
        return {"type": self.type, "duty": self.duty, "power": self.power, **self.details, **profile}


@dataclass(frozen=True, kw_only=True)
class Operation:
    """Settings in SI, and no state. Call it with its inlet streams.

    A subclass has `_solve`, which a recycle calls many times and on unphysical trials. So that raises nothing for a
    specification that cannot be met: it does what it can, and sets a fault. `_review` runs once, on the final result.
    """

    type: ClassVar[str]
    inlet_ports: ClassVar[tuple[str, ...]] = ()  # without ports, any number of inlets are mixed
    outlet_ports: ClassVar[tuple[str, ...]] = ()  # without ports, there is one outlet
    exactly_one: ClassVar[tuple[tuple[str, ...], ...]] = ()
    at_most_one: ClassVar[tuple[tuple[str, ...], ...]] = ()
    details: ClassVar[Mapping[str, str]] = {}  # the kind of each
    separates: ClassVar[bool] = False
    keeps_sides_apart: ClassVar[bool] = False  # inlet n leaves by outlet n

    def __post_init__(self) -> None:
        for name, declared in settings_of(type(self)).items():
            value = getattr(self, name)
            if value is None:
                object.__setattr__(self, name, self.__dataclass_fields__[name].default)
            else:
                object.__setattr__(self, name, declared.checked(name.replace("_", "-"), value))
        if problems := self.miscounts([name for name in settings_of(type(self)) if getattr(self, name) is not None]):
            raise InputError("; ".join(problems))

    @classmethod
    def miscounts(cls, given: Sequence[str]) -> list[str]:
        problems = []
        for group in cls.exactly_one + cls.at_most_one:
            chosen = [name for name in group if name in given]
            if len(chosen) > 1:
                problems.append(f"too many specifications: the {cls.type} takes only one of {', '.join(chosen)}")
            elif not chosen and group in cls.exactly_one:
                hint = " (duty: 0 kW is adiabatic)" if "duty" in group and "T" in group else ""
                problems.append(f"too few specifications: the {cls.type} needs {' or '.join(group)}{hint}")
        return [problem.replace("_", "-") for problem in problems]

    def __call__(self, *inlets: Stream) -> UnitResult:
        """Raises NoSolutionError if the specification cannot be met."""
        if not inlets or not all(isinstance(inlet, Stream) for inlet in inlets):
            raise InputError(f"call the {self.type} with its inlets, each a Stream")
        if self.inlet_ports and len(inlets) != len(self.inlet_ports):
            raise InputError(f"the {self.type} takes its inlets in the order {', '.join(self.inlet_ports)}")
        if any(inlet.package is not inlets[0].package and inlet.package != inlets[0].package for inlet in inlets):
            raise InputError("all inlets must have the same property package")
        result = self._finish(inlets, self._solve(inlets))
        if result.fault:
            raise NoSolutionError(
                f"{self.type}: {result.fault}", {k: v for k, v in vars(self).items() if v is not None}
            )
        result.warnings += dict.fromkeys(text for outlet in result.outlets for text in outlet.warnings)
        return result

    def _pressure_settings(self) -> list[Any]:
        return [value for name, value in vars(self).items() if "pressure" in name or name.endswith("P")]

    def _finish(self, inlets: Sequence[Stream], result: UnitResult) -> UnitResult:
        result.type = self.type
        for outlet in result.outlets:
            if outlet.P == _LEAST_PRESSURE < lowest_pressure(inlets) and getattr(self, "P", None) is None:
                result.fault = "the pressure drop is more than the inlet's pressure"
            result.fault = result.fault or outlet.fault
        if not result.fault and _loses_energy(inlets, result):
            result.fault = f"a state inside would be outside {T_MIN:g} to {T_MAX:g} K"
        if not result.fault:
            self._review(inlets, result)
        return result

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        raise NotImplementedError

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        """Add details and warnings, and any fault that is too costly to look for on every pass."""


def _loses_energy(inlets: Sequence[Stream], result: UnitResult) -> bool:
    """As it does when a mixture or a stage within it had to stop at the end of the models' range."""
    if not any(inlet.warning_bits for inlet in inlets):
        return False
    gained = sum(outlet.enthalpy_flow for outlet in result.outlets) - sum(inlet.enthalpy_flow for inlet in inlets)
    return abs(gained - result.duty - result.power) > 1e-8 * sum(inlet.flow * (abs(inlet.H) + 1e5) for inlet in inlets)


def dropped(P: float, drop: float | None) -> float:
    return max(P - drop, _LEAST_PRESSURE) if drop else P


def uphill(inlet_P: float, outlet_P: float) -> list[str]:
    """The warning for a pressure that rises without work."""
    if outlet_P <= inlet_P * (1 + 1e-9):
        return []
    low, high = describe(inlet_P, "pressure"), describe(outlet_P, "pressure")
    return [f"flow from low to high pressure, {low} to {high}: that needs a compressor or a pump"]


@dataclass(frozen=True, kw_only=True)
class Vessel(Operation):
    """An operation that does no work, and whose outlets are at one pressure."""

    P: float | None = setting("Outlet pressure.", "pressure")
    pressure_drop: float | None = setting("Inlet less outlet pressure.", "pressure difference")
    at_most_one: ClassVar[tuple[tuple[str, ...], ...]] = (("P", "pressure_drop"),)

    def _outlet_pressure(self, inlet_P: float) -> float:
        return self.P or dropped(inlet_P, self.pressure_drop)

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        if self.P and any(inlet.flow for inlet in inlets):
            result.warnings += uphill(lowest_pressure(inlets), self.P)
        if getattr(self, "duty", None) and not any(inlet.flow for inlet in inlets):
            result.warnings.append("nothing flows, so the duty is not delivered")
