"""Building a checked model from the document tree of a flowsheet file.

`read` reads a whole file. Studies and the solver then change a few settings many thousands of times, so `reread` and
`rebound` make a new model from an old one, and read again only the feeds and units that a change affects.
"""

import re
from collections.abc import Iterable
from typing import Any

from ammflash import packages
from ammflash.components import formula
from ammflash.core.quantities import Quantity, cautions
from ammflash.errors import InputError, spelling
from ammflash.flowsheet import fields, formulas, paths
from ammflash.flowsheet.connections import check_connections, read_products
from ammflash.flowsheet.controller_block import add_controllers
from ammflash.flowsheet.cycles import check_cycle, unreached_stream_warnings
from ammflash.flowsheet.document import Entries, Node, leaf_at, replaced
from ammflash.flowsheet.dynamics_block import read_dynamics
from ammflash.flowsheet.feeds import read_feed
from ammflash.flowsheet.model import Keys, Model
from ammflash.flowsheet.source import Faults
from ammflash.flowsheet.spec_block import add_specs
from ammflash.flowsheet.species import read_treat_as
from ammflash.flowsheet.study_block import read_study
from ammflash.flowsheet.units import UnitReading, read_unit, streams_made_by, type_of, with_inlet_mixers, with_value
from ammflash.operations.reactors.reactor import Reactor
from ammflash.reaction.equilibrium import check_reacting

FORMAT = 1
MOST_UNITS = 1000  # This is far above any real loop. The same limit holds for feeds, cycles and parameters.
KEYS = (
    "format",
    "name",
    "package",
    "components",
    "ammonia-liquid",
    "feeds",
    "units",
    "products",
    "specs",
    "study",
    "parameters",
    "cycles",
    "treat-as",
    "controllers",
    "dynamics",
)

# The sections that map the user's own names to their definitions. A value in them can change without a full reading.
_NAMED_SECTIONS = ("parameters", "cycles", "feeds", "units")
_STREAM_SECTIONS = ("feeds", "cycles")
_WHOLE_FILE: Keys = ()  # The key in `Model.notes` of the warnings about the file as a whole.

_BETWEEN_OPERANDS = re.compile(r"\s[-+*/]\s|[()=]")
_NUMBER_START = re.compile(r"\s*[-+.0-9]")


def is_extension_key(key: str) -> bool:
    """Tell whether a top-level key is the user's own, to hold YAML anchors. The reader ignores such keys."""
    return key.startswith("x-")


def _check_format(tree: Node) -> None:
    if not isinstance(tree.value, dict):
        raise InputError(tree.place.point("a flowsheet is a mapping with the keys feeds and units"))
    version = next((node for key, (_, node) in tree.value.items() if spelling(key) == "format"), None)
    if version and version.value not in ("1", "1.0"):
        raise InputError(version.place.point(f"this release reads format {FORMAT}, not {version.plain()!r}"))


def _sections(tree: Node, faults: Faults) -> tuple[dict[str, Node], dict[str, Entries]]:
    """Return the top-level values by their standard keys, and the entries of each of the named sections."""
    entries = {key: pair for key, pair in tree.entries.items() if not is_extension_key(key)}
    top = fields.keyed(Node(entries, tree.place), "the flowsheet", KEYS, faults)
    sections: dict[str, Entries] = {}
    for section in _NAMED_SECTIONS:
        sections[section] = fields.named(top[section], section, faults) if section in top else {}
        if len(sections[section]) > MOST_UNITS:
            raise InputError(top[section].place.point(f"more {section} than the limit, {MOST_UNITS}"))
        is_needed = section == "units" or (section == "feeds" and not sections["cycles"])
        if is_needed and (section not in top or top[section].value == {}):
            faults.add(tree.place, f"the flowsheet has no {section}")
    return top, sections


def _package(top: dict[str, Node], faults: Faults) -> packages.Package:
    """Return the property package that the keys `package`, `components` and `ammonia-liquid` choose."""
    chosen = packages.resolve(None)
    if "package" in top:
        with faults.at(top["package"].place):
            chosen = packages.resolve(fields.text(top["package"], "package"))
    if "components" in top:
        with faults.at(top["components"].place):
            chosen = packages.package(chosen.name, [formula(node.plain()) for node in top["components"].as_list()])
    if "ammonia-liquid" in top:
        with faults.at(top["ammonia-liquid"].place):
            liquid = spelling(fields.text(top["ammonia-liquid"], "ammonia-liquid"))
            chosen = packages.package(chosen.name, chosen.components, ammonia_liquid=liquid)
    return chosen


def _result_names(sections: dict[str, Entries], package: packages.Package) -> paths.ResultNames:
    """Return the names that a formula may use. They are needed before any unit has been read."""
    streams = list(sections["feeds"])
    details = {}
    for name, (_, node) in sections["units"].items():
        streams += streams_made_by(name, node)
        details[name] = getattr(type_of(node), "details", {})
    return paths.ResultNames(streams, details, package.components, specs={})


