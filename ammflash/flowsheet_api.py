"""The public `Flowsheet`, which joins the file reader to the solver, and the functions that load one."""

import functools
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ammflash.core.quantities import Quantity, describe
from ammflash.errors import InputError, spelling
from ammflash.flowsheet import document, reader
from ammflash.flowsheet.model import Model
from ammflash.flowsheet.paths import SettingPath, setting_path
from ammflash.flowsheet.source import Faults, Place, plain_text, read_text
from ammflash.packages import Package
from ammflash.results.result import Result
from ammflash.solver.outer.search import solve_model


class Flowsheet:
    """A flowsheet that has been read and checked, by `load` or `loads`.

    It cannot be changed, so threads may share it, and it can be pickled. `with_settings` makes a changed copy.

    >>> import ammflash as af
    >>> loop = af.loads(af.example("haber_bosch_loop"))
    >>> colder = loop.with_settings({"units.separator.T": "-30 degC"})
    >>> colder.solve().key_figures["production"] > loop.solve().key_figures["production"]
    True
    """

    def __init__(self, model: Model, text: str, folder: Path, changes: Mapping[str, Any]) -> None:
        self.model = model
        self.text = text  # As it was loaded.
        self.folder = folder  # Files that it names are relative to this.
        self.changes = changes  # The settings that have been replaced since then.
        self._setting_paths: dict[str, SettingPath] = {}

    @property
    def name(self) -> str:
        """The name that the file gives the flowsheet."""
        return self.model.name

    @property
    def package(self) -> Package:
        """The flowsheet's property package."""
        return self.model.package

    def with_settings(self, settings: Mapping[str, float | str | None]) -> "Flowsheet":
        """Return a copy in which the settings at these paths are replaced.

        Each value is text with its unit, or an SI number, or None to remove the setting.
        """
        if not isinstance(settings, Mapping):
            raise InputError(f"settings must map paths to values, not {settings!r}")
        # Specs are removed first, because that frees the settings that they varied.
        removed_specs = {path: None for path, value in settings.items() if value is None and self._is_spec(path)}
        if removed_specs and len(removed_specs) < len(settings):
            others = {path: value for path, value in settings.items() if path not in removed_specs}
            return self.with_settings(removed_specs).with_settings(others)

        changes = []
        for path, value in settings.items():
            if isinstance(value, str):
                value = plain_text(value).strip()
            elif isinstance(value, list | dict | tuple) and not isinstance(value, Quantity):
                raise InputError(f"{path} takes one value, not {value!r}")
            changes.append((self.setting(path).keys, document.Node(value, Place(path))))
        return Flowsheet(reader.reread(self.model, changes), self.text, self.folder, {**self.changes, **settings})

    def _is_spec(self, path: str) -> bool:
        return spelling(setting_path(self.model, path).keys[0]) in ("specs", "controllers")

    def setting(self, path: str) -> SettingPath:
        """Look up the setting at this path. Raise an InputError if there is none, or if a spec varies it."""
        if path not in self._setting_paths:
            found = setting_path(self.model, path)
            for name, spec in self.model.specs.items():
                if setting_path(self.model, spec.vary).keys == found.keys:
                    what, target = ("controller", "setpoint") if name in self.model.controllers else ("spec", "equals")
                    owner = f"{what}s.{name}"
                    raise InputError(
                        f"{path} is varied by {what} {name!r}; set {owner}.{target}, or first remove {owner}"
                    )
            self._setting_paths[path] = found
        return self._setting_paths[path]

    def solve(self, nearby: Result | None = None) -> Result:
        """Converge the recycles and meet the design specs. Starting from the result of a `nearby` case only saves time.

        Raises NoSolutionError if no steady state exists or a specification cannot be met, and ConvergenceError if the
        solver fails. The logger "ammflash" shows the solver's progress.
        """
        if nearby is not None and nearby.model.package != self.package:
            nearby = None
        return solve_model(self.model, nearby)

    def has_given(self, result: Result) -> bool:
        """Tell whether the result was solved from this flowsheet."""
        tree = result.model.tree
        for spec in self.model.specs.values():  # The result has the values that the specs found, so put ours back.
            keys = setting_path(self.model, spec.vary).keys
            own_value = document.leaf_at(self.model.tree, keys) or document.Node(None, tree.place)
            tree = document.replaced(tree, keys, own_value)
        return tree is self.model.tree or tree.plain() == self.model.tree.plain()

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of the flowsheet's content. Its comments and its layout do not count."""
        return hashlib.sha256(json.dumps(self.model.tree.plain(), default=float).encode()).hexdigest()

    def described_changes(self) -> dict[str, str]:
        """Return, as text, the settings that have been replaced since the flowsheet was loaded."""
        return {
            path: describe(*value, 10) if isinstance(value, Quantity) else str(value)
            for path, value in self.changes.items()
        }

    def __repr__(self) -> str:
        return f"Flowsheet({self.name!r}, {len(self.model.units)} units)"


def from_text(text: str, origin: str, folder: Path) -> Flowsheet:
    """Read and check a flowsheet's text. Messages name its source as `origin`."""
    faults = Faults()
    return Flowsheet(reader.read(document.parse(text, origin, faults), faults), text, folder, {})


def load(path: str | os.PathLike[str]) -> Flowsheet:
    """Read and check a flowsheet file. If it has faults, one InputError lists them all, each with its line and cause.

    >>> load("loop.yaml").solve()  # doctest: +SKIP
    """
    text, encoding_warnings = read_text(path, document.MOST_BYTES)
    try:
        flowsheet = from_text(text, str(path), Path(path).parent)
    except InputError as error:
        raise InputError("\n".join([str(error), *encoding_warnings])) from None
    if encoding_warnings:
        flowsheet.model.notes[()] = encoding_warnings  # They are about the whole file, and so have no keys.
    return flowsheet


def loads(text: str) -> Flowsheet:
    """Read and check a flowsheet from the text of a file, as `load` does from its path.

    >>> feed = "feeds: {gas: {T: 300 K, P: 50 bar, flows: {N2: 1 mol/s}}}"
    >>> valve = "units: {valve: {type: valve, in: gas, out: low, P: 1 bar}}"
    >>> loads("{%s, %s}" % (feed, valve)).solve().streams["low"].P
    100000.0
    """
    if not isinstance(text, str):
        raise InputError(f"loads takes the text of a flowsheet, not {type(text).__name__}")
    return from_text(plain_text(text), "<flowsheet>", Path())
