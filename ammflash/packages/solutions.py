"""Mixing terms of the liquid, shared by the nonideal packages."""

from ammflash import data
from ammflash._compile import Record
from ammflash.components import COMPONENTS, GASES
from ammflash.models import solution
from ammflash.models.coefficients import EXCESS_TERMS, EXCESS_VOLUME_TERMS, KNOTS
from ammflash.models.liquid import COMPRESSION_PRESSURE


def fill_ammonia_water(model: Record, parameters: data.Parameters) -> None:
    for k in range(EXCESS_TERMS):
        model.excess[:, k] = solution.redlich_kister_term(parameters[f"excess_gibbs.{k}"], KNOTS)
    for k in range(EXCESS_VOLUME_TERMS):
        model.excess_volume[:, k] = solution.volume_term(parameters[f"excess_volume.{k}"], KNOTS)
        soft = solution.volume_term(parameters[f"soft_excess_volume.{k}"], KNOTS)
        model.excess_compression[:, k] = COMPRESSION_PRESSURE * soft


def fill_dissolved_gases(model: Record, parameters: data.Parameters) -> None:
    for gas in GASES:
        i = COMPONENTS.index(gas)
        in_ammonia = solution.ln_henry_in_ammonia(data.pair(parameters, "henry", gas, "NH3"), KNOTS)
        in_water = solution.ln_henry_in_water(data.pair(parameters, "henry", gas, "H2O"), KNOTS)
        model.ln_f0[:, i] = in_ammonia
        model.gas_water[:, i] = in_water - in_ammonia
        model.poynting[:, i] = solution.volume_term(parameters[f"partial_volume.{gas}"], KNOTS)
        model.gas_gas[:, i] = solution.gas_gas(parameters[f"gas_gas.{gas}"], KNOTS)
    model.gas_barrier = solution.gas_barrier(parameters["gas_barrier"], KNOTS)
