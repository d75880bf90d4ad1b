"""What the paths in an expression mean within one flowsheet, and the values that follow.

A formula is a setting or a parameter whose value is an expression, written with a leading `=`. If it depends only on
parameters and other settings, its value is known as soon as the file is read. If it depends on a result, it is called a
link, and the solver has to find its value.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping

from ammflash.core.quantities import FRACTIONS, Quantity
from ammflash.errors import InputError, spelling
from ammflash.flowsheet import expressions, feeds, fields, paths
from ammflash.flowsheet.dimensions import DIMENSIONS
from ammflash.flowsheet.document import Node, leaf_at
from ammflash.flowsheet.expressions import Expression
from ammflash.flowsheet.model import Formula, Keys, Model, ResultPath
from ammflash.flowsheet.paths import ResultNames, SettingPath
from ammflash.flowsheet.source import Faults
from ammflash.flowsheet.terms import NoValueError, Reference
from ammflash.models.coefficients import T_MIN

_SECTIONS_WITH_SETTINGS = ("feeds", "cycles", "units")
_SECTIONS_WITHOUT_RESULTS = ("parameters", "feeds", "cycles")

# The SI value that a link has until the solver has found its result. It only has to pass the setting's own checks.
_LINK_START_VALUES = {
    "temperature": 298.15,
    "temperature difference": 5.0,
    "pressure": 20e5,
    "conductance": 1e3,
    "molar flow": 1.0,
    "mass flow": 0.02,
    "volume flow": 1e-3,
    "volume": 1.0,
    "mass": 2500.0,
    "length": 1.0,
    "density": 10.0,
    "number": 3.0,
}
_LINK_START_FRACTION = 0.5

# The number of keys in a path such as units.NAME.efficiency, and in one such as feeds.NAME.mole-percent.H2.
_SETTING_DEPTH = 3
_COMPONENT_DEPTH = 4


def is_formula(node: Node) -> bool:
    return isinstance(node.value, str) and node.value.lstrip().startswith("=")


def _formula_nodes(node: Node, keys: Keys) -> Iterator[tuple[Keys, Node]]:
    """Yield the keys and the node of every value in this branch that starts with `=`."""
    for key, (_, child) in node.entries.items():
        yield from _formula_nodes(child, (*keys, key))
    if is_formula(node):
        yield keys, node


def is_percentage(keys: Keys) -> bool:
    """Tell whether these keys lead to a component of a composition that is given in percent."""
    if len(keys) != _COMPONENT_DEPTH:
        return False
    return spelling(keys[0]) != "units" and spelling(keys[2]) in feeds.PERCENT_COMPOSITIONS


def _parameter_value(text: str) -> Quantity:
    """Parse a parameter, whose unit decides its kind."""
    constant = expressions.constant(text)
    # A value in K that is too low for any model, such as 6 K, can only be meant as a difference.
    if constant.kind == "temperature" and not constant.offset and constant.value < T_MIN:
        return Quantity(constant.value, "temperature difference")
    return Quantity(constant.value, constant.kind)


def typed_value(tree: Node, keys: Keys, kinds: tuple[str, ...]) -> Quantity:
    """Return the number that the file gives a setting or a parameter. With no `kinds`, its unit decides its kind."""
    node = leaf_at(tree, keys)
    if node is None:
        raise InputError(f"the file gives {'.'.join(keys)} no value")
    if not kinds:
        if isinstance(node.value, str):
            return _parameter_value(node.value)
        kinds = (node.value.kind if isinstance(node.value, Quantity) else "number",)
    quantity = fields.quantity(node, ".".join(keys), kinds)
    if is_percentage(keys) and feeds.is_bare_number(node):
        return Quantity(quantity.value / 100, quantity.kind)
    return quantity


class Scope:
    """Resolves the paths of one flowsheet, and collects its `formulas` and the kinds of its `parameters`.

    A formula is parsed when it is first referred to. This depth-first order finds any circle of formulas.
    """

    def __init__(
        self, tree: Node, names: Callable[[], ResultNames], formulas: dict[Keys, Formula], parameters: dict[str, str]
    ) -> None:
        self.formulas = formulas
        self.parameters = parameters
        self._tree = tree
        self._names = functools.cache(names)  # A file with no formula never needs them.
        self._being_parsed: list[Keys] = []

    def _kind_of(self, setting: SettingPath) -> str:
        """Return the kind of quantity that a setting or a parameter has. If it is a formula, this parses it."""
        keys = setting.keys
        is_parameter = spelling(keys[0]) == "parameters"
        node = leaf_at(self._tree, keys)
        if node and is_formula(node):
            kind = self._formula(setting, node).kind
        elif is_parameter and keys[1] in self.parameters:
            kind = typed_value(self._tree, keys, paths.typed_kinds(self.parameters[keys[1]])).kind
        else:
            kind = typed_value(self._tree, keys, setting.kinds).kind
        if kind not in DIMENSIONS:
            raise InputError(f"{'.'.join(keys)} comes to no kind of quantity that a parameter can be")
        return self.parameters.setdefault(keys[1], kind) if is_parameter else kind

    def resolve(self, path: str) -> Reference:
        """Return the reference for a path. A result takes precedence over a setting that has the same path."""
        section = spelling(path.partition(".")[0])
        try:
            result = paths.follow(paths.find_result, self._names(), path)
        except InputError as error:
            return self._resolve_setting(path, section, error)
        if section == "units":
            self._parse_formula_behind(result)
        return Reference(path, result.kind, result)

    def _resolve_setting(self, path: str, section: str, not_a_result: InputError) -> Reference:
        try:
            setting = paths.follow(paths.find_setting, self._tree, path)
        except InputError:
            if section in _SECTIONS_WITHOUT_RESULTS:
                raise
            raise not_a_result from None
        if not setting.kinds and section != "parameters":
            raise InputError(f"{path} is not a number")
        kind = self._kind_of(setting)
        return Reference(path, kind, SettingPath(setting.keys, paths.typed_kinds(kind)))

    def _parse_formula_behind(self, result: ResultPath) -> None:
        """Parse the formula that sets this result, if there is one, such as that of a heater's given duty.

        The result then simply equals the setting, so a circle that passes through it is a true circle.
        """
        try:
            setting = paths.find_setting(self._tree, list(result.keys))
        except InputError:
            return
        node = leaf_at(self._tree, setting.keys)
        if node and is_formula(node):
            self._kind_of(setting)

    def _formula(self, setting: SettingPath, node: Node) -> Formula:
        keys, kinds = setting
        if keys in self._being_parsed:
            members = [*self._being_parsed[self._being_parsed.index(keys) :], keys]
            circle = " -> ".join(".".join(member) for member in members)
            raise expressions.CircleError(f"these settings follow each other in a circle: {circle}")
        if keys not in self.formulas:
            expression = self._parse(setting, str(node.value).lstrip().removeprefix("="))
            dimension = DIMENSIONS.get(expression.kind)
            kind = next((kind for kind in kinds if DIMENSIONS[kind] == dimension), expression.kind)
            self.formulas[keys] = Formula(expression, kind, self.results_in(expression), node.place)
        return self.formulas[keys]

    def _parse(self, setting: SettingPath, text: str) -> Expression:
        self._being_parsed.append(setting.keys)
        try:
            expression = expressions.parse(text, self.resolve, setting.kinds)
            if is_percentage(setting.keys) and expression.kind == "number":
                return expressions.parse(f"({text.strip()}) * 1 %", self.resolve, setting.kinds)
            return expression
        finally:
            self._being_parsed.pop()

    def results_in(self, expression: Expression) -> tuple[ResultPath, ...]:
        """Return the results that an expression depends on, directly or through other formulas."""
        found: list[ResultPath] = []
        for reference in expression.references:
            target = reference.target
            if isinstance(target, ResultPath):
                found.append(target)
            elif isinstance(target, SettingPath) and target.keys in self.formulas:
                found.extend(self.formulas[target.keys].results)
        return tuple(dict.fromkeys(found))

    def read_all(self, faults: Faults) -> None:
        """Parse every parameter and every formula of the file."""
        for section, (_, node) in self._tree.entries.items():
            if spelling(section) == "parameters":
                for name, (_, child) in node.entries.items():
                    with faults.at(child.place):
                        self._kind_of(SettingPath((section, name), ()))
            elif spelling(section) in _SECTIONS_WITH_SETTINGS:
                for keys, leaf in _formula_nodes(node, (section,)):
                    with faults.at(leaf.place):
                        self._read_setting(keys, leaf)

    def _read_setting(self, keys: Keys, leaf: Node) -> None:
        try:
            setting = paths.find_setting(self._tree, list(keys))
        except InputError:
            return  # A stream's name may start with = too, and the reader itself reports a wrong key.
        if not setting.kinds or setting.keys != keys:
            return
        if self._formula(setting, leaf).results and paths.is_whole(setting):
            raise InputError("a number of stages cannot follow a result")


def value_of(
    expression: Expression, tree: Node, formulas: Mapping[Keys, Formula], result: Callable[[ResultPath], float]
) -> float:
    """Evaluate an expression in SI, or raise NoValueError. The function `result` gives the value of each result."""
    setting_values: dict[Keys, float] = {}

    def find(reference: Reference) -> float:
        target = reference.target
        if not isinstance(target, SettingPath):
            return result(target) if isinstance(target, ResultPath) else target
        if target.keys not in setting_values:
            try:
                if formula := formulas.get(target.keys):
                    setting_values[target.keys] = formula.expression.value(find)
                else:
                    setting_values[target.keys] = typed_value(tree, target.keys, target.kinds).value
            except InputError as error:
                raise NoValueError(str(error)) from None
        return setting_values[target.keys]

    return expression.value(find)


def _refuse_result(path: ResultPath) -> float:
    raise NoValueError(f"{'.'.join(path.keys)} is a result, and is not known beforehand")


def fixed_value(expression: Expression, tree: Node, formulas: Mapping[Keys, Formula]) -> float:
    """Evaluate an expression before the flowsheet is solved. Raise InputError if it needs a result."""
    try:
        return value_of(expression, tree, formulas, _refuse_result)
    except NoValueError as error:
        raise InputError(f"{expression.text!r} has no value: {error}") from None


def _link_start_value(keys: Keys, kind: str) -> float:
    # A fraction that is one of several, as in a composition or a split, starts at zero to keep the sum below 1.
    if kind in FRACTIONS and len(keys) == _SETTING_DEPTH:
        return _LINK_START_FRACTION
    return _LINK_START_VALUES.get(kind, 0.0)


def setting_values(
    tree: Node, formulas: Mapping[Keys, Formula], wanted: Iterable[Keys], faults: Faults
) -> list[tuple[Keys, Node]]:
    """Return the values of the wanted formulas, except those of parameters. A link gets a value to start from."""
    values = []
    for keys in wanted:
        if spelling(keys[0]) == "parameters":
            continue
        formula = formulas[keys]
        with faults.at(formula.place):
            if formula.results:
                value = _link_start_value(keys, formula.kind)
            else:
                value = fixed_value(formula.expression, tree, formulas)
            values.append((keys, Node(Quantity(value, formula.kind), formula.place)))
    return values


def fixed_formulas(model: Model) -> dict[Keys, set[Keys]]:
    """Return each formula that is no link, with all the settings that it depends on. Call it through `Model.once`."""
    read: dict[Keys, set[Keys]] = {}
    for keys, formula in model.formulas.items():  # Each comes after the formulas that it refers to.
        if not formula.results:
            targets = [reference.target for reference in formula.expression.references]
            direct = {target.keys for target in targets if isinstance(target, SettingPath)}
            read[keys] = direct.union(*(read.get(other, ()) for other in direct))
    return read


def scope_of(model: Model) -> Scope:
    """Return a scope in which further expressions can be parsed without changing the model."""
    return Scope(model.tree, lambda: paths.names_of(model), dict(model.formulas), dict(model.parameters))


def results_read(model: Model, path: ResultPath) -> list[Keys]:
    """Return the keys of every result that a path or an expression depends on."""
    if path.expression is None:
        return [path.keys]
    scope = Scope(model.tree, lambda: paths.names_of(model), model.formulas, model.parameters)
    return [result.keys for result in scope.results_in(path.expression)]


def _looks_like_plain_path(text: str) -> bool:
    return not text.startswith("-") and not any(character in text for character in "()[]*/+ ")


def result_path(model: Model, text: str, kinds: tuple[str, ...] = ()) -> ResultPath:
    """Parse what a user asks of a result: a path into it, or an expression.

    If `kinds` are given, the text is always parsed as an expression, which must be of one of those kinds.
    """
    if not kinds:
        try:
            return paths.follow(paths.find_result, paths.names_of(model), text)
        except InputError:
            pass  # It may still be an expression, or the path of a setting.
    scope = scope_of(model)
    text = str(text).strip().removeprefix("=")
    if not kinds and _looks_like_plain_path(text):
        scope.resolve(text)  # If the path is wrong, this raises a shorter message than the parser would.
    expression = expressions.parse(text, scope.resolve, kinds)
    return ResultPath((), expression.kind, expression)
