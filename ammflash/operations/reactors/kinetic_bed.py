"""The catalyst bed with a rate law: its settings, its details and its warnings. `bed_kernels.py` solves it."""

import functools
import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ammflash.components import H2, N2, NH3
from ammflash.core.quantities import describe
from ammflash.core.records import Array, Record, as_record
from ammflash.errors import InputError
from ammflash.models import transport
from ammflash.models.constants import ATM
from ammflash.operations.compiled import bind
from ammflash.operations.contract import CountProblem, too_few
from ammflash.operations.reactors.bed_kernels import BED_STATE, run_cooled_bed, run_uncooled_bed
from ammflash.operations.reactors.hottest_state import EXTINGUISHED_BELOW
from ammflash.operations.reactors.reactor import OUT_OF_REACH, Reactor, is_cracker
from ammflash.operations.settings import LARGEST, setting
from ammflash.operations.unit_memory import unit_routine
from ammflash.operations.unit_result import UnitResult
from ammflash.reaction import catalysts, dyson_simon, keestra, kp, temkin
from ammflash.reaction.catalysts import CATALYSTS, Catalyst
from ammflash.streams.stream import Stream
from ammflash.streams.workspace import Thermo

# A law's own equilibrium may have a few percent more ammonia than the true one. A bed warns beyond this factor.
_PAST_EQUILIBRIUM = 1.05

# The error in a cooled bed's extent that its fixed grid causes. It warns above the first, and fails above the second.
_GRID_ERROR_TO_WARN = 2e-3
_GRID_ERROR_TO_FAIL = 0.05
_NEGLIGIBLE_EXTENT = 1e-6  # Of the flow. The relative error of a smaller extent does not matter.

_LN_ATM_IN_BAR = math.log(ATM / 1e5)  # It converts a ln K in 1/bar to one in 1/atm.
_USUAL_TEMKIN_ALPHA = 0.5

_RATE_FACTOR: dict[str, Any] = {"limits": (0, 1e40), "above_zero": True}
_ACTIVATION_ENERGY: dict[str, Any] = {"limits": (0, 1e6)}
_DIAMETER: dict[str, Any] = {"limits": (1e-3, 20)}


