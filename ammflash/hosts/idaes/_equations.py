"""A package's phases, and the equilibrium constant, as graphs of symbols."""

import functools
import types
from typing import Any, NamedTuple

import numpy as np

from ammflash.components import COMPONENTS, COUNT, GASES, H2, N2
from ammflash.hosts.idaes import _curves
from ammflash.hosts.idaes._tracing import apply, inputs, traceable
from ammflash.models import ideal_gas, liquid, vapor
from ammflash.models.coefficients import NAMED
from ammflash.models.constants import ATM
from ammflash.packages import Package
from ammflash.reaction import gillespie_beattie, kp

# The most that each coefficient is multiplied by, where that is not about one.
_DENSITY, _PRESSURE = 1e4, 3e7
_FACTORS = {"attraction": _DENSITY, "third_virial": _DENSITY**2 / 4, "gas_gas": 1e-2, "gas_barrier": 1e-4}
_FACTORS |= dict.fromkeys(("volume_shift", "poynting"), _PRESSURE) | dict.fromkeys(
    ("excess", "excess_compression"), 0.25
)
_FACTORS |= {"excess_volume": _PRESSURE / 4, "screening": _PRESSURE / 10}
_OF_THE_VAPOR = ("ideal_gibbs", "attraction", "covolume", "volume_shift", "screening", "third_virial")
_RARELY_LARGE = ("attraction", "gas_barrier")  # where these are large, what they multiply is small
_TYPICAL_AMOUNTS = {"Vap": (60, 20, 10, 0.5, 3, 6), "Liq": (3, 2, 70, 20, 2, 3)}
_LEFT_OUT = ("least_volume", "ln_ice_activity", "ln_K_error")


class Phase(NamedTuple):
    H: Any
    S: Any
    V: Any
    ln_phi: dict[str, Any]


@functools.cache
def _curves_of(package: Package) -> dict[str, dict[tuple[int, ...], _curves.Curve]]:
    values, slopes = _curves.samples(package.table)
    found: dict[str, dict[tuple[int, ...], _curves.Curve]] = {name: {} for name in NAMED.names or ()}
    for name, curves in found.items():
        for index in np.ndindex(NAMED[name].shape) if name not in _LEFT_OUT else ():
            of_gas = name in ("ln_f0", "poynting", "gas_water") and COMPONENTS[index[0]] in GASES
            samples = values[name][:, *index], slopes[name][:, *index]
            factor = _FACTORS.get(name, 1.0) * (0.3 if of_gas else 1.0)
            curves[index] = curves.get(index[::-1]) or _curves.fit(
                *samples, factor, name not in _OF_THE_VAPOR, name in _RARELY_LARGE
            )
    return found


def _blank(record: np.dtype[Any]) -> Any:
    fields = {name: np.full(record[name].shape, 0.0, object) for name in record.names or ()}
    return types.SimpleNamespace(**{name: field if field.ndim else 0.0 for name, field in fields.items()})


def _coefficients(package: Package, T: Any) -> tuple[Any, Any]:
    model, slope, u = _blank(NAMED), _blank(NAMED), _curves.reduced(apply("log", T))
    for name, curves in _curves_of(package).items():
        for index, curve in curves.items():
            for record, value in zip((model, slope), curve.at(u), strict=True):
                if index:
                    getattr(record, name)[index] = value
                else:
                    setattr(record, name, value)
    return model, slope


def _inputs(**phases: tuple[str, ...]) -> tuple[Any, ...]:
    """T, P, and each phase's six fractions, as inputs named like "Vap.H2"."""
    typical: dict[str, Any] = {}
    for phase, names in phases.items():
        weights = [_TYPICAL_AMOUNTS[phase][COMPONENTS.index(name)] for name in names]
        typical |= {f"{phase}.{name}": (w / sum(weights),) * 3 for name, w in zip(names, weights, strict=True)}
    found = inputs(T=(700.0, 300.0, 230.0), P=(2e7, 1e6, 1.5e7), **typical)
    return found["T"], found["P"], *([found.get(f"{phase}.{name}", 0.0) for name in COMPONENTS] for phase in phases)


@functools.cache
def phases(package: Package, in_vapor: tuple[str, ...]) -> dict[str, Phase]:
    T, P, y, x = _inputs(Vap=in_vapor, Liq=package.components)
    model, slope = _coefficients(package, T)
    add_ideal_gas = traceable(ideal_gas.add_ideal_gas)

    def phase(z: list[Any], departures: tuple[Any, Any, Any], ln_phi: Any) -> Phase:
        H, S = add_ideal_gas(model, slope, T, P, z, *departures[:2])
        return Phase(H, S, departures[2], dict(zip(COMPONENTS, ln_phi, strict=True)))

    gas = _blank(vapor.VAPOR)
    traceable(vapor.evaluate_vapor)(model, T, P, y, gas)
    ln_gamma, ln_f0 = [0.0] * COUNT, [0.0] * COUNT
    traceable(liquid.excess_gibbs)(model, x, ln_gamma)
    traceable(liquid.ln_standard_fugacities)(model, P, ln_f0)
    ln_phi = [activity + standard - apply("log", P) for activity, standard in zip(ln_gamma, ln_f0, strict=True)]
    return {
        "Vap": phase(y, traceable(vapor.vapor_departures)(model, slope, T, P, y, gas), gas.ln_phi),
        "Liq": phase(x, traceable(liquid.liquid_departures)(model, slope, T, P, x, [0.0] * COUNT), ln_phi),
    }


@functools.cache
def equilibrium_ammonia(package: Package, method: int) -> Any:
    """The fraction of ammonia that would be in equilibrium with the vapour's hydrogen and nitrogen."""
    T, P, y = _inputs(Vap=package.components)
    work = types.SimpleNamespace(ln_Ka=traceable(gillespie_beattie.ln_Ka)(T), vapor=_blank(vapor.VAPOR))
    if method == kp.PACKAGE:
        work.model = _coefficients(package, T)[0]
    return apply("exp", traceable(kp.ln_Kp)(method, work, T, P, y)) * (P / ATM) * y[H2] * (y[H2] * y[N2]) ** 0.5
