"""The phases of a state, whether one is present or two, as equations with no bounds to run into.

The unknowns are ln K and one number w. From 0 to 1, w is the vapour fraction. Outside, it says how far the absent phase
is from forming: w - VF = ln(sum y / sum x), where x = z / (1 - VF + VF K) and y = K x. An absent phase's fractions fall
short of one. It is evaluated as filled up with hydrogen or a solvent, so it is always a sound vapour or liquid.
"""

from typing import Any

import pyomo.environ as pyo

_ROUNDING = 1e-7  # of the corner where a phase appears; about the most that it moves a phase fraction
_TINY = 1e-30


def _ramp(x: Any) -> Any:
    """max(x, 0). Written so that IDAES's interval arithmetic, too, finds it above zero."""
    return abs(x + pyo.sqrt(x**2 + _ROUNDING**2)) / 2 + _TINY


def add_phase_split(state: Any) -> dict[str, Any]:
    """Adds `ln_K`, `phase_frac` and `mole_frac_phase_comp`. Returns the filled phases, named like "Vap.H2"."""
    names, phases, z = state.component_list, state.phase_list, state.mole_frac_comp
    state.ln_K, state.w = pyo.Var(names, initialize=0.0, bounds=(-300, 300)), pyo.Var(initialize=0.5)
    state.weight = pyo.Expression(phases, initialize={"Vap": _ramp(state.w), "Liq": _ramp(1 - state.w)})
    vapor, liquid = state.weight["Vap"], state.weight["Liq"]
    state.phase_frac = pyo.Expression(phases, rule=lambda b, p: b.weight[p] / (vapor + liquid))

    @state.Expression(state.phase_component_set)
    def mole_frac_phase_comp(b: Any, p: str, j: str) -> Any:
        shared = liquid + vapor * pyo.exp(b.ln_K[j]) if p == "Liq" else vapor + liquid * pyo.exp(-b.ln_K[j])
        return z[j] * (vapor + liquid) / shared

    state.total = pyo.Expression(phases, rule=lambda b, p: sum(b.mole_frac_phase_comp[p, j] for j in names))
    ln_y, ln_x = (pyo.log(state.total[p] ** 2 + _TINY) / 2 for p in ("Vap", "Liq"))
    state.rachford_rice = pyo.Constraint(expr=state.w - state.phase_frac["Vap"] == ln_y - ln_x)

    filled: dict[str, Any] = {}
    for p, filler in state.filling.items():
        scale = 1 + _ramp(state.total[p] - 1)  # above one only between Newton's steps
        others = {f"{p}.{j}": state.mole_frac_phase_comp[p, j] / scale for j in names if j != filler}
        filled |= others | {f"{p}.{filler}": 1 - sum(others.values())}
    state.filled = pyo.Expression(list(filled), initialize=filled)
    return dict(state.filled.items())
