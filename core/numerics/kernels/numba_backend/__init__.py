"""The kernels for Numba. `interface.Kernels` documents each one, with its formulas.

This package imports nothing from outside itself, because `compiler` imports it under a name that does not depend on the
plugin's folder.
"""

from .balanced import solve_balanced
from .combinations import search_combinations
from .comparison import compare
from .energy import relax_energy
from .faces import search_faces
from .general import solve_general, weigh_misfit
from .library import solve_library
from .mismodelling import solve_mismodelling
from .nonlinear import solve_bilinear
from .pivoting import solve_nonnegative
from .projection import multiply, project, weigh_bands
from .propagation import average_bilinear
from .signatures import SIGNATURES
from .splitting import approach_library
from .variability import solve_variability

NAME = "numba"
BATCH = 65536