def _model_with_formulas(tree: Node, faults: Faults) -> Model:
    """Return a model that has its package, its parameters and its formulas, but no feeds or units yet."""
    top, sections = _sections(tree, faults)
    package = _package(top, faults)
    faults_before = len(faults)
    scope = formulas.Scope(tree, lambda: _result_names(sections, package), {}, {})
    scope.read_all(faults)
    bound = tree
    for keys, leaf in formulas.setting_values(tree, scope.formulas, scope.formulas, faults):
        bound = replaced(bound, keys, leaf)
    if len(faults) > faults_before:
        faults.raise_any()  # A formula that has no value would cause misleading faults in its unit.
    links = tuple(keys for keys, each in scope.formulas.items() if each.results and spelling(keys[0]) != "parameters")
    return Model(
        tree,
        bound,
        "Flowsheet",
        package,
        feeds={},
        units={},
        parameters=scope.parameters,
        formulas=scope.formulas,
        links=links,
    )


def _notes_on(section: str, name: str, node: Node, known: Iterable[str] = ()) -> dict[Keys, list[str]]:
    """Return one entry of `Model.notes`: the `known` warnings, and those about the units of measure in this branch."""
    operands = (operand for text in node.texts() for operand in _BETWEEN_OPERANDS.split(text))
    quantities = filter(_NUMBER_START.match, operands)
    what = f"{section.removesuffix('s')} {name!r}"
    return {(section, name): [f"{what}: {text}" for text in (*known, *cautions(quantities))]}


