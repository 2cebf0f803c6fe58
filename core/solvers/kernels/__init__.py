"""The few hot loops, in Numba, with NumPy twins behind one interface."""

from .interface import Kernels
from .loader import load_kernels

__all__ = ["Kernels", "load_kernels"]
