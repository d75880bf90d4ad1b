"""A loop's key figures, found from its connections and not from its names."""

from collections.abc import Mapping

from ammflash.components import AR, CH4, H2, MOLAR_MASSES, N2, NH3
from ammflash.flowsheet.model import Model
from ammflash.flowsheet.paths import KEY_FIGURES
from ammflash.flowsheet.routes import Routes
from ammflash.operations import Stream, UnitResult
from ammflash.operations.reactor import Reactor
from ammflash.reaction.results import conversion

_AMMONIA = float(MOLAR_MASSES[NH3])


def _is_product(stream: Stream) -> bool:
    return stream.VF < 0.5 or stream.amounts[NH3] > 0.9 * stream.flow


def _converter(
    model: Model, routes: Routes, streams: Mapping[str, Stream], results: Mapping[str, UnitResult]
) -> dict[str, float]:
    reactors = {name: unit for name, unit in model.units.items() if isinstance(unit.operation, Reactor)}
    entrances = {inlet: name for name, unit in reactors.items() for inlet in unit.inlets}
    last = [
        streams[unit.outlets[0]]
        for name, unit in reactors.items()
        if all(entrances.get(stream, name) == name for stream in routes.downstream(unit.outlets, past_separators=False))
    ]
    # Undoing the reaction on what leaves the last bed gives all gas fed to the beds, quenches included.
    extent = sum(results[name].details["extent"] for name in reactors)
    gas = sum(stream.flow for stream in last) + 2 * extent
    makeup = [stream for name, stream in model.feeds.items() if routes.downstream([name]) & entrances.keys()]
    fresh = sum(stream.flow for stream in makeup if stream.VF >= 0.5 or stream.amounts[NH3] > 0.5 * stream.flow)
    if not last or gas <= 0 or not fresh:
        return {}
    nitrogen, ammonia = (sum(stream.amounts[i] for stream in last) for i in (N2, NH3))
    return {
        "conversion_per_pass": conversion(extent, nitrogen + extent, ammonia - 2 * extent)[1],
        "recycle_ratio": gas / fresh - 1 if gas > (1 + 1e-8) * fresh else 0.0,
        "inert_level": sum(stream.amounts[AR] + stream.amounts[CH4] for stream in last) / gas,
    }


def key_figures(model: Model, streams: Mapping[str, Stream], results: Mapping[str, UnitResult]) -> dict[str, float]:
    """In SI. A figure that has no meaning for this flowsheet is absent."""
    routes = Routes(model.units)
    figures = _converter(model, routes, streams, results)
    made = [unit.outlets[0] for unit in model.units.values() if isinstance(unit.operation, Reactor)]
    is_synthesis = bool(made) and sum(result.details.get("extent", 0.0) for result in results.values()) >= 0
    exits = sorted((routes.downstream(made) if made else streams.keys()) - routes.user.keys())
    if products := model.products or [name for name in exits if is_synthesis and _is_product(streams[name])]:
        purges = [streams[name] for name in exits if name not in products]
        hydrogen = sum(stream.amounts[H2] for stream in model.feeds.values())
        figures["production"] = _AMMONIA * sum(streams[name].amounts[NH3] for name in products)
    if products and made:
        figures["purge_flow"] = sum(stream.flow for stream in purges)
        figures["purge_hydrogen_loss"] = sum(stream.amounts[H2] for stream in purges) / hydrogen if hydrogen else 0.0
        figures["purge_ammonia_loss"] = _AMMONIA * sum(stream.amounts[NH3] for stream in purges)
    figures["power"] = sum(result.power for result in results.values())
    if figures.get("production"):
        figures["specific_power"] = figures["power"] / figures["production"]
    figures["heating"] = sum(max(result.duty, 0.0) for result in results.values())
    figures["cooling"] = sum(max(-result.duty, 0.0) for result in results.values())
    return {name: float(figures[name]) for name in KEY_FIGURES if name in figures}
