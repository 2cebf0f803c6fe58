"""The kernels for Numba. `interface.Kernels` documents each one, with its formulas.

This package imports nothing from outside itself, because `compiler` imports it under a name that does not depend on the
plugin's folder.
"""

from .combinations import search_combinations
from .energy import relax_energy
from .general import solve_balanced, solve_general, weigh_misfit
from .library import solve_library
from .mismodelling import solve_mismodelling
from .nonlinear import average_bilinear, solve_bilinear
from .pivoting import search_faces, solve_nonnegative
from .projection import compare, multiply, project, weigh_bands
from .signatures import SIGNATURES
from .variability import solve_variability

NAME = "numba"
BATCH = 65536
