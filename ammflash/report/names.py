"""Words for paths, as an axis or a heading needs them."""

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
}
_ALONE = {"purge_hydrogen_loss": "Hydrogen lost in purge, of that fed", "purge_ammonia_loss": "Ammonia lost in purge"}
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
_OF_SETTINGS = {"flow": "flow", "flows": "flow", "out": "share to", "equals": "target"}


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def _words(key: str) -> str:
    parts = re.split("[-_]", key)
    return QUANTITIES.get(key) or " ".join(QUANTITIES[part] if part in ("T", "P", "VF") else part for part in parts)


def name_of(path: str) -> str:
    """Anything that is not a plain path stays as it is.

    >>> name_of("units.separator.T"), name_of("streams.purge.z.NH3"), name_of("key_figures.power")
    ('separator: temperature', 'purge: mole fraction of NH3', 'Shaft power')
    """
    section, *keys = path.strip().split(".")
    section = spelling(section)
    if not keys or re.search(r"\s[-+*/]\s|[()]", path):
        return path
    if section == "key-figures":
        known = {spelling(key): name for key, name in (FIGURES | _ALONE).items()}
        return known.get(spelling(keys[0]), path)
    if section == "parameters":
        return ".".join(keys)
    if section not in ("streams", "units", "feeds", "cycles", "specs") or len(keys) not in (2, 3):
        return path
    what = _words(keys[1]) if section == "streams" else _OF_SETTINGS.get(keys[1]) or _words(keys[1])
    return f"{keys[0]}: {what}" + "".join(f" {part}" if keys[1] == "out" else f" of {part}" for part in keys[2:])
