"""`treat-as`: species that ammflash lacks, each counted as a component that it has."""

import re
from typing import NamedTuple

from ammflash.components import formula, is_known
from ammflash.errors import InputError, spelling
from ammflash.flowsheet import fields
from ammflash.flowsheet.document import Node
from ammflash.flowsheet.source import Faults

_NAMED = {
    "helium": "He",
    "neon": "Ne",
    "krypton": "Kr",
    "xenon": "Xe",
    "oxygen": "O2",
    "ethane": "C2H6",
    "propane": "C3H8",
}
_NAMED |= {
    "carbon-monoxide": "CO",
    "carbon-dioxide": "CO2",
    "nitrous-oxide": "N2O",
    "methanol": "CH3OH",
    "butane": "C4H10",
}
_FORMULAS = _NAMED | {each.lower(): each for each in _NAMED.values()}


class Foreign(NamedTuple):
    stand_in: str
    molar_mass: float  # kg/mol
    is_oxide: bool


def species_of(name: str) -> str:
    """The formula of a component or of another species."""
    return formula(name) if is_known(name) else _FORMULAS.get(spelling(name).replace(" ", "-"), name.strip())


def _foreign(species: str, stand_in: str) -> Foreign:
    from chemicals.elements import molecular_weight, simple_formula_parser

    if is_known(species):
        raise InputError(f"{species} is one of ammflash's own components, and cannot be treated as another")
    try:
        atoms = simple_formula_parser(species) if re.fullmatch("([A-Z][a-z]?[0-9]{0,2}){1,12}", species) else {}
        mass = molecular_weight(atoms)
    except (ValueError, KeyError):
        mass = 0.0
    if not mass:
        raise InputError(f"{species!r} is no chemical formula, such as He or CO2")
    return Foreign(stand_in, mass / 1000, "O" in atoms)


def read_treat_as(node: Node, faults: Faults) -> dict[str, Foreign]:
    found: dict[str, Foreign] = {}
    for name, (key, value) in fields.named(node, "treat-as", faults).items():
        with faults.at(key.place):
            if (species := species_of(name)) in found:
                raise InputError(f"{species} is given twice")
            found[species] = _foreign(species, formula(fields.text(value, f"what {name} counts as")))
    return found
