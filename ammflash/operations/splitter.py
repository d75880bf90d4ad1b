"""The splitter."""

from collections.abc import Sequence
from dataclasses import dataclass

from ammflash._quantities import Quantity, describe
from ammflash.errors import InputError, finite
from ammflash.operations.base import Operation, UnitResult
from ammflash.operations.settings import Setting
from ammflash.operations.stream import Stream, mixed, scaled

SHARE = Setting("A fraction of the inlet, a flow, or rest.", ("fraction", "molar flow", "mass flow"))
SUM_TOLERANCE = 1.1e-3  # fractions that miss 1 by less are rounded, not wrong


@dataclass(frozen=True)
class Splitter(Operation):
    """Divides a stream. `fractions` has one entry for each outlet; None, once, takes the rest."""

    type = "splitter"
    fractions: Sequence[float | Quantity | None]

    def __post_init__(self) -> None:
        if not isinstance(self.fractions, Sequence) or len(self.fractions) < 2:
            raise InputError("a splitter needs a fraction for each of at least two outlets")
        shares = tuple(
            share if share is None or isinstance(share, Quantity) else Quantity(finite("a fraction", share), "fraction")
            for share in self.fractions
        )
        given = [share for share in shares if share is not None]
        for share in given:
            SHARE.check("an outlet's share", share)
        total = sum(share.value for share in given if share.kind == "fraction")
        rests = len(shares) - len(given)
        if rests > 1:
            raise InputError("too few specifications: only one outlet can take the rest")
        if not rests and any(share.kind != "fraction" for share in given):
            raise InputError("too many specifications: where an outlet is given as a flow, another must take the rest")
        if total > 1 + 1e-12 if rests else abs(total - 1) > SUM_TOLERANCE:
            raise InputError(f"the outlets' fractions sum to {describe(total, 'fraction')}, not 100 %")
        object.__setattr__(self, "fractions", shares)

    def _solve(self, inlets: Sequence[Stream]) -> UnitResult:
        inlet = mixed(inlets)
        fractions = [_fraction(share, inlet) for share in self.fractions]
        total, fault = sum(fractions), ""
        if None in self.fractions and total <= 1:
            fractions[self.fractions.index(None)], total = 1 - total, 1.0
        elif None in self.fractions and total > 1 + 1e-9:
            fault = f"the outlets ask for more than the {describe(inlet.flow, 'molar flow')} that comes in"
        return UnitResult([scaled(inlet, fraction / total) for fraction in fractions], fault=fault)


def _fraction(share: float | Quantity | None, inlet: Stream) -> float:
    if not isinstance(share, Quantity):
        return 0.0
    if share.kind == "fraction":
        return share.value
    return share.value / ((inlet.flow if share.kind == "molar flow" else inlet.mass_flow) or 1e-100)
