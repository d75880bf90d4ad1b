"""A plant's key figures. They follow from how its units are connected, and each says what it has counted.

`converter_zones.py` finds the converters, and `utilities.py` has the figures for power and heat. A stream's state is
asked only what the connections cannot tell: whether it is a gas or a liquid, and whether a reactor cracks ammonia.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ammflash.components import GAS_INDICES, H2, H2O, INERT_INDICES, MOLAR_MASSES, N2, NH3
from ammflash.errors import spelling
from ammflash.flowsheet.model import Model
from ammflash.flowsheet.routes import Routes
from ammflash.operations import Column, Stream, UnitResult
from ammflash.operations.reactors.reactor import is_cracker
from ammflash.reaction.equilibrium_results import conversion
from ammflash.results.converter_zones import ConverterZone, converter_zones
from ammflash.results.figures_found import FiguresFound, total_flows
from ammflash.results.utilities import add_utilities, leaves_as_liquid

_AMMONIA_MOLAR_MASS = float(MOLAR_MASSES[NH3])
_MOSTLY_LIQUID = 0.5  # The vapour fraction below which a stream that no separator has labelled counts as a liquid.
_NO_RECYCLE = 1e-8  # A smaller recycle ratio is the solver's error.
_NO_NITROGEN = 1e-12  # Of the gas. With less, the ratio of H2 to N2 has no meaning.

# These figures are less exact than a steady state, so each is measured against this size. A search finds the ignition
# margin to about 1 W, and finite differences give the growth rate to about 1e-8 per second.
ROUGH_FIGURES = {"ignition_margin": 1e7, "growth_rate": 1.0}

_OF_CONVERTER = ("conversion_per_pass", "recycle_ratio", "inert_level", "H2_N2_ratio")
_OF_PURGE = ("purge_flow", "purge_hydrogen_loss", "purge_ammonia_loss")
_OF_PRODUCT = ("production", "specific_power", *_OF_PURGE)

_Streams = Mapping[str, Stream]


class _Exit(NamedTuple):
    """A stream by which material leaves the synthesis, and the separators that it has last come from."""

    name: str
    is_liquid_outlet: bool  # It comes only from their liquid outlets.
    column: str | None  # If it is one product of a column and nothing else, that column's name.
    is_top: bool


def _describe_exit(model: Model, routes: Routes, name: str) -> _Exit:
    liquids = {stream for stream in routes.maker if leaves_as_liquid(routes, stream)}
    before = routes.upstream([name], past_separators=False, ends=liquids)
    origins = [stream for stream in before if stream in liquids or not routes.previous_streams(stream, False)]
    is_liquid_outlet = bool(origins) and liquids.issuperset(origins)
    if len(origins) == 1:
        for unit_name, unit in model.units.items():
            if isinstance(unit.operation, Column) and origins[0] in unit.outlets:
                return _Exit(name, is_liquid_outlet, unit_name, origins[0] == unit.outlets[0])
    return _Exit(name, is_liquid_outlet, None, False)


def _find_exits(crackers: tuple[str, ...], model: Model) -> list[_Exit]:
    """Return the streams after a synthesis reactor that leave the flowsheet, or that go only to a cracker."""
    routes = Routes(model.units)
    reactors = [name for zone in model.once(converter_zones) for name in zone.reactors if name not in crackers]
    cracked = {inlet for name in crackers for inlet in model.units[name].inlets}
    reached = routes.downstream([outlet for name in reactors for outlet in model.units[name].outlets], ends=cracked)
    return [
        _describe_exit(model, routes, name) for name in sorted(reached) if name not in routes.user or name in cracked
    ]


@functools.cache
def _exit_finder(crackers: tuple[str, ...]) -> "functools.partial[list[_Exit]]":
    """Return one function for each set of crackers, so that `Model.once` can keep what it finds."""
    return functools.partial(_find_exits, crackers)


def is_makeup(stream: Stream, for_cracker: bool = False) -> bool:
    """Tell a make-up gas, or a cracker's ammonia, from a supply such as wash water."""
    amounts = stream.amounts
    if for_cracker:
        return amounts[NH3] > 0
    return stream.VF > 0 and any(amounts[i] for i in GAS_INDICES)


def _makeup_of(zone: ConverterZone, streams: _Streams, for_cracker: bool = False) -> list[str]:
    return [name for name in zone.supplies if is_makeup(streams[name], for_cracker)]


def _extent_of(zone: ConverterZone, results: Mapping[str, UnitResult]) -> float:
    return sum([results[name].details.get("extent", 0.0) for name in zone.reactors])


def _cracks(zone: ConverterZone, model: Model, streams: _Streams, extent: float) -> bool:
    inlets = model.units[zone.reactors[0]].inlets
    return extent < 0 and any(is_cracker(streams[inlet], extent) for inlet in inlets)


def _add_converter(found: FiguresFound, zone: ConverterZone, streams: _Streams, extent: float, cracks: bool) -> None:
    fed = total_flows(streams, zone.feed)
    feed = sum(fed)
    if not feed:
        found.leave_out(_OF_CONVERTER, "nothing flows through the converter")
        return
    found.add("conversion_per_pass", conversion(extent, fed[N2], fed[NH3])[1], zone.feed, zone.reactors)
    found.add("inert_level", sum([fed[i] for i in INERT_INDICES]) / feed, zone.feed)
    makeups = _makeup_of(zone, streams, cracks)
    if makeup := sum([streams[name].flow for name in makeups]):
        ratio = feed / makeup - 1
        found.add("recycle_ratio", ratio if ratio > _NO_RECYCLE else 0.0, list(dict.fromkeys([*zone.feed, *makeups])))
    else:
        found.leave_out(["recycle_ratio"], "no make-up gas is fed")
    if fed[N2] > _NO_NITROGEN * feed:
        found.add("H2_N2_ratio", fed[H2] / fed[N2], zone.feed)
    else:
        found.leave_out(["H2_N2_ratio"], "the converter's feed has no N2")


