"""Reading a feed."""

from ammflash._quantities import Quantity, split_number
from ammflash.components import COMPONENTS, H2, MOLAR_MASSES, N2
from ammflash.errors import AmmflashError, InputError
from ammflash.flowsheet import fields
from ammflash.flowsheet.document import Node
from ammflash.flowsheet.source import Faults
from ammflash.operations import Stream
from ammflash.operations.settings import Setting
from ammflash.operations.splitter import SUM_TOLERANCE
from ammflash.packages import Package

FLOW = Setting("Total flow.", ("molar flow", "mass flow"))
STATE = {
    "T": Setting("Temperature.", ("temperature",)),
    "P": Setting("Pressure.", ("pressure",)),
    "VF": Setting("Molar vapour fraction, in place of T.", ("fraction",)),
    "H2-N2-ratio": Setting("Shares out the composition's H2 and N2 in this molar ratio.", ("number",)),
}
COMPOSITIONS = ("mole-percent", "mole-fractions", "mass-percent", "mass-fractions", "flows")
KEYS = (*STATE, "flow", *COMPOSITIONS)
_MASSES = dict(zip(COMPONENTS, MOLAR_MASSES.tolist(), strict=True))


def component_kinds(basis: str) -> tuple[str, ...]:
    return FLOW.kinds if basis == "flows" else ("fraction",)


def _amount(node: Node, component: str, basis: str) -> tuple[float, bool]:
    """A fraction or a flow, and whether it is by mass."""
    value, kind = fields.quantity(node, component, component_kinds(basis))
    if basis.endswith("percent") and isinstance(node.value, str) and not split_number(node.value)[1]:
        value /= 100
    if not 0 <= value < 1e15:
        raise InputError(f"the amount of {component} must be zero or more, and finite; it is {node.value}")
    return value, kind == "mass flow" or basis.startswith("mass")


def _moles(node: Node, basis: str, package: Package, faults: Faults) -> dict[str, float]:
    moles, total, before = {}, 0.0, len(faults)
    for component, child in fields.per_component(node, basis, faults).items():
        with faults.at(child.place):
            value, by_mass = _amount(child, component, basis)
            if value and component not in package.components:
                raise InputError(f"{component} is not among the flowsheet's components")
            moles[component], total = value / _MASSES[component] if by_mass else value, total + value
    if basis != "flows" and len(faults) == before and abs(total - 1) > SUM_TOLERANCE:
        whole = 100 if basis.endswith("percent") else 1
        faults.add(node.place, f"{basis} must sum to {whole}, and the sum is {total * whole:.6g}")
    return moles


def read_feed(key: Node, node: Node, package: Package, faults: Faults) -> Stream | None:
    what, before = f"feed {key.value!r}", len(faults)
    entries = fields.keyed(node, what, KEYS, faults)
    if not isinstance(node.value, dict):
        return None
    bases = [basis for basis in COMPOSITIONS if basis in entries]
    for group in (("P",), ("T", "VF"), COMPOSITIONS, ("flow", "flows")):
        given = [name for name in group if name in entries]
        if len(given) > 1:
            faults.add(entries[given[1]].place, f"too many specifications: {what} takes only one of {', '.join(given)}")
        elif not given:
            faults.add(key.place, f"too few specifications: {what} needs {' or '.join(group)}")
    state = fields.settings(entries, STATE, faults)
    moles = _moles(entries[bases[0]], bases[0], package, faults) if bases else {}
    flow = Quantity(sum(moles.values()), "molar flow")
    if "flow" in entries:
        with faults.at(entries["flow"].place):
            FLOW.check("flow", flow := fields.quantity(entries["flow"], "flow", FLOW.kinds))
    if len(faults) > before:
        return None

    if (ratio := state.pop("H2-N2-ratio", None)) is not None:
        both = moles.get(COMPONENTS[H2], 0.0) + moles.get(COMPONENTS[N2], 0.0)
        moles |= {"H2": both * ratio / (1 + ratio), "N2": both / (1 + ratio)}
    basis = sum(amount * (_MASSES[name] if flow.kind == "mass flow" else 1.0) for name, amount in moles.items())
    try:
        return Stream(
            {name: amount * (flow.value / (basis or 1.0)) for name, amount in moles.items()}, package=package, **state
        )
    except AmmflashError as error:
        faults.add(key.place, f"{what}: {error}")
        return None
