"""The kernels as plain loops for Numba. `interface.Kernels` gives their formulas.

This package imports nothing from outside itself: `loader` imports it under a name that does not depend on the plugin's
folder.
"""

from .energy import relax_energy
from .mismodelling import solve_mismodelling
from .pivoting import solve_nonnegative

__all__ = ["NAME", "SIGNATURES", "relax_energy", "solve_mismodelling", "solve_nonnegative"]

NAME = "numba"

SIGNATURES = {
    "solve_nonnegative": "(f8[:, ::1], f8[:, ::1], f8, f8[:, ::1])",
    "solve_mismodelling": (
        "(f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8[::1], f8, f8, b1[:, ::1], f8[:, ::1], f8[::1])"
    ),
    "relax_energy": "(b1[:, ::1], f8[::1], f8[::1], f8, f8, i8, f8[::1])",
}
