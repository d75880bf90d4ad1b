"""Plain-language names for paths, for the axes of plots and the headings of tables."""

import re

from ammflash.errors import spelling

FIGURES = {
    "production": "Ammonia production",
    "conversion_per_pass": "Conversion per pass",
    "recycle_ratio": "Recycle ratio",
    "inert_level": "Inert level in converter feed",
    "purge_flow": "Purge and flash gas",
    "purge_hydrogen_loss": "Hydrogen lost in it, of that fed",
    "purge_ammonia_loss": "Ammonia lost in it",
    "power": "Shaft power",
    "specific_power": "Shaft power per ammonia",
    "heating": "Heating",
    "cooling": "Cooling",
    "ignition_margin": "Ignition margin",
    "H2_N2_ratio": "H2:N2 in converter feed",
    "refrigeration_power": "Shaft power for refrigeration",
    "growth_rate": "Growth rate of disturbances",
}
# These two labels refer to the row above them in the table of key figures, so on their own they need other words.
_STANDALONE_FIGURES = {
    "purge_hydrogen_loss": "Hydrogen lost in purge, of that fed",
    "purge_ammonia_loss": "Ammonia lost in purge",
}
QUANTITIES = {
    "T": "temperature",
    "P": "pressure",
    "VF": "vapour fraction",
    "flow": "molar flow",
    "mass_flow": "mass flow",
    "H": "molar enthalpy",
    "S": "molar entropy",
    "V": "molar volume",
    "z": "mole fraction",
    "w": "mass fraction",
    "flows": "molar flow",
    "mass_flows": "mass flow",
}
# The keys that have other words as a setting than as a stream's value.
_SETTINGS = {"flow": "flow", "flows": "flow", "out": "share to", "equals": "target"}


_FIGURES_BY_SPELLING = {spelling(key): name for key, name in (FIGURES | _STANDALONE_FIGURES).items()}
_SECTIONS_WITH_NAMES = ("streams", "units", "feeds", "cycles", "specs")
_OPERATOR_OR_BRACKET = re.compile(r"\s[-+*/]\s|[()]")


def capitalized(text: str) -> str:
    """Capitalise the first letter. Unlike `str.capitalize`, this leaves the others as they are."""
    return text[:1].upper() + text[1:]


def _words(key: str) -> str:
    """Return a key in words. For example, cold-outlet-T becomes "cold outlet temperature"."""
    if key in QUANTITIES:
        return QUANTITIES[key]
    return " ".join(QUANTITIES[part] if part in ("T", "P", "VF") else part for part in re.split("[-_]", key))


def name_of(path: str) -> str:
    """Return a path in plain words. An expression, or anything else that is not a plain path, is returned as it is.

    >>> name_of("units.separator.T"), name_of("streams.purge.z.NH3"), name_of("key_figures.power")
    ('separator: temperature', 'purge: mole fraction of NH3', 'Shaft power')
    """
    section, *keys = path.strip().split(".")
    section = spelling(section)
    if not keys or _OPERATOR_OR_BRACKET.search(path):
        return path
    if section == "key-figures":
        return _FIGURES_BY_SPELLING.get(spelling(keys[0]), path)
    if section == "parameters":
        return ".".join(keys)
    if section not in _SECTIONS_WITH_NAMES or len(keys) not in (2, 3):
        return path
    owner, key, *rest = keys
    quantity = _SETTINGS[key] if section != "streams" and key in _SETTINGS else _words(key)
    if not rest:
        return f"{owner}: {quantity}"
    if key == "out":  # The last key is an outlet of a splitter. Otherwise it is a component.
        return f"{owner}: {quantity} {rest[0]}"
    return f"{owner}: {quantity} of {rest[0]}"
