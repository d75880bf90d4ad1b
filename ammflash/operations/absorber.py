"""The staged absorber."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ammflash import _fixed_point
from ammflash.components import NH3
from ammflash.errors import ConvergenceError
from ammflash.operations.base import UnitResult, Vessel
from ammflash.operations.settings import setting
from ammflash.operations.stream import Stream, heated, lowest_pressure, mixed, phases
from ammflash.operations.tears import Tears, component_scales

_TOLERANCE = 1e-11
_TRACE = 1e-4  # of the feed: flows above it are followed in their logarithm


@dataclass(frozen=True, kw_only=True)
class Absorber(Vessel):
    """Adiabatic equilibrium stages at one pressure. Gas enters at the bottom and liquid at the top."""

    type = "absorber"
    inlet_ports = outlet_ports = ("vapor", "liquid")
    stages: int | None = setting("Number of equilibrium stages.", "number", limits=(1, 40), whole=True)
    exactly_one = (("stages",),)
    separates = True
    details: ClassVar = {"ammonia_recovery": "fraction"}

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        P = self._outlet_pressure(lowest_pressure(inlets))
        gas, wash = (heated(inlet, P, 0.0) for inlet in inlets)
        stages: list[tuple[Stream, Stream]] = []

        def climb(falling: list[Stream]) -> list[Stream]:
            """From the bottom up, given the liquid that falls onto each stage but the top one."""
            stages.clear()
            for liquid in (*falling, wash):
                stages.append(phases(mixed([stages[-1][0] if stages else gas, liquid])))
            return [liquid for _, liquid in stages[1:]]

        falling = climb([wash] * ((self.stages or 1) - 1))
        if falling:
            for _ in falling:
                falling = climb(falling)
            tears = Tears(climb, falling, component_scales(inlets, False), _TRACE, _TOLERANCE)
            solution = _fixed_point.solve(tears, tears.vector(falling))
            if not solution.converged:
                residual = solution.error * _TOLERANCE
                raise ConvergenceError(f"the stages did not converge (residual {residual:.3g})", vars(self), residual)

        result = UnitResult((stages[-1][0], stages[0][1]))
        from_top = stages[::-1]
        result.profile["T"] = [vapor.T for vapor, _ in from_top]
        for side, name in enumerate(("y_NH3", "x_NH3")):
            result.profile[name] = [stage[side].amounts[NH3] / (stage[side].flow or 1.0) for stage in from_top]
        result.warnings = list(dict.fromkeys(text for stage in stages for side in stage for text in side.warnings))
        if gas.flow and wash.flow and not all(vapor.flow and liquid.flow for vapor, liquid in stages):
            result.warnings.append("a stage has only one phase")
        return result

    def _review(self, inlets: Sequence[Stream], result: UnitResult) -> None:
        super()._review(inlets, result)
        fed = inlets[0].amounts[NH3]
        result.details["ammonia_recovery"] = 1 - result.outlet.amounts[NH3] / fed if fed else 0.0
