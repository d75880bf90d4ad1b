"""ammflash's thermodynamics for programs that cannot call Python."""

from ammflash.export.c_library import write_c_library
from ammflash.export.cubic import CubicFit, CubicParameters, fit_cubic

__all__ = ["CubicFit", "CubicParameters", "fit_cubic", "write_c_library"]
