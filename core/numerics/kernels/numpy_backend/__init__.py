"""The kernels in NumPy alone. `interface.Kernels` documents each one, with its formulas.

Inside this package the pixel is the last axis. Python loops run over the few materials, and each step is one array
operation on all the pixels.
"""

from .combinations import search_combinations
from .energy import relax_energy
from .general import solve_balanced, solve_general, weigh_misfit
from .library import solve_library
from .mismodelling import solve_mismodelling
from .nonlinear import average_bilinear, solve_bilinear
from .pivoting import search_faces, solve_nonnegative
from .projection import compare, multiply, project, weigh_bands
from .variability import solve_variability

NAME = "numpy"
BATCH = 8192
