"""The excess Gibbs energy and volume of ammonia-water, and the pair's attraction in the vapour."""

import numpy as np

from ammflash._compile import Array
from ammflash.components import H2O, NH3
from ammflash.models.coefficients import EXCESS_TERMS, EXCESS_VOLUME_TERMS
from ammflash.validation.measurements import Measurements
from fitting.common import (
    ATTRACTION_UNIT,
    TRANSCRIBED,
    Entries,
    Values,
    assumed_shift,
    bare,
    entry,
    fit,
    loop_model,
    mean_percent,
    scaled,
)

_GIBBS = [f"excess_gibbs.{k}" for k in range(EXCESS_TERMS)]
_VOLUME = [f"{part}excess_volume.{k}" for part in ("", "soft_") for k in range(EXCESS_VOLUME_TERMS)]
_ATTRACTION = "attraction.NH3-H2O"


def starting_values() -> Values:
    return {key: [0.0] * 3 for key in _GIBBS + _VOLUME} | {_GIBBS[0]: [-2.0, -7.0, 0.0]}


def fit_equilibrium(values: Values, measurements: Measurements, left_out: float = 0.0) -> Values:
    """`left_out` is one of Smolen's isotherms to do without; the computed points within 15 K of it go too."""
    smolen = measurements.smolen()
    smolen = smolen.where(left_out != smolen.T)
    pressure, vapor = measurements.tillner_roth()
    subcritical = (pressure.P < 1e7) & (np.abs(pressure.T - left_out) > 15)
    pressure, vapor = pressure.where(subcritical), vapor.where(subcritical)
    hot = np.maximum(1.0, (pressure.T - 380) / 20)
    # Tillner-Roth's error at the cold, dilute end fades only gradually above x = 0.1.
    doubtful = np.where((pressure.z[:, NH3] < 0.35) & (pressure.T < 295), 3.0, 1.0)
    henry, heat = measurements.ammonia_henry_constant(), measurements.liquid_heat_of_mixing()
    mean_attraction = np.mean([values[f"attraction.{name}-{name}"][:3] for name in ("NH3", "H2O")], axis=0)

    def residuals(trial: Values) -> list[Array]:
        model = loop_model(trial)
        P, y = model.bubble(pressure.z, pressure.T)
        return [
            scaled(smolen, model, 0.01),
            np.nan_to_num(np.log(P / pressure.measured)) / (0.02 * hot * doubtful),
            np.nan_to_num(np.log(y[:, H2O] / (1 - vapor.measured))) / (0.08 * hot * doubtful),
            scaled(henry, model, 0.007),
            scaled(heat, model, np.where(heat.T > 370, 0.15, 0.05)),
            (np.array(trial[_ATTRACTION]) - mean_attraction) / 0.1,
        ]

    return fit(values, [*_GIBBS, _ATTRACTION], residuals)


def ammonia_water(values: Values, measurements: Measurements) -> Entries:
    shift = assumed_shift(values, "NH3", "H2O")
    values = values | bare(shift)
    density = measurements.solution_density()

    def residuals(trial: Values) -> list[Array]:
        # The prior keeps the hard and the soft part from growing large and cancelling.
        return [scaled(density, loop_model(trial), 0.003), np.array([trial[key] for key in _VOLUME]) / [2, 10, 40]]

    values = fit(values, _VOLUME, residuals)
    values = fit_equilibrium(values, measurements)
    model = loop_model(values)

    source = (
        "Smolen, Manley and Poling (1991); Tillner-Roth and Friend (1998) above x = 0.1 and for the heat of mixing; "
        f"Clegg and Brimblecombe (1989) for the dilute end; {TRANSCRIBED}"
    )
    described = (
        source,
        "240 to 480 K, to 100 bar",
        f"Smolen's P {mean_percent(measurements.smolen().deviations(model))}",
    )
    unit = "Redlich-Kister A_k: terms in 1, 1/t - 1 and 1/t - 1 + ln t, t = T/300 K"
    entries = shift | {key: entry(values[key], unit, *described) for key in _GIBBS}
    entries[_ATTRACTION] = entry(values[_ATTRACTION], ATTRACTION_UNIT, *described)
    source = f"Harms-Watzenberg (1995); Oguchi (2005); {TRANSCRIBED}"
    described = (source, "243 to 413 K, to 375 bar", f"density {mean_percent(density.deviations(model))}")
    return entries | {key: entry(values[key], "cm3/mol, in powers of T/300 K - 1", *described) for key in _VOLUME}