@dataclass(frozen=True, kw_only=True)
class KineticBed(Reactor):
    """A fixed bed of catalyst in plug flow, with the rate law of its `catalyst`.

        d(extent) / dV = activity * effectiveness * rate / 2, for the rate in mol NH3 per m3 of bed per second

    The bed is adiabatic by default. It can also be isothermal at `T`, lose a `duty`, or be cooled by its own feed in
    tubes of conductance `UA`.

    Give its `volume` or `mass` to rate it. To size it, give the `conversion`, the `outlet_ammonia` or the `approach`
    that it must reach. With a `diameter`, or an inner and an outer diameter for radial flow, it finds its pressure
    drop.

    >>> gas = Stream({"H2": 1500, "N2": 500, "NH3": 60}, T=653.15, P=150e5)
    >>> round(KineticBed(catalyst="wustite", mass=10e3)(gas).outlet.z["NH3"], 2)
    0.12
    """

    type = "kinetic-bed"
    volume: float | None = setting("The volume of the bed.", "volume", above_zero=True)
    conversion: float | None = setting("The fraction of the inlet's N2 to convert.", "fraction")
    outlet_ammonia: float | None = setting("The mole fraction of NH3 to reach.", "fraction")
    approach: float | None = setting(
        "The temperature approach to equilibrium to reach.", "temperature difference", above_zero=True
    )
    activity: float = setting("A factor that multiplies the rate.", "number", default=1.0, above_zero=True)
    effectiveness: float | None = setting(
        "A fixed effectiveness factor, in place of that of the particles.", "fraction", above_zero=True
    )
    catalyst: str = setting("The catalyst, which sets the rate law.", default="dyson-simon", choices=tuple(CATALYSTS))
    mass: float | None = setting("The mass of the catalyst.", "mass", above_zero=True)
    bulk_density: float | None = setting("The catalyst's mass per volume of bed.", "density", limits=(50, 8000))
    particle_size: float | None = setting("The mean sieve size of the particles.", "length", limits=(1e-5, 0.05))
    sphericity: float = setting(
        "The sphericity of a particle. The default is for a crushed one.", "fraction", default=0.7, limits=(0.3, 1)
    )
    diameter: float | None = setting("The diameter of a bed with axial flow.", "length", **_DIAMETER)
    outer_diameter: float | None = setting(
        "The outer diameter of a bed with inward radial flow.", "length", **_DIAMETER
    )
    inner_diameter: float | None = setting("The diameter of a radial bed's central pipe.", "length", **_DIAMETER)
    void_fraction: float = setting(
        "The fraction of the bed that is between the particles.", "fraction", default=0.4, limits=(0.2, 0.8)
    )
    heat_loss: float | None = setting("The heat that is lost. It equals a negative duty.", "power", limits=(0, LARGEST))
    UA: float | None = setting(
        "The conductance of cooling tubes, in which the feed rises through the bed.", "conductance", above_zero=True
    )
    temkin_k1: float | None = setting(
        "The forward pre-exponential factor, in kmol N2/(m3 h) for pressures in bar.", "number", **_RATE_FACTOR
    )
    temkin_E1: float | None = setting("The forward activation energy.", "molar energy", **_ACTIVATION_ENERGY)
    temkin_k2: float | None = setting(
        "The reverse pre-exponential factor. By default it follows from the equilibrium.", "number", **_RATE_FACTOR
    )
    temkin_E2: float | None = setting("The reverse activation energy.", "molar energy", **_ACTIVATION_ENERGY)
    temkin_alpha: float | None = setting("Temkin's exponent. By default it is 0.5.", "number", limits=(0.1, 0.9))
    heat_capacity: float | None = setting(
        "The specific heat of the catalyst. It matters only in time.", "specific heat", limits=(100, 1e5)
    )
    heat_peclet: float | None = setting(
        "The Peclet number of heat dispersion along the bed. It matters only in time.", "number", limits=(1, 1e9)
    )
    exactly_one = (("volume", "mass", "conversion", "outlet_ammonia", "approach"),)
    at_most_one = (("P", "pressure_drop", "diameter", "outer_diameter"), ("T", "duty", "heat_loss"), ("T", "UA"))
    setting_needs: ClassVar = {
        **Reactor.setting_needs,
        "outer_diameter": "inner_diameter",
        "inner_diameter": "outer_diameter",
        "temkin_k1": "temkin_E1",
        "temkin_E1": "temkin_k1",
        "temkin_k2": "temkin_E2",
        "temkin_E2": "temkin_k2",
        "temkin_alpha": "temkin_k1",
    }
    details: ClassVar = {
        **Reactor.details,
        "volume": "volume",
        "equilibrium_ammonia": "fraction",
        "mass": "mass",
        "friction": "pressure difference",
        "hottest_T": "temperature",
        "top_T": "temperature",
    }
    kernel_reports = True

    @classmethod
    def count_problems(cls, given: Container[str]) -> list[CountProblem]:
        problems = super().count_problems(given)
        if "temkin_k2" in given and "temkin_k1" not in given:
            problems.append(too_few("temkin_k2 needs temkin_k1"))
        return problems

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.is_cooled and not self._given_volume:
            raise InputError("a cooled bed needs its volume or its mass; a spec can vary that")
        if self.temkin_k1 and self._catalyst.law != catalysts.TEMKIN:
            raise InputError(f"Temkin constants need catalyst: temkin-pyzhev, not {self.catalyst}")
        if self.outer_diameter and self.outer_diameter <= (self.inner_diameter or 0):
            raise InputError("outer-diameter must be more than inner-diameter")

    @property
    def _catalyst(self) -> Catalyst:
        return CATALYSTS[self.catalyst]

    @property
    def catalyst_density(self) -> float:
        return self.bulk_density or self._catalyst.bulk_density

    @property
    def _given_volume(self) -> float | None:
        return self.mass / self.catalyst_density if self.mass else self.volume

    @property
    def catalyst_mass(self) -> float:
        """The mass of the catalyst, in kg. It is zero for a bed that has yet to be sized."""
        return (self._given_volume or 0.0) * self.catalyst_density

    @property
    def _equivalent_diameter(self) -> float:
        """The diameter of the sphere that has the same surface per volume as a particle."""
        return self.sphericity * (self.particle_size or self._catalyst.particle_size)

    @property
    def _has_friction(self) -> bool:
        return bool(self.diameter or self.outer_diameter)

    @property
    def is_cooled(self) -> bool:
        """Whether the bed exchanges heat along its length, and so needs the second of the two kernels."""
        return bool(self.duty or self.heat_loss or self.UA)

    @property
    def can_go_out(self) -> bool:
        """Whether the bed can be extinguished. It cannot if its temperature, or what it must reach, is given."""
        return self.T is None and self._given_volume is not None

    @property
    def kernel_address(self) -> int:
        return _COOLED_ROUTINE.address if self.is_cooled else super().kernel_address

    @functools.cached_property
    def structure_key(self) -> tuple[Any, ...]:
        return *super().structure_key, self.is_cooled

    def derived_inputs(self) -> dict[str, Any]:
        inputs: dict[str, Any] = {
            "given.duty": self.duty or -(self.heat_loss or 0.0),
            "given.volume": self._given_volume or math.nan,
            "given.UA": self.UA or 0.0,
            "equivalent_diameter": math.nan,
        }
        if self._has_friction:
            inputs["equivalent_diameter"] = self._equivalent_diameter
            inputs["viscosities"] = list(transport.dilute("viscosity", transport.VISCOSITY_T))
        return inputs | {f"path.kinetics.{name}": value for name, value in self._kinetics().items()}

    def _kinetics(self) -> dict[str, Any]:
        """Return the fields of the rate law's KINETICS record."""
        catalyst = self._catalyst
        factor = self.activity * catalyst.activity
        if catalyst.is_per_mass:
            factor *= self.catalyst_density

        has_pore_model = bool(self.particle_size) or catalyst.is_intrinsic
        effectiveness = self.effectiveness or math.nan
        if catalyst.law == catalysts.TEMKIN and not has_pore_model:
            effectiveness = self.effectiveness or 1.0

        k1, E1 = (self.temkin_k1, self.temkin_E1 or 0.0) if self.temkin_k1 else temkin.FORWARD
        k2, E2 = (self.temkin_k2, self.temkin_E2 or 0.0) if self.temkin_k1 else temkin.REVERSE
        # A law with an equilibrium of its own has ln K = a + b / T.
        method = kp.DYSON_SIMON
        ln_K = [0.0, 0.0]
        if catalyst.law == catalysts.KEESTRA:
            method = kp.OWN_REAL
            ln_K = [keestra.LN_K[0] + _LN_ATM_IN_BAR, keestra.LN_K[1]]
        elif catalyst.law == catalysts.TEMKIN and k2:
            method = kp.OWN_IDEAL
            ln_K = [math.log(k1 / k2) / 2 + _LN_ATM_IN_BAR, (E2 - E1) / (2 * temkin.R)]

        return {
            "law": catalyst.law,
            "factor": factor,
            "effectiveness": effectiveness,
            "particle_size": self._equivalent_diameter if has_pore_model else math.nan,
            "method": method,
            "ln_K": ln_K,
            "temkin.factor": k1,
            "temkin.activation_energy": E1,
            "temkin.alpha": self.temkin_alpha or _USUAL_TEMKIN_ALPHA,
        }

    def explain_fault(self, fault: int, inlets: Sequence[Stream], outlets: Sequence[Stream], memory: Array) -> str:
        if fault != OUT_OF_REACH:
            return super().explain_fault(fault, inlets, outlets, memory)
        (inlet,) = inlets
        extent = as_record(memory, BED).equilibrium_extent
        at_inlet = describe(inlet.z["NH3"], "fraction", 4)
        at_equilibrium = describe((inlet.amounts[NH3] + 2 * extent) / (inlet.flow - 2 * extent), "fraction", 4)
        return f"no volume reaches that: the gas goes from {at_inlet} NH3 to equilibrium at {at_equilibrium}"

    def add_details(self, inlets: Sequence[Stream], result: UnitResult, memory: Array) -> None:
        (inlet,) = inlets
        fields = self.kernel_binding.fields  # In Python these are much faster than a view of the record.
        details = result.details
        reacts = memory.item(fields["equilibrium_extent"]) != 0
        if reacts:
            self._add_profile(result, memory)
        super().add_details(inlets, result, memory)
        details["volume"] = result.profile["volume"][-1] if reacts else self._given_volume or 0.0
        if self.mass or self.bulk_density or self._catalyst.is_per_mass:
            details["mass"] = details["volume"] * self.catalyst_density
        if self._has_friction:
            details["friction"] = inlet.P - result.outlet.P
        if self.heat_loss and not inlet.flow:
            result.warnings.append("nothing flows, so no heat is lost")
        if reacts:
            details["equilibrium_ammonia"] = memory.item(fields["equilibrium_ammonia"])
            true_equilibrium = memory.item(fields["true_equilibrium_ammonia"])
            result.warnings += self._rate_law_warnings(inlet, result, true_equilibrium)
        if reacts and self.is_cooled:
            _check_grid(inlet, result, as_record(memory, BED))

    def _add_profile(self, result: UnitResult, memory: Array) -> None:
        fields = self.kernel_binding.fields
        result.profile = {
            "volume": memory[fields["profile.volume"]].tolist(),
            "T": memory[fields["profile.temperature"]].tolist(),
            "NH3": memory[fields["profile.NH3"]].tolist(),
            "effectiveness": memory[fields["profile.effectiveness"]].tolist(),
        }
        if self.is_cooled:
            result.details["hottest_T"] = max(result.profile["T"])
        if self.UA:
            result.profile["tubes_T"] = memory[fields["profile.tubes_T"]].tolist()
            result.details["top_T"] = result.profile["T"][0]

    def range_warnings(self, inlet: Stream, result: UnitResult) -> Iterator[str]:
        """Yield a warning for each condition that is outside those in which the rate law was measured."""
        if not self.temkin_k1:  # The range of a user's own constants is not known.
            fed = inlet.amounts
            ratio = fed[H2] / fed[N2] if fed[N2] else math.inf
            yield from self._catalyst.outside((inlet.P + result.outlet.P) / 2, result.profile["T"], ratio)

    def _rate_law_warnings(self, inlet: Stream, result: UnitResult, true_equilibrium: float) -> Iterator[str]:
        outlet = result.outlet
        extent = result.details["extent"]
        is_dyson_simon = self._catalyst.law == catalysts.DYSON_SIMON
        yield from self.range_warnings(inlet, result)

        uses_correlation = is_dyson_simon and not (self.effectiveness or self.particle_size)
        if self.can_go_out and result.details.get("hottest_T", outlet.T) < EXTINGUISHED_BELOW:
            yield f"the bed is too cold to ignite: it leaves at {describe(outlet.T, 'temperature', 4)}"
        elif uses_correlation and min(result.profile["effectiveness"]) <= dyson_simon.LEAST_EFFECTIVENESS:
            yield (
                "the effectiveness factor is out of its range in part of the bed, "
                f"and held at {dyson_simon.LEAST_EFFECTIVENESS:g}"
            )

        ammonia = outlet.amounts[NH3] / outlet.flow
        if extent > 0 and ammonia > _PAST_EQUILIBRIUM * true_equilibrium:
            made = describe(ammonia, "fraction", 3)
            allowed = describe(true_equilibrium, "fraction", 3)
            yield f"the rate law takes the gas past its true equilibrium: to {made} NH3, and that is at {allowed}"
        if is_cracker(inlet, extent) and not is_dyson_simon:
            yield "the rate law was measured in synthesis, and says little of cracking"


