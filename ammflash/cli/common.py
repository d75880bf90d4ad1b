"""The exit codes and small steps that several commands share."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ammflash.cli import progress
from ammflash.cli.progress import say
from ammflash.core.quantities import Display, cautions
from ammflash.errors import InputError

if TYPE_CHECKING:
    from ammflash.flowsheet_api import Flowsheet

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130  # This is what a shell reports after Ctrl-C.


def warn(warnings: Iterable[str]) -> None:
    """Print warnings on standard error, after all that has been printed on standard output."""
    sys.stdout.flush()
    for text in warnings:
        say(f"warning: {text}")


def display_for(units: Sequence[str]) -> Display:
    """Return the display units that --units asks for, and warn of any that is easily misunderstood."""
    warn(cautions(unit for text in units for unit in text.split(",")))
    return Display(units)


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2))


def assignments(texts: Iterable[str], option: str) -> dict[str, str]:
    """Split each PATH=VALUE that an option was given. `option` names it in messages.

    >>> assignments(["units.a.T=5 degC", "units.b.T== units.a.T"], "--set")
    {'units.a.T': '5 degC', 'units.b.T': '= units.a.T'}
    """
    from ammflash.flowsheet.source import plain_text

    found: dict[str, str] = {}
    for text in texts:
        path, equals, value = (part.strip() for part in plain_text(text).rpartition("="))
        if path.endswith("="):  # The second sign belongs to the value, which is an expression.
            path = path.removesuffix("=").strip()
            value = f"= {value}"
        if not (path and equals and value):
            raise InputError(f"{option} takes PATH=VALUE, in quotes if it has spaces; got {text!r}")
        if path in found:
            raise InputError(f"{option} gives {path} twice")
        found[path] = value
    return found


def open_flowsheet(file: Path, settings: Sequence[str]) -> "Flowsheet":
    """Load a flowsheet, and apply the changes that --set gives."""
    from ammflash.flowsheet_api import load

    progress.announce_compiling()
    changes = {path: None if value == "null" else value for path, value in assignments(settings, "--set").items()}
    return load(file).with_settings(changes)


def open_without_kernels(file: Path, settings: Sequence[str] = ()) -> "Flowsheet":
    """Load a flowsheet that will not be solved. Reading a feed flashes it, which is done here in plain Python."""
    from ammflash.vle.batch import flash_TP, flash_VF

    with flash_TP.in_plain_python(), flash_VF.in_plain_python():
        return open_flowsheet(file, settings)
