"""Solving a model at its own settings, block by block."""

from ammflash.components import H2, N2
from ammflash.errors import NoSolutionError
from ammflash.flowsheet.model import Model
from ammflash.operations import Stream, UnitResult
from ammflash.operations.alone import solve_alone
from ammflash.operations.compiled import throttled_by_mixing
from ammflash.solver.program import program_for
from ammflash.solver.python_units import named
from ammflash.solver.recycle import solve_block
from ammflash.solver.result import Result
from ammflash.solver.structure import Block, plan
from ammflash.solver.system import Case

_USUAL_RATIOS = 1.2, 5.0  # H2:N2 at a converter; ruthenium is run at 1.5


def _stream_warnings(streams: dict[str, Stream]) -> list[str]:
    affected: dict[str, list[str]] = {}
    for name, stream in streams.items():
        for text in stream.warnings if stream.warning_bits else ():
            affected.setdefault(text, []).append(repr(name))
    return [f"stream{'s' * (len(names) > 1)} {', '.join(names)}: {text}" for text, names in affected.items()]


def _review_block(block: Block, model: Model, streams: dict[str, Stream], results: dict[str, UnitResult]) -> None:
    """Add the warnings that a unit's kernel cannot see, as it has its inlets mixed, and does not know of the loop."""
    is_first_reactor = bool(block.recycles)
    for name in block.units:
        unit, result = model.units[name], results[name]
        if len(unit.inlets) > 1:
            result.warnings += throttled_by_mixing(unit.operation, [streams[stream] for stream in unit.inlets])
        if is_first_reactor and result.details.get("extent", 0.0) > 0:
            is_first_reactor = False
            hydrogen, nitrogen = (sum([streams[stream].row[i] for stream in unit.inlets]) for i in (H2, N2))
            if nitrogen and not _USUAL_RATIOS[0] < (ratio := hydrogen / nitrogen) < _USUAL_RATIOS[1]:
                cause = "a loop piles up what the make-up has in excess of 3 to 1"
                result.warnings.append(f"its feed has H2:N2 = {ratio:.3g}; {cause}")


def _alone(name: str, model: Model, streams: dict[str, Stream], nearby: Result | None) -> UnitResult:
    """A unit outside any recycle. If neither it nor its inlets have changed, nor has its result."""
    unit = model.units[name]
    inlets = [streams[stream] for stream in unit.inlets]
    if nearby and nearby.model.units.get(name) is unit and inlets == [nearby.streams[s] for s in unit.inlets]:
        return nearby.units[name].copy()
    try:
        return solve_alone(unit.operation, inlets)
    except Exception as error:
        raise named(name, error) from error


def solve_model(model: Model, nearby: Result | None = None, hasty: bool = False) -> Result:
    """If `hasty`, a converter that is lost on the way from `nearby` is not looked for."""
    streams = dict(model.feeds)
    results: dict[str, UnitResult] = {}
    warnings: list[str] = []
    loops, passes = {}, 0
    for block in plan(model):
        if block.tears:
            case = Case(program_for(block, model.units), model.units, model.package, [streams[s] for s in block.inlets])
            P = max(stream.P for stream in case.inlets or model.feeds.values())
            loops[block.units] = state = solve_block(case, P, nearby.loops.get(block.units) if nearby else None, hasty)
            streams |= state.streams
            results |= state.results
            _review_block(block, model, streams, results)
            warnings = state.warnings + warnings if state.out else warnings + state.warnings
            passes += case.passes
        else:
            (name,) = block.units
            results[name] = _alone(name, model, streams, nearby)
            streams.update(zip(model.units[name].outlets, results[name].outlets, strict=False))
        if faults := [f"unit {name!r}: {results[name].fault}" for name in block.units if results[name].fault]:
            # A converter that goes out is the cause, and the faults follow from it.
            lines = [*warnings, *faults] if any(state.out for state in loops.values()) else [*faults, *warnings]
            raise NoSolutionError("\n".join(lines), {"units": list(block.units)}, iterations=passes)

    # In the file's order.
    units = {name: results[name] for name in model.units}
    listed = model.feeds | {name: streams[name] for unit in model.units.values() for name in unit.outlets}
    warnings += [f"unit {name!r}: {text}" for name, unit in units.items() for text in unit.warnings]
    used = {stream for unit in model.units.values() for stream in unit.inlets}
    warnings += [f"feed {name!r} goes to no unit" for name in model.feeds if name not in used]
    return Result(model, listed, units, warnings + model.warnings + _stream_warnings(listed), passes, loops)
