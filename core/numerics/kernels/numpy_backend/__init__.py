"""The kernels in NumPy alone. `interface.Kernels` gives their formulas.

Inside this package the pixel is the last axis: the loops run over a few materials, and each step is one operation on
every pixel.
"""

from .balanced import solve_balanced
from .combinations import search_combinations
from .comparison import compare
from .energy import relax_energy
from .faces import search_faces
from .general import solve_general, weigh_misfit
from .library import solve_library
from .mismodelling import solve_mismodelling
from .nonlinear import average_bilinear, solve_bilinear
from .pivoting import solve_nonnegative
from .projection import multiply, project, weigh_bands
from .splitting import approach_library
from .variability import solve_variability

__all__ = [
    "BATCH",
    "NAME",
    "approach_library",
    "average_bilinear",
    "compare",
    "multiply",
    "project",
    "relax_energy",
    "search_combinations",
    "search_faces",
    "solve_balanced",
    "solve_bilinear",
    "solve_general",
    "solve_library",
    "solve_mismodelling",
    "solve_nonnegative",
    "solve_variability",
    "weigh_bands",
    "weigh_misfit",
]

NAME = "numpy"
BATCH = 8192
