"""The kernels as plain loops for Numba. `interface.Kernels` gives their formulas.

This package imports nothing from outside itself: `loader` imports it under a name that does not depend on the plugin's
folder.
"""

from .energy import relax_energy
from .mismodelling import solve_mismodelling
from .nonlinear import average_bilinear, solve_bilinear
from .pivoting import solve_nonnegative
from .variability import solve_variability

__all__ = [
    "NAME",
    "SIGNATURES",
    "average_bilinear",
    "relax_energy",
    "solve_bilinear",
    "solve_mismodelling",
    "solve_nonnegative",
    "solve_variability",
]

NAME = "numba"

SIGNATURES = {
    "solve_nonnegative": "(f8[:, ::1], f8[:, ::1], f8, f8[:, ::1])",
    "solve_mismodelling": (
        "(f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8[::1], f8, f8, b1[:, ::1], f8[:, ::1], f8[::1])"
    ),
    "solve_bilinear": "(f8[:, ::1], i8, f8[:, ::1], f8[::1], f8, f8, b1[:, ::1], f8[:, ::1])",
    "average_bilinear": "(f8[:, ::1], i8, f8[:, ::1], f8[::1], f8, f8[:, :, ::1], f8[:, ::1], f8[::1], f8[::1])",
    "solve_variability": (
        "(f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], i8[:, ::1], f8[:, :, ::1], f8, "
        "f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1])"
    ),
    "relax_energy": "(b1[:, ::1], f8[::1], f8[::1], f8, f8, i8, f8[::1])",
}
