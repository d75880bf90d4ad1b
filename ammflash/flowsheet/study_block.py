"""Reading the `study:` block, which holds the flowsheet's default sweep."""

from ammflash.flowsheet import fields, formulas, paths, series
from ammflash.flowsheet.document import Node
from ammflash.flowsheet.expressions import LONGEST_EXPRESSION
from ammflash.flowsheet.model import Model, Study
from ammflash.flowsheet.source import Faults

_STUDY_KEYS = ("vary", "outputs", "cases")


def _read_vary(node: Node, model: Model, faults: Faults) -> dict[str, str]:
    vary = {}
    for path, (key, values) in fields.named(node, "vary", faults).items():
        with faults.at(key.place):
            kinds = paths.setting_path(model, path).kinds
            with faults.at(values.place):
                vary[path] = ", ".join(fields.text(value, "a value") for value in values.as_list())
                series.parse_series(vary[path], kinds)
    return vary


def read_outputs(node: Node, model: Model, faults: Faults) -> tuple[str, ...]:
    outputs = []
    for item in node.as_list():
        with faults.at(item.place):
            output = fields.text(item, "an output", LONGEST_EXPRESSION)
            formulas.result_path(model, output)
            outputs.append(output)
    return tuple(outputs)


def read_study(node: Node, model: Model, faults: Faults) -> Study:
    """Read the block. Its values are parsed only to report their faults with a line, and are kept as text."""
    entries = fields.keyed(node, "study", _STUDY_KEYS, faults)
    vary = _read_vary(entries["vary"], model, faults) if "vary" in entries else {}
    outputs = read_outputs(entries["outputs"], model, faults) if "outputs" in entries else ()
    cases = None
    if "cases" in entries:
        with faults.at(entries["cases"].place):
            cases = fields.text(entries["cases"], "cases")
    return Study(vary, outputs, cases)