def _check_grid(inlet: Stream, result: UnitResult, bed: Record) -> None:
    """Compare a cooled bed's extent with that on a finer grid, and add a warning or a fault if they differ."""
    fine_grid_extent = bed.cooling.extent
    error = abs(fine_grid_extent - bed.coarse_grid_extent) / (abs(fine_grid_extent) + _NEGLIGIBLE_EXTENT * inlet.flow)
    if error > _GRID_ERROR_TO_WARN:
        result.warnings.append(f"it changes too steeply for its grid, and its extent is {100 * error:.2g} % off")
    if error > _GRID_ERROR_TO_FAIL:
        result.fault = "it changes too steeply to be integrated: check its volume and its cooling"


def _uncooled_bed_kernel(thermo: Thermo, inlets: Array, outlets: Array, memory: Array) -> None:
    run_uncooled_bed(thermo, as_record(memory, BED), inlets, outlets[0])


def _cooled_bed_kernel(thermo: Thermo, inlets: Array, outlets: Array, memory: Array) -> None:
    run_cooled_bed(thermo, as_record(memory, BED), inlets, outlets[0])


BED = bind(KineticBed, _uncooled_bed_kernel, **BED_STATE)
_COOLED_ROUTINE = unit_routine(_cooled_bed_kernel)
