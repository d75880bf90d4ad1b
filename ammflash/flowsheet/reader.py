"""From the tree to a checked model: format 1."""

import dataclasses
from collections.abc import Iterable

from ammflash import packages
from ammflash._quantities import cautions
from ammflash.components import formula
from ammflash.errors import InputError, spelling, unknown
from ammflash.flowsheet import fields, paths, series
from ammflash.flowsheet.document import Node, replaced
from ammflash.flowsheet.feeds import read_feed
from ammflash.flowsheet.model import Model, Spec, Study, Unit
from ammflash.flowsheet.source import Faults
from ammflash.flowsheet.units import Reading, read_unit, with_value
from ammflash.operations import Stream
from ammflash.operations.reactor import Reactor
from ammflash.reaction.equilibrium import check_reacting

FORMAT = 1
MOST_UNITS = 1000
MOST_SPECS = 50
KEYS = ("format", "name", "package", "components", "ammonia-liquid", "feeds", "units", "products", "specs", "study")
SPEC_KEYS = ("vary", "between", "until", "equals")
STUDY_KEYS = ("vary", "outputs", "cases")


def _listed(node: Node) -> list[Node]:
    return node.value if isinstance(node.value, list) else [node]


def _package(top: dict[str, Node], faults: Faults) -> packages.Package:
    chosen = packages.resolve(None)
    if "package" in top:
        with faults.at(top["package"].place):
            chosen = packages.resolve(fields.text(top["package"], "package"))
    if "components" in top:
        with faults.at(top["components"].place):
            chosen = packages.package(chosen.name, [formula(node.plain()) for node in _listed(top["components"])])
    if "ammonia-liquid" in top:
        with faults.at(top["ammonia-liquid"].place):
            liquid = spelling(fields.text(top["ammonia-liquid"], "ammonia-liquid"))
            chosen = packages.package(chosen.name, chosen.components, ammonia_liquid=liquid)
    return chosen


def _claim(nodes: Iterable[Node], verb: str, advice: str, faults: Faults) -> dict[str, Node]:
    claimed: dict[str, Node] = {}
    for node in nodes:
        with faults.at(node.place):
            if (name := fields.text(node, "a stream's name")) in claimed:
                raise InputError(
                    f"stream {name!r} is {verb} twice, first on line {claimed[name].place.line + 1}{advice}"
                )
            claimed[name] = node
    return claimed


def _check_connections(feeds: list[Node], readings: list[Reading], faults: Faults) -> list[str]:
    """Returns the streams that leave."""
    made = _claim([*feeds, *(node for unit in readings for node in unit.outlets)], "made", "", faults)
    used = _claim((node for unit in readings for node in unit.inlets), "used", "; divide it with a splitter", faults)
    leaving = [name for name in made if name not in used]
    for name, node in used.items():
        if name not in made:
            faults.add(node.place, f"no feed or unit makes this stream: {unknown('stream', name, leaving or made)}")
    return leaving


def _spec(key: Node, node: Node, model: Model, faults: Faults) -> Spec | None:
    what, before = f"spec {key.value!r}", len(faults)
    entries = fields.keyed(node, what, SPEC_KEYS, faults)
    if missing := [name for name in SPEC_KEYS if name not in entries]:
        faults.add(key.place, f"{what} needs {', '.join(missing)}")
        return None
    with faults.at(entries["until"].place):
        result = paths.result_path(model, until := fields.text(entries["until"], "until"))
        with faults.at(entries["equals"].place):
            target = fields.quantity(entries["equals"], "equals", (result.kind,))
    with faults.at(entries["vary"].place):
        setting = paths.setting_path(model, vary := fields.text(entries["vary"], "vary"))
        if not setting.kinds or setting.keys[0].lower() == "specs" or setting.keys[-1].lower() == "stages":
            raise InputError(f"{vary!r} is not a number that a spec can vary")
        if any(paths.setting_path(model, other.vary).keys == setting.keys for other in model.specs.values()):
            raise InputError(f"too many specifications: another spec varies {vary!r}")
        with faults.at(entries["between"].place):
            bounds = [fields.quantity(bound, "between", setting.kinds) for bound in _listed(entries["between"])]
            if len(bounds) != 2 or bounds[0].kind != bounds[1].kind or bounds[0] == bounds[1]:
                raise InputError("between needs two different bounds of one kind: [LOW, HIGH]")
            for bound in bounds:
                reread(
                    model, [(setting.keys, Node(bound, entries["between"].place._replace(origin="a bound", lines=())))]
                )
    if len(faults) > before:
        return None
    low, high = sorted(bounds)
    return Spec(vary, low.value, high.value, low.kind, until, target.value, result.kind)


def _study(node: Node, model: Model, faults: Faults) -> Study:
    entries = fields.keyed(node, "study", STUDY_KEYS, faults)
    vary, outputs, cases = {}, [], None
    for path, (key, values) in (fields.named(entries["vary"], "vary", faults) if "vary" in entries else {}).items():
        with faults.at(key.place):
            kinds = paths.setting_path(model, path).kinds
            with faults.at(values.place):
                vary[path] = ", ".join(fields.text(value, "a value") for value in _listed(values))
                series.parse_series(vary[path], kinds)
    for output in _listed(entries["outputs"]) if "outputs" in entries else ():
        with faults.at(output.place):
            outputs.append(fields.text(output, "an output"))
            paths.result_path(model, outputs[-1])
    if "cases" in entries:
        with faults.at(entries["cases"].place):
            cases = fields.text(entries["cases"], "cases")
    return Study(vary, tuple(outputs), cases)


