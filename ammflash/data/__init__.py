"""Parameter files, written by `python -m fitting`. Each entry has its value, unit, source, range and fit error."""

import functools
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ammflash.errors import InputError

FOLDER = Path(__file__).parent
Parameters = Mapping[str, Any]


@functools.cache
def entries(name: str) -> dict[str, dict[str, Any]]:
    """One parameter file with its provenance."""
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def cells(name: str) -> Any:
    """An error map: 16-bit numbers, little-endian and deflated."""
    return np.frombuffer(zlib.decompress((FOLDER / f"{name}.zlib").read_bytes()), "<u2")


def values(*names: str) -> dict[str, Any]:
    """The bare values of some parameter files, by key."""
    return {key: entry["value"] for name in names for key, entry in entries(name).items()}


def pair(parameters: Parameters, name: str, first: str, second: str) -> Any:
    """A binary parameter. A missing one is an error, never zero."""
    for key in (f"{name}.{first}-{second}", f"{name}.{second}-{first}"):
        if key in parameters:
            return parameters[key]
    raise InputError(f"the parameter set has no {name} for the pair {first}-{second}")