def _without_empty(entries: dict[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in entries.items() if value}


def _with_feeds(model: Model, section: str, entries: Entries, faults: Faults) -> Model:
    """Return the model with these entries of the section `feeds` or `cycles` read into it."""
    streams = dict(getattr(model, section))
    notes = dict(model.notes)
    oxides = dict(model.oxides)
    for name, (key, node) in entries.items():
        if feed := read_feed(key, node, model.package, model.foreign, faults, is_cycle=section == "cycles"):
            streams[name] = feed.stream
            oxides[name] = feed.oxides
            notes |= _notes_on(section, name, node, feed.notes)
    return model.changed(**{section: streams}, notes=_without_empty(notes), oxides=_without_empty(oxides))


def _add_units(model: Model, readings: dict[str, UnitReading], entries: Entries, faults: Faults) -> None:
    """Put the units into `model.units`, with a mixer before each port that has several streams."""
    outlets = [str(node.value).strip() for reading in readings.values() for node in reading.outlets]
    names_in_use = {*readings, *model.feeds, *outlets}
    for name, reading in readings.items():
        units = with_inlet_mixers(name, reading)
        model.units.update(units)
        key, _ = entries[name]
        for mixer in names_in_use.intersection(units) - {name}:
            faults.add(key.place, f"{mixer!r} is the name of the mixer before this unit's port")


def _with_remaining_notes(model: Model) -> Model:
    """Add the warnings about all but the feeds and cycles, which have theirs already."""
    notes: dict[Keys, list[str]] = {("loops",): unreached_stream_warnings(model)}
    for section, (_, node) in model.tree.entries.items():
        if spelling(section) in ("units", "specs", "parameters"):
            for name, (_, child) in node.entries.items():
                notes |= _notes_on(spelling(section), name.strip(), child)
    return model.changed(notes=model.notes | _without_empty(notes))


def read(tree: Node, faults: Faults) -> Model:
    """Read and check a whole flowsheet.

    Reading goes in stages, each of which needs those before it to be sound. The first stage that finds any faults
    raises one InputError, which lists them all.
    """
    _check_format(tree)
    model = _model_with_formulas(tree, faults)

    # Read each feed and unit by itself, and match the names of their streams.
    top, sections = _sections(model.bound, faults)
    if "name" in top:
        with faults.at(top["name"].place):
            model = model.changed(name=fields.text(top["name"], "name"))
    if "treat-as" in top:
        model = model.changed(foreign=read_treat_as(top["treat-as"], faults))
    readings = {name: read_unit(key, node, faults) for name, (key, node) in sections["units"].items()}
    for section in _STREAM_SECTIONS:
        model = _with_feeds(model, section, sections[section], faults)
    feed_names = [key for key, _ in sections["feeds"].values()]
    leaving = check_connections(feed_names, list(readings.values()), faults)
    if "components" in top and any(isinstance(reading.operation, Reactor) for reading in readings.values()):
        with faults.at(top["components"].place):
            check_reacting(model.package)
    if "products" in top:
        model = model.changed(products=read_products(top["products"], leaving, faults))
    faults.raise_any()

    # Join the units, and check the closed cycles.
    _add_units(model, readings, sections["units"], faults)
    for name, (key, _) in sections["cycles"].items():
        with faults.at(key.place):
            check_cycle(name, model.units, model.cycles)
    faults.raise_any()
    model = _with_remaining_notes(model)

    # Read the blocks whose paths point into the finished plant.
    if "specs" in top:
        add_specs(top["specs"], model, faults, reread)
    if "controllers" in top:
        add_controllers(top["controllers"], model, faults, reread)
    if "dynamics" in top:
        faults.raise_any()  # An input may name a controller that could not be read.
        model = model.changed(dynamics=read_dynamics(top["dynamics"], model, faults))
    if "study" in top:
        model = model.changed(study=read_study(top["study"], model, faults))
    faults.raise_any()
    return model


def rebound(model: Model, tree: Node, values: Iterable[tuple[Keys, Node]]) -> Model:
    """Return the model of `tree`, in which these settings have new values.

    Only the feeds and units that the settings belong to are read again. No formula is evaluated: `values` must
    include the settings that follow from the others.
    """
    bound = model.bound
    units = dict(model.units)
    faults = Faults()
    to_read: dict[Keys, None] = {}  # An ordered set of pairs of a section and a name.
    for keys, leaf in values:
        bound = replaced(bound, keys, leaf) if model.formulas else tree
        # The usual change is one number of one unit. It takes a short cut, unless a warning may come or go.
        is_unit_setting = len(keys) == 3 and keys[0].lower() == "units"
        if is_unit_setting and not model.notes and not cautions([leaf.value]):
            name = keys[1].strip()
            if unit := with_value(units[name], keys[2], leaf):
                units[name] = unit
                continue
        to_read[keys[:2]] = None
    model = model.changed(tree=tree, bound=bound, units=units)
    for section_key, name_key in to_read:
        key, node = bound.entries[section_key][1].entries[name_key]
        section = section_key.lower()
        name = name_key.strip()
        if section in _STREAM_SECTIONS:
            model = _with_feeds(model, section, {name: (key, node)}, faults)
            continue
        if section == "units":
            reading = read_unit(key, node, faults)
            if reading.operation:
                units[name] = with_inlet_mixers(name, reading)[name]
        model = model.changed(notes=_without_empty(model.notes | _notes_on(section, name, node)))
    faults.raise_any()
    return model


def with_package(model: Model, package: packages.Package) -> Model:
    """Return the same flowsheet with another property package, which must have the same components."""
    model = model.changed(package=package)
    faults = Faults()
    for section, (_, node) in model.bound.entries.items():
        if spelling(section) in _STREAM_SECTIONS:
            model = _with_feeds(model, spelling(section), fields.named(node, section, faults), faults)
    faults.raise_any()
    return model


def _keep_parameter_kind(model: Model, keys: Keys, leaf: Node) -> Node:
    """Read a parameter's new value in the kind that it had: `5 degC` in place of `3 K` is still a difference."""
    if keys[0].lower() != "parameters" or leaf.value is None or formulas.is_formula(leaf):
        return leaf
    kind = model.parameters[keys[1]]
    value = fields.quantity(leaf, ".".join(keys), paths.typed_kinds(kind)).value
    if cautions([leaf.value]):
        return leaf  # The warning about its unit needs the text.
    return Node(Quantity(value, kind), leaf.place)


def _changes_structure(model: Model, keys: Keys, leaf: Node) -> bool:
    """Tell whether a change does more than replace one plain value by another."""
    if leaf.value is None or keys[0].lower() not in _NAMED_SECTIONS:
        return True
    return keys in model.formulas or formulas.is_formula(leaf)


def reread(model: Model, changes: Iterable[tuple[Keys, Node]]) -> Model:
    """Return the model with some settings replaced, and with every formula that depends on them evaluated again."""
    values = []
    tree = model.tree
    needs_full_reading = False
    for keys, given in changes:
        leaf = _keep_parameter_kind(model, keys, given)
        values.append((keys, leaf))
        tree = replaced(tree, keys, leaf)
        needs_full_reading = needs_full_reading or _changes_structure(model, keys, leaf)
    faults = Faults()
    if needs_full_reading:
        new = read(tree, faults)
        if _WHOLE_FILE in model.notes:
            return new.changed(notes=new.notes | {_WHOLE_FILE: model.notes[_WHOLE_FILE]})
        return new
    changed = [keys for keys, _ in values]
    affected = [keys for keys, read in model.once(formulas.fixed_formulas).items() if not read.isdisjoint(changed)]
    for keys, leaf in formulas.setting_values(tree, model.formulas, affected, faults):
        old = leaf_at(model.bound, keys)
        if old is None or old.value != leaf.value:
            values.append((keys, leaf))
    faults.raise_any()
    return rebound(model, tree, values)