def _unit(reading: Reading) -> Unit:
    assert reading.operation is not None
    inlets, outlets = (tuple(str(node.value).strip() for node in nodes) for nodes in reading[1:])
    return Unit(reading.operation, inlets, outlets)


def _noted(section: str, name: str, node: Node, own: Iterable[str] = ()) -> dict[tuple[str, ...], list[str]]:
    """An entry of `Model.notes`."""
    values = (text for text in node.texts() if text[:1].isdigit() or text[:1] in "+-.")
    return {(section, name): [f"{section[:-1]} {name!r}: {text}" for text in (*own, *cautions(values))]}


def read(tree: Node, faults: Faults) -> Model:
    """Raises one InputError with every fault."""
    if not isinstance(tree.value, dict):
        raise InputError(tree.place.point("a flowsheet is a mapping with the keys feeds and units"))
    version = next((pair[1] for key, pair in tree.value.items() if spelling(key) == "format"), None)
    if version and version.value not in ("1", "1.0"):
        raise InputError(version.place.point(f"this release reads format {FORMAT}, not {version.plain()!r}"))
    # Keys that start with x- are the user's own, to hold anchors.
    own = {key: pair for key, pair in tree.value.items() if not key.startswith("x-")}
    top = fields.keyed(Node(own, tree.place), "the flowsheet", KEYS, faults)
    sections = {}
    for section in ("feeds", "units"):
        sections[section] = fields.named(top[section], section, faults) if section in top else {}
        if len(sections[section]) > MOST_UNITS:
            raise InputError(top[section].place.point(f"more {section} than the limit, {MOST_UNITS}"))
        if section not in top or top[section].value == {}:
            faults.add(tree.place, f"the flowsheet has no {section}")
    name = "Flowsheet"
    if "name" in top:
        with faults.at(top["name"].place):
            name = fields.text(top["name"], "name")

    package = _package(top, faults)
    readings = {name: read_unit(*pair, faults) for name, pair in sections["units"].items()}
    feeds: dict[str, Stream | None] = {}
    notes: dict[tuple[str, ...], list[str]] = {}
    for feed, pair in sections["feeds"].items():
        feeds[feed] = read_feed(*pair, package, faults, found := [])  # type: ignore[var-annotated]
        notes |= _noted("feeds", feed, pair[1], found)
    for section in ("units", "specs"):
        for key, (_, node) in top[section].entries.items() if section in top else ():
            notes |= _noted(section, key.strip(), node)
    leaving = _check_connections([key for key, _ in sections["feeds"].values()], list(readings.values()), faults)
    if "components" in top and any(isinstance(reading.operation, Reactor) for reading in readings.values()):
        with faults.at(top["components"].place):
            check_reacting(package)
    products = None if "products" not in top else tuple(str(node.plain()) for node in _listed(top["products"]))
    for node in _listed(top["products"]) if products else ():
        if str(node.plain()) not in leaving:
            faults.add(node.place, f"a product must leave the flowsheet: {unknown('stream', node.plain(), leaving)}")
    faults.raise_any()

    streams = {name: stream for name, stream in feeds.items() if stream is not None}
    units = {name: _unit(reading) for name, reading in readings.items()}
    model = Model(tree, name, package, streams, units, products, notes={k: v for k, v in notes.items() if v})
    for name, pair in (fields.named(top["specs"], "specs", faults) if "specs" in top else {}).items():
        if len(model.specs) == MOST_SPECS:
            raise InputError(pair[0].place.point(f"more specs than the limit, {MOST_SPECS}"))
        if spec := _spec(*pair, model, faults):
            model.specs[name] = spec
    if "study" in top:
        model = dataclasses.replace(model, study=_study(top["study"], model, faults))
    faults.raise_any()
    return model


def reread(model: Model, changes: Iterable[tuple[tuple[str, ...], Node]]) -> Model:
    """The model with some settings replaced. Only the feeds and units that they belong to are read again."""
    tree, faults = model.tree, Faults()
    feeds, units, notes = dict(model.feeds), dict(model.units), dict(model.notes)
    touched: dict[tuple[str, ...], None] = {}
    structural = False
    for keys, leaf in changes:
        tree = replaced(tree, keys, leaf)
        structural |= leaf.value is None or keys[0].lower() not in ("feeds", "units")
        is_plain = len(keys) == 3 and keys[0].lower() == "units" and not (notes or cautions([leaf.value]))
        if is_plain and (unit := with_value(units[keys[1].strip()], keys[2], leaf)):
            units[keys[1].strip()] = unit
        else:
            touched[keys[:2]] = None
    if structural:
        whole = read(tree, faults)
        return dataclasses.replace(whole, notes=whole.notes | {(): notes[()]}) if () in notes else whole
    for section, name in touched:
        (key, node), found = tree.entries[section][1].entries[name], []  # type: ignore[var-annotated]
        if section.lower() == "units":
            if (reading := read_unit(key, node, faults)).operation:
                units[name.strip()] = _unit(reading)
        elif (stream := read_feed(key, node, model.package, faults, found)) is not None:
            feeds[name.strip()] = stream
        notes = {k: v for k, v in (notes | _noted(section.lower(), name.strip(), node, found)).items() if v}
    faults.raise_any()
    shared = model.products, model.specs, model.study
    return Model(tree, model.name, model.package, feeds, units, *shared, notes, model.found)
