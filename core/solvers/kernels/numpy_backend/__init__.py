"""The kernels in NumPy alone. `interface.Kernels` gives their formulas.

Inside this package the pixel is the last axis: the loops run over a few materials, and each step is one operation on
every pixel.
"""

from .energy import relax_energy
from .mismodelling import solve_mismodelling
from .nonlinear import average_bilinear, solve_bilinear
from .pivoting import solve_nonnegative
from .variability import solve_variability

__all__ = [
    "NAME",
    "average_bilinear",
    "relax_energy",
    "solve_bilinear",
    "solve_mismodelling",
    "solve_nonnegative",
    "solve_variability",
]

NAME = "numpy"
