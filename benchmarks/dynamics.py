"""The accuracy of the plant in time: `python -m benchmarks.dynamics`. Nothing in it was fitted to these checks.

It has Morud and Skogestad's converter on their own model, and the effect of doubling the cells on the shipped plants.
"""

import math
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import ammflash as af
from ammflash import data
from ammflash.components import MOLAR_MASSES, NH3
from ammflash.core.records import Record
from ammflash.flowsheet.reader import with_package
from ammflash.models.coefficients import KNOTS
from ammflash.models.constants import R
from ammflash.packages import IdealPackage

CONVERTER_1998 = Path(__file__).parents[1] / "tests" / "fixtures" / "cases" / "quench_converter_1998.yaml"
PUBLISHED_ONSET = 172e5  # Pa
PUBLISHED_PERIOD = 420.0  # s
_GAS_CP = 3500.0  # J/(kg K)
_HEAT_OF_REACTION = 2.7e6  # J per kg of NH3


class MorudPackage(IdealPackage):
    """Their gas is ideal, and has one specific heat and a constant heat of reaction."""

    def _fill_vapor(self, model: Record, parameters: data.Parameters) -> None:
        for i, molar_mass in enumerate(MOLAR_MASSES):
            formation = -_HEAT_OF_REACTION * molar_mass if i == NH3 else 0.0
            enthalpy = formation + _GAS_CP * molar_mass * (KNOTS - 298.15)
            model.ideal_gibbs[:, i] = enthalpy / (R * KNOTS) - _GAS_CP * molar_mass * np.log(KNOTS / 298.15) / R


def morud(P: float, peclet: float | None = 20.0, text: str | None = None) -> af.Flowsheet:
    """Return their converter at this pressure. `text` may be a changed form of its file."""
    plant = af.loads(text) if text else af.load(CONVERTER_1998)
    settings: dict[str, float | None] = {"feeds.feed.P": P}
    for bed in ("bed1", "bed2", "bed3"):
        own = {"bulk-density": 2200.0, "heat-capacity": 1100.0, "heat-peclet": peclet}
        settings |= {f"units.{bed}.{name}": value for name, value in own.items() if value}
    plant = plant.with_settings(settings)
    return af.Flowsheet(with_package(plant.model, MorudPackage()), plant.text, plant.folder, plant.changes)


def onset(peclet: float | None = 20.0, cells: int | None = None) -> tuple[float, float]:
    """Return the pressure below which their converter oscillates, and the period there."""
    P = brentq(lambda P: af.stability(morud(P, peclet), cells=cells).growth_rate, 170e5, 220e5, xtol=1e3)
    return P, af.stability(morud(P, peclet), cells=cells).period or math.nan


def doubling(name: str, path: str, factor: float) -> tuple[float, float, float]:
    """Ramp a setting to this multiple in 20 minutes. Return what doubling the cells changes: in K, in bar and in %."""
    plant = af.loads(af.example(name))
    inputs = {path: {1200.0: factor * plant.solve().value(path)}}
    coarse, fine = (af.simulate(plant, inputs, until=7200.0, every=60.0, cells=cells) for cells in (12, 24))
    changes = {"temperature": [0.0], "pressure": [0.0], "mass flow": [0.0]}
    for output, kind in coarse.kinds.items():
        if kind in changes:
            difference = np.abs(fine.outputs[output] - coarse.outputs[output]).max()
            changes[kind].append(difference / (fine.outputs[output].max() if kind == "mass flow" else 1.0))
    return max(changes["temperature"]), max(changes["pressure"]) / 1e5, 100 * max(changes["mass flow"])


RAMPS = {
    "green_loop": ("parameters.load", 0.4),
    "kinetic_plant": ("feeds.makeup.flow", 0.7),
    "quench_converter": ("feeds.feed.flow", 0.7),
}


def main() -> None:
    print(f"Morud and Skogestad: onset at {PUBLISHED_ONSET / 1e5:.0f} bar, period {PUBLISHED_PERIOD:.0f} s")
    for peclet, cells in ((20.0, 12), (20.0, 24), (None, 12), (None, 24), (None, 48)):
        P, period = onset(peclet, cells)
        print(f"  Pe {peclet or 'none'}, {cells} cells: {P / 1e5:.1f} bar, {period:.0f} s")
    print(f"  at 200 bar: {af.stability(morud(200e5)).oscillation:.3g} per s; published -0.0017+0.0183j")
    print("From 12 to 24 cells, the largest change in an output:")
    for name, (path, factor) in RAMPS.items():
        print("  {}: {:.2f} K, {:.3f} bar, {:.3f} % of the production".format(name, *doubling(name, path, factor)))


if __name__ == "__main__":
    main()
