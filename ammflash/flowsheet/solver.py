"""Solving a model at its own settings: block by block, then a review of every unit."""

from ammflash.errors import NoSolutionError
from ammflash.flowsheet.graph import Routes, plan
from ammflash.flowsheet.model import Model
from ammflash.flowsheet.recycle import Recycle, solve_unit
from ammflash.flowsheet.result import Result
from ammflash.operations import Stream, UnitResult


def _stream_warnings(streams: dict[str, Stream]) -> list[str]:
    affected: dict[str, list[str]] = {}
    for name, stream in streams.items():
        for text in stream.warnings if stream.warning_bits else ():
            affected.setdefault(text, []).append(repr(name))
    return [f"stream{'s' * (len(names) > 1)} {', '.join(names)}: {text}" for text, names in affected.items()]


def solve_model(model: Model, nearby: Result | None = None) -> Result:
    streams = dict(model.feeds)
    results: dict[str, UnitResult] = {}
    warm, warnings, passes = {}, [], 0
    for block in plan(model.units):
        if block.tears:
            recycle = Recycle(block, model.units, streams, results)
            feeds = [streams[name] for name in block.inlets] or model.feeds.values()
            like = max(feeds, key=lambda stream: (stream.P, stream.T))
            warm[block.tears] = recycle.solve(like, nearby._warm.get(block.tears) if nearby else None)
            warnings += recycle.warnings
            passes += recycle.passes
        else:
            name, unit = block.units[0], model.units[block.units[0]]
            results[name] = solve_unit(name, unit, [streams[stream] for stream in unit.inlets])
            streams.update(zip(unit.outlets, results[name].outlets, strict=True))

        faults = []
        for name in block.units:
            unit = model.units[name]
            result = unit.operation._finish([streams[stream] for stream in unit.inlets], results[name])
            faults += [f"unit {name!r}: {result.fault}"] if result.fault else []
        if faults:
            raise NoSolutionError("\n".join([*faults, *warnings]), {"units": list(block.units)}, iterations=passes)

    # In the file's order.
    units = {name: results[name] for name in model.units}
    listed = model.feeds | {name: streams[name] for unit in model.units.values() for name in unit.outlets}
    warnings += [f"unit {name!r}: {text}" for name, unit in units.items() for text in unit.warnings]
    used = Routes(model.units).user
    warnings += [f"feed {name!r} goes to no unit" for name in model.feeds if name not in used]
    return Result(model, listed, units, warnings + _stream_warnings(listed), passes, warm)
