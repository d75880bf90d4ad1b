"""Export ammflash's thermodynamics to programs that cannot call Python.

`fit_cubic` fits the binary interaction parameters of a standard cubic equation of state to the package `loop`.
`write_c_library` builds a shared library for C and Fortran.
"""

from typing import TYPE_CHECKING

from ammflash.core.lazy import lazy_names

if TYPE_CHECKING:
    from ammflash.export.c_library import write_c_library
    from ammflash.export.cubic import CubicFit, CubicParameters, fit_cubic

__all__ = ["CubicFit", "CubicParameters", "fit_cubic", "write_c_library"]

__getattr__ = lazy_names(
    __name__,
    {
        "c_library": ("write_c_library",),
        "cubic": ("CubicFit", "CubicParameters", "fit_cubic"),
    },
)


def __dir__() -> list[str]:
    return __all__