def _is_liquid(exit: _Exit, stream: Stream) -> bool:
    """A liquid that is boiled on its way out, as in a chiller, is still the plant's liquid."""
    return exit.is_liquid_outlet or (stream.flow > 0 and stream.VF < _MOSTLY_LIQUID)


def _is_product(exit: _Exit, streams: _Streams, results: Mapping[str, UnitResult]) -> bool:
    if exit.column is None:
        return _is_liquid(exit, streams[exit.name])
    _, bottoms = results[exit.column].outlets
    strips_water = bottoms.amounts[H2O] > bottoms.amounts[NH3]  # Otherwise it strips gas out of liquid ammonia.
    return exit.is_top == strips_water


def _add_products(
    found: FiguresFound, model: Model, exits: Sequence[_Exit], streams: _Streams, results: Mapping[str, UnitResult]
) -> list[str] | None:
    """Add the production. Return the gas that leaves besides the products, or None if there is no product."""
    products = model.products or [exit.name for exit in exits if _is_product(exit, streams, results)]
    if not products:
        cause = "no liquid leaves after the converter" if exits else "the flowsheet makes no ammonia"
        found.leave_out(_OF_PRODUCT, f"{cause}; to count a stream as product, list it under products")
        return None
    found.add("production", _AMMONIA_MOLAR_MASS * total_flows(streams, products)[NH3], products)
    return [exit.name for exit in exits if exit.name not in products and not _is_liquid(exit, streams[exit.name])]


def _add_purge(found: FiguresFound, purges: list[str], hydrogen_sources: list[str], streams: _Streams) -> None:
    purge = total_flows(streams, purges)
    hydrogen_fed = total_flows(streams, hydrogen_sources)[H2]
    found.add("purge_flow", sum(purge), purges)
    found.add("purge_hydrogen_loss", purge[H2] / hydrogen_fed if hydrogen_fed else 0.0, purges + hydrogen_sources)
    found.add("purge_ammonia_loss", _AMMONIA_MOLAR_MASS * purge[NH3], purges)


def _feeds_of_reactors(model: Model) -> list[str]:
    inlets = [stream for zone in model.once(converter_zones) for stream in zone.feed]
    upstream = Routes(model.units).upstream(inlets)
    return [name for name in model.feeds if name in upstream]


def _feeds_with_linked_flow(model: Model) -> set[str]:
    of_feeds = [keys for keys in model.links if spelling(keys[0]) == "feeds"]
    return {keys[1].strip() for keys in of_feeds if spelling(keys[2]) in ("flow", "flows")}


def _makeup_feeds(model: Model) -> list[str]:
    """Return the feeds without which the plant is off: those of its converters, or all if it has none."""
    linked = model.once(_feeds_with_linked_flow)  # Their flows are not known yet.
    feeds = [name for name in model.once(_feeds_of_reactors) or model.feeds if name not in linked]
    is_supply = {name: bool(model.feeds[name].flow) and not is_makeup(model.feeds[name]) for name in feeds}
    return [name for name in feeds if not is_supply[name]] or feeds


def is_off(model: Model) -> bool:
    """Tell whether a plant has make-up feeds, and none of them flows."""
    if all(feed.flow for feed in model.feeds.values()):
        return False
    feeds = _makeup_feeds(model)
    return bool(feeds) and not any(model.feeds[name].flow for name in feeds)


def key_figures(model: Model, streams: _Streams, results: Mapping[str, UnitResult]) -> FiguresFound:
    """Return the key figures, in SI, without the ignition margin."""
    found = FiguresFound()
    zones = model.once(converter_zones)
    extents = {zone: _extent_of(zone, results) for zone in zones}
    crackers = [zone for zone in zones if _cracks(zone, model, streams, extents[zone])]
    syntheses = [zone for zone in zones if zone not in crackers]

    main = syntheses or crackers
    if len(main) == 1:
        _add_converter(found, main[0], streams, extents[main[0]], not syntheses)
    elif main:
        names = " and ".join(repr(zone.reactors[0]) for zone in main)
        found.leave_out(_OF_CONVERTER, f"there are several converters, at {names}, and each has its own")
    else:
        found.leave_out(_OF_CONVERTER, "the flowsheet has no reactor")
    for zone in zones if len(zones) > 1 else ():
        own = FiguresFound()
        _add_converter(own, zone, streams, extents[zone], zone in crackers)
        found.by_converter[zone.reactors[0]] = own.values

    exits = model.once(_exit_finder(tuple(name for zone in crackers for name in zone.reactors)))
    purges = _add_products(found, model, exits, streams, results)
    if purges is not None and syntheses:
        sources = _makeup_of(syntheses[0], streams)
        if len(syntheses) > 1:  # One loop's make-up may come from another, so only the feeds are counted.
            sources = [name for name in model.once(_feeds_of_reactors) if is_makeup(streams[name])]
        _add_purge(found, purges, sources, streams)
    elif purges is not None:
        found.leave_out(_OF_PURGE, "the flowsheet makes no ammonia")

    add_utilities(found, model, streams, results)
    if production := found.values.get("production"):
        counted = found.counted["production"][0], found.counted["power"][1]
        found.add("specific_power", found.values["power"] / production, *counted)
    elif "production" in found.values:
        found.leave_out(["specific_power"], "nothing is produced")
    return found
