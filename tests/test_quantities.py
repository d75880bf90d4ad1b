import pint
import pytest
from pytest import approx

from ammflash import _quantities


@pytest.mark.parametrize("kind", ["pressure difference", "molar flow", "mass flow", "power", "volume", "molar energy"])
def test_the_table_of_units_agrees_with_pint(kind):
    registry, compared = pint.UnitRegistry(), 0
    for name, factor in _quantities._FACTORS[kind].items():
        spelled = name.replace("3", "^3").replace("kg/cm2", "kgf/cm^2")
        if all(part.partition("^")[0] in registry for part in spelled.split("/")) and not name.startswith(
            ("MT", "Nm3", "tp")
        ):
            assert factor == approx(registry(spelled).to(_quantities.KINDS[kind][0].replace("3", "^3")).magnitude), name
            compared += 1
    assert compared >= 3
