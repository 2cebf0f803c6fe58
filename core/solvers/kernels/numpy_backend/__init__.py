"""The kernels in NumPy alone. `interface.Kernels` gives their formulas.

Inside this package the pixel is the last axis: the loops run over a few materials, and each step is one operation on
every pixel.
"""

from .energy import relax_energy
from .mismodelling import solve_mismodelling
from .pivoting import solve_nonnegative

__all__ = ["NAME", "relax_energy", "solve_mismodelling", "solve_nonnegative"]

NAME = "numpy"
